// Opening, saving, uploading and downloading.
import { add, byId } from "./channels.js";
import { withMesh } from "./ports.js";
import { aboutFile, change, edit, editsDone, inTurn, notify, request, store, update } from "./store.js";

const GROUPS = { file: "In this folder", blank: "Start empty", starter: "Starters", example: "Examples" };

// Resolves to the answer that is chosen, or to "" if the dialog is closed.
function ask(question, answers) {
  const dialog = byId("question");
  dialog.replaceChildren();
  dialog.returnValue = "";
  add(dialog, "p", question);
  for (const answer of ["Cancel", ...answers]) add(dialog, "button", answer).onclick = () => dialog.close(answer);
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

export async function choose() {
  const [dialog, { choices } = {}] = [byId("chooser"), (await request("offers")) ?? undefined];
  if (!choices) return;
  dialog.replaceChildren();
  for (const group in GROUPS) {
    if (!choices[group].length) continue;
    add(dialog, "h2", GROUPS[group]);
    const list = add(dialog, "div");
    for (const { name, about } of choices[group]) {
      const button = add(list, "button");
      button.setAttribute("aria-label", `${group} ${name}`);
      add(button, "strong", group === "file" ? name : name.replaceAll("_", " "));
      add(button, "span", about).className = "hint";
      button.onclick = () => open(group, name);
    }
  }
  add(dialog, "p").className = "error";
  // Until there is a design, the page has nothing else to offer.
  dialog.onclose = () => store.file.name || dialog.showModal();
  dialog.showModal();
}

async function open(group, name) {
  const { isSaved, canUndo, canRedo } = store.file;
  const wouldLose = !isSaved && (canUndo || canRedo);
  if (wouldLose && (await ask(`${store.file.name} has changes that are not saved.`, ["Discard them"])) !== "Discard them") return;
  const file = await inTurn(() => request("open", { group, name }));
  if (!file) return (byId("chooser").querySelector(".error").textContent = byId("notice").textContent);
  update({ file, result: {}, selected: null, shifts: store.shifts + 1, columns: [], colourBy: null, tool: "select", view: "network", needsFit: "with grid" });
  byId("chooser").close();
}

export async function save() {
  // A field that is still being typed in counts too.
  const { activeElement } = document;
  if (activeElement.matches("input")) activeElement.onblur?.({ target: activeElement });
  const name = byId("name").value.trim();
  const saveAs = async (given) => {
    const answer = await edit("save", () => ({ name, ...given }));
    // The server may have added the ending.
    if (answer?.name) (byId("name").value = answer.name), update();
    return answer;
  };
  const refusal = await saveAs();
  if (!refusal?.conflict) return;
  const answer = await ask(refusal.conflict, [...(refusal.canReread ? ["Load it from disk"] : []), "Overwrite it"]);
  if (answer === "Overwrite it") saveAs({ overwrites: true });
  if (answer === "Load it from disk") edit("reread");
}

export async function download() {
  await editsDone();
  const { revision } = store.file;
  const file = await aboutFile("download", { format: byId("format").value });
  await editsDone();
  if (revision !== store.file.revision) {
    notify(file ? `${file.name} is of the design as it was before your last edit.` : "The design changed before it was made, so nothing was downloaded. Press Download again.");
  }
  if (!file) return;
  const href = URL.createObjectURL(file.blob);
  Object.assign(document.createElement("a"), { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function loadMesh(file) {
  // A server that refuses the size hangs up, which a browser cannot tell from a failure.
  if (file.size > store.uploadLimit) {
    return notify(`${file.name} is over the editor's limit of ${store.uploadLimit / 1e6} MB. Make it smaller, or copy it into the folder and name it under domain.`);
  }
  const kept = await request("upload", { name: file.name }, file);
  if (kept) await change(() => withMesh(kept.name));
}
