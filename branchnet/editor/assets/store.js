// The page's state, and its requests to the server, which holds the design file and its history.
import { byId } from "./channels.js";

export const TOKEN = new URLSearchParams(location.search).get("token");
// `file` is the server's last answer about the design file, and `result` its last design. `columns`
// were added to the table of ports. `shifts` counts the times that rows may have changed places.
export const store = { file: {}, result: {}, isCurrent: false, tool: "select", view: "network", selected: null, columns: [], shifts: 0 };

const listeners = [];
export const onUpdate = (listener) => listeners.push(listener);

export function update(changes = {}) {
  Object.assign(store, changes);
  for (const listener of listeners) listener(changes);
}

export function notify(message) {
  byId("notice").textContent = message;
  byId("notice").hidden = !message;
}

// Resolves to the answer; or to null if it is refused, which is then told, or is out of date.
export async function request(action, given = {}, file = null) {
  const query = new URLSearchParams({ token: TOKEN, ...(file && given) });
  try {
    const response = await fetch(`api/${action}?${query}`, { method: "POST", body: file ?? JSON.stringify(given) });
    const name = response.headers.get("x-file-name");
    const answer = name ? { name, blob: await response.blob() } : await response.json();
    const remarks = answer.error ?? decodeURIComponent(response.headers.get("x-notices") ?? "");
    if (remarks) notify(remarks);
    return response.ok ? answer : null;
  } catch {
    notify("The editor's server does not answer. Start branchnet edit again, and open its new address.");
    return null;
  }
}

export const aboutFile = (action, given) => request(action, { revision: store.file.revision, ...given });

let lastTurn = Promise.resolve();
export const editsDone = () => lastTurn;
// Whatever changes the file goes one at a time, so that each sees those before it.
export const inTurn = (work) => (lastTurn = lastTurn.then(work).catch((error) => reportError(error)));

// An edit that is still on its way is in no file, whatever the server last said.
let editsOnTheirWay = 0;

export function showSaved() {
  const { name, isSaved } = store.file;
  byId("saved").textContent = isSaved && !editsOnTheirWay && byId("name").value.trim() === name ? "Saved" : "Not saved";
}

// Rows are known by their numbers, so a selection holds only while none can have changed places.
function take(file, keepsRows) {
  const hasShifted = file.revision !== store.file.revision && !keepsRows;
  update({ file, ...(hasShifted && { selected: null, shifts: store.shifts + 1 }) });
}

// `given` is called only at its turn, and says what to send.
export function edit(action, given = () => ({}), keepsNotice = false) {
  if (!keepsNotice) notify("");
  // A save changes nothing in the design, so it does not count as an edit.
  const count = action === "save" ? 0 : 1;
  editsOnTheirWay += count;
  showSaved();
  return inTurn(async () => {
    const sent = given();
    const answer = sent && (await aboutFile(action, sent));
    const file = answer?.tables ? answer : await request("state");
    if (file && !answer && file.revision !== store.file.revision) {
      notify("Another tab had changed the design, so your last edit was not made. This is the design as it is now.");
    }
    if (file) take(file, answer && (action === "save" || sent.changes?.every(keepsOtherRows)));
    return answer;
  }).finally(() => {
    editsOnTheirWay -= count;
    showSaved();
  });
}

function keepsOtherRows([path, value]) {
  const old = valueAt(path);
  if (path.length === 1 || typeof path.at(-1) === "number") return value !== null;
  return !(Array.isArray(old) && typeof old[0] === "object") && !(value === null && ["inlet", "drain"].includes(path.at(-1)));
}

// `changes` gives pairs of a path in the file and its new value, or null to remove it.
export const change = (changes, keepsNotice) => edit("change", () => ({ changes: changes() }), keepsNotice);

// Returns a `change` for edits of the rows as they are now. It does nothing once they have shifted.
export function rowChanger() {
  const { shifts } = store;
  const late = () => notify("The rows had just changed, so that edit was not made.");
  return (changes) => edit("change", () => (shifts === store.shifts ? { changes: changes() } : late()));
}

// Follow what another tab does to the design, and another program to its file.
export function listenForOthers() {
  inTurn(async () => {
    const { revision, isSaved } = (await request("pulse")) ?? store.file;
    if (revision === store.file.revision && (!store.file.name || isSaved === store.file.isSaved)) return;
    if (revision !== store.file.revision) notify("Another tab has changed the design. This is the design as it is now.");
    take((await request("state")) ?? store.file, false);
  }).then(() => setTimeout(listenForOthers, 1000));
}

export const valueAt = (path) => path.reduce((holder, key) => holder?.[key], store.file.tables);
export const samePath = (one, other) => JSON.stringify(one) === JSON.stringify(other);
export const currentFault = () => (store.isCurrent && store.result.fault) || { path: [], places: [], message: "" };
export const colourQuantity = (channels) =>
  channels.quantities.find(({ key }) => key === store.colourBy) ?? channels.quantities[0];
