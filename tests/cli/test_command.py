import json
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import branchnet as bn
from branchnet.workflow.saving import FORMATS, default_formats
from tests.conftest import ROOT

DESIGN = """
[units]
length = "mm"
flow = "mL/min"
[fluid]
name = "water"
[cost]
alpha = "1000 W/m^3"
[channels]
roughness = "10 um"
[network]
inlet = [0, 0]
outlets = "outlets.csv"
"""
FILES = {
    "d.toml": DESIGN,
    "outlets.csv": "x,y,flow,name\n100,30,5,a\n100,-30,10,b\n",
    "nodes.csv": "id,parent,x,y,flow\nin,,0,0,\nj,in,,,\na,j,100,30,5\nb,j,100,-30,10\n",
}
PORTS = 'inlet = [0, 0]\noutlets = "outlets.csv"'
NODES = (PORTS, 'nodes = "nodes.csv"')


def write_files(*edits):
    """The sample files, with each (old, new) replaced where it occurs."""
    texts = dict(FILES)
    for old, new in edits:
        assert any(old in text for text in texts.values())
        texts = {name: text.replace(old, new) for name, text in texts.items()}
    for name, text in texts.items():
        Path(name).write_text(text, encoding="utf-8")


def outputs(folder="exports/d"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.toml")), ids=lambda p: p.stem
)
@pytest.mark.slow
def test_examples_write_every_format(example, command):
    text = example.read_text(encoding="utf-8")
    status, out, _ = command("design", example)
    assert status == 0
    # A chip also has lines for its block, walls, contents and chambers. All fit on a terminal.
    assert len(out.splitlines()) < (24 if "[chip]" in text else 16)
    assert set(outputs(f"exports/{example.stem}")) == {
        FORMATS[f].file_name
        for f in default_formats() + ["chip"] * ("[chip]" in text) + ["measured"] * (".swc" in text)
    }


@pytest.mark.slow
def test_a_second_process_writes_the_same_bytes(command):
    example = ROOT / "examples/perfusion_3d.toml"
    command("design", example, "--out", "one")
    subprocess.run(
        [sys.executable, "-m", "branchnet", "design", example, "--out", "two"], check=True
    )
    assert outputs("one") == outputs("two")


def test_help_loads_no_numerical_library():
    script = "import sys, branchnet.cli; print('numpy' in sys.modules, 'pint' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False False\n"


@pytest.mark.slow
def test_a_small_design_loads_no_library_that_it_does_not_use():
    Path("pipes.toml").write_text(bn.starter("pipes"), encoding="utf-8")
    line = [sys.executable, "-X", "importtime", "-m", "branchnet", "design", "pipes.toml"]
    log = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    loaded = {row.rpartition("|")[2].strip() for row in log.splitlines()}
    assert "shapely" in loaded
    assert not loaded & {"matplotlib", "pint", "pyamg", "skfem", "tomlkit", "trimesh"}


def test_formats_and_export(command):
    write_files()
    assert command("design", "d.toml", "--formats", "json, SVG").status == 0
    assert set(outputs()) == {"network.json", "layout.svg"}
    assert (
        command("export", "exports/d/network.json", "--format", "svg", "--out", "a/b.svg").status
        == 0
    )
    assert Path("a/b.svg").read_bytes() == outputs()["layout.svg"]
    assert "did you mean 'stl'" in command("design", "d.toml", "--formats", "slt").err


@pytest.mark.parametrize(
    "edits",
    [
        [NODES],
        [
            (
                '"outlets.csv"',
                '[{x = 100, y = "3 cm", flow = 5}, {x = 100, y = -30, flow = "0.6 L/h"}]',
            )
        ],
        [
            (
                "x,y,flow,name\n100,30,5,a\n100,-30",
                "\ufeffX (m), Y ,Flow,name\r\n\r\n0.1,30,5,a\r\n0.1,-30",
            )
        ],
        [(",10,b", ",,b"), (PORTS, PORTS + "\nflow = 15")],
        [('name = "water"', 'name = "air"\ndensity = 998.2\nconsistency = "1.0016 mPa*s"')],
        [('"10 um"', "0.01"), ('"1000 W/m^3"', "1000")],
    ],
)
def test_other_ways_to_write_one_design(edits, command):
    write_files(*edits)
    graph = bn.design("d.toml")
    outlets, flows = [[0.1, 0.03], [0.1, -0.03]], [5e-6 / 60, 1e-5 / 60]
    expected = bn.design_network([0, 0], outlets, flows, "water", 1000).graph["power"]
    assert graph.graph["power"] == approx(expected, rel=1e-9, abs=0)
    assert graph.graph["wall"]["roughness"] == approx(1e-5)


