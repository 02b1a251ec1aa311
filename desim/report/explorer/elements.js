"use strict";
// Names come from users' files, so text is only ever added as text nodes, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

const DASHES = { "-": "none", "--": "5 3" };

const view = { tree: null, agent: null, timer: null, drawn: [] };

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
  const onkeydown = (event) => ["Enter", " "].includes(event.key) && (event.preventDefault(), action());
  return { tabindex: 0, onclick: action, onkeydown };
}

function mark(role, x, y, radius) {
  const look = { class: "mark", fill: data.colours[role] ?? "#666" };
  return role === "bank"
    ? svg("rect", { ...look, x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius })
    : svg("circle", { ...look, cx: x, cy: y, r: radius * 1.1 });
}

function stroke(path, [colour, dashes], width) {
  return svg("path", { d: path, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": DASHES[dashes] });
}
