// The chosen toll or cascade along a time axis. A slot is a step of that axis.

const ALL_NAMED = 32; // Up to so many members, every one has its name beside it.
const ROW_HEIGHT = 20;
const CROWDED_HEIGHT = 600; // A larger tree is squeezed to this height, until every member is to be named.
const STAGGER_WIDTH = 0.6; // The part of a slot over which a crowded tree's leaves are spread.
const LONGEST_NAME = 30;

let drawnMembers = []; // For each member, the elements of its link and of its node.

function showLegend(tree) {
  const key = (shape, name) => html("span", {}, svg("svg", { width: 24, height: 12 }, shape), name);
  const roles = [...new Set(tree.members.map((member) => member.role))];
  byId("legend").replaceChildren(
    ...roles.map((role) => key(mark(role, 14, 6, 4.5), role)),
    ...Object.entries(tree.channels).map(([name, colour]) => key(stroke("M0 6H20", colour, 3), name)),
    key(stroke("M0 6H20", GREY, 2), "decisive"),
    key(stroke("M0 6H20", GREY, 2, true), "contributed"),
    html("span", {}, "A wider link has a larger share. Click an agent."),
  );
}

// The sizes of the drawing, and functions from a slot or a member's index to pixels.
function geometryOf({ members, rounds }) {
  const isZoomed = members.length > ALL_NAMED && byId("zoom").checked;
  const namesAll = members.length <= ALL_NAMED || isZoomed;
  const scrollBar = isZoomed ? 16 : 0;
  const width = byId("canvas").clientWidth - scrollBar;
  const isNarrow = width < 560; // A name then has the words on its link below it.

  let rowHeight = Math.min(ROW_HEIGHT, CROWDED_HEIGHT / members.length);
  let staggerSteps = Math.min(Math.ceil(6 / rowHeight), 14);
  let roomForNames = 24;
  if (namesAll) {
    const longest = Math.max(...members.map(({ name, link }) => Math.min(name.length, LONGEST_NAME) + link.length));
    rowHeight = isNarrow ? 1.7 * ROW_HEIGHT : ROW_HEIGHT;
    staggerSteps = 1;
    roomForNames = isNarrow ? 230 : Math.max(380, 6.6 * longest);
  }

  const lastSlot = Math.max(rounds.at(-1).slot, 1) + (staggerSteps > 1 ? STAGGER_WIDTH : 0);
  const xOfSlot = (slot) => 20 + (slot / lastSlot) * Math.max(width - 20 - roomForNames, 100);
  function x(index) {
    const { slot, size } = members[index];
    const stagger = size > 1 ? 0 : (STAGGER_WIDTH * (index % staggerSteps)) / staggerSteps;
    return xOfSlot(slot + stagger);
  }
  const y = (index) => 18 + index * rowHeight;
  return { namesAll, isNarrow, width, height: y(members.length - 1) + 26, rowHeight, xOfSlot, x, y };
}

// The indices of the members to name: all, or those with most descendants whose names do not collide.
function worthNaming(members, geometry) {
  const indices = [...members.keys()];
  if (geometry.namesAll) return new Set(indices);
  const named = [];
  for (const index of indices.sort((one, other) => members[other].size - members[one].size).slice(0, 80)) {
    const isClear = named.every((other) => Math.abs(geometry.y(other) - geometry.y(index)) > 14);
    if (isClear && members[index].size > 1) named.push(index);
  }
  return new Set(named);
}

// A member's name, with the words on its link. In a crowded tree it has its branch and its toll instead.
function nameTag(member, x, y, geometry) {
  const name = member.name.length > LONGEST_NAME ? `${member.name.slice(0, LONGEST_NAME - 1)}…` : member.name;
  if (geometry.namesAll) {
    const offset = geometry.isNarrow ? { x: x + 10, dy: 13 } : { dx: 6 };
    return svg("text", { x: x + 10, y: y + 4 }, name, svg("tspan", offset, member.link));
  }
  const counts = svg("tspan", { dx: 6 }, `${member.size - 1} below, toll ${member.toll}`);
  const isNearRightEdge = x > geometry.width - 220;
  const side = isNearRightEdge ? { x: x - 10, "text-anchor": "end" } : { x: x + 10 };
  return svg("text", { ...side, y: y - 3 }, name, counts);
}

// Label the time axis, leaving out ticks that would overlap. Returns the grid lines.
function drawAxis(ticks, geometry) {
  const grid = svg("g", {});
  byId("axis").replaceChildren();
  let firstFreeX = 0;
  for (const [slot, text] of ticks) {
    const x = geometry.xOfSlot(slot);
    if (x < firstFreeX) continue;
    firstFreeX = x + 12 + 8 * text.length;
    byId("axis").append(svg("text", { x, y: 16, "text-anchor": "middle" }, text));
    grid.append(stroke(`M${x} 0V${geometry.height}`, "#eef0f2", 1));
  }
  return grid;
}

const tooltip = (member) => svg("title", {}, `${member.name}: ${member.link}`);

// The link from a member's parent: a grey trunk downward, and a coloured branch across.
function drawBranch(member, index, geometry) {
  const link = svg("g", {}, tooltip(member));
  if (member.parent === null) return link;
  const [parentX, y] = [geometry.x(member.parent), geometry.y(index)];
  const width = (1 + 3.5 * member.share) * Math.min(1, geometry.rowHeight / 7 + 0.02);
  link.append(
    stroke(`M${parentX} ${geometry.y(member.parent)}V${y}`, PALE_GREY, 1),
    stroke(`M${parentX} ${y}H${geometry.x(index)}`, view.tree.channels[member.channel], width, !member.decisive),
  );
  return link;
}

function drawMember(member, index, geometry, isNamed) {
  const [x, y] = [geometry.x(index), geometry.y(index)];
  const radius = geometry.namesAll ? 5.5 : 2 + 5 * Math.sqrt(member.size / view.tree.members[0].size);
  const attributes = { class: "member", "data-name": member.name, ...pressable(() => chooseAgent(member.name, true)) };
  const node = svg("g", attributes, tooltip(member), mark(member.role, x, y, radius));
  if (isNamed) node.append(nameTag(member, x, y, geometry));
  return node;
}

function drawTree() {
  const { members, ticks } = view.tree;
  const geometry = geometryOf(view.tree);
  const named = worthNaming(members, geometry);
  drawnMembers = members.map((member, index) => ({
    link: drawBranch(member, index, geometry),
    node: drawMember(member, index, geometry, named.has(index)),
  }));
  const links = svg("g", {}, ...drawnMembers.map(({ link }) => link));
  const nodes = svg("g", {}, ...drawnMembers.map(({ node }) => node));
  if (!geometry.namesAll) nodes.append(...[...named].map((index) => drawnMembers[index].node)); // on top of the crowd

  const { height } = geometry;
  const picture = fill(byId("tree"), { height });
  picture.removeAttribute("viewBox");
  picture.replaceChildren(drawAxis(ticks, geometry), links, nodes);
  const extent = nodes.getBBox();
  const width = Math.max(geometry.width, Math.ceil(extent.x + extent.width + 6));
  fill(picture, { width, viewBox: `0 0 ${width} ${height}` }); // so that it shrinks to fit on paper
  fill(byId("axis"), { width, height: 24, viewBox: `0 0 ${width} 24` });
}

// Fade the members that have not yet defaulted at this slot.
function showTreeAt(slot) {
  view.tree.members.forEach((member, index) => {
    const { link, node } = drawnMembers[index];
    link.classList.toggle("later", member.slot > slot);
    node.classList.toggle("later", member.slot > slot);
  });
}
