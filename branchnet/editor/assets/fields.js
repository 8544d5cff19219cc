// Inputs that show a value of the design file, and read back what is typed.
import { add } from "./channels.js";
import { samePath, store } from "./store.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const isPlain = (value) => typeof value !== "object";

export function asText(value = "") {
  if (isPlain(value)) return String(value);
  return Array.isArray(value) && value.every(isPlain) ? value.join(", ") : JSON.stringify(value).replaceAll(",", ", ");
}

// Anything doubtful stays text, so that the design's own reader says what is wrong with it.
export function asValue(typed, types = ["number"]) {
  const text = typed.trim();
  const scalar = (part) => (NUMBER.test(part) && Number.isFinite(Number(part)) ? Number(part) : part);
  if (!text || types.join() === "string") return text || null;
  if (types.includes("boolean")) return text === "true";
  if (/^[[{]/.test(text)) {
    try {
      return JSON.parse(text);
    } catch {
      return text;
    }
  }
  const isList = types.includes("array") && (text.includes(",") || types.length === 1);
  return isList ? text.split(",").map((part) => scalar(part.trim())) : scalar(text);
}

// `element` stands for that path in the file, so that its focus and its errors find it.
export function standsFor(element, path) {
  element.dataset.path = JSON.stringify(path);
  return element;
}

const pathOf = (element) => JSON.parse(element.dataset.path);
const elementFor = (parent, path) => [...parent.querySelectorAll("[data-path]")].find((e) => samePath(pathOf(e), path));

// Fill `parent` anew, and keep the focus and whatever is being typed.
export function refill(parent, fill) {
  const before = parent.contains(document.activeElement) && document.activeElement;
  const { scrollTop } = parent;
  // Chromium would send a change as the focused field goes.
  if (before) before.onchange = before.onblur = null;
  parent.replaceChildren();
  fill();
  parent.scrollTop = scrollTop;
  const after = before?.dataset?.path && elementFor(parent, pathOf(before));
  if (!after) return;
  after.focus({ preventScroll: true });
  if (before.tagName !== "INPUT" || after.tagName !== "INPUT") return;
  if (before.value !== before.defaultValue) after.value = before.value;
  after.setSelectionRange(before.selectionStart, before.selectionEnd);
}

// `onEnter` gets the text once it is changed and left, or entered.
export function textInput(parent, value, onEnter) {
  const input = add(parent, "input");
  input.defaultValue = asText(value);
  input.spellcheck = false;
  input.onchange = input.onblur = () => {
    if (input.value === input.defaultValue) return;
    input.defaultValue = input.value;
    onEnter(input.value);
  };
  input.onkeydown = (event) => {
    if (event.key === "Enter") input.onchange();
  };
  return input;
}

// Put the design's fault at the nearest field to its path, and open the sections around that.
export function showFaultAtField() {
  for (const old of document.querySelectorAll(".at-field")) old.remove();
  for (const old of document.querySelectorAll("[aria-invalid]")) old.removeAttribute("aria-invalid");
  const { path = [], message } = (store.isCurrent && store.result.fault) || {};
  const field = path.map((_, k) => elementFor(document, path.slice(0, path.length - k))).find(Boolean);
  if (!field) return;
  field.setAttribute("aria-invalid", "true");
  for (let part = field.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
  if (field.closest("table")) return;
  const note = Object.assign(document.createElement("p"), { className: "error at-field", textContent: message });
  (field.closest(".field") ?? field).after(note);
}
