"use strict";
// The page's data, its state, and helpers that build elements.
// Names come from users' files, so text is only ever added as text nodes, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

const GREY = "#666";
const PALE_GREY = "#b8bec4";

// What is chosen, and the timer while a tree is being played.
const view = { tree: null, agent: null, timer: null };

// Set an element's attributes and add its children. A function becomes an event handler.
function fill(element, attributes, children = []) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// The attributes with which an element does `action` on a click, on Enter or on the space bar.
function pressable(action) {
  function onkeydown(event) {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    action();
  }
  return { tabindex: 0, onclick: action, onkeydown };
}

const colourOf = (role) => data.colours[role] ?? GREY;

// An agent's marker: a circle for a firm, a square for a bank, and a triangle for any other role.
function mark(role, x, y, radius) {
  const look = { class: "mark", fill: colourOf(role) };
  if (role === "firm") return svg("circle", { ...look, cx: x, cy: y, r: radius * 1.1 });
  if (role === "bank") return svg("rect", { ...look, x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius });
  const side = 2.6 * radius;
  return svg("path", { ...look, d: `M${x} ${y - 0.55 * side}l${side / 2} ${0.9 * side}h${-side}Z` });
}

// A line along an SVG path.
function stroke(path, colour, width, dashed = false) {
  return svg("path", { d: path, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dashed ? "5 3" : "none" });
}
