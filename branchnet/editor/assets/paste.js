// Cells from a spreadsheet. A table with its header replaces the outlets, and cells without one
// fill the table of ports from the cell that has the focus.
import { asValue } from "./fields.js";
import { ports, withValues } from "./ports.js";
import { aboutFile, change, editsDone, notify, rowChanger, samePath, update } from "./store.js";
import { shownColumns } from "./table.js";

export async function paste(event, schema) {
  const text = event.clipboardData.getData("text/plain");
  // Spreadsheets end even a single cell with a line break.
  const rows = text.replace(/[\r\n]+$/, "").split(/\r\n|\r|\n/).map((line) => line.split("\t"));
  const line = document.activeElement.closest("#ports tr");
  if (rows.length === 1 && (!line || rows[0].length === 1)) return;
  event.preventDefault();
  notify("");
  const hasHeader = ["x", "y"].every((axis) => new RegExp(`(^|[\\t,;"\\n]) *${axis}\\s*($|[\\t,;"\\r\\n([_/])`, "i").test(text));
  if (line && !hasHeader) return fillCells(rows, JSON.parse(document.activeElement.dataset.path ?? line.dataset.path), schema);
  await editsDone();
  const table = await aboutFile("pasted", { text });
  if (table && (await change(() => [[["network", "outlets"], table.rows]], true))) update({ needsFit: true });
}

function fillCells(copied, start, schema) {
  const [all, columns] = [ports(), shownColumns(schema)];
  const first = all.findIndex(({ path }) => samePath(path, start.slice(0, path.length)));
  const left = columns.findIndex(({ path }) => samePath([...all[first].path, ...path], start));
  // A column may have been copied with its title.
  const rows = copied.slice(Number(left >= 0 && copied[0][0].toLowerCase().split(/ *[([]/)[0] === columns[left].label));
  const fits = (cells, row) => all[first + row] && cells.every((_, k) => left >= 0 && columns[left + k]?.schemaFor(all[first + row]));
  if (!rows.every(fits)) {
    return notify("Those cells do not fit the table from there. To replace the outlets, copy their header too, with x and y.");
  }
  const valuesOf = (cells, port) => cells.map((cell, k) => [columns[left + k].path, asValue(cell, columns[left + k].schemaFor(port))]);
  const changes = rows.flatMap((cells, row) => withValues(all[first + row].path, valuesOf(cells, all[first + row])));
  // Ports that must first be listed in the file are listed once.
  rowChanger()(() => changes.filter(([path], k) => path.length > 2 || changes.findIndex(([other]) => samePath(other, path)) === k));
}
