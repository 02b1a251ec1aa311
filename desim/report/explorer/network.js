// The chosen tree on the credit network. network_scene.py has placed everything.

const LOSS_COLOUR = "#E69F00";

let drawnInScene = []; // Pairs of a link or a node, and its element.

// The straight way between two nodes. `point(along, aside)` gives a place on it for an SVG path,
// and the way is free of the nodes from `start` to `end`.
function wayBetween(from, to) {
  const [dx, dy] = [to.at[0] - from.at[0], to.at[1] - from.at[1]];
  const length = Math.hypot(dx, dy) || 1;
  function point(along, aside) {
    const x = from.at[0] + (along * dx - aside * dy) / length;
    const y = from.at[1] + (along * dy + aside * dx) / length;
    return `${x} ${y}`;
  }
  return { point, start: from.radius + 2, end: length - to.radius - 2 };
}

// A loan is a wedge, broad at the lender. A loss runs back along it.
function drawLink(link, nodes, isTwoWay) {
  const { point, start, end } = wayBetween(...link.ends.map((index) => nodes[index]));
  const aside = isTwoWay ? 5 : 0;
  const group = svg("g", { class: link.flow ? "link flow" : "link" }, svg("title", {}, link.title ?? ""));
  if (!link.flow) {
    const half = link.width / 2 + 0.4;
    group.append(svg("path", { class: "loan", d: `M${point(start, aside)}L${point(end, aside - half)}L${point(end, aside + half)}Z` }));
  }
  if (link.slot !== undefined) {
    const width = link.flow ? link.width : 0.5 * link.width + 0.6;
    const loss = stroke(`M${point(start, aside)}L${point(end, aside)}`, link.colour ?? LOSS_COLOUR, width);
    group.append(fill(loss, { class: "loss" }));
  }
  return group;
}

function drawNode(node, isRoot) {
  const [x, y] = node.at;
  const group = svg("g", { class: node.outsider ? "node other" : "node", "aria-label": node.name }, svg("title", {}, node.name));
  if (node.hub) return fill(group, {}, [svg("path", { class: "hub", d: `M${x} ${y - 13}l13 13l-13 13l-13 -13Z` })]);
  if (agents.has(node.name)) fill(group, { "data-name": node.name, role: "button", ...pressable(() => chooseAgent(node.name, true)) });
  if (isRoot) group.append(svg("circle", { class: "halo", cx: x, cy: y, r: node.radius + 7 }));
  group.append(mark(node.role, x, y, 0.87 * node.radius));
  group.style.setProperty("--colour", colourOf(node.role));
  return group;
}

function drawLabel(node, isRoot) {
  const [x, y, text] = node.label;
  let emphasis = "";
  if (isRoot || node.hub) emphasis = "main";
  else if (node.slot === undefined || node.outsider) emphasis = "bystander";
  return svg("text", { x, y: y + 4, "text-anchor": "middle", class: emphasis }, text);
}

function drawNetwork() {
  const { scene } = view.tree;
  byId("network-part").hidden = !scene;
  byId("no-network").hidden = Boolean(scene);
  drawnInScene = [];
  if (!scene) return;
  const root = scene.nodes[0];
  const loans = new Set(scene.links.filter((link) => !link.flow).map(({ ends }) => `${ends[0]} ${ends[1]}`));
  const isTwoWay = ({ ends }) => loans.has(`${ends[1]} ${ends[0]}`);
  drawnInScene = [
    ...scene.links.map((link) => [link, drawLink(link, scene.nodes, isTwoWay(link))]),
    ...scene.nodes.map((node) => [node, drawNode(node, node === root)]),
  ];
  const labels = scene.nodes.filter((node) => node.label).map((node) => drawLabel(node, node === root));
  const picture = fill(byId("network"), { viewBox: `0 0 ${scene.size.join(" ")}` });
  picture.replaceChildren(...drawnInScene.map(([, element]) => element), ...labels);
  const source = data.journal
    ? "These are the members' largest loans, each as it stood when one of its parties failed."
    : "This run has no journal, so only losses on loans are known.";
  byId("network-note").textContent = `${source} ${scene.leftOut}`;
}

// Show the defaults and losses up to this slot. With `animate`, the slot's own losses run.
function showNetworkAt(slot, animate) {
  for (const [item, element] of drawnInScene) {
    element.classList.toggle("fallen", item.slot <= slot);
    element.classList.toggle("now", animate && item.slot === slot);
  }
}
