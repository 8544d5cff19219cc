// Inputs that show a value of the design file, and read back what is typed.
import { add } from "./channels.js";
import { store } from "./store.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
// Not with three digits after it, where it may part thousands.
const DECIMAL_COMMA = /^([-+]?\d+),(?!\d{3}(?!\d))(?=\d+([^\d,.]|$))|^([-+]?0),(?=\d)/;
const OWN_UNIT = /^[-+]?[\d.]+(?:e[-+]?\d+)?( +[^\d\s].*|%)$/i;
// Between numbers, between points, and between outlines.
const SEPARATORS = [",", ";", "|"];
export const words = (key) => String(key).replaceAll("_", " ");
export const typesOf = (schema) => [schema.type ?? (schema.enum ? "string" : ["number", "string"])].flat();
const depthOf = (value) => (Array.isArray(value) ? 1 + depthOf(value[0]) : 0);
const listDepthOf = (schema) => (typesOf(schema).includes("array") ? 1 + listDepthOf(schema.items ?? {}) : 0);

function asText(value = "") {
  if (!Array.isArray(value)) return typeof value === "object" ? JSON.stringify(value) : String(value);
  return value.map(asText).join(`${SEPARATORS[depthOf(value) - 1] ?? "|"} `);
}

// Anything doubtful stays text, so that the design's own reader says what is wrong with it.
export function asValue(typed, schema) {
  const [text, types, depth] = [typed.trim(), typesOf(schema), listDepthOf(schema)];
  if (!text || types.join() === "string") return text || null;
  if (types.includes("boolean")) return text === "true";
  if (depth && (text.includes(",") || types.length === 1)) {
    return text.split(SEPARATORS[depth - 1]).filter((part) => part.trim()).map((part) => asValue(part, schema.items ?? {}));
  }
  const plain = text.replace(DECIMAL_COMMA, "$1$3.").replace("−", "-");
  return NUMBER.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : plain;
}

// `element` stands for that path in the file, so that its focus and its errors find it.
export function standsFor(element, path) {
  element.dataset.path = JSON.stringify(path);
  return element;
}

// A list to choose from, or a line to type in. `onEnter` gets the value once it is changed and left.
export function addInput(parent, path, label, schema, value, onEnter) {
  const choices = schema.enum ?? (typesOf(schema).includes("boolean") && ["true", "false"]);
  const input = standsFor(add(parent, choices ? "select" : "input"), path);
  const usual = schema.default === undefined ? "" : `(${schema.default})`;
  input.setAttribute("aria-label", label);
  if (choices) {
    for (const choice of new Set(["", ...choices, asText(value)])) input.add(new Option(words(choice || usual), choice));
    return Object.assign(input, { value: asText(value), onchange: ({ target }) => onEnter(asValue(target.value, schema)) });
  }
  const enter = ({ target }) => {
    if (target.value === target.defaultValue) return;
    target.defaultValue = target.value;
    // No unit stands beside a value that has its own, so a bare number in its place keeps that one.
    const [entered, unit] = [asValue(target.value, schema), typeof value === "string" && value.match(OWN_UNIT)?.[1]];
    onEnter(typeof entered === "number" && unit ? `${entered}${unit}` : entered);
  };
  const onkeydown = (event) => void (event.key === "Enter" && enter(event));
  return Object.assign(input, { defaultValue: asText(value), placeholder: usual, spellcheck: false, onchange: enter, onblur: enter, onkeydown });
}

export function addButton(parent, text, label, onClick) {
  const button = add(parent, "button", text, { type: "button" });
  button.setAttribute("aria-label", (button.dataset.key = label));
  // The second click of a double one would fall on whatever has moved into this place.
  button.onclick = (event) => void (event.detail < 2 && onClick(event));
  return button;
}

// The unit of a bare number.
export function unitOf(schema) {
  if (schema.items) return unitOf(schema.items);
  const unit = store.file.stage.units[schema["x-units-key"]] ?? schema["x-unit"] ?? "";
  return unit.replace("dimensionless", "").replace("^3", "³").replace("^2", "²").replace("*", " ");
}

// Put a fault at the nearest field to its path among these panels, and open the sections around that.
export function markFault(panels, { path, message }) {
  const elements = panels.flatMap((panel) => [...panel.querySelectorAll("[data-path]")]);
  const byPath = new Map(elements.map((element) => [element.dataset.path, element]));
  const field = path.map((_, k) => byPath.get(JSON.stringify(path.slice(0, path.length - k)))).find(Boolean);
  if (!field) return;
  field.setAttribute("aria-invalid", "true");
  for (let part = field.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
  if (field.closest("table")) return;
  const note = add(field.parentElement, "p", message, { className: "error at-field" });
  note.dataset.key = "fault";
  (field.closest(".field") ?? field).after(note);
}
