// Channels in colour and in words, for the report and the editor. `data` is from channel_data.py.
// Users' names reach a page only through textContent: plotly would read markup in them.

// Viridis, without its yellow end, which is too pale on white.
const SCALE = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#9bd530"];
const NO_VALUE = "#b4bec8";

export const byId = (id) => document.getElementById(id);
export const shown = (value, digits = 4) => Number(value.toPrecision(digits)).toString();
export const heading = ({ label, unit }) => (unit ? `${label} (${unit})` : label);
export const range = (values) =>
  values.reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [Infinity, -Infinity]);
export const nodeAt = (data, node) => data.pos.slice(3 * node, 3 * node + 3);
export const spansOf = (data) => [0, 1, 2].map((axis) => range(data.pos.filter((_, k) => k % 3 === axis)));

export function add(parent, tag, text = "", properties = {}) {
  return Object.assign(parent.appendChild(document.createElement(tag)), { textContent: text }, properties);
}

// One value of a column, in the unit that suits it best.
function worded({ values, ladder }, row) {
  if (!ladder) return values[row];
  const [unit, size] = ladder.findLast(([, size]) => Math.abs(values[row]) >= size) ?? ladder[0];
  return `${shown(values[row] / size)} ${unit}`.trim();
}

// The name and the figures of the branch that a channel is part of.
export function describe(data, channel) {
  const [[names, ...columns], row] = [data.branches, data.branch[channel]];
  const known = columns.filter(({ values }) => values[row] !== null && values[row] !== "");
  return [names.values[row].replaceAll("->", "→"), ...known.map((column) => `${column.label}: ${worded(column, row)}`)].join("\n");
}

// Each channel's place on a palette from 0 to 1, and the values at its ends and its middle.
function shading({ key, values, colours }) {
  if (colours) return { shades: values.map((value) => value / (colours.length - 1)), palette: colours };
  const [low, high] = range(values);
  // A pressure's zero is arbitrary, so its ratios mean nothing.
  const logarithmic = key !== "pressure" && low > 0 && high > 10 * low;
  const scale = logarithmic ? Math.log10 : (value) => value;
  // Values that hardly differ must not look far apart.
  const margin = high ? Math.max(0.2 * Math.abs(high) - (high - low), 0) / 2 : Number(!low);
  const [start, end] = [scale(low) - margin, scale(high) + margin];
  const ticks = [start, (start + end) / 2, end].map((tick) => shown(logarithmic ? 10 ** tick : tick, 3));
  return { shades: values.map((value) => (value === null ? null : (scale(value) - start) / (end - start))), palette: SCALE, ticks };
}

export function coloursOf(quantity) {
  const { shades, palette } = shading(quantity);
  return shades.map((shade) => {
    if (shade === null) return NO_VALUE;
    const at = Math.min(shade * (palette.length - 1), palette.length - 1.001);
    return `color-mix(in srgb, ${palette[Math.floor(at)]}, ${palette[Math.floor(at) + 1]} ${(100 * (at % 1)).toFixed(1)}%)`;
  });
}

export function showLegend(legend, quantity, { starved }) {
  const swatch = (name, colour) => (add(legend, "span", name, { className: "swatch" }).style.borderColor = colour);
  legend.replaceChildren();
  quantity.names?.forEach((name, n) => swatch(name, quantity.colours[n]));
  if (!quantity.names) {
    const scale = add(legend, "span", "", { className: "scale" });
    scale.style.backgroundImage = `linear-gradient(to right, ${SCALE})`;
    for (const tick of shading(quantity).ticks) add(scale, "span", tick);
  }
  if (starved.points.length) swatch("starved", starved.colour);
}

const sidesOf = (data) => (data.shape === "rectangle" ? 4 : data.source.length > 3000 ? 6 : 14);
export const channelOfVertex = (data, vertex) => Math.floor(vertex / (2 * sidesOf(data)));

