// The panel on one agent, who is chosen by a click, by the search, or by a link such as #agent=bank-15

const MAX_SUGGESTIONS = 30;

// The rows come from agent_directory.py. An agent whose details were left out has no `why`.
const agents = new Map();
for (const [name, role, entered, fall, why, arithmetic, equity] of data.agents) {
  const failure = fall && { period: fall[0], event: fall[1] };
  agents.set(name, { name, role, entered, failure, why, arithmetic, equity });
}

const linkTo = (name) => `#${new URLSearchParams({ agent: name })}`;

function quotedForShell(word) {
  return /^[\w.@%+=:,/-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
}

function chooseAgent(name, byUser) {
  const agent = agents.get(name);
  byId("agent").hidden = !agent;
  if (!agent) return;
  view.agent = name;
  for (const element of document.querySelectorAll("[data-name]")) element.classList.toggle("chosen", element.dataset.name === name);
  byId("agent-name").textContent = name;
  byId("agent-link").href = linkTo(name);
  byId("why").textContent = agent.why ?? describeBriefly(agent);
  showArithmetic(agent);
  showPlaceInTree(name);
  showEquity(agent);
  showCommand(agent);
  if (byUser) {
    history.replaceState(null, "", linkTo(name));
    byId("agent-name").scrollIntoView({ block: "nearest" });
  }
}

function describeBriefly({ role, entered, failure }) {
  const entry = data.onePeriod ? "" : ` entered in period ${entered}, and`;
  const fate = failure ? `defaulted in period ${failure.period}` : "did not default";
  return `This ${role}${entry} ${fate}.`;
}

// The table from the agent's opening equity to its shortfall.
function showArithmetic({ arithmetic }) {
  byId("arithmetic-part").hidden = !arithmetic;
  const rows = (arithmetic ?? []).map(([item, amount, isChange]) =>
    html("tr", { class: isChange ? "change" : "level" }, html("td", { class: "text" }, item), html("td", {}, amount)),
  );
  byId("arithmetic").replaceChildren(...rows);
}

// If the agent is in the chosen tree: its branch beside its toll, and buttons for its ancestors.
function showPlaceInTree(name) {
  const members = view.tree?.members ?? [];
  const member = members.find((each) => each.name === name);
  byId("branch").textContent = member?.branch ?? "";
  byId("branch-part").hidden = !member?.branch;
  byId("chain").replaceChildren();
  let parent = member?.parent ?? null;
  byId("chain-title").hidden = parent === null;
  while (parent !== null) {
    const ancestor = members[parent];
    byId("chain").append(" ← ", html("button", { type: "button", onclick: () => chooseAgent(ancestor.name, true) }, ancestor.name));
    parent = ancestor.parent;
  }
}

// The command that opens the debugger at the default, or `desim why` if the page lacks the details.
function showCommand({ name, failure, why }) {
  byId("command-part").hidden = !failure;
  if (!failure) return;
  const lacksDetails = why === undefined;
  byId("command-title").textContent = lacksDetails ? "To see why it defaulted" : "Open the debugger at its default";
  byId("command").textContent = lacksDetails ? `${data.whyCommand} ${quotedForShell(name)}` : `${data.debugCommand} ${failure.event}`;
}

function showEquity(agent) {
  byId("life-title").textContent = agent.failure ? "Its equity, up to its default" : "Its equity";
  byId("no-life").hidden = Boolean(agent.equity);
  byId("no-life").textContent = data.journal ? "To stay small, this page leaves it out." : "This needs a run with --log full.";
  byId("life").toggleAttribute("hidden", !agent.equity);
  if (agent.equity) drawEquity(agent);
}

// A small chart of the agent's equity: over time, or in a run of one period, round by round.
function drawEquity({ equity: [recordedTimes, values], role, failure }) {
  const times = data.onePeriod ? [...recordedTimes.keys()] : recordedTimes;
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const x = (time) => 52 + (258 * (time - times[0])) / (times.at(-1) - times[0] || 1);
  const y = (value) => 104 - (94 * (value - low)) / (high - low || 1);
  const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
  const levels = [0, ...[high, low].filter((value) => Math.abs(y(value) - y(0)) > 12)];
  let [startText, endText] = [times[0], times.at(-1)].map((time) => `period ${Math.floor(time)}`);
  if (data.onePeriod) [startText, endText] = ["before", failure ? "default" : "after"];
  const points = times.map((time, index) => `${x(time)} ${y(values[index])}`);
  byId("life").replaceChildren(
    stroke(`M52 ${y(0)}H310`, PALE_GREY, 1),
    stroke(`M${points.join("L")}`, colourOf(role), 1.8),
    mark(role, x(times.at(-1)), y(values.at(-1)), 3.5),
    ...levels.map((value) => svg("text", { x: 46, y: y(value) + 4, "text-anchor": "end" }, compact.format(value))),
    svg("text", { x: 52, y: 125 }, startText),
    svg("text", { x: 314, y: 125, "text-anchor": "end" }, endText),
  );
}

// Choose the agent of this name, in its own toll if it has one, or else in the first tree that has it.
function goToAgent(text) {
  const lowerCase = text.trim().toLowerCase();
  const name = agents.has(text) ? text : [...agents.keys()].find((each) => each.toLowerCase() === lowerCase);
  byId("not-found").textContent = name === undefined ? `There is no agent named ${text}.` : "";
  if (name === undefined) return;
  const hasAgent = (tree) => tree.members.some((member) => member.name === name);
  const tree = data.culprits.find((each) => each.agent === name) ?? [...data.culprits, ...data.cascades].find(hasAgent);
  if (tree && tree !== view.tree) chooseTree(tree);
  chooseAgent(name, true);
  byId("agent").scrollIntoView({ block: "start" });
}

// Offer the shortest names that contain what has been typed into the search.
function suggestNames() {
  const typed = byId("search").value.trim().toLowerCase();
  const matches = typed ? [...agents.keys()].filter((name) => name.toLowerCase().includes(typed)) : [];
  matches.sort((one, other) => one.length - other.length || one.localeCompare(other));
  byId("names").replaceChildren(...matches.slice(0, MAX_SUGGESTIONS).map((name) => html("option", { value: name })));
}

// Go to the agent that the page's address names, if it names one.
function followLink() {
  const name = new URLSearchParams(location.hash.slice(1)).get("agent");
  if (name !== null) goToAgent(name);
}
