// What the pointer and the keys do in the drawing from above.
import { byId, describe, showTooltip } from "./channels.js";
import { pointAt, showMarks, showPlan, view } from "./plan.js";
import { added, addedRegion, moved, movedRegion, portAt, ports, regionPath, removed, tidy } from "./ports.js";
import { change, rowChanger, store, update } from "./store.js";

// In pixels: a shorter drag is a click, and a port this near a corner's line is put on that edge.
const LEAST_DRAG = 4;
const PULL_OF_EDGES = 8;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const svg = byId("plan");

function gridStep() {
  const step = byId("snap").checked && Number(byId("grid").value);
  return step > 0 ? step : 10 ** Math.floor(Math.log10(view.pixel));
}

const onGrid = (value) => tidy(Math.round(value / gridStep()) * gridStep());

function snapped(point) {
  const [outer = []] = store.file.stage.outline;
  const corners = byId("snap").checked && outer.length <= 12 ? outer : [];
  return point.map((value, axis) => {
    const edge = corners.find((corner) => Math.abs(corner[axis] - value) < PULL_OF_EDGES * view.pixel);
    return edge ? tidy(edge[axis]) : onGrid(value);
  });
}

// Each tool gives, for a drag from `start` to `end`, what to show meanwhile and the changes to make.
const placing = (kind) => (_, end) => {
  const points = [snapped(end)];
  return { drawn: { points }, changes: () => added(kind, points), takesClick: true };
};
const keepingOut = (keys) => ({ drawn: keys, changes: () => addedRegion(keys) });
const TOOLS = {
  inlet: placing("inlet"),
  outlet: placing("outlet"),
  drain: placing("drain"),
  row(start, end) {
    const [first, last] = [snapped(start), snapped(end)];
    const length = Math.min(Math.max(Math.round(byId("row-count").value), 2), 384);
    const points = Array.from({ length }, (_, k) => first.map((x, axis) => tidy(x + ((last[axis] - x) * k) / (length - 1))));
    return { drawn: { points }, changes: () => added("outlet", points) };
  },
  box(start, end) {
    const box = [snapped(start), snapped(end)];
    return box[0].some((x, axis) => x === box[1][axis]) ? {} : keepingOut({ box });
  },
  circle(start, end) {
    const radius = onGrid(Math.hypot(end[0] - start[0], end[1] - start[1])) || gridStep();
    return keepingOut({ circle: { centre: snapped(start), radius } });
  },
};

const draggingPort = (port) => (start, end) => {
  const point = snapped([0, 1].map((axis) => port.point[axis] + end[axis] - start[axis]));
  return { dragged: port.path, step: point.map((x, axis) => x - port.point[axis]), changes: () => moved(port.path, point) };
};

const draggingRegion = (index) => (start, end) => {
  const step = end.map((x, axis) => onGrid(x - start[axis]));
  return { dragged: regionPath(index), step, changes: () => movedRegion(index, step) };
};

function panning(start, end) {
  view.x += start[0] - end[0];
  view.y += start[1] - end[1];
  showPlan();
  return {};
}

let gesture = null;

svg.onpointerdown = (event) => {
  if (!store.file.stage || event.button === 2) return;
  const { port, region } = event.target.dataset;
  let follow = event.button === 0 && TOOLS[store.tool];
  if (!follow) {
    const selected = port ? ports()[port].path : region ? regionPath(Number(region)) : null;
    follow = port ? draggingPort(ports()[port]) : region ? draggingRegion(Number(region)) : panning;
    update({ selected });
  }
  svg.focus();
  gesture = { follow, start: pointAt(event), from: event, hasMoved: false, isOnRow: follow !== TOOLS[store.tool], change: rowChanger() };
  svg.setPointerCapture(event.pointerId);
};

svg.onpointermove = (event) => {
  const { channel } = event.target.dataset;
  showTooltip(channel && !gesture && store.result.channels ? describe(store.result.channels, channel) : "");
  if (!gesture) return;
  gesture.hasMoved ||= Math.hypot(event.x - gesture.from.x, event.y - gesture.from.y) > LEAST_DRAG;
  if (gesture.hasMoved) showMarks(gesture.follow(gesture.start, pointAt(event)));
};

svg.onpointerup = (event) => {
  const { changes, takesClick } = gesture?.follow(gesture.start, pointAt(event)) ?? {};
  if (changes && (gesture.hasMoved || takesClick)) (gesture.isOnRow ? gesture.change : change)(changes);
  gesture = null;
};

svg.onpointerleave = () => showTooltip("");

svg.onwheel = (event) => {
  event.preventDefault();
  const [[x, y], factor] = [pointAt(event), 1.002 ** event.deltaY];
  Object.assign(view, { x: x + (view.x - x) * factor, y: y + (view.y - y) * factor, pixel: view.pixel * factor });
  showPlan();
};

svg.onkeydown = (event) => {
  const path = store.selected;
  if (event.key === "Escape") {
    gesture = null;
    update({ tool: "select", selected: null });
  } else if (path && ["Delete", "Backspace"].includes(event.key)) {
    rowChanger()(() => removed(path));
    update({ selected: null });
  } else if (path && ARROWS[event.key]) {
    event.preventDefault();
    const step = ARROWS[event.key].map((way) => way * gridStep());
    rowChanger()(() => {
      if (path[1] === "keep_out") return movedRegion(path[2], step);
      const { point } = portAt(path);
      return point ? moved(path, step.map((x, axis) => tidy(point[axis] + x))) : [];
    });
  }
};