// A plotly trace, whose tubes are `widen` times their true width.
export function tubes(data, quantity, widen) {
  const sides = sidesOf(data);
  const corner = data.shape === "rectangle" ? Math.SQRT2 : 1;
  const { shades, palette } = shading(quantity);
  const mesh = { x: [], y: [], z: [], i: [], j: [], k: [], intensity: [] };
  for (const channel of data.source.keys()) {
    const ends = [nodeAt(data, data.source[channel]), nodeAt(data, data.target[channel])];
    const [x, y, z] = ends[1].map((value, axis) => value - ends[0][axis]);
    const turn = Math.atan2(y, x);
    const rise = Math.atan2(z, Math.hypot(x, y));
    const across = [-Math.sin(turn), Math.cos(turn), 0];
    const up = [-Math.sin(rise) * Math.cos(turn), -Math.sin(rise) * Math.sin(turn), Math.cos(rise)];
    for (const end of ends) {
      for (let side = 0; side < sides; side++) {
        const angle = (2 * Math.PI * (side + 0.5)) / sides;
        const a = widen * corner * data.halfSize[2 * channel] * Math.cos(angle);
        const b = widen * corner * data.halfSize[2 * channel + 1] * Math.sin(angle);
        [mesh.x, mesh.y, mesh.z].forEach((list, axis) => list.push(end[axis] + a * across[axis] + b * up[axis]));
        mesh.intensity.push(shades[channel] ?? 0);
      }
    }
    for (let side = 0; side < sides; side++) {
      const here = 2 * sides * channel + side;
      const next = 2 * sides * channel + ((side + 1) % sides);
      mesh.i.push(here, here);
      mesh.j.push(next, next + sides);
      mesh.k.push(next + sides, here + sides);
    }
  }
  return {
    type: "mesh3d",
    name: "tubes",
    ...mesh,
    cmin: 0,
    cmax: 1,
    colorscale: palette.map((colour, n) => [n / (palette.length - 1), colour]),
    showscale: false,
    hoverinfo: "none",
    lighting: { ambient: 0.75, diffuse: 0.5, vertexnormalsepsilon: 0, facenormalsepsilon: 0 },
  };
}

// The least round factor by which the channels must widen to show in a view of that extent.
export const WIDENINGS = [1, 2, 5, 10, 20, 50];
export const wideningFor = (data, extent) =>
  WIDENINGS.find((factor) => factor * range(data.halfSize)[1] > extent / 300) ?? WIDENINGS.at(-1);

export function starvedDots({ starved: { points, colour } }) {
  const [x, y, z] = [0, 1, 2].map((axis) => points.filter((_, k) => k % 3 === axis));
  const marker = { size: x.length > 300 ? 2 : 4, color: colour };
  return x.length ? [{ type: "scatter3d", name: "starved", mode: "markers", x, y, z, marker, hoverinfo: "skip" }] : [];
}

// A plotly layout that shows these traces in true proportion. The camera stays until `revision` changes.
export function layoutInSpace(traces, unit, revision) {
  const spans = ["x", "y", "z"].map((axis) => range(traces.flatMap((trace) => range(trace[axis])).filter(Number.isFinite)));
  const extent = Math.max(...spans.map(([low, high]) => high - low));
  const isFlat = spans[2][1] - spans[2][0] < extent / 8;
  const camera = { eye: isFlat ? { x: 0.2, y: -1.1, z: 1.05 } : { x: 0.65, y: -1.55, z: 0.85 }, center: { x: 0, y: 0, z: -0.15 } };
  const scene = { camera, aspectmode: "manual", aspectratio: {} };
  ["x", "y", "z"].forEach((axis, n) => {
    const [low, high] = [spans[n][0] - extent / 100, spans[n][1] + extent / 100];
    const share = (high - low) / extent;
    // A short axis has room for few ticks, and at its ends they would overprint those of the next.
    const step = roundStep((high - low) / (1 + 4 * share));
    const multiples = Array.from({ length: 8 }, (_, k) => Number(shown((Math.ceil(low / step) + k) * step, 8)));
    const tickvals = multiples.filter((tick) => tick > low + extent / 25 && tick < high - extent / 25);
    scene[`${axis}axis`] = { range: [low, high], visible: share > 1 / 8, showspikes: false, tickvals, title: { text: `${axis} (${unit})` } };
    scene.aspectratio[axis] = 1.15 * share;
  });
  return { scene, showlegend: false, font: { size: 11 }, margin: { l: 0, r: 0, t: 0, b: 0 }, uirevision: revision };
}

export const roundStep = (least) => [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(least))).find((k) => k >= least);

// The tooltip follows the pointer, and stays in the window.
export function showTooltip(text) {
  Object.assign(byId("tooltip"), { textContent: text, hidden: !text });
}

document.addEventListener("pointermove", ({ clientX, clientY }) => {
  const { style, offsetWidth, offsetHeight } = byId("tooltip");
  style.left = `${Math.min(clientX + 16, innerWidth - offsetWidth)}px`;
  style.top = `${Math.min(clientY + 16, innerHeight - offsetHeight)}px`;
});
