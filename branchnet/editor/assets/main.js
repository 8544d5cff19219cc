// Keeps the page in step with the design file, and has the server design each revision of it.
import { add, byId, heading, shading, spansOf } from "./channels.js";
import { showFaultAtField } from "./fields.js";
import { choose, download, loadMesh, save } from "./files.js";
import { showForm } from "./form.js";
import "./gestures.js";
import { VIRIDIS, fit, showPlan } from "./plan.js";
import { ports } from "./ports.js";
import { showSpace } from "./space.js";
import { aboutFile, change, colourQuantity, edit, notify, onUpdate, request, samePath, store, update, valueAt } from "./store.js";
import { showTable } from "./table.js";

const COLOURED_BY = ["flow", "pressure", "wall_shear_stress", "reynolds", "radius", "concentration"];
const { schema, formats, uploadLimit } = await request("offers");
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
  if (!(network.inlet || network.inlets || valueAt(["domain"]))) return "Choose Inlet, and click where the fluid enters.";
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
  byId("download").disabled = state === "failed" || state === "empty";
}

function showHeader() {
  const { name, isSaved, canUndo, canRedo } = store.file;
  if (byId("name").defaultValue !== name) byId("name").value = byId("name").defaultValue = name;
  document.title = `${name} - branchnet`;
  byId("saved").textContent = isSaved ? "Saved" : "Not saved";
  byId("undo").disabled = !canUndo;
  byId("redo").disabled = !canRedo;
  byId("load-mesh").hidden = Boolean(valueAt(["chip"]));
}

function showSummary() {
  const { figures = {}, warnings = [], fault, isSketch } = store.result;
  byId("fault").textContent = store.isCurrent && fault ? fault.message : "";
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

function showLegend({ channels }) {
  const [select, legend] = [byId("colour-by"), byId("legend")];
  legend.hidden = select.parentElement.hidden = !channels || store.view === "solid";
  if (!channels) return;
  const offered = COLOURED_BY.flatMap((key) => channels.quantities.filter((quantity) => quantity.key === key));
  const chosen = offered.find(({ key }) => key === select.value) ?? offered.find(({ key }) => key === "concentration") ?? offered[0];
  select.replaceChildren(...offered.map((each) => new Option(heading(each), each.key, false, each === chosen)));
  legend.style.backgroundImage = `linear-gradient(to right, ${VIRIDIS})`;
  legend.replaceChildren();
  for (const tick of [0, 2, 4]) add(legend, "span", shading(colourQuantity(channels)).ticktext[tick]);
}

function showStage() {
  const { file, result } = store;
  const [low, high] = result.channels ? spansOf(result.channels)[2] : [0, 0];
  const hasDepth = !file.stage.outline.length && (high > low || ports().some(({ point }) => point?.[2]));
  const inSpace = file.stage.inSpace || hasDepth || store.view === "solid";
  document.body.classList.toggle("in-space", inSpace);
  byId("space").hidden = !inSpace;
  byId("plan").toggleAttribute("hidden", inSpace);
  byId("row-option").hidden = store.tool !== "row";
  for (const [id, value] of [["tools", store.tool], ["views", store.view]]) {
    for (const button of byId(id).children) button.setAttribute("aria-pressed", button.value === value);
  }
  const picking = store.tool !== "select" && file.stage.inSpace ? `Click on the surface to place the ${store.tool}.` : "";
  const inPlane = (store.tool === "select" && firstStep()) || byId("tools").querySelector("[aria-pressed=true]").title;
  byId("tip").textContent = inSpace ? picking || "Drag to turn, and scroll to zoom." : inPlane;
  if (store.needsFit) fit();
  // A given tree's extent is known only from its design.
  store.needsFit &&= !(result.channels || firstStep() || file.stage.outline.length || ports().length > 1);
  inSpace ? showSpace() : showPlan();
}

onUpdate((changes) => {
  if (!store.file.name) return;
  const isNew = store.file.revision !== designedRevision;
  if (isNew) [designedRevision, store.isCurrent] = [store.file.revision, false];
  if (changes.file) showForm(schema);
  if (changes.file || ("selected" in changes && !changes.byTable)) showTable();
  for (const line of byId("ports").querySelectorAll("tr[data-path]")) {
    line.classList.toggle("chosen", samePath(JSON.parse(line.dataset.path), store.selected));
  }
  if ("selected" in changes) byId("ports").querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
  showHeader();
  showSummary();
  showLegend(store.result);
  showStage();
  showFaultAtField();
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
byId("colour-by").onchange = byId("grid").onchange = window.onresize = () => update();
byId("mesh-file").onchange = ({ target }) => watching(loadMesh(target.files[0]).finally(() => (target.value = "")));
for (const name in formats) byId("format").add(new Option(formats[name], name, false, name === "stl"));

document.onkeydown = (event) => {
  const action = { s: save, z: event.shiftKey ? redo : undo, y: redo }[event.key.toLowerCase()];
  if (!(action && (event.ctrlKey || event.metaKey)) || (action !== save && isTyping(event))) return;
  event.preventDefault();
  action();
};

document.onpaste = async (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (!text.trim().includes("\n")) return;
  event.preventDefault();
  const table = await aboutFile("pasted", { text });
  if (!table) return;
  const remarks = byId("notice").hidden ? "" : byId("notice").textContent;
  // Outlets that all have flows of their own leave nothing of a total to share.
  const total = table.rows.every((row) => row.flow) ? [[["network", "flow"], null]] : [];
  await change(() => [[["network", "outlets"], table.rows], ...total]);
  update({ needsFit: true });
  if (remarks) notify(remarks);
};

document.onpointermove = ({ clientX, clientY }) => {
  const { style, offsetWidth, offsetHeight } = byId("tooltip");
  style.left = `${Math.min(clientX + 16, innerWidth - offsetWidth)}px`;
  style.top = `${Math.min(clientY + 16, innerHeight - offsetHeight)}px`;
};

update({ file: await request("state"), uploadLimit, needsFit: true });
if (!store.file.name) choose();
