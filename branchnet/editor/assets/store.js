// The page's state, and its requests to the server, which holds the design file and its history.
import { byId } from "./channels.js";

export const TOKEN = new URLSearchParams(location.search).get("token");
// `file` is the server's last answer about the design file, and `result` its last design.
export const store = { file: {}, result: {}, isCurrent: false, tool: "select", view: "network", selected: null };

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
  const options = { method: "POST", body: file ?? JSON.stringify(given) };
  const response = await fetch(`api/${action}?${query}`, options).catch(() => null);
  if (!response || response.status === 403) {
    notify("The editor's server does not answer. Start branchnet edit again, and open its new address.");
    return null;
  }
  if (response.headers.get("x-notices")) notify(decodeURIComponent(response.headers.get("x-notices")));
  const name = response.headers.get("x-file-name");
  const answer = name ? { name, blob: await response.blob() } : await response.json();
  if (answer.error) notify(answer.error);
  return response.ok ? answer : null;
}

export const aboutFile = (action, given) => request(action, { revision: store.file.revision, ...given });

let lastEdit = Promise.resolve();
export const editsDone = () => lastEdit;

// Edits go one at a time, and `given` is called only at its turn, so that it sees those before it.
export function edit(action, given = () => ({})) {
  const send = async () => {
    notify("");
    const answer = await aboutFile(action, given());
    // After a refusal the page may be behind, as when another tab has changed the design.
    const file = answer?.tables ? answer : await request("state");
    if (file) update({ file });
    return answer;
  };
  return (lastEdit = lastEdit.then(send).catch((error) => notify(String(error))));
}

// `changes` gives pairs of a path in the file and its new value, or null to remove it.
export const change = (changes) => edit("change", () => ({ changes: changes() }));
export const valueAt = (path) => path.reduce((holder, key) => holder?.[key], store.file.tables);
export const samePath = (one, other) => JSON.stringify(one) === JSON.stringify(other);
export const colourQuantity = (channels) =>
  channels.quantities.find(({ key }) => key === byId("colour-by").value) ?? channels.quantities[0];

export function showTooltip(text) {
  byId("tooltip").textContent = text;
  byId("tooltip").hidden = !text;
}
