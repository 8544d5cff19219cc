// The ports and keep-out regions as a table, in which each value can be typed.
import { add, byId } from "./channels.js";
import { asValue, refill, standsFor, textInput } from "./fields.js";
import { ports, regionPath, removed, withValues } from "./ports.js";
import { change, samePath, store, update, valueAt } from "./store.js";

// More rows than these are slow to make, and past anyone's patience to read.
const MOST_ROWS = 100;

export function showTable() {
  const all = ports();
  const listed = all.filter((port, index) => index < MOST_ROWS || samePath(port.path, store.selected));
  const given = all.flatMap(({ row }) => Object.keys(row));
  const columns = [...new Set(["name", "x", "y", ...given.filter((key) => key === "z"), "flow", ...given])];
  const { length, flow } = store.file.stage.units;
  const units = { x: length, y: length, z: length, flow };
  refill(byId("ports"), () => {
    const table = add(byId("ports"), "table");
    const head = add(table, "tr");
    for (const key of all.length ? columns : []) add(head, "th", units[key] ? `${key} (${units[key]})` : key);
    for (const port of listed) addPort(table, port, columns);
    store.file.stage.regions.forEach((_, index) => addRegion(table, index, columns.length));
    const rest = all.length - listed.length;
    if (rest) add(byId("ports"), "p", `Select any of the other ${rest} in the drawing.`).className = "hint";
  });
}

function addRow(table, path, name, fill) {
  const line = standsFor(add(table, "tr"), path);
  line.classList.toggle("chosen", samePath(path, store.selected));
  line.addEventListener("focusin", () => samePath(path, store.selected) || update({ selected: path, byTable: true }));
  fill(line);
  const button = add(add(line, "td"), "button", "✕");
  button.setAttribute("aria-label", `Delete ${name}`);
  button.onclick = () => change(() => removed(path));
}

function addPort(table, port, columns) {
  addRow(table, port.path, port.row.name, (line) => {
    for (const key of columns) {
      const cell = add(line, "td");
      if (port.isSingle && (key === "name" || !(key in port.row))) {
        add(cell, "span", port.row[key]).style.paddingLeft = "5px";
        continue;
      }
      const types = key === "name" ? ["string"] : ["number"];
      const input = textInput(cell, port.row[key], (text) => change(() => withValues(port, { [key]: asValue(text, types) })));
      standsFor(input, [...port.path, key]).setAttribute("aria-label", `${key} of ${port.row.name}`);
      if (key === "name") input.style.minWidth = "5.5em";
      if (key === "flow") input.placeholder = port.kind === "inlet" ? "any" : "shared";
    }
  });
}

function addRegion(table, index, width) {
  const [path, name] = [regionPath(index), `keep-out ${index + 1}`];
  const [shape, value] = Object.entries(valueAt(path) ?? {})[0] ?? ["box", ""];
  addRow(table, path, name, (line) => {
    add(add(line, "td"), "span", name).style.cssText = "padding-left: 5px; white-space: nowrap";
    const cell = Object.assign(add(line, "td"), { colSpan: width - 1 });
    const input = textInput(cell, value, (text) => change(() => [[[...path, shape], asValue(text)]]));
    standsFor(input, [...path, shape]).setAttribute("aria-label", `${shape} of ${name}`);
  });
}
