// The drawing from above. Its coordinates are the file's own, with y turned to point up.
import { byId, coloursOf, nodeAt, range, roundStep } from "./channels.js";
import { labeller } from "./labels.js";
import { ports, regionPath } from "./ports.js";
import { colourQuantity, currentFault, samePath, store } from "./store.js";

const MOST_NAMED = 48;
const svg = byId("plan");
// The middle of the view, and the length that a pixel stands for.
export const view = { x: 0, y: 0, pixel: 1 };
const layers = Object.fromEntries(["ground", "network", "marks"].map((name) => [name, draw(svg, "g")]));

function draw(parent, tag, attributes = {}) {
  const element = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const name in attributes) element.setAttribute(name, attributes[name]);
  return element;
}

const pathOf = (rings) => rings.map((ring) => `M${ring.map(([x, y]) => `${x},${-y}`).join("L")}Z`).join("");

function write(parent, text, [x, y], [right, down], attributes = {}) {
  const transform = `translate(${x},${-y}) scale(${view.pixel})`;
  draw(parent, "text", { transform, x: right, y: down, "stroke-width": 3, ...attributes }).textContent = text;
}

// The lowest and the highest corner that are in view.
function inView() {
  const [width, height] = [svg.clientWidth * view.pixel, svg.clientHeight * view.pixel];
  return [-0.5, 0.5].map((side) => [view.x + side * width, view.y + side * height]);
}

export function pointAt({ clientX, clientY }) {
  const [box, [[left], [, top]]] = [svg.getBoundingClientRect(), inView()];
  return [left + (clientX - box.left) * view.pixel, top - (clientY - box.top) * view.pixel];
}

export function fit() {
  const { channels } = store.result;
  const nodes = channels ? [...channels.source, ...channels.target].map((node) => nodeAt(channels, node)) : [];
  const points = [...store.file.stage.outline.flat(), ...ports().map(({ point }) => point), ...nodes].filter(Boolean);
  if (points.length < 2) points.push([0, -10], [30, 10]);
  const [[left, right], [low, high]] = [0, 1].map((axis) => range(points.map((point) => point[axis])));
  const { width, height } = byId("stage").getBoundingClientRect();
  const pixel = Math.max((right - left) / (width - 130), (high - low) / (height - 110)) || 1;
  Object.assign(view, { x: (left + right) / 2, y: (low + high) / 2, pixel });
}

export const fitGrid = () => (byId("grid").value = Number(roundStep(8 * view.pixel).toPrecision(1)));

export function showPlan() {
  const [[left, low], [right, high]] = inView();
  svg.setAttribute("viewBox", [left, -high, right - left, high - low].join(" "));
  svg.dataset.tool = store.tool;
  showGround();
  showNetwork();
  showMarks();
}

function showGround() {
  const [[left, low], [right, high]] = inView();
  const multiples = (step, from, to) =>
    Array.from({ length: Math.ceil((to - from) / step) }, (_, k) => (Math.ceil(from / step) + k) * step);
  const wanted = Number(byId("grid").value);
  const step = wanted > 5 * view.pixel ? wanted : roundStep(8 * view.pixel);
  const upright = multiples(step, left, right).map((x) => `M${x},${-low}V${-high}`);
  const level = multiples(step, low, high).map((y) => `M${left},${-y}H${right}`);
  layers.ground.replaceChildren();
  draw(layers.ground, "path", { class: "outline", d: pathOf(store.file.stage.outline) });
  draw(layers.ground, "path", { class: "grid", d: [...upright, ...level].join("") });
  const [marked, style] = [roundStep(80 * view.pixel), { class: "scale", "font-size": 11 }];
  const label = (value) => `${Number(value.toPrecision(8))} ${store.file.stage.units.length}`;
  for (const x of multiples(marked, left + 60 * view.pixel, right)) {
    write(layers.ground, label(x), [x, low], [0, -4], { ...style, "text-anchor": "middle" });
  }
  for (const y of multiples(marked, low + 20 * view.pixel, high - 110 * view.pixel)) {
    write(layers.ground, label(y), [left, y], [4, 4], style);
  }
}

