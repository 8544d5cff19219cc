"use strict";
// Users' names reach the page only through textContent: plotly would read markup in them.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const channels = data.source.map((_, index) => index);
const INK = "#1d2733";
const PLOT_OPTIONS = { responsive: true, displayModeBar: false };

const shown = (value) => Number(value.toPrecision(4)).toString();
const heading = ({ label, unit }) => (unit ? `${label} (${unit})` : label);
const range = (values) =>
  values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

// The view in space

const SIDES = data.shape === "rectangle" ? 4 : channels.length > 3000 ? 6 : 14;
const perVertex = (values) => values.flatMap((value) => Array(2 * SIDES).fill(value));
const nodeAt = (node) => data.pos.slice(3 * node, 3 * node + 3);
const spans = [0, 1, 2].map((axis) => range(data.pos.filter((_, k) => k % 3 === axis)));
const extent = Math.max(...spans.map(([low, high]) => high - low));

function tubeVertices(widen) {
  const coordinates = [[], [], []];
  const corner = data.shape === "rectangle" ? Math.SQRT2 : 1;
  for (const channel of channels) {
    const ends = [nodeAt(data.source[channel]), nodeAt(data.target[channel])];
    const [x, y, z] = ends[1].map((value, axis) => value - ends[0][axis]);
    const turn = Math.atan2(y, x);
    const rise = Math.atan2(z, Math.hypot(x, y));
    const across = [-Math.sin(turn), Math.cos(turn), 0];
    const up = [-Math.sin(rise) * Math.cos(turn), -Math.sin(rise) * Math.sin(turn), Math.cos(rise)];
    for (const end of ends) {
      for (let side = 0; side < SIDES; side++) {
        const angle = (2 * Math.PI * (side + 0.5)) / SIDES;
        const a = widen * corner * data.halfSize[2 * channel] * Math.cos(angle);
        const b = widen * corner * data.halfSize[2 * channel + 1] * Math.sin(angle);
        coordinates.forEach((list, axis) => list.push(end[axis] + a * across[axis] + b * up[axis]));
      }
    }
  }
  const [x, y, z] = coordinates;
  return { x, y, z };
}

function tubeFaces() {
  const faces = { i: [], j: [], k: [] };
  for (const channel of channels) {
    for (let side = 0; side < SIDES; side++) {
      const here = 2 * SIDES * channel + side;
      const next = 2 * SIDES * channel + ((side + 1) % SIDES);
      faces.i.push(here, here);
      faces.j.push(next, next + SIDES);
      faces.k.push(next + SIDES, here + SIDES);
    }
  }
  return faces;
}

function colouring(quantity) {
  const [low, high] = range(quantity.values);
  const logarithmic = low > 0 && high > 10 * low;
  const scale = logarithmic ? Math.log10 : (value) => value;
  const margin = high - low > 1e-4 * Math.abs(high) ? 0 : 0.1 * Math.abs(high) || 1;
  const [cmin, cmax] = [scale(low) - margin, scale(high) + margin];
  const tickvals = [0, 0.25, 0.5, 0.75, 1].map((share) => cmin + share * (cmax - cmin));
  const ticktext = tickvals.map((tick) => shown(logarithmic ? 10 ** tick : tick));
  const title = { text: heading(quantity), side: "right" };
  const colorbar = { title, tickvals, ticktext, len: 0.7, thickness: 16 };
  return { intensity: perVertex(quantity.values.map(scale)), cmin, cmax, colorbar };
}

function describe(channel) {
  const ends = `${data.names[data.source[channel]]} → ${data.names[data.target[channel]]}`;
  const values = data.quantities.map((q) => `${q.label}: ${shown(q.values[channel])} ${q.unit}`);
  return [ends, data.regime[channel], ...values].join("\n");
}

function showView() {
  const [view, tooltip, colourBy, widen] = ["view", "tooltip", "colour-by", "widen"].map(byId);
  for (const quantity of data.quantities) add(colourBy, "option", quantity.label).value = quantity.key;
  colourBy.value = "reynolds";
  const factors = [1, 2, 5, 10, 20, 50];
  for (const f of factors) add(widen, "option", f > 1 ? `${f} times as wide` : "true to size").value = f;
  const widest = range(data.halfSize)[1];
  widen.value = factors.find((factor) => factor * widest > extent / 300) ?? factors.at(-1);

  const faces = tubeFaces();
  const flat = spans[2][0] === spans[2][1];
  const camera = { eye: flat ? { x: 0, y: -0.7, z: 1.25 } : { x: 0.8, y: -1.7, z: 0.8 } };
  camera.center = { x: 0, y: 0, z: flat ? 0 : -0.15 };
  const redraw = () => {
    const vertices = tubeVertices(Number(widen.value));
    const scene = { camera, aspectmode: "manual", aspectratio: {} };
    ["x", "y", "z"].forEach((name) => {
      const [low, high] = range(vertices[name]);
      const title = { text: `${name} (${data.lengthUnit})` };
      const visible = name !== "z" || !flat;
      scene[`${name}axis`] = { title, visible, range: [low, high], showspikes: false };
      scene.aspectratio[name] = (1.2 * (high - low)) / extent;
    });
    const trace = {
      type: "mesh3d",
      ...vertices,
      ...faces,
      ...colouring(data.quantities.find(({ key }) => key === colourBy.value)),
      colorscale: "Viridis",
      hoverinfo: "none",
      lighting: { ambient: 0.75, diffuse: 0.5, vertexnormalsepsilon: 0, facenormalsepsilon: 0 },
    };
    const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, uirevision: "kept" };
    return Plotly.react(view, [trace], layout, PLOT_OPTIONS);
  };
  colourBy.onchange = widen.onchange = redraw;
  view.onmousemove = ({ clientX, clientY }) => {
    tooltip.style.left = `${Math.min(clientX + 16, innerWidth - 260)}px`;
    tooltip.style.top = `${Math.min(clientY + 16, innerHeight - 280)}px`;
  };
  view.onmouseleave = () => (tooltip.hidden = true);
  return redraw().then(() => {
    view.on("plotly_hover", ({ points }) => {
      tooltip.textContent = describe(Math.floor(points[0].pointNumber / (2 * SIDES)));
      tooltip.hidden = false;
    });
    view.on("plotly_unhover", () => (tooltip.hidden = true));
  });
}

