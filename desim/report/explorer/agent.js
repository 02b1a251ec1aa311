// One agent: found by a click, by the search, or by a link such as #agent=bank-15

const agents = new Map(
  data.agents.map(([name, role, entered, fall, why, life]) => [name, { name, role, entered, fall, why, life }]),
);
const MOST_SUGGESTED = 30;

const linkTo = (name) => `#${new URLSearchParams({ agent: name })}`;
const quoted = (word) => (/^[\w.@%+=:,/-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);

function chooseAgent(name, byUser) {
  const agent = agents.get(name);
  byId("agent").hidden = !agent;
  if (!agent) return;
  view.agent = name;
  for (const each of document.querySelectorAll("[data-name]")) each.classList.toggle("chosen", each.dataset.name === name);
  const entered = data.oneperiod ? "" : ` entered in period ${agent.entered}, and`;
  const brief = `This ${agent.role}${entered} ${agent.fall ? `defaulted in period ${agent.fall[0]}` : "did not default"}.`;
  const leftOut = agent.why === undefined;
  byId("agent-name").textContent = name;
  byId("agent-link").href = linkTo(name);
  byId("why").textContent = agent.why ?? brief;
  byId("command-title").textContent = leftOut ? "For its story" : "Open the debugger at its default";
  byId("command").textContent = !agent.fall ? "" : leftOut ? `${data.why} ${quoted(name)}` : `${data.debug} ${agent.fall[1]}`;
  byId("command-part").hidden = !agent.fall;
  byId("life-title").textContent = agent.fall ? "Its equity, up to its default" : "Its equity";
  byId("no-life").hidden = Boolean(agent.life);
  byId("no-life").textContent = data.journal ? "To stay small, this page leaves it out." : "This needs a run with --log full.";
  byId("life").toggleAttribute("hidden", !agent.life);
  if (agent.life) drawLife(agent);
  showChain(name);
  if (byUser) {
    history.replaceState(null, "", linkTo(name));
    byId("agent-name").scrollIntoView({ block: "nearest" });
  }
}

function showChain(name) {
  const members = view.tree?.members ?? [];
  byId("chain").replaceChildren();
  let above = members.find((member) => member.name === name)?.parent ?? null;
  byId("chain-title").hidden = above === null;
  for (; above !== null; above = members[above].parent) {
    const ancestor = members[above].name;
    byId("chain").append(" ← ", html("button", { type: "button", onclick: () => chooseAgent(ancestor, true) }, ancestor));
  }
}

function drawLife({ life: [recorded, equity], role, fall }) {
  const times = data.oneperiod ? [...recorded.keys()] : recorded;
  const [low, high] = [Math.min(0, ...equity), Math.max(0, ...equity)];
  const x = (t) => 52 + (258 * (t - times[0])) / (times.at(-1) - times[0] || 1);
  const y = (value) => 104 - (94 * (value - low)) / (high - low || 1);
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
  const levels = [0, high, low].filter((value, index) => !index || Math.abs(y(value) - y(0)) > 12);
  const ends = data.oneperiod ? ["before", fall ? "default" : "after"] : [times[0], times.at(-1)].map((t) => `period ${Math.floor(t)}`);
  byId("life").replaceChildren(
    stroke(`M52 ${y(0)}H310`, ["#b8bec4", "-"], 1),
    stroke(`M${times.map((t, index) => `${x(t)} ${y(equity[index])}`).join("L")}`, [data.colours[role] ?? "#666", "-"], 1.8),
    mark(role, x(times.at(-1)), y(equity.at(-1)), 3.5),
    ...levels.map((value) => svg("text", { x: 46, y: y(value) + 4, "text-anchor": "end" }, short.format(value))),
    svg("text", { x: 52, y: 125 }, ends[0]),
    svg("text", { x: 314, y: 125, "text-anchor": "end" }, ends[1]),
  );
}

// Its own toll if it has one, or else the first tree in which it fell.
function goToAgent(text) {
  const lower = text.trim().toLowerCase();
  const name = agents.has(text) ? text : [...agents.keys()].find((each) => each.toLowerCase() === lower);
  byId("not-found").textContent = name === undefined ? `There is no agent named ${text}.` : "";
  if (name === undefined) return;
  const has = (tree) => tree.members.some((member) => member.name === name);
  const tree = data.culprits.find((each) => each.agent === name) ?? [...data.culprits, ...data.cascades].find(has);
  if (tree && tree !== view.tree) chooseTree(tree);
  chooseAgent(name, true);
  byId("agent").scrollIntoView({ block: "start" });
}

function suggest() {
  const typed = byId("search").value.trim().toLowerCase();
  const found = typed ? [...agents.keys()].filter((name) => name.toLowerCase().includes(typed)) : [];
  found.sort((a, b) => a.length - b.length || a.localeCompare(b));
  byId("names").replaceChildren(...found.slice(0, MOST_SUGGESTED).map((name) => html("option", { value: name })));
}

function followLink() {
  const name = new URLSearchParams(location.hash.slice(1)).get("agent");
  if (name !== null) goToAgent(name);
}
