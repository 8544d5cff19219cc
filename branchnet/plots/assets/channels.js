// Channels as coloured tubes, for the report and the editor. `data` is from channel_data.py.
// Users' names reach a page only through textContent: plotly would read markup in them.

export const byId = (id) => document.getElementById(id);
export const shown = (value) => Number(value.toPrecision(4)).toString();
export const heading = ({ label, unit }) => (unit ? `${label} (${unit})` : label);
export const range = (values) =>
  values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
export const nodeAt = (data, node) => data.pos.slice(3 * node, 3 * node + 3);
export const spansOf = (data) => [0, 1, 2].map((axis) => range(data.pos.filter((_, k) => k % 3 === axis)));

export function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

export function describe(data, channel) {
  const ends = `${data.names[data.source[channel]]} → ${data.names[data.target[channel]]}`;
  const values = data.quantities.map((q) => `${q.label}: ${shown(q.values[channel])} ${q.unit}`);
  return [ends, data.regime[channel], ...values].join("\n");
}

// Each channel's place on a colour bar from 0 to 1, and the labels of five even ticks.
export function shading(quantity) {
  const [low, high] = range(quantity.values);
  const logarithmic = low > 0 && high > 10 * low;
  const scale = logarithmic ? Math.log10 : (value) => value;
  const margin = high - low > 1e-4 * Math.abs(high) ? 0 : 0.1 * Math.abs(high) || 1;
  const [start, end] = [scale(low) - margin, scale(high) + margin];
  const tickvals = [0, 0.25, 0.5, 0.75, 1];
  const ticks = tickvals.map((share) => start + share * (end - start));
  const ticktext = ticks.map((tick) => shown(logarithmic ? 10 ** tick : tick));
  return { shades: quantity.values.map((value) => (scale(value) - start) / (end - start)), tickvals, ticktext };
}

const sidesOf = (data) => (data.shape === "rectangle" ? 4 : data.source.length > 3000 ? 6 : 14);
export const channelOfVertex = (data, vertex) => Math.floor(vertex / (2 * sidesOf(data)));

// A plotly trace, whose tubes are `widen` times their true width.
export function tubes(data, quantity, widen) {
  const sides = sidesOf(data);
  const corner = data.shape === "rectangle" ? Math.SQRT2 : 1;
  const { shades, tickvals, ticktext } = shading(quantity);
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
        mesh.intensity.push(shades[channel]);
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
    ...mesh,
    cmin: 0,
    cmax: 1,
    colorbar: { title: { text: heading(quantity), side: "right" }, tickvals, ticktext, len: 0.7, thickness: 16 },
    colorscale: "Viridis",
    hoverinfo: "none",
    lighting: { ambient: 0.75, diffuse: 0.5, vertexnormalsepsilon: 0, facenormalsepsilon: 0 },
  };
}

// The least round factor by which the channels must widen to show in a view of that extent.
export const WIDENINGS = [1, 2, 5, 10, 20, 50];
export const wideningFor = (data, extent) =>
  WIDENINGS.find((factor) => factor * range(data.halfSize)[1] > extent / 300) ?? WIDENINGS.at(-1);
