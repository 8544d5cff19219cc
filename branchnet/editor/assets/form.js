// The settings, as a form that is made from the design file's JSON Schema.
import { add, byId } from "./channels.js";
import { asText, asValue, refill, standsFor, textInput } from "./fields.js";
import { change, store, valueAt } from "./store.js";

const FIRST = ["fluid", "cost", "network", "chip", "domain", "channels", "tolerance"];
// Whether each section was left open, by its name.
const isOpen = new Map();
const words = (key) => key.replaceAll("_", " ");
// Ports and regions are edited in the drawing and in their own table.
const isDrawn = (path) => path[1] === "keep_out" || typeof valueAt(path)?.[0]?.x !== "undefined";

export function showForm(schema) {
  const form = byId("settings");
  form.onsubmit = (event) => event.preventDefault();
  const names = [...new Set([...FIRST, ...Object.keys(schema.properties)])];
  refill(form, () => {
    for (const name of names) addTable(form, name, schema.properties[name], schema.required.includes(name));
    for (const name in store.file.tables) if (!names.includes(name)) addField(form, [name], {});
  });
}

function addSection(parent, id, title, opensAtFirst) {
  const section = add(parent, "details");
  section.open = isOpen.get(id) ?? opensAtFirst;
  const summary = add(section, "summary", title);
  summary.onclick = () => isOpen.set(id, !section.open);
  return [section, summary];
}

function addTable(form, name, table, isRequired) {
  const given = valueAt([name]);
  const [section, summary] = addSection(form, name, name, FIRST.includes(name) && Boolean(given));
  standsFor(summary, [name]);
  add(section, "p", table.description).className = "hint";
  const keys = [...new Set([...table["x-usual"], ...Object.keys({ ...table.properties, ...given })])];
  const shownKeys = keys.filter((key) => !isDrawn([name, key]));
  // A key that is typed in among the others stays there, so that it does not jump away.
  const isUsual = (key) => table["x-usual"].includes(key) || (given?.[key] !== undefined && !isOpen.get(`${name}+`));
  // The user names the keys of some tables, as of fluids, and all of those have one form.
  const schemaOf = (key) => table.properties[key] ?? (table.additionalProperties || {});
  for (const key of shownKeys.filter(isUsual)) addField(section, [name, key], schemaOf(key));
  if (shownKeys.every(isUsual) && (isRequired || !given)) return;
  const [more, label] = addSection(section, `${name}+`, "More", false);
  label.className = "hint";
  for (const key of shownKeys.filter((k) => !isUsual(k))) addField(more, [name, key], schemaOf(key));
  if (given && !isRequired) {
    const button = Object.assign(add(more, "button", `Remove all of ${name}`), { type: "button" });
    button.onclick = () => change(() => [[[name], null]]);
  }
}

function addField(parent, path, schema) {
  const [key, value] = [path.at(-1), valueAt(path)];
  if (schema.properties) {
    const group = add(parent, "fieldset");
    standsFor(add(group, "legend", words(key)), path).title = schema.description;
    for (const inner in schema.properties) addField(group, [...path, inner], schema.properties[inner]);
    return;
  }
  const label = Object.assign(add(parent, "label"), { className: "field", title: schema.description ?? "" });
  add(label, "span", words(key));
  const types = [schema.type ?? "number"].flat();
  const enter = (text) => change(() => [[path, asValue(text, types)]]);
  const choices = schema.enum ?? (types.includes("boolean") && ["true", "false"]);
  const input = choices ? add(label, "select") : textInput(label, value, enter);
  standsFor(input, path).setAttribute("aria-label", words(path.join(" ")));
  const usual = schema.default === undefined ? "" : `(${schema.default})`;
  input.placeholder = usual;
  if (choices) {
    for (const choice of new Set(["", ...choices, asText(value)])) input.add(new Option(words(choice || usual), choice));
    input.value = asText(value);
    input.onchange = () => enter(input.value);
  }
  add(label, "span", typeof value === "string" ? "" : unitOf(schema)).className = "hint";
}

// The unit of a bare number.
function unitOf(schema) {
  if (schema.items) return unitOf(schema.items);
  const unit = store.file.stage.units[schema["x-units-key"]] ?? schema["x-unit"] ?? "";
  return unit.replace("dimensionless", "").replace("^3", "³").replace("^2", "²").replace("*", " ");
}
