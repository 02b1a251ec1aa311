"use strict";
// Names come from users' files, so text is only ever added as text nodes, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
const agents = new Map(data.agents);
const byId = (id) => document.getElementById(id);

const ALL_NAMED = 32; // up to so many members, every one has its name beside it
const ROW = 20;
const FITTED_HEIGHT = 600;
const DASHES = { "-": "none", "--": "5 3" };

const view = { tree: null, member: 0, timer: null, drawn: [] };

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function pressable(action) {
  const onkeydown = (event) => event.key === "Enter" && action();
  return { tabindex: 0, onclick: action, onkeydown };
}

// The head of the page

function showFacts() {
  document.title = `desim: ${data.title}`;
  for (const id of ["title", "path", "key"]) byId(id).textContent = data[id];
  byId("warnings").append(...data.warnings.map((text) => html("p", {}, text)));
  byId("interventions").append(...data.interventions.map((text) => html("li", {}, text)));
  byId("omissions").append(...data.omissions.map((text) => html("li", {}, text)));
  byId("verdict").append(...data.verdict.map((text) => html("p", {}, text)));
  for (const [value, name] of data.figures) {
    byId("figures").append(html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  }
}

function showWhatIf(whatIf) {
  byId("what-if").hidden = false;
  for (const id of ["question", "horizon"]) byId(id).textContent = whatIf[id];
  for (const row of whatIf.rows) {
    byId("comparison").append(html("tr", {}, ...row.map((cell) => html("td", {}, cell))));
  }
  for (const { title, names } of whatIf.lists) {
    byId("differences").append(html("h4", {}, title), html("p", {}, names.join(", ")));
  }
}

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

function chooseTree(shown) {
  stop();
  view.tree?.row.removeAttribute("aria-selected");
  shown.row.setAttribute("aria-selected", "true");
  Object.assign(view, { tree: shown, member: 0 });
  byId("headline").textContent = shown.headline;
  byId("meaning").textContent = shown.meaning;
  byId("axis-name").textContent = `Left to right: ${shown.axis}`;
  byId("zoom-label").hidden = shown.members.length <= ALL_NAMED;
  byId("round").max = shown.rounds.length - 1;
  byId("round").value = byId("round").max;
  showLegend(shown);
  draw();
  byId("canvas").scrollTo(0, 0);
}

// The drawing

function mark(role, x, y, radius) {
  const look = { class: "mark", fill: data.colours[role] ?? "#666" };
  return role === "bank"
    ? svg("rect", { ...look, x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius })
    : svg("circle", { ...look, cx: x, cy: y, r: radius * 1.1 });
}

function stroke(path, [colour, dashes], width) {
  return svg("path", { d: path, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": DASHES[dashes] });
}

function showLegend(shown) {
  const key = (shape, name) => html("span", {}, svg("svg", { width: 24, height: 12 }, shape), name);
  const roles = [...new Set(shown.members.map((member) => member.role))];
  byId("legend").replaceChildren(
    ...roles.map((role) => key(mark(role, 14, 6, 5), role)),
    ...Object.entries(shown.channels).map(([name, colour]) => key(stroke("M0 6H20", [colour, "-"], 3), name)),
    key(stroke("M0 6H20", ["#666", "-"], 2), "decisive"),
    key(stroke("M0 6H20", ["#666", "--"], 2), "contributed"),
    html("span", {}, "A wider link has a larger share. Click an agent."),
  );
}

function geometry({ members, rounds }) {
  const roomy = members.length <= ALL_NAMED || byId("zoom").checked;
  const room = byId("canvas").clientWidth - (roomy && members.length > ALL_NAMED ? 16 : 0);
  const narrow = room < 560; // a name then has its link's share below it
  const row = roomy ? (narrow ? 1.7 * ROW : ROW) : Math.min(ROW, FITTED_HEIGHT / members.length);
  // In a crowd, those without victims are staggered within their round, so as not to overlap.
  const stagger = roomy ? 1 : Math.min(Math.ceil(6 / row), 14);
  const span = Math.max(rounds.at(-1)[0], 1) + (stagger > 1 ? 0.6 : 0);
  const margin = roomy ? (narrow ? 230 : 380) : 24;
  const along = (slot) => 20 + (slot / span) * Math.max(room - 20 - margin, 100);
  const x = (index) => along(members[index].x + (members[index].size > 1 ? 0 : (0.6 * (index % stagger)) / stagger));
  const y = (index) => 18 + index * row;
  return { roomy, narrow, room, row, along, x, y, height: y(members.length - 1) + 26 };
}

function worthNaming(members, place) {
  const indices = [...members.keys()];
  if (place.roomy) return new Set(indices);
  const named = [];
  for (const index of indices.sort((a, b) => members[b].size - members[a].size).slice(0, 80)) {
    const clear = named.every((other) => Math.abs(place.y(other) - place.y(index)) > 14);
    if (clear && members[index].size > 1) named.push(index);
  }
  return new Set(named);
}

function nameTag(member, x, y, place) {
  const name = member.name.length > 30 ? `${member.name.slice(0, 29)}…` : member.name;
  const flipped = !place.roomy && x > place.room - 150;
  const where = { x: x + (flipped ? -10 : 10), y: y + (place.roomy ? 4 : -3), "text-anchor": flipped ? "end" : "start" };
  const below = place.roomy && place.narrow ? { x: where.x, dy: 13 } : { dx: 6 };
  return svg("text", where, name, svg("tspan", below, place.roomy ? member.link : `+${member.size - 1}`));
}

function draw() {
  const { members, channels, ticks } = view.tree;
  const place = geometry(view.tree);
  const named = worthNaming(members, place);
  const [grid, links, marks, labels] = [svg("g", {}), svg("g", {}), svg("g", {}), []];

  byId("axis").replaceChildren();
  let free = 0;
  for (const [slot, text] of ticks) {
    const x = place.along(slot);
    if (x < free) continue;
    free = x + 12 + 8 * text.length;
    byId("axis").append(svg("text", { x, y: 16, "text-anchor": "middle" }, text));
    grid.append(stroke(`M${x} 0V${place.height}`, ["#eef0f2", "-"], 1));
  }

  view.drawn = members.map((member, index) => {
    const [x, y] = [place.x(index), place.y(index)];
    const tip = () => svg("title", {}, `${member.name}: ${member.link}`);
    const link = svg("g", {}, tip());
    if (member.parent !== null) {
      const from = place.x(member.parent);
      const width = (1 + 3.5 * member.share) * Math.min(1, place.row / 7 + 0.02);
      link.append(
        stroke(`M${from} ${place.y(member.parent)}V${y}`, ["#b8bec4", "-"], 1),
        stroke(`M${from} ${y}H${x}`, [channels[member.channel], member.decisive ? "-" : "--"], width),
      );
    }
    const radius = place.roomy ? 5.5 : 2 + 5 * Math.sqrt(member.size / members[0].size);
    const node = svg("g", { class: "member", ...pressable(() => chooseMember(index, true)) }, tip());
    node.append(mark(member.role, x, y, radius));
    if (named.has(index)) {
      node.append(nameTag(member, x, y, place));
      labels.push(node);
    }
    links.append(link);
    marks.append(node);
    return { link, node };
  });
  if (!place.roomy) marks.append(...labels); // names go on top of the crowd

  const tree = fill(byId("tree"), { height: place.height }, []);
  tree.replaceChildren(grid, links, marks);
  const extent = marks.getBBox();
  const width = Math.max(place.room, Math.ceil(extent.x + extent.width + 6));
  tree.setAttribute("width", width);
  fill(byId("axis"), { width, height: 24 }, []);
  showRound();
  chooseMember(view.member, false);
}

// Playing it round by round

function showRound() {
  const { members, rounds } = view.tree;
  const round = Number(byId("round").value);
  const [slot, period] = rounds[round];
  members.forEach((member, index) => {
    for (const part of Object.values(view.drawn[index])) part.classList.toggle("later", member.x > slot);
  });
  const fallen = members.filter((member) => member.x <= slot).length;
  byId("moment").textContent = `Round ${round + 1} of ${rounds.length}, period ${period}: ${fallen} fallen`;
}

function stop() {
  clearInterval(view.timer);
  view.timer = null;
  byId("play").textContent = "Play";
}

function play() {
  const slider = byId("round");
  if (slider.value === slider.max) slider.value = 0;
  showRound();
  byId("play").textContent = "Pause";
  view.timer = setInterval(() => {
    slider.stepUp();
    showRound();
    if (slider.value === slider.max) stop();
  }, Math.min(700, Math.max(120, 8000 / slider.max)));
}

// One agent

function chooseMember(index, byUser) {
  const { members } = view.tree;
  const member = { ...members[index], ...agents.get(members[index].name) };
  view.drawn[view.member].node.classList.remove("chosen");
  view.drawn[index].node.classList.add("chosen");
  view.member = index;
  byId("agent-name").textContent = member.name;
  byId("why").textContent = member.why;
  byId("command").textContent = `${data.debug} ${member.event}`;
  byId("no-life").hidden = Boolean(member.life);
  byId("life").toggleAttribute("hidden", !member.life);
  if (member.life) drawLife(member);

  byId("chain").replaceChildren();
  for (let above = member.parent; above !== null; above = members[above].parent) {
    const ancestor = above;
    const onclick = () => chooseMember(ancestor, true);
    byId("chain").append(" ← ", html("button", { type: "button", onclick }, members[ancestor].name));
  }
  byId("chain-title").hidden = member.parent === null;
  if (byUser) byId("agent-name").scrollIntoView({ block: "nearest" });
}

function drawLife({ life: [recorded, equity], role }) {
  const times = data.oneperiod ? [...recorded.keys()] : recorded;
  const [low, high] = [Math.min(0, ...equity), Math.max(0, ...equity)];
  const x = (t) => 52 + (258 * (t - times[0])) / (times.at(-1) - times[0] || 1);
  const y = (value) => 104 - (94 * (value - low)) / (high - low || 1);
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
  const levels = [0, high, low].filter((value, index) => !index || Math.abs(y(value) - y(0)) > 12);
  const ends = data.oneperiod ? ["before", "default"] : [times[0], times.at(-1)].map((t) => `period ${Math.floor(t)}`);
  byId("life").replaceChildren(
    stroke(`M52 ${y(0)}H310`, ["#b8bec4", "-"], 1),
    stroke(`M${times.map((t, index) => `${x(t)} ${y(equity[index])}`).join("L")}`, [data.colours[role], "-"], 1.8),
    mark(role, x(times.at(-1)), y(equity.at(-1)), 3.5),
    ...levels.map((value) => svg("text", { x: 46, y: y(value) + 4, "text-anchor": "end" }, short.format(value))),
    svg("text", { x: 52, y: 125 }, ends[0]),
    svg("text", { x: 314, y: 125, "text-anchor": "end" }, ends[1]),
  );
}

showFacts();
showTables();
if (data.whatIf) showWhatIf(data.whatIf);
const first = data.culprits[0] ?? data.cascades[0];
byId("explorer").hidden = !first;
if (first) {
  chooseTree(first);
  byId("round").oninput = () => (stop(), showRound());
  byId("play").onclick = () => (view.timer ? stop() : play());
  byId("zoom").onchange = draw;
  addEventListener("resize", draw);
}
