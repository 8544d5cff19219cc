// The view in space: the domain, the ports, and the network as tubes or as the solid that is exported.
import { byId, channelOfVertex, describe, layoutInSpace, showTooltip, spansOf, starvedDots, tubes, wideningFor } from "./channels.js";
import { added, ports } from "./ports.js";
import { TOKEN, aboutFile, change, colourQuantity, store } from "./store.js";

const PORT_COLOURS = { inlet: "#d55e00", drain: "#0072b2", outlet: "#1d2733" };
const LIGHTING = { ambient: 0.55, diffuse: 0.7, vertexnormalsepsilon: 0, facenormalsepsilon: 0 };
const element = byId("space");
let plotly = null;
// The point of the domain's surface that is under the pointer.
let pointedAt = null;

// plotly is large, and a drawing from above does without it.
function loadPlotly() {
  const script = Object.assign(document.createElement("script"), { src: `plotly.js?token=${TOKEN}` });
  document.head.append(script);
  return new Promise((resolve) => (script.onload = resolve));
}

// Returns a function that fetches only when its key has changed.
export function remembered(fetch) {
  let last = {};
  return (key) => {
    if (last.key !== key) {
      const own = (last = { key, answer: fetch() });
      own.answer.then((answer) => answer || (own.key = null));
    }
    return last.answer;
  };
}

const surfaceOf = remembered(() => aboutFile("surface"));
const solidOf = remembered(async () => {
  const file = await aboutFile("download", { format: "stl", is_preview: true });
  return file && fromStl(new DataView(await file.blob.arrayBuffer()), store.file.stage.millimetres);
});

function fromStl(bytes, unit) {
  const count = bytes.getUint32(80, true);
  const [x, y, z] = [0, 1, 2].map((axis) =>
    Float32Array.from({ length: 3 * count }, (_, n) => bytes.getFloat32(96 + 50 * Math.floor(n / 3) + 12 * (n % 3) + 4 * axis, true) / unit),
  );
  const [i, j, k] = [0, 1, 2].map((corner) => Uint32Array.from({ length: count }, (_, n) => 3 * n + corner));
  return { x, y, z, i, j, k };
}

function marks(points, marker) {
  const [x, y, z] = [0, 1, 2].map((axis) => points.map((point) => point[axis] ?? 0));
  return { type: "scatter3d", mode: "markers", x, y, z, marker, hoverinfo: "skip" };
}

function block({ outline: [corners], thickness }) {
  const [low, high] = [0, thickness].map((z) => [...corners, corners[0]].map(([x, y]) => [x, y, z]));
  const points = [...low, ...high, ...corners.flatMap((_, n) => [[null, null, null], low[n], high[n]])];
  const [x, y, z] = [0, 1, 2].map((axis) => points.map((point) => point[axis]));
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color: "#b9a898" }, hoverinfo: "skip" };
}

let [turn, fits] = [0, 1];
export const fitSpace = () => fits++;

export async function showSpace() {
  const [own, { file, result, tool, isCurrent }] = [++turn, store];
  const isSolid = store.view === "solid" && isCurrent && !result.isSketch && !result.fault;
  const [surface, solid] = await Promise.all([
    file.stage.inSpace && surfaceOf(JSON.stringify([file.tables.domain, file.stage.units])),
    isSolid && solidOf(file.revision),
    (plotly ??= loadPlotly()),
  ]);
  if (own !== turn) return;

  const [placed, { channels }] = [ports().filter(({ point }) => point), result];
  const chosen = (isCurrent && result.chosen?.filter(({ kind }) => kind !== "outlet")) || [];
  const portMarks = (own, symbol) => marks(own.map(({ point }) => point), { size: 6, symbol, color: own.map(({ kind }) => PORT_COLOURS[kind]) });
  const traces = solid ? [] : [portMarks(placed, "circle"), portMarks(chosen, "diamond")];
  if (isCurrent && result.fault) traces.push(marks(result.fault.places, { size: 12, color: "#c21818", symbol: "circle-open" }));
  if (file.stage.thickness) traces.push(block(file.stage));
  if (solid) {
    traces.push({ type: "mesh3d", name: "solid", ...solid, color: "#c8453c", flatshading: true, lighting: LIGHTING, hoverinfo: "skip" });
  } else if (channels) {
    const extent = Math.max(...spansOf(channels).map(([low, high]) => high - low));
    const hoverinfo = tool === "select" ? "none" : "skip";
    traces.push({ ...tubes(channels, colourQuantity(channels), wideningFor(channels, extent)), hoverinfo }, ...starvedDots(channels));
  }
  if (surface) {
    const [opacity, hoverinfo] = tool === "select" ? [0.14, "skip"] : [0.5, "none"];
    traces.push({ type: "mesh3d", name: "surface", ...surface, color: "#b9a898", lighting: LIGHTING, opacity, hoverinfo });
  }
  await Plotly.react(element, traces, layoutInSpace(traces, file.stage.units.length, fits), { responsive: true, displayModeBar: false });
  element.dataset.shows = traces.map(({ name }) => name ?? "").join(" ");
  element.removeAllListeners("plotly_hover");
  element.removeAllListeners("plotly_unhover");
  element.on("plotly_hover", ({ points: [{ data, pointNumber }] }) => {
    if (!["surface", "tubes"].includes(data.name)) return;
    if (data.name === "surface") pointedAt = [surface.x, surface.y, surface.z].map((axis) => axis[pointNumber]);
    const place = () => `${pointedAt.map((x) => Number(x.toPrecision(4))).join(", ")} ${file.stage.units.length}`;
    showTooltip(data.name === "surface" ? place() : describe(channels, channelOfVertex(channels, pointNumber)));
  });
  element.on("plotly_unhover", element.onpointerleave);
}

let pressed = null;
element.onpointerleave = () => showTooltip((pointedAt = null));
element.onpointerdown = (event) => (pressed = { event, point: pointedAt });
element.onpointerup = (event) => {
  const isClick = pressed?.point && Math.hypot(event.x - pressed.event.x, event.y - pressed.event.y) < 4;
  const [kind, point] = [store.tool, pressed?.point];
  if (isClick && kind in PORT_COLOURS) change(() => added(kind, [point]));
};
