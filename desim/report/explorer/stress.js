// The parts with which a stress test leads

const PRINTED_ROWS = 40;

function stressTable({ id, columns, values, texts, total }) {
  const byColumn = (cells) => Object.fromEntries(columns.map((column, index) => [column, cells[index]]));
  const items = values.map((row, index) => ({ ...byColumn(row), text: byColumn(texts[index]) }));
  const table = html("table", { id });
  const block = html("div", { class: "table" }, html("div", { class: "scroll tall" }, table));
  const open = ({ bank, name = bank }) => agents.has(name) && (() => goToAgent(name));
  showTable(table, items, columns, open);
  const some = (count) => `The first ${count.toLocaleString("en")} of ${total.toLocaleString("en")} rows. The workbook has them all.`;
  if (total > items.length) block.append(html("p", { class: "quiet on-screen" }, some(items.length)));
  if (total > PRINTED_ROWS) block.append(html("p", { class: "quiet on-paper" }, some(PRINTED_ROWS)));
  return block;
}

function showStressTest() {
  const drawings = [...byId("drawings").children];
  for (const { title, sentences, charts, tables, note } of data.parts) {
    const figures = charts.map((caption) => html("figure", {}, html("figcaption", {}, caption), drawings.shift()));
    const narrow = tables.every((table) => table.columns.length <= 7) && figures.length + tables.length === 2;
    const blocks = tables.map(stressTable);
    byId("parts").append(
      html(
        "section",
        {},
        html("h2", {}, title),
        ...sentences.map((text) => html("p", { class: "said" }, text)),
        html("p", { class: "quiet" }, note),
        html("div", { class: "pair" }, ...figures, ...blocks.filter((_, index) => narrow || tables[index].columns.length <= 3)),
        ...blocks.filter((_, index) => !narrow && tables[index].columns.length > 3),
      ),
    );
  }
  const notices = data.notices.map((text) => html("li", {}, text));
  byId("parts").lastChild.append(html("h3", {}, "Notices from reading the tables"), notices.length ? html("ul", { id: "notices" }, ...notices) : html("p", {}, "None."));
  Object.assign(byId("workbook"), { hidden: false }).append("The tables are also in ", html("a", { href: encodeURIComponent(data.workbook) }, data.workbook), ".");
}
