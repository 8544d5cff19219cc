"""SWC files as tracers and other programs write them."""

from pathlib import Path

import pytest
from pytest import approx

import branchnet as bn
from branchnet.io.read.reading import Inputs
from branchnet.io.read.stated_units import stated_units
from branchnet.io.read.swc import read_swc
from tests.conftest import INPUTS

FORK = "1 3 0 0 0 10 -1\n2 3 500 0 0 10 1\n3 3 1000 300 0 8 2\n4 3 1000 -300 0 8 2\n"


def designed(path):
    network = {"nodes": str(path), "flow": "1 uL/min"}
    return bn.design({"fluid": {"name": "blood"}, "cost": {"alpha": 1000}, "network": network})


def read(text, folder):
    (folder / "t.swc").write_text(text, encoding="utf-8")
    nodes, radii = read_swc(folder / "t.swc", inputs := Inputs(Path(), {}, []))
    return {n.name: (n.parent, *n.pos, radii.get(n.name)) for n in nodes}, inputs.warnings


@pytest.mark.parametrize(
    ("name", "tips", "warning"),
    [
        ("soma3", [(1e-3, 3e-4), (1e-3, -3e-4)], "the soma's outline, of 2 points"),
        ("stated_unit", [(1, 0.3), (1, -0.3)], None),
        ("sci", [(1e-3, 3e-4), (1e-3, -3e-4)], None),
        ("stray_root", [(0.03, 0.008), (0.02, -0.005)], "1 point from the root 6"),
        ("zero_radius", [(0.03, 0.008), (0.02, -0.005)], "point 4 has no radius"),
    ],
)
def test_the_outlets_are_the_tips(name, tips, warning):
    graph = designed(INPUTS / f"{name}.swc")
    outlets = [node for node in graph.nodes.values() if node["kind"] == "outlet"]
    assert [approx(tuple(node["pos"][:2])) for node in outlets] == tips
    assert [node["flow"] for node in outlets] == approx([1e-9 / 120] * 2, rel=1e-9, abs=0)
    told = [text for text in graph.graph["warnings"] if text.startswith(name)]
    assert [warning in text for text in told] == [True] * bool(warning)


@pytest.mark.parametrize(
    "text",
    [
        FORK.replace(" ", ","),
        FORK.replace("\n2 ", "\n02 ").replace(" 2\n", " 2.0E0\n").replace("-1\n", "-1.0D+00\n"),
        "n type x y z radius parent\n" + FORK.replace("500", "+5e2").replace("-1\n", "1\n"),
        "".join(reversed(FORK.replace("-1\n", "0\n").splitlines(True))),
    ],
)
def test_numbers_may_be_in_any_notation_and_order(text, tmp_path):
    assert read(text, tmp_path) == read(FORK, tmp_path)


def test_a_soma_of_many_points_keeps_only_the_way_to_its_branches(tmp_path):
    soma = "".join(f"{k} 1 {k} 9 0 1 {k - 1}\n" for k in range(11, 30))
    tree = "10 1 0 9 0 1 -1\n" + soma + FORK.replace("-1\n", "15\n")
    assert set(read(tree, tmp_path)[0]) == set(map(str, [1, 2, 3, 4, *range(10, 16)]))
    assert read(FORK.replace(" 3 ", " 1 "), tmp_path) == read(FORK, tmp_path)


@pytest.mark.parametrize("radius", ["0", "-1", "NaN", "NA"])
def test_a_missing_radius_is_that_upstream(radius, tmp_path):
    nodes, warnings = read(FORK.replace("-300 0 8", f"-300 0 {radius}"), tmp_path)
    assert (nodes["4"][-1], len(warnings)) == (approx(1e-5), 1)


def test_a_tree_without_radii_is_designed_and_not_compared(tmp_path):
    (tmp_path / "t.swc").write_text(FORK.replace(" 10 ", " 0 ").replace(" 8 ", " 0 "))
    graph = designed(tmp_path / "t.swc")
    assert "measured" not in graph.graph and "no radii" in graph.graph["warnings"][0]


@pytest.mark.parametrize(
    ("comment", "size"),
    [
        *((text, 1e-3) for text in ("units: mm", "UNIT=MM", "in millimetres", "[mm]", "Units mm")),
        ("id type x(mm) y(mm) z(mm) r(mm) parent", 1e-3),
        ("Coordinates and radii are given in micrometers.", 1e-6),
        ("length_unit = µm", 1e-6),
        ("The unit of length is the centimetre", 1e-2),
        ("xyz in cm; traced in 2019", 1e-2),
        ('Meta: {"id": "7", "units": "8 nanometer"}', 8e-9),
        ("Voxel size 0.5 um, coordinates in mm", 1e-3),
        ("All values in m", 1),
        ("Slice thickness: 300 um", None),
        ("Traced in M. Smith's laboratory", None),
        ("voxel size in um: 0.3", None),
        ("All velocities in mm/s", None),
        ("SCALE 1.0 1.0 1.0", None),
    ],
)
def test_a_unit_is_found_in_any_common_wording(comment, size):
    assert stated_units([comment]).get("length") == (size and approx(size))


def test_radii_may_have_their_own_unit_and_two_units_are_refused(tmp_path):
    nodes, _ = read("# positions in mm\n# radius: um\n" + FORK, tmp_path)
    assert nodes["2"][1:] == approx((0.5, 0, 0, 1e-5))
    with pytest.raises(bn.InputError, match="two units of length"):
        read("# units: mm\n# all coordinates in cm\n" + FORK, tmp_path)
