// Choosing a tree, playing it round by round, and starting the page

function chooseTree(tree) {
  pause();
  view.tree?.row.removeAttribute("aria-selected");
  tree.row.setAttribute("aria-selected", "true");
  view.tree = tree;
  view.agent = tree.members[0].name;
  byId("headline").textContent = tree.headline;
  byId("meaning").textContent = tree.meaning;
  byId("axis-name").textContent = `Left to right: ${tree.axis}`;
  byId("crowd-part").hidden = tree.members.length <= ALL_NAMED;
  byId("round").max = tree.rounds.length - 1;
  byId("round").value = byId("round").max;
  showLegend(tree);
  drawNetwork();
  redraw();
  byId("canvas").scrollTo(0, 0);
}

function redraw() {
  drawTree();
  showRound();
  chooseAgent(view.agent, false);
}

// Show the tree and its network as they stand at the slider's round.
function showRound() {
  const { members, rounds } = view.tree;
  const round = Number(byId("round").value);
  const { slot, period } = rounds[round];
  const isAtRest = round === rounds.length - 1 && view.timer === null;
  showTreeAt(slot);
  showNetworkAt(slot, !isAtRest);
  const fallen = members.filter((member) => member.slot <= slot).length;
  byId("moment").textContent = `Round ${round + 1} of ${rounds.length}, period ${period}: ${fallen} fallen`;
}

function pause() {
  clearInterval(view.timer);
  view.timer = null;
  byId("play").textContent = "Play";
}

// Move the slider to its end, in about eleven seconds if the tree has many rounds.
function play() {
  const slider = byId("round");
  if (slider.value === slider.max) slider.value = 0;
  showRound();
  byId("play").textContent = "Pause";
  const milliseconds = Math.min(1100, Math.max(120, 11000 / slider.max));
  view.timer = setInterval(() => {
    slider.stepUp();
    showRound();
    if (slider.value === slider.max) pause();
  }, milliseconds);
}

function startTrees() {
  const first = data.culprits[0] ?? data.cascades[0];
  byId("explorer").hidden = !first;
  if (!first) return;
  chooseTree(first);
  byId("round").oninput = () => {
    pause();
    showRound();
  };
  byId("play").onclick = () => (view.timer ? pause() : play());
  byId("zoom").onchange = redraw;
  addEventListener("resize", redraw);
}

function startSearch() {
  byId("find").hidden = !agents.size;
  byId("search").oninput = suggestNames;
  byId("find").onsubmit = (event) => {
    event.preventDefault();
    goToAgent(byId("search").value);
  };
  for (const button of document.querySelectorAll("#added button")) button.onclick = () => goToAgent(button.value);
  addEventListener("hashchange", followLink);
  followLink();
}

if (data.parts) showStressTest();
byId("overview").hidden = !byId("overview").querySelector("figure, li");
showTables();
startTrees();
startSearch();
