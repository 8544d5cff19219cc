// Keeps the page in step with the design file, and has the server design each revision of it.
import { add, byId, heading, showLegend, spansOf } from "./channels.js";
import { markFault } from "./fields.js";
import { choose, download, loadMesh, save } from "./files.js";
import { fillForm } from "./form.js";
import "./gestures.js";
import { showMap } from "./map.js";
import { paste } from "./paste.js";
import { fit, fitGrid, showPlan } from "./plan.js";
import { ports } from "./ports.js";
import { refill, whenReleased } from "./refill.js";
import { fitSpace, showSpace } from "./space.js";
import { colourQuantity, currentFault, edit, listenForOthers, notify, onUpdate, request, showSaved, store, update, valueAt } from "./store.js";
import { fillTable } from "./table.js";

const { schema, uploadLimit } = await request("offers");
let designedRevision = null;
let waits = 0;

// Show the server's progress until `work` is done.
async function watching(work) {
  const timer = setInterval(async () => {
    const { step, share } = (await request("progress")) ?? {};
    if (!waits || !step) return;
    byId("status").textContent = `${step}…`;
    byId("progress").hidden = false;
    share === null ? byId("progress").removeAttribute("value") : (byId("progress").value = share);
  }, 400);
  waits++;
  await work.finally(() => (clearInterval(timer), waits--));
  showStatus();
}

// What to do first, if the design lacks its ports.
function firstStep() {
  const network = valueAt(["network"]) ?? {};
  if (network.nodes || network.generator) return "";
  // Only a domain with a shape has a surface on which an inlet can be chosen.
  const hasShape = Object.keys(valueAt(["domain"]) ?? {}).some((key) => key !== "keep_out");
  if (!(network.inlet || network.inlets || network.keep || hasShape)) return "Choose Inlet, and click where the fluid enters.";
  return network.outlets === undefined ? "Choose Outlet or Row, and place the outlets." : "";
}

// A sketch first, and then the whole design. The server stops either once the file changes again.
async function design(revision) {
  if (firstStep()) return update({ result: {}, isCurrent: true });
  for (const isSketch of [true, false]) {
    const result = await request("design", { revision, is_sketch: isSketch });
    if (revision !== store.file.revision) return;
    if (!result) return update({ result: {}, isCurrent: true });
    if (!(result.isSketch && result.fault)) update({ result, isCurrent: true });
    if (!result.isSketch) return;
  }
}

function showStatus() {
  const { isSketch, fault, figures } = store.result;
  const state = !store.isCurrent ? "designing" : isSketch ? "sketch" : fault ? "failed" : figures ? "ready" : "empty";
  const words = { designing: "Designing…", sketch: "Sketched; designing…", failed: "No design", ready: "Ready", empty: "" };
  Object.assign(document.body.dataset, { state, revision: store.file.revision });
  byId("status").textContent = words[state];
  byId("progress").hidden = true;
  byId("download").disabled = state === "failed" || state === "empty" || !byId("format").length;
}

function showHeader() {
  const { name, canUndo, canRedo } = store.file;
  if (byId("name").defaultValue !== name) byId("name").value = byId("name").defaultValue = name;
  document.title = `${name} - branchnet`;
  showSaved();
  byId("undo").disabled = !canUndo;
  byId("redo").disabled = !canRedo;
  byId("load-mesh").hidden = Boolean(valueAt(["chip"]));
}

function showSummary() {
  const { figures = {}, warnings = [], isSketch } = store.result;
  for (const id of ["figures", "warnings"]) byId(id).classList.toggle("provisional", Boolean(isSketch) || !store.isCurrent);
  // A sketch's figures are not the design's, so the last ones stay until the new are known.
  if (isSketch) return;
  byId("warnings").replaceChildren();
  byId("figures").replaceChildren();
  for (const warning of warnings) add(byId("warnings"), "li", warning);
  for (const name in figures) {
    add(byId("figures"), "dt", name);
    add(byId("figures"), "dd", figures[name]);
  }
}

const showPanels = whenReleased(() => {
  const [form, table] = [document.createElement("form"), document.createElement("div")];
  fillForm(form, schema);
  fillTable(table, schema);
  markFault([form, table], currentFault());
  refill(byId("settings"), form);
  refill(byId("ports"), table);
});

function showDownloads() {
  const { downloads, isSketch } = store.result;
  if (!downloads || isSketch) return;
  const [select, wanted] = [byId("format"), document.createElement("select")];
  for (const [label, own] of Map.groupBy(downloads, ({ purpose }) => purpose)) {
    add(wanted, "optgroup", "", { label }).append(...own.map((each) => new Option(each.label, each.format)));
  }
  refill(select, wanted);
  select.value = (downloads.find(({ format }) => format === store.format) ?? downloads[0]).format;
}

