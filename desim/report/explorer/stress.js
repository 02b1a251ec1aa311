// The annex of a stress test: sections with charts and sortable tables

const PRINTED_ROWS = 40;
const BESIDE_A_CHART = { columns: 7, rows: 14 }; // The largest table that fits there.
const SHEET_HEIGHT = 1000; // In pixels: an A4 sheet within its margins, less a little for safety.

// A sortable table, in which the row of a bank or a firm leads to its story.
function stressTable({ id, columns, values, texts, total }) {
  const byColumn = (cells) => Object.fromEntries(columns.map((column, index) => [column, cells[index]]));
  const items = values.map((row, index) => ({ ...byColumn(row), text: byColumn(texts[index]) }));
  const table = html("table", { id });
  const block = html("div", { class: "table" }, html("div", { class: "scroll tall" }, table));
  const openAgent = ({ bank, name = bank }) => agents.has(name) && (() => goToAgent(name));
  showTable(table, items, columns, openAgent);
  const onlyFirst = (count) => `The first ${count.toLocaleString("en")} of ${total.toLocaleString("en")} rows. The workbook has them all.`;
  if (total > items.length) block.append(html("p", { class: "quiet on-screen" }, onlyFirst(items.length)));
  if (total > PRINTED_ROWS) block.append(html("p", { class: "quiet on-paper" }, onlyFirst(PRINTED_ROWS)));
  return block;
}

// One section. It takes its charts from the front of `drawings`.
function stressSection({ title, sentences, charts, tables, note }, drawings) {
  const halfWidth = charts.map((caption) => html("figure", {}, html("figcaption", {}, caption), drawings.shift()));
  const fullWidth = [];
  for (const table of tables) {
    const fillsPair = charts.length === 1 && table === tables[0] && table.columns.length <= BESIDE_A_CHART.columns && table.total <= BESIDE_A_CHART.rows;
    const isSmall = charts.length > 0 && table.columns.length <= 3;
    (fillsPair || isSmall ? halfWidth : fullWidth).push(stressTable(table));
  }
  return html(
    "section",
    {},
    html("h2", {}, title),
    ...sentences.map((text) => html("p", { class: "said" }, text)),
    html("p", { class: "quiet" }, note),
    html("div", { class: "pair" }, ...halfWidth),
    ...fullWidth,
  );
}

// Leave out the explorer's lists of culprits and of cascades where they would be empty.
function hideEmptyLists() {
  byId("no-culprit").parentNode.hidden = !data.culprits.length;
  byId("no-cascade").parentNode.hidden = !data.cascades.length;
  if (data.culprits.length || data.cascades.length) return;
  const section = byId("blame");
  const heading = section.querySelector("h2");
  const hasNetwork = section.querySelector("figure") !== null;
  heading.textContent = "The loans between the banks";
  heading.hidden = !hasNetwork;
  section.classList.add(hasNetwork ? "only-network" : "only-search");
  document.querySelector("footer").hidden = true;
}

// Keep the first page to one sheet, by leaving the last banks of its table off the paper.
function fitFirstPage() {
  const page = byId("first-page");
  const table = byId("in-trouble");
  if (!table) return;
  const total = Number(table.dataset.total);
  const rows = [...table.tBodies[0].rows];
  page.classList.add("measured");
  while (true) {
    const note = `These are ${rows.length} of ${total.toLocaleString("en")} such banks. The annex has the rest.`;
    byId("rows-on-paper").textContent = rows.length < total ? note : "";
    if (page.offsetHeight <= SHEET_HEIGHT || rows.length === 1) break;
    rows.pop().classList.add("on-screen");
  }
  page.classList.remove("measured");
}

function showStressTest() {
  fitFirstPage();
  const drawings = [...byId("drawings").children];
  byId("parts").append(...data.parts.map((part) => stressSection(part, drawings)));
  if (data.notices.length) {
    const notices = data.notices.map((text) => html("li", {}, text));
    byId("parts").lastChild.append(html("h3", {}, "Notices from reading the tables"), html("ul", { id: "notices" }, ...notices));
  }
  hideEmptyLists();
}
