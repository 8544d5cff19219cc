// Where to write each port's name in the drawing, so that it lies on no channel and no other name.
import { nodeAt } from "./channels.js";

// In pixels: the side of the squares that count as taken, the height of a name, and a letter's width.
const [CELL, HEIGHT, LETTER] = [4, 12, 6.8];
const MOST_STEPS = 400;
// Right, left, above, below, and then the corners; first close to the port, and then further off.
const WAYS = [[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [1, -1], [-1, 1], [-1, -1]];
const GAPS = [10, 18];

// `pixel` is its length in the drawing. Returns a function that takes a name and its port's place,
// and gives how many pixels right and down of that the name starts.
export function labeller(pixel, channels, outlines, ports) {
  const taken = new Set();
  const cellAt = (x, y) => `${Math.floor(x / CELL)} ${Math.floor(y / CELL)}`;
  const cellsIn = (left, low, width, height) => {
    const steps = (length) => Array.from({ length: Math.ceil(length / CELL) + 1 }, (_, k) => k * CELL);
    return steps(width).flatMap((x) => steps(height).map((y) => cellAt(left + x, low + y)));
  };
  const takeLine = ([x1, y1], [x2, y2]) => {
    const steps = Math.min(Math.ceil(Math.hypot(x2 - x1, y2 - y1) / pixel / CELL) || 1, MOST_STEPS);
    for (let k = 0; k <= steps; k++) taken.add(cellAt((x1 + ((x2 - x1) * k) / steps) / pixel, (y1 + ((y2 - y1) * k) / steps) / pixel));
  };
  if (channels) channels.source.forEach((node, k) => takeLine(nodeAt(channels, node), nodeAt(channels, channels.target[k])));
  for (const ring of outlines.flat()) ring.forEach((corner, k) => takeLine(corner, ring.at(k - 1)));
  for (const { point } of ports) if (point) for (const cell of cellsIn(point[0] / pixel - 3, point[1] / pixel - 3, 4, 4)) taken.add(cell);

  return (name, [x, y]) => {
    const width = LETTER * Math.min(name.length, 40);
    const places = GAPS.flatMap((gap) => WAYS.map(([across, up]) => {
      const [left, low] = [across * (gap + width / 2) - width / 2, up * (gap + HEIGHT / 2) - HEIGHT / 2];
      const cells = cellsIn(x / pixel + left, y / pixel + low, width, HEIGHT);
      return { left, low, cells, clashes: cells.filter((cell) => taken.has(cell)).length };
    }));
    const best = places.reduce((one, other) => (other.clashes < one.clashes ? other : one));
    for (const cell of best.cells) taken.add(cell);
    return [best.left, -best.low - 2];
  };
}