function showColours({ channels }) {
  const [select, wanted] = [byId("colour-by"), document.createElement("select")];
  byId("legend").hidden = select.parentElement.hidden = !channels || store.view !== "network";
  if (!channels) return;
  wanted.append(...channels.quantities.map((each) => new Option(heading(each), each.key)));
  refill(select, wanted);
  select.value = colourQuantity(channels).key;
  showLegend(byId("legend"), colourQuantity(channels), channels);
}

function showStage() {
  const { file, result } = store;
  const [low, high] = result.channels ? spansOf(result.channels)[2] : [0, 0];
  const hasDepth = !file.stage.outline.length && (high > low || ports().some(({ point }) => point?.[2]));
  if (store.isCurrent && !result.isSketch) Object.assign(byId("map-view"), { hidden: !result.map, textContent: result.map ?? "" });
  if (byId("map-view").hidden && store.view === "map") store.view = "network";
  const inSpace = file.stage.inSpace || hasDepth || store.view === "solid";
  const shown = store.view === "map" ? "map" : inSpace ? "space" : "plan";
  document.body.classList.toggle("in-space", shown !== "plan");
  for (const id of ["plan", "space", "map"]) byId(id).toggleAttribute("hidden", id !== shown);
  byId("fit").hidden = shown === "map";
  byId("row-option").hidden = store.tool !== "row";
  for (const [id, value] of [["tools", store.tool], ["views", store.view]]) {
    for (const button of byId(id).children) button.setAttribute("aria-pressed", button.value === value);
  }
  const picking = store.tool !== "select" && file.stage.inSpace ? `Click on the surface to place the ${store.tool}.` : "";
  const inPlane = (store.tool === "select" && firstStep()) || byId("tools").querySelector("[aria-pressed=true]").title;
  byId("tip").textContent = { plan: inPlane, space: picking || "Drag to turn, and scroll to zoom.", map: "" }[shown];
  if (store.needsFit) fit(), fitSpace();
  if (store.needsFit === "with grid") fitGrid();
  // A given tree's extent is known only from its design.
  if (result.channels || firstStep() || file.stage.outline.length || ports().length > 1) store.needsFit = false;
  ({ plan: showPlan, space: showSpace, map: showMap })[shown]();
}

onUpdate((changes) => {
  if (!store.file.name) return;
  const isNew = store.file.revision !== designedRevision;
  if (isNew) [designedRevision, store.isCurrent] = [store.file.revision, false];
  showPanels();
  if (changes.selected) byId("ports").querySelector(".chosen:not(:focus-within)")?.scrollIntoView({ block: "nearest" });
  byId("fault").textContent = currentFault().message;
  showHeader();
  showSummary();
  showDownloads();
  showStage();
  showColours(store.result);
  showStatus();
  if (isNew) watching(design(designedRevision));
});

const undo = () => edit("move", () => ({ steps: -1 }));
const redo = () => edit("move", () => ({ steps: 1 }));
const isTyping = ({ target }) => target.tagName === "INPUT" && target.value !== target.defaultValue;
const clicks = {
  open: choose,
  save,
  undo,
  redo,
  download: () => watching(download()),
  fit: () => update({ needsFit: true }),
  notice: () => notify(""),
  "load-mesh": () => byId("mesh-file").click(),
  tools: ({ target }) => target.value && update({ tool: target.value, view: "network" }),
  views: ({ target }) => target.value && update({ view: target.value, tool: "select" }),
};
for (const id in clicks) byId(id).onclick = clicks[id];
byId("colour-by").onchange = ({ target }) => update({ colourBy: target.value });
byId("format").onchange = ({ target }) => update({ format: target.value });
byId("grid").onchange = byId("name").oninput = window.onresize = () => update();
byId("name").onkeydown = ({ key }) => void (key === "Enter" && save());
byId("settings").onsubmit = (event) => event.preventDefault();
byId("mesh-file").onchange = ({ target }) => watching(loadMesh(target.files[0]).finally(() => (target.value = "")));

document.onkeydown = (event) => {
  const action = { s: save, z: event.shiftKey ? redo : undo, y: redo }[event.key.toLowerCase()];
  if (!(action && (event.ctrlKey || event.metaKey)) || (action !== save && isTyping(event))) return;
  event.preventDefault();
  action();
};

document.onpaste = (event) => void (store.file.name && paste(event, schema));

update({ file: await request("state"), uploadLimit, needsFit: "with grid" });
if (!store.file.name) choose();
listenForOthers();
