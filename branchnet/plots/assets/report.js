// The report's script, which follows channels.js in one module.
const data = JSON.parse(byId("data").textContent);
const INK = "#1d2733";
const PLOT_OPTIONS = { responsive: true, displayModeBar: false };
const ROWS_A_PAGE = 25;

// The picture: a plan if the network is flat, and otherwise a view in space

function showPicture() {
  const plan = byId("view").querySelector("svg");
  document.body.classList.toggle("flat", Boolean(plan));
  const paint = plan ? preparePlan(plan) : prepareSpace(byId("view"));
  const [select, legend] = [byId("colour-by"), byId("legend")];
  for (const quantity of data.quantities) select.add(new Option(heading(quantity), quantity.key));
  select.onchange = () => {
    const quantity = data.quantities[select.selectedIndex];
    showLegend(legend, quantity, plan ? { starved: { points: [] } } : data);
    return paint(quantity);
  };
  byId("view").onpointerleave = () => showTooltip("");
  byId("how").textContent = `${plan ? "Ctrl and scroll to zoom" : "Drag to turn"}. Point at a branch for its figures.`;
  return select.onchange();
}

function preparePlan(svg) {
  // The page has its own legend and tooltips.
  for (const own of svg.querySelectorAll("#legend, title")) own.remove();
  const pieces = [...svg.querySelectorAll("[data-channel]")].filter(({ dataset }) => dataset.channel >= 0);
  const branchOf = ({ dataset }) => data.branch[dataset.channel];
  const [home, box] = [svg.getAttribute("viewBox"), () => svg.viewBox.baseVal];
  let pointed;
  svg.onpointermove = ({ target, buttons, movementX, movementY }) => {
    if (buttons === 1) {
      box().x -= movementX / svg.getScreenCTM().a;
      box().y -= movementY / svg.getScreenCTM().a;
    }
    if (branchOf(target) === pointed) return;
    pointed = branchOf(target);
    showTooltip(pointed === undefined ? "" : describe(data, target.dataset.channel));
    for (const piece of pieces) piece.classList.toggle("pointed", branchOf(piece) === pointed);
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
  byId("fit").onclick = svg.ondblclick = () => svg.setAttribute("viewBox", home);
  return (quantity) => {
    const colours = coloursOf(quantity);
    for (const piece of pieces) {
      piece.style.fill = colours[piece.dataset.channel];
      // A channel too fine to point at gets a rim that cannot be seen.
      const rim = { stroke: "transparent", strokeWidth: "5px", vectorEffect: "non-scaling-stroke" };
      Object.assign(piece.style, piece.hasAttribute("stroke") ? { stroke: piece.style.fill } : rim);
    }
  };
}

function prepareSpace(view) {
  const widen = byId("widen");
  for (const factor of WIDENINGS) widen.add(new Option(factor > 1 ? `${factor} times as wide` : "true to size", factor));
  widen.value = wideningFor(data, Math.max(...spansOf(data).map(([low, high]) => high - low)));
  let fits = 1;
  widen.onchange = () => byId("colour-by").onchange();
  byId("fit").onclick = () => (fits++, widen.onchange());
  return async (quantity) => {
    const traces = [tubes(data, quantity, Number(widen.value)), ...starvedDots(data)];
    await Plotly.react(view, traces, layoutInSpace(traces, data.lengthUnit, fits), PLOT_OPTIONS);
    for (const name of ["plotly_hover", "plotly_unhover"]) view.removeAllListeners(name);
    view.on("plotly_hover", ({ points }) => showTooltip(describe(data, channelOfVertex(data, points[0].pointNumber))));
    view.on("plotly_unhover", () => showTooltip(""));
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

// The tables, whose first columns are names

// The rows are listed in this `order`, or else by name.
function showTable(parent, columns, order) {
  const controls = add(parent, "div", "", { className: "controls", hidden: columns[0].values.length <= ROWS_A_PAGE });
  const find = add(add(controls, "label", "Find "), "input", "", { type: "search", placeholder: "a name" });
  const [previous, next] = ["Previous", "Next"].map((word) => add(controls, "button", word));
  const page = add(controls, "span", "", { className: "hint page" });
  const table = add(add(parent, "div", "", { className: "scrolls" }), "table");
  const [head, body] = [add(add(table, "thead"), "tr"), add(table, "tbody")];
  const { compare } = new Intl.Collator("en", { numeric: true });
  order ??= [...columns[0].values.keys()].sort((a, b) => compare(columns[0].values[a], columns[0].values[b]));

  const fill = (first) => {
    const rows = order.filter((row) => columns[0].values[row].toLowerCase().includes(find.value.toLowerCase()));
    const last = Math.min(first + ROWS_A_PAGE, rows.length);
    body.replaceChildren();
    for (const row of rows.slice(first, last)) {
      const line = add(body, "tr");
      for (const { values, ladder } of columns) {
        add(line, "td", ladder && values[row] !== null ? shown(values[row]) : values[row], { className: ladder ? "" : "words" });
      }
    }
    page.textContent = `${Math.min(first + 1, last)} to ${last} of ${rows.length}`;
    Object.assign(previous, { disabled: first === 0, onclick: () => fill(first - ROWS_A_PAGE) });
    Object.assign(next, { disabled: last === rows.length, onclick: () => fill(last) });
  };

  for (const column of columns) {
    const { values, ladder } = column;
    const cell = add(head, "th", "", { className: ladder ? "" : "words" });
    add(cell, "button", heading(column)).onclick = () => {
      const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of head.cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      order.sort((a, b) => sign * (ladder ? values[a] - values[b] : compare(values[a], values[b])));
      fill(0);
    };
  }
  find.oninput = () => fill(0);
  fill(0);
}

showTable(byId("outlets"), data.outlets);
showTable(byId("branches"), data.branches, data.downstream);
// Every chart needs its cell in the grid before any of them measures its width.
for (const chart of data.charts) chart.element = add(byId("charts"), "div");
Promise.all([showPicture(), ...data.charts.map(showChart)]).then(() => {
  document.body.dataset.ready = "true";
});
