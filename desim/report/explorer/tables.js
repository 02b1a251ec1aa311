// The tables of crises, culprits and cascades

const NAMES = ["root", "agent", "culprit", "channel"];

function showTable(id, items, columns, action) {
  const table = byId(id);
  table.parentNode.hidden = !items.length;
  const kind = (column) => (NAMES.includes(column) ? { class: "text" } : {});
  const headings = table.createTHead().insertRow();
  const body = table.createTBody();
  for (const column of ["rank", ...columns]) {
    const heading = html("th", kind(column));
    const onclick = () => sortBy(items, column, heading, body);
    heading.append(html("button", { type: "button", onclick }, column.replace("_", " ")));
    headings.append(heading);
  }
  items.forEach((item, index) => {
    item.rank = index + 1;
    const cell = (column) => html("td", kind(column), item.text[column] ?? item[column] ?? "none");
    const act = action(item);
    item.row = html("tr", act ? pressable(act) : {}, ...["rank", ...columns].map(cell));
    body.append(item.row);
  });
}

function sortBy(items, column, heading, body) {
  const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const order = (a, b) => (NAMES.includes(column) ? (a ?? "").localeCompare(b ?? "", "en", { numeric: true }) : a - b);
  body.append(...[...items].sort((a, b) => sign * order(a[column], b[column])).map((item) => item.row));
}

function showTables() {
  const choose = (tree) => tree && (() => (chooseTree(tree), byId("headline").scrollIntoView({ block: "nearest" })));
  const ofCulprit = (crisis) => choose(data.culprits.find((tree) => tree.agent === crisis.culprit));
  const crisisColumns = ["start", "peak", "end", "defaults", "usual", "output_fall", "channel", "culprit", "toll"];
  showTable("crises", data.crises, crisisColumns, ofCulprit);
  showTable("culprits", data.culprits, ["agent", "period", "toll", "loss"], choose);
  showTable("cascades", data.cascades, ["root", "size", "toll", "depth", "start", "end", "loss", "id"], choose);
  byId("crises-part").hidden = !data.crises.length;
  Object.assign(byId("no-culprit"), { hidden: data.culprits.length > 0, textContent: data.noCulprit });
  Object.assign(byId("no-cascade"), { hidden: data.cascades.length > 0, textContent: data.noCascade });
}
