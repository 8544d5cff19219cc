// The settings, as a form that is made from the design file's JSON Schema.
import { add } from "./channels.js";
import { addButton, addInput, standsFor, typesOf, unitOf, words } from "./fields.js";
import { change, rowChanger, samePath, store, update, valueAt } from "./store.js";

const FIRST = ["fluid", "cost", "network", "chip", "domain", "channels", "tolerance"];
// Whether each section was left open, by its path.
const isOpen = new Map();
const nameOf = (path) => words(path.map((key) => (typeof key === "number" ? key + 1 : key)).join(" "));
const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const isRows = (value) => Array.isArray(value) && value.length > 0 && value.every(isTable);
// Listed ports and keep-out regions have their own panel.
const isDrawn = (path) => path[1] === "keep_out" || (["inlets", "outlets"].includes(path[1]) && isRows(valueAt(path)));

export function fillForm(form, schema) {
  const names = [...new Set([...FIRST, ...Object.keys(schema.properties)])];
  for (const name of names) addTable(form, name, schema.properties[name], schema.required.includes(name));
  for (const name in store.file.tables) if (!names.includes(name)) addField(form, [name], {});
}

export function addSection(parent, path, title, opensAtFirst) {
  const section = add(parent, "details", "", { open: isOpen.get(String(path)) ?? opensAtFirst });
  section.dataset.key = path;
  // A section's own event comes too late for an update that is on its way.
  const onclick = ({ currentTarget }) => void isOpen.set(String(path), !currentTarget.parentElement.open);
  return [section, add(section, "summary", title, { onclick })];
}

function addTable(form, name, table, isRequired) {
  const given = valueAt([name]);
  const [section, summary] = addSection(form, [name], name, Boolean(given) && !["units", "export"].includes(name));
  standsFor(summary, [name]);
  add(section, "p", table.description, { className: "hint" });
  if (table.additionalProperties) addNamed(section, [name], table.additionalProperties);
  else addKeys(section, [name], table);
  const last = section.querySelector(":scope > details") ?? section;
  if (given && !isRequired) addButton(last, `Remove all of ${name}`, `Remove all of ${name}`, () => change(() => [[[name], null]]));
  // These have a meaning even without a key.
  if (!given && name === "rules") addButton(section, "Use the usual rules", "Use the usual rules", () => change(() => [[[name], {}]]));
}

// The usual keys and those that are given, and the rest under More.
function addKeys(parent, path, table) {
  const given = isTable(valueAt(path)) ? valueAt(path) : {};
  const keys = [...new Set([...table["x-usual"], ...Object.keys({ ...table.properties, ...given })])];
  const shown = keys.filter((key) => !(path.length === 1 && isDrawn([...path, key])));
  // A key that is typed in among the others stays there, so that it does not jump away.
  const isUsual = (key) => table["x-usual"].includes(key) || (key in given && !isOpen.get(String([...path, "more"])));
  const addAll = (holder, own) => own.forEach((key) => addField(holder, [...path, key], table.properties[key] ?? {}));
  addAll(parent, shown.filter(isUsual));
  if (shown.every(isUsual)) return;
  const [more, label] = addSection(parent, [...path, "more"], "More", false);
  label.className = "hint";
  addAll(more, shown.filter((key) => !isUsual(key)));
}

function addGroup(parent, path, title, description = "") {
  const group = add(parent, "fieldset");
  group.dataset.key = path;
  standsFor(add(group, "legend", title, { title: description }), path);
  return group;
}

function addRemovable(parent, path, title, schema) {
  const [group, changeRow] = [addGroup(parent, path, title), rowChanger()];
  addButton(group.firstChild, "✕", `Delete ${nameOf(path)}`, () => changeRow(() => [[path, null]]));
  addKeys(group, path, schema);
  return group;
}

// Tables whose names the user chooses, as of fluids.
function addNamed(parent, path, schema) {
  for (const name in valueAt(path)) addRemovable(parent, [...path, name], name, schema);
  const label = add(parent, "label", "", { className: "field" });
  add(label, "span", "add one");
  const create = (name) => change(() => (name && !valueAt([...path, name]) ? [[[...path, name], { density: 1000, viscosity: "1 mPa*s" }]] : []));
  addInput(label, [...path, ""], `Add to ${nameOf(path)}`, { type: "string" }, "", create).placeholder = "its name, as oil";
}

export function addRows(parent, path, schema, title) {
  const rows = isRows(valueAt(path)) ? valueAt(path) : [];
  rows.forEach((_, row) => {
    const group = addRemovable(parent, [...path, row], `${title} ${row + 1}`, schema.items);
    group.classList.toggle("chosen", samePath([...path, row], store.selected));
    if (path[1] === "keep_out") group.onclick = () => update({ selected: [...path, row] });
  });
  const append = () => (isRows(valueAt(path)) ? [[[...path, valueAt(path).length], {}]] : [[path, [{}]]]);
  addButton(parent, "Add one", `Add to ${nameOf(path)}`, () => change(append));
}

function addField(parent, path, schema) {
  const [key, value] = [path.at(-1), valueAt(path)];
  if (schema.properties) return addKeys(addGroup(parent, path, words(key), schema.description), path, schema);
  const takesRows = schema.items?.properties && !["inlets", "outlets"].includes(key);
  if (takesRows) parent = addGroup(parent, path, words(key), schema.description);
  // Rows may also come from a file, whose name is then typed.
  if (!takesRows || (typesOf(schema).includes("string") && !isRows(value))) {
    const label = add(parent, "label", "", { className: "field", title: schema.description ?? "" });
    label.dataset.key = key;
    add(label, "span", takesRows ? "file" : words(key));
    const send = path.some((part) => typeof part === "number") ? rowChanger() : change;
    const own = schema.items?.properties ? { type: typesOf(schema).filter((type) => type !== "array") } : schema;
    const input = addInput(label, path, nameOf(path), own, value, (entered) => send(() => [[path, entered]]));
    if (schema.items?.items) input.placeholder = "x, y; x, y";
    add(label, "span", typeof value === "string" ? "" : unitOf(own), { className: "hint" });
  }
  if (takesRows) addRows(parent, path, schema, "row");
}
