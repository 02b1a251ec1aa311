// The chosen tree on the credit network. Python has placed everything.

const LOST = "#E69F00";
const staged = { links: [], nodes: [] };

function between([from, to]) {
  const [dx, dy] = [to.at[0] - from.at[0], to.at[1] - from.at[1]];
  const length = Math.hypot(dx, dy) || 1;
  const at = (along, aside) => `${from.at[0] + (along * dx - aside * dy) / length} ${from.at[1] + (along * dy + aside * dx) / length}`;
  return { at, start: from.r + 2, end: length - to.r - 2 };
}

// A loan is a wedge, broad at the lender. A loss runs back along it.
function drawLink(link, nodes, twoWay) {
  const { at, start, end } = between(link.ends.map((index) => nodes[index]));
  const aside = twoWay ? 5 : 0;
  const group = svg("g", { class: link.flow ? "link flow" : "link" }, svg("title", {}, link.title ?? ""));
  if (!link.flow) {
    const half = link.width / 2 + 0.4;
    group.append(svg("path", { class: "loan", d: `M${at(start, aside)}L${at(end, aside - half)}L${at(end, aside + half)}Z` }));
  }
  if (link.x !== undefined) {
    const loss = stroke(`M${at(start, aside)}L${at(end, aside)}`, [link.colour ?? LOST, "-"], link.flow ? link.width : 0.5 * link.width + 0.6);
    group.append(fill(loss, { class: "loss" }, []));
  }
  return group;
}

function drawNode(node, isRoot) {
  const [x, y] = node.at;
  const isAgent = agents.has(node.name) && node.role !== "channel";
  const acts = isAgent ? { "data-name": node.name, role: "button", ...pressable(() => chooseAgent(node.name, true)) } : {};
  const group = svg("g", { class: node.other ? "node other" : "node", "aria-label": node.name, ...acts }, svg("title", {}, node.name));
  const r = node.role === "bank" ? 0.85 * node.r : 0.9 * node.r;
  if (isRoot) group.append(svg("circle", { class: "halo", cx: x, cy: y, r: node.r + 7 }));
  group.append(node.role === "channel" ? svg("path", { class: "hub", d: `M${x} ${y - 13}l13 13l-13 13l-13 -13Z` }) : mark(node.role, x, y, r));
  group.style.setProperty("--colour", data.colours[node.role] ?? "#666");
  return group;
}

function drawNetwork() {
  const { scene } = view.tree;
  byId("network-part").hidden = !scene;
  byId("no-network").hidden = Boolean(scene);
  if (!scene) return Object.assign(staged, { links: [], nodes: [] });
  const pairs = new Set(scene.links.filter((link) => !link.flow).map((link) => `${link.ends}`));
  staged.links = scene.links.map((link) => [link, drawLink(link, scene.nodes, pairs.has(`${[...link.ends].reverse()}`))]);
  staged.nodes = scene.nodes.map((node, index) => [node, drawNode(node, index === 0)]);
  const labels = scene.nodes.filter((node) => node.label).map((node) => {
    const [x, y, text] = node.label;
    const kind = node === scene.nodes[0] || node.role === "channel" ? "main" : node.x === undefined || node.other ? "bystander" : "";
    return svg("text", { x, y: y + 4, "text-anchor": "middle", class: kind }, text);
  });
  const picture = fill(byId("network"), { viewBox: `0 0 ${scene.size.join(" ")}` }, []);
  picture.replaceChildren(...[...staged.links, ...staged.nodes].map(([, element]) => element), ...labels);
  const source = data.journal ? "These are the members' largest loans, each as it stood when one of its parties failed." : "This run has no journal, so only losses on loans are known.";
  byId("network-note").textContent = `${source} ${scene.leftOut}`;
}

function showNetworkAt(slot, isLast) {
  for (const [item, element] of [...staged.links, ...staged.nodes]) {
    element.classList.toggle("fallen", item.x <= slot);
    element.classList.toggle("now", item.x === slot && (!isLast || view.timer !== null));
  }
}
