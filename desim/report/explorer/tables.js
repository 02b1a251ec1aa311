// Sortable tables, and those of crises, culprits and cascades

function showTable(table, items, columns, action) {
  table.parentNode.hidden = !items.length;
  const numbers = columns.filter((column) => column === "rank" || items.some((item) => typeof item[column] === "number"));
  const kind = (column) => (numbers.includes(column) ? {} : { class: "text" });
  const headings = table.createTHead().insertRow();
  const body = table.createTBody();
  for (const column of columns) {
    const heading = html("th", { ...kind(column), "data-heading": column.replace("_", " ") });
    const onclick = () => sortBy(items, column, heading, body);
    heading.append(html("button", { type: "button", onclick }, heading.dataset.heading));
    headings.append(heading);
  }
  items.forEach((item, index) => {
    item.rank = index + 1;
    const cell = (column) => html("td", kind(column), item.text[column] ?? item[column] ?? "none");
    const act = action(item);
    item.row = html("tr", act ? pressable(act) : {}, ...columns.map(cell));
    body.append(item.row);
  });
}

function sortBy(items, column, heading, body) {
  const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const { compare } = new Intl.Collator("en", { numeric: true });
  const order = (a, b) => (a === null) - (b === null) || sign * (typeof a === "string" ? compare(a, b) : a - b);
  body.replaceChildren();
  body.append(...[...items].sort((a, b) => order(a[column], b[column])).map((item) => item.row));
}

function showTables() {
  const choose = (tree) => tree && (() => (chooseTree(tree), byId("headline").scrollIntoView({ block: "nearest" })));
  const ofCulprit = (crisis) => choose(data.culprits.find((tree) => tree.agent === crisis.culprit));
  const when = (...columns) => (data.oneperiod ? [] : columns);
  const crisisColumns = ["rank", "start", "peak", "end", "defaults", "usual", "output_fall", "channel", "culprit", "toll"];
  showTable(byId("crises"), data.crises, crisisColumns, ofCulprit);
  showTable(byId("culprits"), data.culprits, ["rank", "agent", ...when("period"), "toll", "loss"], choose);
  showTable(byId("cascades"), data.cascades, ["rank", "root", "size", "toll", "depth", ...when("start", "end"), "loss", "id"], choose);
  byId("crises-part").hidden = !data.crises.length;
  Object.assign(byId("no-culprit"), { hidden: data.culprits.length > 0, textContent: data.noCulprit });
  Object.assign(byId("no-cascade"), { hidden: data.cascades.length > 0, textContent: data.noCascade });
}
