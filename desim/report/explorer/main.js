// Choosing a tree

function chooseTree(tree) {
  stop();
  view.tree?.row.removeAttribute("aria-selected");
  tree.row.setAttribute("aria-selected", "true");
  Object.assign(view, { tree, agent: tree.members[0].name });
  byId("headline").textContent = tree.headline;
  byId("meaning").textContent = tree.meaning;
  byId("axis-name").textContent = `Left to right: ${tree.axis}`;
  byId("zoom-label").hidden = tree.members.length <= ALL_NAMED;
  byId("round").max = tree.rounds.length - 1;
  byId("round").value = byId("round").max;
  showLegend(tree);
  drawNetwork();
  draw();
  byId("canvas").scrollTo(0, 0);
}

function draw() {
  drawTree();
  showRound();
  chooseAgent(view.agent, false);
}

// Playing it round by round

function showRound() {
  const { members, rounds } = view.tree;
  const round = Number(byId("round").value);
  const [slot, period] = rounds[round];
  showTreeAt(slot);
  showNetworkAt(slot, round === rounds.length - 1);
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
  }, Math.min(1100, Math.max(120, 11000 / slider.max)));
}

if (data.parts) showStressTest();
byId("overview").hidden = !byId("overview").querySelector("figure, li");
showTables();
const first = data.culprits[0] ?? data.cascades[0];
byId("explorer").hidden = !first;
if (first) {
  chooseTree(first);
  byId("round").oninput = () => (stop(), showRound());
  byId("play").onclick = () => (view.timer ? stop() : play());
  byId("zoom").onchange = draw;
  addEventListener("resize", draw);
}
byId("find").hidden = !agents.size;
byId("search").oninput = suggest;
byId("find").onsubmit = (event) => (event.preventDefault(), goToAgent(byId("search").value));
addEventListener("hashchange", followLink);
followLink();
