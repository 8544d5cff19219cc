"""Read a tree from an SWC file, in which each line is a point with its radius and its parent."""

import logging
import re
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

import numpy as np

from branchnet.errors import InputError, counted, located, some_of
from branchnet.io.read.delimited import require_rows
from branchnet.io.read.file_kinds import expecting
from branchnet.io.read.headers import TableForm
from branchnet.io.read.reading import Inputs, read_text
from branchnet.io.read.stated_units import stated_units
from branchnet.io.read.table_cells import Table
from branchnet.network.build import Node
from branchnet.network.traversal import chain_ends, parts
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, Mask

_FORM = TableForm(("index", "type", "x", "y", "z", "radius", "parent"), (), limits.NODES)
_SOMA, _OUR_DRAIN = "1", "4"
_USUAL_UNIT = 1e-6
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_NO_VALUE = {"na", "nan", "none", "null"}
_log = logging.getLogger(__name__)


def read_swc(path: Path, inputs: Inputs) -> tuple[list[Node], dict[Hashable, float]]:
    """Return the nodes of the file's largest tree, and by name their radii, if it has any."""
    with expecting(path, "an SWC tree", "check the path", "swc"):
        table = _table(path, inputs)
        names, parents, types = (_whole_numbers(table, key) for key in ("index", "parent", "type"))
        points, radius = table.points(), table.numbers("radius")
    row_of = {name: row for row, name in enumerate(names)}
    table.refuse("index", [row_of[n] != k for k, n in enumerate(names)], "is used twice; renumber")
    no_parent = {"-1", "0"} - row_of.keys()
    is_lost = [name not in row_of and name not in no_parent for name in parents]
    table.refuse("parent", is_lost, "is the index of no point; correct it, or write -1 for a root")
    # A root is its own parent here.
    parent = np.array([row_of.get(name, row) for row, name in enumerate(parents)])
    is_root, mended = parent == np.arange(len(parent)), []
    kept = _largest_tree(parent)
    if others := [names[row] for row in np.flatnonzero(is_root & ~kept)]:
        lost = f"{counted(int((~kept).sum()), 'point')} from the root {some_of(others)}"
        mended.append(f"only its largest tree is read, which leaves out {lost}")
    if (outline := kept & _soma_outline(parent, np.array(types) == _SOMA, kept)).any():
        mended.append(f"the soma's outline, of {counted(int(outline.sum()), 'point')}, is left out")
    kept &= ~outline
    is_sized = kept & ~is_root & (radius > 0)
    if not is_sized.any():
        mended.append("it has no radii, so it is not compared with the optimum")
    elif unsized := [names[row] for row in np.flatnonzero(kept & ~is_root & ~is_sized)]:
        mended.append(f"point {some_of(unsized)} has no radius, and takes the one upstream")
        radius = _from_upstream(parent, radius, is_sized)
    inputs.warnings.extend(f"{path.name}: {text}" for text in mended)
    rows = np.flatnonzero(kept).tolist()
    nodes = [Node(names[k], None if is_root[k] else parents[k], points[k]) for k in rows]
    return nodes, {names[k]: float(radius[k]) for k in rows if is_sized.any()}


def _table(path: Path, inputs: Inputs) -> Table:
    text = read_text(path, limits.TABLE_BYTES, inputs.encoding)
    with located(path):
        require_rows(text, limits.NODES + 1, limits.NODES)
    rows: list[list[str]] = []
    numbers, header, is_ours = [], [], text.startswith("# branchnet,")
    for number, found in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        line, _, comment = found[0][: limits.LINE_LENGTH].partition("#")
        if not rows and not re.search(r"\d", line) and (comment or "parent" in line.lower()):
            header.append(line + comment)
            continue
        if "d" in line or "D" in line:
            line = _FORTRAN_EXPONENT.sub("e", line)
        cells = line.replace(";", " ").split(maxsplit=7)
        if "," in line and (len(cells) == 1 or cells[0].endswith(",")):
            cells = line.replace(",", " ").split(maxsplit=7)
        if 0 < len(cells) < 7:
            raise InputError(
                f"{path}: line {number} has {len(cells)} values; give index, type, x, y, z, radius "
                "and parent, or start a comment with #"
            )
        if cells and not (is_ours and cells[1] == _OUR_DRAIN):
            numbers.append(number)
            rows.append([*cells[:5], "" if cells[5].lower() in _NO_VALUE else cells[5], cells[6]])
    if not rows:
        raise InputError(f"{path}: has no points; check that it is the right file")
    with located(path):
        units = stated_units(header)
    if "length" not in units and "length" not in inputs.bare:
        message = (
            "%s: states no unit, and is read in um; for another, give --unit, or [units] length"
        )
        _log.warning(message, path.name)
    units = {"length": inputs.bare.get("length", _USUAL_UNIT)} | units
    columns = dict(zip(_FORM.required, zip(*rows, strict=True), strict=True))
    return Table(_FORM, f"{path}: line", numbers, columns, units)


def _whole_numbers(table: Table, column: str) -> list[str]:
    """Return the cells so that 2, 02, 2.0 and 2e+00 are the same. Words stay as they are."""

    def plain(text: str) -> str:
        if not (text.isdigit() and text[0] != "0"):
            with suppress(ValueError):
                if (number := float(text.replace(",", ".").replace("\u2212", "-"))).is_integer():
                    return str(int(number))
        return text

    return [plain(text[:80]) for text in table.texts(column)]


def _largest_tree(parent: Ints) -> Mask:
    tree = parts(np.column_stack([np.arange(len(parent)), parent]), len(parent))
    # A loop has no root. It is kept, to be refused by name when the tree is built.
    has_root = np.isin(tree, tree[parent == np.arange(len(parent))])
    return ~has_root | (tree == np.bincount(tree, has_root).argmax())


def _soma_outline(parent: Ints, is_soma: Mask, is_read: Mask) -> Mask:
    """Return the points of a soma that only draw its shape, and lead to no branch."""
    is_needed = ~(is_soma & is_soma[parent]) | (parent == np.arange(len(parent)))
    if is_soma[is_read].all():
        return np.zeros(len(parent), dtype=bool)  # the type says nothing here
    above = parent
    for _ in range(len(parent).bit_length()):
        is_needed[above[is_needed]] = True
        above = above[above]
    return ~is_needed


def _from_upstream(parent: Ints, radius: Floats, is_sized: Mask) -> Floats:
    """Give each point the nearest radius upstream, or the largest if there is none."""
    source = chain_ends(np.where(is_sized, np.arange(len(parent)), parent))
    return np.where(is_sized[source], radius[source], radius[is_sized].max())
