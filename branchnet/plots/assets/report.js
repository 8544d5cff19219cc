// The report's script, which follows channels.js in one module.
const data = JSON.parse(byId("data").textContent);
const channels = data.source.map((_, index) => index);
const INK = "#1d2733";
const PLOT_OPTIONS = { responsive: true, displayModeBar: false };

// The view in space

const spans = spansOf(data);
const extent = Math.max(...spans.map(([low, high]) => high - low));

function showView() {
  const [view, tooltip, colourBy, widen] = ["view", "tooltip", "colour-by", "widen"].map(byId);
  for (const quantity of data.quantities) add(colourBy, "option", quantity.label).value = quantity.key;
  colourBy.value = "reynolds";
  for (const f of WIDENINGS) add(widen, "option", f > 1 ? `${f} times as wide` : "true to size").value = f;
  widen.value = wideningFor(data, extent);

  const flat = spans[2][0] === spans[2][1];
  const camera = { eye: flat ? { x: 0, y: -0.7, z: 1.25 } : { x: 0.8, y: -1.7, z: 0.8 } };
  camera.center = { x: 0, y: 0, z: flat ? 0 : -0.15 };
  const redraw = () => {
    const trace = tubes(data, data.quantities.find(({ key }) => key === colourBy.value), Number(widen.value));
    const scene = { camera, aspectmode: "manual", aspectratio: {} };
    ["x", "y", "z"].forEach((name) => {
      const [low, high] = range(trace[name]);
      const title = { text: `${name} (${data.lengthUnit})` };
      const visible = name !== "z" || !flat;
      scene[`${name}axis`] = { title, visible, range: [low, high], showspikes: false };
      scene.aspectratio[name] = (1.2 * (high - low)) / extent;
    });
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
      tooltip.textContent = describe(data, channelOfVertex(data, points[0].pointNumber));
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
