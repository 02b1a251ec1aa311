// Sortable tables, and the tables of crises, culprits and cascades

// Fill a table with a row for each item. A cell shows `item.text[column]` if there is one, and is
// sorted by `item[column]`. `action(item)` gives the function for a click on the row, if any.
function showTable(table, items, columns, action) {
  table.parentNode.hidden = !items.length;
  const isNumeric = (column) => column === "rank" || items.some((item) => typeof item[column] === "number");
  const alignments = Object.fromEntries(columns.map((column) => [column, isNumeric(column) ? {} : { class: "text" }]));
  const headings = table.createTHead().insertRow();
  const body = table.createTBody();
  for (const column of columns) {
    const title = column === "burn_in" ? "burn-in" : column.replace("_", " ");
    const heading = html("th", { ...alignments[column], "data-heading": title });
    const onclick = () => sortBy(items, column, heading, body);
    heading.append(html("button", { type: "button", onclick }, title));
    headings.append(heading);
  }
  items.forEach((item, index) => {
    item.rank = index + 1;
    const cells = columns.map((column) => html("td", alignments[column], item.text[column] ?? item[column] ?? "none"));
    const onPress = action(item);
    item.row = html("tr", onPress ? pressable(onPress) : {}, ...cells);
    body.append(item.row);
  });
}

// Sort the rows by a column, descending at the first click. Missing values always come last.
function sortBy(items, column, heading, body) {
  const ascending = heading.getAttribute("aria-sort") === "descending";
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const collator = new Intl.Collator("en", { numeric: true });
  function compare(one, other) {
    if (one === other) return 0;
    if (one === null) return 1;
    if (other === null) return -1;
    const order = typeof one === "string" ? collator.compare(one, other) : one - other;
    return ascending ? order : -order;
  }
  const sorted = [...items].sort((one, other) => compare(one[column], other[column]));
  body.replaceChildren(...sorted.map((item) => item.row));
}

// The action that opens a tree, or nothing if the page does not have that tree.
function treeOpener(tree) {
  if (!tree) return null;
  return () => {
    chooseTree(tree);
    byId("headline").scrollIntoView({ block: "nearest" });
  };
}

function showTables() {
  const dates = (...columns) => (data.onePeriod ? [] : columns);
  const burnIn = data.marksBurnIn ? ["burn_in"] : [];
  const openCulprit = (crisis) => treeOpener(data.culprits.find((tree) => tree.agent === crisis.culprit));
  const crisisColumns = ["rank", "start", "peak", "end", "defaults", "usual", "output_fall", "channel", "culprit", "toll"];
  showTable(byId("crises"), data.crises, [...crisisColumns, ...burnIn], openCulprit);
  showTable(byId("culprits"), data.culprits, ["rank", "agent", ...dates("period"), "toll", "loss", ...burnIn], treeOpener);
  const cascadeColumns = ["rank", "root", "size", "toll", "depth", ...dates("start", "end"), "loss", "id"];
  showTable(byId("cascades"), data.cascades, [...cascadeColumns, ...burnIn], treeOpener);
  byId("crises-part").hidden = !data.crises.length;
  Object.assign(byId("no-culprit"), { hidden: data.culprits.length > 0, textContent: data.noCulprit });
  Object.assign(byId("no-cascade"), { hidden: data.cascades.length > 0, textContent: data.noCascade });
}