// The layout

function makeLayoutZoomable() {
  const svg = byId("layout").querySelector("svg");
  const home = svg.getAttribute("viewBox");
  const box = () => svg.viewBox.baseVal;
  svg.ondblclick = () => svg.setAttribute("viewBox", home);
  svg.onmousemove = ({ buttons, movementX, movementY }) => {
    if (buttons !== 1) return;
    box().x -= movementX / svg.getScreenCTM().a;
    box().y -= movementY / svg.getScreenCTM().a;
  };
  svg.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const factor = event.deltaY > 0 ? 1.25 : 0.8;
    const { x, y, width, height } = box();
    const corner = [at.x + (x - at.x) * factor, at.y + (y - at.y) * factor];
    svg.setAttribute("viewBox", [...corner, width * factor, height * factor].join(" "));
  };
}

// The charts

function showChart(chart) {
  const axis = ({ key, label, log, limits }) => ({
    title: { text: label },
    type: log ? "log" : "linear",
    range: limits?.map((limit) => (log ? Math.log10(limit) : limit)),
    exponentformat: "power",
    dtick: log || key === "order" ? 1 : undefined,
  });
  const traces = chart.curves.map(({ label, x, y, style }, index) => ({
    name: label,
    x,
    y,
    mode: style === "marks" ? "markers" : "lines",
    marker: { color: "white", line: { color: INK, width: 1.2 }, size: 7 },
    line: {
      own: { color: data.colours.own, width: 3 },
      guide: { color: INK, width: 1, dash: "dash" },
      faint: { color: "#8a94a0", width: 2 },
      other: { color: data.colours.other[index], width: 1.5 },
    }[style],
  }));
  const layout = {
    xaxis: axis(chart.x),
    yaxis: axis(chart.y),
    legend: { orientation: "h", y: -0.22, font: { size: 11 } },
    margin: { l: 60, r: 15, t: 15, b: 130 },
  };
  return Plotly.newPlot(chart.element, traces, layout, PLOT_OPTIONS);
}

// The table

function showTable() {
  const PAGE = 50;
  const columns = [
    { title: "from", values: data.source.map((node) => data.names[node]) },
    { title: "to", values: data.target.map((node) => data.names[node]) },
    { title: "regime", values: data.regime },
    ...data.quantities.map((quantity) => ({ title: heading(quantity), values: quantity.values })),
  ];
  const { tHead, tBodies } = byId("table");
  const collator = new Intl.Collator("en", { numeric: true });
  const order = [...channels];
  let first = 0;

  const fill = (start) => {
    const wanted = byId("find").value.toLowerCase();
    const named = (row) => columns.slice(0, 2).some((c) => c.values[row].toLowerCase().includes(wanted));
    const rows = order.filter(named);
    first = start;
    tBodies[0].replaceChildren();
    for (const row of rows.slice(first, first + PAGE)) {
      const line = add(tBodies[0], "tr");
      for (const { values } of columns) {
        add(line, "td", typeof values[row] === "number" ? shown(values[row]) : values[row]);
      }
    }
    const last = Math.min(first + PAGE, rows.length);
    byId("page").textContent = `${Math.min(first + 1, last)} to ${last} of ${rows.length}`;
    byId("previous").disabled = first === 0;
    byId("next").disabled = last === rows.length;
  };

  for (const { title, values } of columns) {
    const cell = add(tHead.rows[0], "th");
    add(cell, "button", title).onclick = () => {
      const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of tHead.rows[0].cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const compare = typeof values[0] === "number" ? (a, b) => a - b : collator.compare;
      order.sort((a, b) => sign * compare(values[a], values[b]));
      fill(0);
    };
  }
  byId("find").oninput = () => fill(0);
  byId("previous").onclick = () => fill(first - PAGE);
  byId("next").onclick = () => fill(first + PAGE);
  fill(0);
}

showTable();
makeLayoutZoomable();
// Every chart needs its cell in the grid before any of them measures its width.
for (const chart of data.charts) chart.element = add(byId("charts"), "div");
Promise.all([showView(), ...data.charts.map(showChart)]).then(() => {
  document.body.dataset.ready = "true";
});
