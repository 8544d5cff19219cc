// The ports and keep-out regions of the design, and the changes of the file that edit them.
import { samePath, store, valueAt } from "./store.js";

const AXES = ["x", "y", "z"];
const coordinates = (point) => Object.fromEntries(point.map((value, axis) => [AXES[axis], value]));
export const tidy = (value) => Number(value.toPrecision(10));

// Each port has a `kind`, a `path` in the file, its `row` of values, and its `point` if it has one.
export function ports() {
  const { stage } = store.file;
  const single = (kind) => {
    const row = { name: kind, ...coordinates(valueAt(["network", kind]).slice(0, 3)) };
    return { kind, path: ["network", kind], point: stage[kind], row, isSingle: true };
  };
  const listed = (kind) =>
    rowsOf(`${kind}s`).map((row, index) => {
      const drawn = stage[`${kind}s`][index];
      const point = drawn && AXES.filter((axis) => axis in drawn).map((axis) => drawn[axis]);
      return { kind, path: ["network", `${kind}s`, index], point, row: { name: `${kind}_${index + 1}`, ...row } };
    });
  return [...["inlet", "drain"].filter(isListed).map(single), ...listed("inlet"), ...listed("outlet")];
}

const isListed = (key) => Array.isArray(valueAt(["network", key]));
const rowsOf = (key) => (isListed(key) ? valueAt(["network", key]) : store.file.stage[key]);
// Ports from a table's file or a well plate are first copied into the design, to be changed there.
const listing = (key) => (isListed(key) ? [] : [[["network", key], rowsOf(key).length ? rowsOf(key) : null]]);

export const portAt = (path) => ports().find((port) => samePath(port.path, path));

// `values` are pairs of a path within the port's row, and what it is to hold.
export function withValues(path, values) {
  const { kind, row, isSingle } = portAt(path);
  // An empty x or y stays in its place, for the server to refuse.
  const own = values.map(([within, value]) => [within, value ?? (["x", "y"].includes(within[0]) ? "" : null)]);
  if (!isSingle) return [...listing(path[1]), ...own.map(([within, value]) => [[...path, ...within], value])];
  const merged = Object.entries({ ...row, ...Object.fromEntries(own) }).filter(([, value]) => value !== null);
  const { name = kind, ...others } = Object.fromEntries(merged);
  if (name === kind && Object.keys(others).every((key) => AXES.includes(key))) return [[path, Object.values(others)]];
  // Only a listed inlet has more than a place.
  return [[path, null], [["network", "inlets"], [{ name, ...others }]]];
}

export const moved = (path, point) => withValues(path, point.map((value, axis) => [[AXES[axis]], value]));

export function removed(path) {
  return [...(path[0] === "network" && path.length > 2 ? listing(path[1]) : []), [path, null]];
}

export function added(kind, wanted) {
  const { stage } = store.file;
  // The second click of a double one would put a port on the first.
  const points = wanted.filter((each) => !ports().some((port) => samePath(port.point, each)));
  const [point] = points;
  if (!point) return [];
  // In space a click moves the one inlet, since it cannot be dragged there.
  if (kind === "drain" || (kind === "inlet" && !stage.inlets.length && (!stage.inlet || point.length > 2))) {
    return [[["network", kind], point]];
  }
  if (kind === "inlet" && !stage.inlets.length) {
    const rows = [stage.inlet, point].map((each, index) => ({ name: `inlet_${index + 1}`, ...coordinates(each) }));
    return [[["network", "inlet"], null], [["network", "inlets"], rows]];
  }
  const key = `${kind}s`;
  const rows = [...rowsOf(key)];
  // A new outlet asks for what the last one does, unless it can share a total flow.
  const { name, x, y, z, ...like } = (kind === "outlet" && rows.at(-1)) || {};
  if (valueAt(["network", "flow"]) !== undefined) delete like.flow;
  const changes = points.map((each) => {
    let number = rows.length + 1;
    while (rows.some((row) => row?.name === `${kind}_${number}`)) number++;
    rows.push({ name: `${kind}_${number}`, ...coordinates(each), ...like });
    return [["network", key, rows.length - 1], rows.at(-1)];
  });
  return [...listing(key), ...changes];
}

export const regionPath = (index) => [store.file.stage.regionsIn, "keep_out", index];

export const addedRegion = (keys) => [[regionPath(store.file.stage.regions.length), keys]];

export function movedRegion(index, step) {
  const shifted = (value) => {
    if (typeof value === "number") return value;
    if (typeof value[0] === "number") return value.map((x, axis) => tidy(x + step[axis]));
    if (Array.isArray(value)) return value.map(shifted);
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, shifted(inner)]));
  };
  return Object.entries(shifted(store.file.stage.regions[index].keys ?? {})).map(([key, value]) => [
    [...regionPath(index), key],
    value,
  ]);
}

// Ports that were placed in the old shape mean nothing in the new one.
export function withMesh(name) {
  const network = valueAt(["network"]) ?? {};
  const isSpread = typeof network.outlets === "number" || network.outlets === "auto";
  const flow = rowsOf("outlets").reduce((sum, row) => sum + row?.flow, 0);
  return [
    [["domain", "mesh"], name],
    ...["scale", "keep_out"].map((key) => [["domain", key], null]),
    ...["inlet", "inlets", "nodes", "generator"].map((key) => [["network", key], null]),
    [["network", "drain"], network.drain ? "auto" : null],
    [["network", "outlets"], isSpread ? network.outlets : 20],
    [["network", "flow"], network.flow ?? (tidy(Number(flow)) || null)],
  ];
}