function showNetwork() {
  const { channels, fittings, isSketch, fault } = store.result;
  layers.network.replaceChildren();
  layers.network.setAttribute("class", `channels ${isSketch || fault || !store.isCurrent ? "provisional" : ""}`);
  if (!channels) return;
  for (const rings of fittings) draw(layers.network, "path", { class: "fitting", d: pathOf(rings) });
  coloursOf(colourQuantity(channels)).forEach((colour, channel) => {
    if (channels.isFitting[channel]) return;
    const [[x1, y1], [x2, y2]] = [channels.source, channels.target].map((ends) => nodeAt(channels, ends[channel]));
    const width = Math.max(2 * channels.halfSize[2 * channel], 2.5 * view.pixel);
    const attributes = { x1, y1: -y1, x2, y2: -y2, "stroke-width": width, "data-channel": channel };
    draw(layers.network, "line", attributes).style.stroke = colour;
  });
  const { points, colour } = channels.starved;
  const dots = points.flatMap((x, k) => (k % 3 ? [] : `M${x},${-points[k + 1]}h0`));
  draw(layers.network, "path", { class: "starved", d: dots.join(""), stroke: colour });
}

// `dragged` is the path of what follows the pointer, by `step`; `drawn` is a shape that is not yet added.
export function showMarks({ dragged, step, drawn } = {}) {
  const [parent, all] = [layers.marks, ports()];
  const fault = currentFault();
  const { channels, fittings = [], chosen: byDesign = [] } = store.result;
  const isNamed = all.length <= MOST_NAMED;
  const placeLabel = labeller(view.pixel, isNamed && channels, isNamed ? fittings : [], [...all, ...byDesign]);
  const label = (name, at) => write(parent, name, at, placeLabel(String(name), at));
  const ring = ([x, y], pixels, attributes) => draw(parent, "circle", { cx: x, cy: -y, r: pixels * view.pixel, ...attributes });
  const chosen = (path) => (samePath(path, store.selected) ? "selected" : "");
  parent.replaceChildren();
  store.file.stage.regions.forEach(({ rings }, index) => {
    const path = regionPath(index);
    const [x, y] = samePath(path, dragged) ? step : [0, 0];
    const isAtFault = samePath(path, fault.path.slice(0, 3)) ? "at-fault" : "";
    draw(parent, "path", { class: `region ${chosen(path)} ${isAtFault}`, d: pathOf(rings), transform: `translate(${x},${-y})`, "data-region": index });
  });
  all.forEach(({ kind, path, point, row }, index) => {
    if (!point) return;
    const at = samePath(path, dragged) ? [point[0] + step[0], point[1] + step[1]] : point;
    ring(at, isNamed ? 6 : 4, { class: `port ${kind} ${chosen(path)}`, "data-port": index });
    if (isNamed || chosen(path)) label(row.name, at);
    if (samePath(path, fault.path.slice(0, path.length))) ring(at, 14, { class: "fault" });
  });
  for (const { kind, name, point } of store.isCurrent ? byDesign : []) {
    ring(point, kind === "outlet" ? 3 : 6, { class: `by-design ${kind}` });
    if (kind !== "outlet") label(`${name} (chosen)`, point);
  }
  for (const place of fault.places) ring(place, 14, { class: "fault" });
  for (const point of drawn?.points ?? []) ring(point, 6, { class: "drawn" });
  if (drawn?.circle) ring(drawn.circle.centre, drawn.circle.radius / view.pixel, { class: "drawn" });
  if (drawn?.box) {
    const [[a, b], [c, d]] = drawn.box;
    draw(parent, "path", { class: "drawn", d: pathOf([[[a, b], [c, b], [c, d], [a, d]]]) });
  }
}