def test_an_ignored_column_is_reported(command):
    write_files(("flow,name", "flw,name"), (PORTS, PORTS + "\nflow = 15"))
    assert "warning: outlets.csv: column 'flw' is ignored" in command("design", "d.toml").err


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ([('"outlets.csv"', '"gone.csv"')], "gone.csv: cannot be read"),
        ([('"10 um"', '"10 kg"')], "[channels] roughness: 'kg' is not a unit of length"),
        ([('"10 um"', '"10"')], "[channels] roughness: '10' has no unit"),
        ([('"10 um"', '"10 blorp"')], "unknown unit 'blorp'"),
        ([('"10 um"', "10 um")], "not valid TOML"),
        ([('"10 um"', '"-10 um"')], "[channels] roughness: cannot be negative"),
        ([('"10 um"', "nan")], "finite"),
        ([('"10 um"', "true")], "expected a length"),
        ([('"mL/min"', '"mL"')], "[units] flow: 'mL' is not a unit of flow"),
        ([('"1000 W/m^3"', "inf")], "[cost] alpha: must be a finite"),
        ([('"1000 W/m^3"', "0")], "[cost] alpha: must be positive"),
        ([('alpha = "1000 W/m^3"', "")], "[cost]: give one of alpha"),
        (
            [("roughness =", "roughnes =")],
            "[channels]: unknown key 'roughnes'; did you mean 'roughness'",
        ),
        ([("[channels]", "[chanels]")], "did you mean 'channels'"),
        ([("[channels]", "")], "belongs under [channels]"),
        ([('"water"', '"water"\nflow_index = 0.5')], "needs consistency"),
        ([('"water"', '"water"\nflow_index = 0.5\nconsistency = "1 Pa*s"')], "Pa*s^0.5"),
        ([('name = "water"', "density = 1000")], "[fluid]: viscosity is missing"),
        (
            [('"water"', '"water"\nyield_stress = 1'), ('"10 um"', '0\nfriction = "blasius"')],
            "[channels]: friction 'blasius' is for a Newtonian fluid",
        ),
        ([("100,-30,10,b", "100,30,10,b")], "'a' and 'b' are at the same place"),
        ([("100,-30,10,b", "0,0,10,b")], "'inlet' and 'b' are at the same place"),
        ([("-30,10,b", "-30,-10,b")], "outlets.csv: line 3, column flow: must be positive"),
        ([("-30,10,b", "nan,10,b")], "outlets.csv: line 3, column y: 'nan' is not a finite"),
        ([("-30,10,b", ",10,b")], "line 3, column y: is empty"),
        ([("-30,10,b", "-30,5,10,b")], "line 3 has 5 cells"),
        ([("-30,10,b", "-30,10,Total")], "line 3, column name: looks like a sum"),
        ([("-30,10,b", "-30,10,a")], "'a' is used more than once"),
        ([("x,y,flow,name", "u,v,flow,name")], "a header with the columns x, y"),
        ([(PORTS, PORTS + "\nflow = 16")], "add up to"),
        ([("[0, 0]", "[0]")], "two or three coordinates"),
        ([("[0, 0]", "[0, 0, 5]")], "give z for all or for none"),
        ([(PORTS, "")], "give one of outlets, nodes and generator"),
        ([NODES, ("j,in,", "j,a,")], "form a cycle"),
        ([NODES, ("b,j,", "b,k,")], "'b' is detached"),
        ([NODES, ("b,j,", "b,,")], "detached"),
    ],
)
def test_bad_input_exits_2_in_one_line_and_leaves_earlier_output(edits, words, command):
    Path("exports/d").mkdir(parents=True)
    Path("exports/d/network.json").write_text("earlier")
    write_files(*edits)
    status, out, err = command("design", "d.toml")
    assert (status, out) == (2, "")
    (line,) = err.splitlines()
    assert line.startswith("error: d.toml: ")
    assert words in line
    assert outputs() == {"network.json": b"earlier"}


def test_a_missing_design_file(command):
    status, _, err = command("design", "gone.toml")
    assert (status, err.count("\n")) == (2, 1)
    assert "gone.toml: cannot be read" in err
    assert not Path("exports").exists()


def test_radius(command):
    options = (
        "--density",
        "1000",
        "--viscosity",
        "1 cP",
        "--roughness",
        "10 um",
        "--alpha",
        "1 kW/m^3",
    )
    found = json.loads(command("radius", "--flow", "20 L/min", *options, "--json").out)
    assert (found["radius"], found["regime"]) == (approx(0.01099734090336, rel=1e-8), "turbulent")
    assert "19,300" in command("radius", "--flow", "20 L/min", *options).out
    assert "transition" in command("radius", "--flow", "0.5 L/min").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--flow", "20"], "--flow: '20' has no unit"),
        (["--flow", "-2 L/s"], "flow must be positive"),
        (["--flow", "2 L/s", "--min-radius", "3"], "--min-radius: '3' has no unit"),
        (["--flow", "2 L/s", "--alpha", "nan"], "--alpha: must be a finite"),
        (["--flow", "2 L/s", "--fluid", "blod"], "did you mean 'blood'"),
        (["--flow", "2 L/s", "--flow-index", "high"], "--flow-index: "),
    ],
)
def test_radius_refuses(arguments, words, command):
    status, _, err = command("radius", *arguments)
    assert status == 2
    assert words in err


def test_an_earlier_runs_files_are_kept_and_named(command):
    write_files()
    assert command("design", "d.toml", "--formats", "json,svg,epanet").err == ""
    Path("exports/d/notes.txt").write_text("Not a result.", encoding="utf-8")
    assert command("design", "d.toml", "--formats", "json,svg,epanet").err == ""
    before = outputs()
    write_files(("1000 W", "500 W"))
    status, _, err = command("design", "d.toml", "--formats", "json")
    assert status == 0 and "also holds layout.svg, network.inp from an earlier run" in err
    assert outputs()["network.inp"] == before["network.inp"]


def test_an_input_in_the_results_folder_is_not_called_an_earlier_result(command):
    write_files()
    assert command("design", "d.toml", "--out", ".").err == ""
