// The ports as a table, in which each value can be typed; and the keep-out regions.
import { add } from "./channels.js";
import { addButton, addInput, standsFor, unitOf, words } from "./fields.js";
import { addRows, addSection } from "./form.js";
import { ports, removed, withValues } from "./ports.js";
import { rowChanger, samePath, store, update, valueAt } from "./store.js";

// More rows than these are slow to make, and past anyone's patience to read.
const MOST_ROWS = 100;
const LABELS = { port_diameter: "bore" };

// Each column has the `path` to its cell within a row, and by the kinds of port that take it, its schema.
function listColumns(schema) {
  const [inlet, { flows, ...outlet }] = ["inlets", "outlets"].map((key) => schema.properties.network.properties[key].items.properties);
  const fluids = [...Object.keys(valueAt(["fluids"]) ?? {}), ...schema.properties.fluid.properties.name.enum];
  const text = { name: { type: "string" } };
  const kinds = { inlet: { ...inlet, ...text, fluid: { ...inlet.fluid, enum: fluids } }, outlet: { ...outlet, ...text }, drain: { x: inlet.x, y: inlet.y, z: inlet.z } };
  const all = ports();
  const keys = new Set(["name", "x", "y", "z", "flow", ...Object.keys({ ...kinds.inlet, ...kinds.outlet }), ...all.flatMap(({ row }) => Object.keys(row))]);
  keys.delete("flows");
  const columns = [...keys].map((key) => {
    // A key that no port takes is shown where it stands, so that it can be removed.
    const schemaFor = (port) => kinds[port.kind][key] ?? (key in port.row && !port.isSingle && {});
    return { path: [key], label: LABELS[key] ?? words(key), unit: unitOf(outlet[key] ?? {}), about: (outlet[key] ?? inlet[key])?.description, schemaFor };
  });
  const inlets = all.filter(({ kind }) => kind === "inlet").map(({ row }) => String(row.name));
  const sources = new Set([...(inlets.length > 1 ? inlets : []), ...all.flatMap(({ row }) => Object.keys(Object(row.flows)))]);
  for (const name of sources) {
    const schemaFor = ({ kind }) => kind === "outlet" && outlet.flow;
    columns.push({ path: ["flows", name], label: `flow from ${name}`, unit: unitOf(outlet.flow), about: "What an outlet takes from that inlet.", schemaFor });
  }
  return columns;
}

const cellOf = (row, path) => path.reduce((holder, key) => holder?.[key], row);
const isShown = ({ path }, all) =>
  ["name", "x", "y", "flow", ...store.columns].includes(String(path)) || all.some(({ row }) => cellOf(row, path) !== undefined);
export const shownColumns = (schema) => listColumns(schema).filter((column) => isShown(column, ports()));

export function fillTable(panel, schema) {
  const [all, columns] = [ports(), shownColumns(schema)];
  const listed = all.filter((port, index) => index < MOST_ROWS || samePath(port.path, store.selected));
  const table = add(add(panel, "div", "", { className: "scrolls" }), "table");
  const head = add(table, "tr");
  for (const { label, unit, about = "" } of all.length ? columns : []) add(head, "th", unit ? `${label}\n(${unit})` : label, { title: about });
  for (const port of listed) addPort(table, port, columns);
  const rest = all.length - listed.length;
  if (rest) add(panel, "p", `Select any of the other ${rest} in the drawing.`, { className: "hint" });

  const more = add(panel, "select", "", { hidden: !all.length, id: "add-column" });
  more.setAttribute("aria-label", "Add a column");
  more.add(new Option("Add a column…", ""));
  for (const { path, label } of listColumns(schema).filter((column) => !isShown(column, all))) more.add(new Option(label, path));
  more.onchange = ({ target }) => update({ columns: [...store.columns, target.value] });

  const path = [store.file.stage.regionsIn, "keep_out"];
  const [regions, summary] = addSection(panel, path, "Keep-out regions", Boolean(valueAt(path)));
  standsFor(summary, path);
  addRows(regions, path, schema.properties.domain.properties.keep_out, "keep-out");
}

function addPort(table, port, columns) {
  const [line, changeRow] = [standsFor(add(table, "tr"), port.path), rowChanger()];
  line.classList.toggle("chosen", samePath(port.path, store.selected));
  for (const { path, label, schemaFor } of columns) {
    const [cell, schema] = [add(line, "td"), schemaFor(port)];
    cell.dataset.key = path;
    if (!schema) {
      add(cell, "span", cellOf(port.row, path));
      continue;
    }
    const enter = (value) => changeRow(() => withValues(port.path, [[path, value]]));
    const input = addInput(cell, [...port.path, ...path], `${label} of ${port.row.name}`, schema, cellOf(port.row, path), enter);
    input.onfocus = () => samePath(port.path, store.selected) || update({ selected: port.path });
    if (String(path) === "flow") input.placeholder = port.kind === "inlet" ? "any" : port.row.flows || port.row.shear ? "" : "shared";
  }
  addButton(add(line, "td"), "✕", `Delete ${port.row.name}`, () => changeRow(() => removed(port.path))).dataset.key = "delete";
}
