// A toll or a cascade along a time axis

const ALL_NAMED = 32; // up to so many members, every one has its name beside it
const ROW = 20;
const FITTED_HEIGHT = 600;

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
  const longest = Math.max(...members.map(({ name, link }) => Math.min(name.length, 30) + link.length));
  const margin = roomy ? (narrow ? 230 : Math.max(380, 6.6 * longest)) : 24;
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

function drawTree() {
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
    const node = svg("g", { class: "member", "data-name": member.name, ...pressable(() => chooseAgent(member.name, true)) }, tip());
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
  tree.removeAttribute("viewBox");
  tree.replaceChildren(grid, links, marks);
  const extent = marks.getBBox();
  const width = Math.max(place.room, Math.ceil(extent.x + extent.width + 6));
  fill(tree, { width, viewBox: `0 0 ${width} ${place.height}` }, []); // so that it shrinks to fit on paper
  fill(byId("axis"), { width, height: 24, viewBox: `0 0 ${width} 24` }, []);
}

function showTreeAt(slot) {
  view.tree.members.forEach((member, index) => {
    for (const part of Object.values(view.drawn[index])) part.classList.toggle("later", member.x > slot);
  });
}
