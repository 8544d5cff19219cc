import inspect
import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import xml.etree.ElementTree as ET
from contextlib import redirect_stdout
from pathlib import Path

import jsonschema
import nbformat
import numpy as np
import pytest
import shapely
from matplotlib.image import imread
from nbclient import NotebookClient

import branchnet as bn
from branchnet.editor.folder import templates
from branchnet.physics.laws import LAWS
from branchnet.plots.catalogue import CHARTS
from branchnet.workflow.json_schema import json_schema
from branchnet.workflow.saving import FORMATS
from tests import brute_force
from tests.conftest import ROOT, example, missing_tool

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, command, tmp_path, monkeypatch):
    # The architecture page adds a law.
    monkeypatch.setitem(LAWS, "haaland", LAWS["colebrook"])
    text, names = page.read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    block = r"^```(\w+)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?"
    for language, code, shown_output in re.findall(block, text, re.DOTALL | re.MULTILINE):
        if language == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            assert shown_output in ("", printed.getvalue())
        elif language == "toml" and "[vary]" in code:
            assert code in (ROOT / "examples/sweeps/trade_off.toml").read_text(encoding="utf-8")
        elif language == "toml":
            assert bn.design(tomllib.loads(code)).graph["warnings"] == []
            # A guide has its reader put this in place of the starter, for the commands that follow.
            for starter in Path().glob("*.toml"):
                starter.write_text(code, encoding="utf-8")
        for script in re.findall(r"^\S+/Allrun$", code, re.MULTILINE):
            if not shutil.which("simpleFoam"):
                missing_tool("OpenFOAM is not installed")
            subprocess.run([tmp_path / script], check=True, capture_output=True)
        for line in re.findall(r"^branchnet (.*)", code, re.MULTILINE) * (language == "sh"):
            assert command(*shlex.split(line, comments=True)).status == 0
    for link, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]*)#?([^)"]*)', text):
        assert (target := page.parent / (link or page.name)).exists()
        assert not anchor or anchor in anchors_of(target)


@pytest.mark.slow
def test_the_notebook_goes_from_a_shape_to_an_stl_file(tmp_path):
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", as_version=4)
    nbformat.validate(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert sum("image/png" in data for data in shown) == 1
    assert sum("<table" in data.get("text/html", "") for data in shown) == 4
    tissue = brute_force.solid(tmp_path / "exports/notebook/tissue.stl")
    assert 0.95 < tissue.volume / (np.pi * (12**2 - 2**2) * 8) < 1
    assert bn.Design.from_file(tmp_path / "exports/notebook/disc.toml").rules


def test_the_manual_names_every_public_name_format_law_and_panel():
    assert [name for name in bn.__all__ if f"`{name}`" not in text_of("functions.md")] == []
    assert [name for name in FORMATS if f"`{name}`" not in text_of("formats.md")] == []
    assert [law for law in LAWS if f"`{law}`" not in text_of("theory.md")] == []
    panels = [panel for chart in CHARTS.values() if len(chart) > 1 for panel in chart]
    assert [name for name in (*CHARTS, *panels) if f"`{name}`" not in text_of("charts.md")] == []


@pytest.mark.parametrize("name", [name for name in bn.__all__ if not name.endswith("Error")])
def test_a_public_docstring_explains_every_parameter_and_has_an_example(name):
    words, _, examples = getattr(bn, name).__doc__.partition(">>>")
    assert examples
    for parameter in inspect.signature(getattr(bn, name)).parameters:
        assert re.search(rf"`{parameter}`|\b{parameter}(,\s+\w+)*:", words), parameter


def test_the_generated_reference_is_up_to_date(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["reference.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "docs/scripts/reference.py"))
    for name in ("functions.md", "design.schema.json", "design-file.md", "commands.md"):
        assert (tmp_path / name).read_text(encoding="utf-8") == text_of(name), "tasks.py reference"


def keys_within(table):
    """Each key of a table of the JSON Schema and of those inside it, with its own schema."""
    for key, inner in table.get("properties", {}).items():
        yield key, inner
        yield from keys_within(inner)


@pytest.mark.parametrize("name", json_schema()["properties"])
def test_the_design_files_page_has_the_schemas_keys_and_no_others(name):
    sections = re.split(r"^## ", text_of("design-file.md"), flags=re.MULTILINE)
    (section,) = (text for text in sections if f"`[{name}]`" in text.partition("\n")[0])
    keys = dict(keys_within(json_schema()["properties"][name]))
    assert [key for key in keys if not re.search(rf"[`.]{key}[`\]]", section)] == []
    assert all(inner.get("description") for inner in keys.values())
    rows = "".join(re.findall(r"^\| Key .*\n((?:\|.*\n)+)", section, re.MULTILINE))
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|([^|]*)", rows, re.MULTILINE)))
    assert set(listed) <= set(keys)
    choices = [choice for inner in keys.values() for choice in inner.get("enum", ())]
    assert [c for c in choices if f"`{c}`" not in section + text_of("chip-reference.md")] == []


def test_the_json_schema_takes_every_design_and_marks_a_wrong_key_type_or_choice():
    jsonschema.Draft7Validator.check_schema(json_schema())
    validator = jsonschema.Draft7Validator(json_schema())
    paths = [path for group in templates().values() for path in group.values()]
    for path in [*paths, *ROOT.glob("tests/data/chips/*.toml")]:
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    for wrong in ({"fluid": {"nam": "air"}}, {"fluid": {"name": "tea"}}, {"rules": {"margin": []}}):
        assert not validator.is_valid(tomllib.loads(bn.starter("pipes")) | wrong)


@pytest.mark.slow
def test_the_papers_script_gives_the_numbers_and_figures_of_its_page(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["paper.py", str(tmp_path / "paper")])
    runpy.run_path(str(ROOT / "examples/paper.py"))
    assert (table := capsys.readouterr().out) and table in text_of("paper.md")
    shown = re.findall(r"pictures/(figure_\S+)\)", text_of("paper.md"))
    assert sorted(shown) == sorted(path.name for path in (tmp_path / "paper").iterdir())


def drawn_in(path):
    """The words of an SVG file, and the area that each of its groups of polygons covers."""
    root = ET.parse(path).getroot()
    areas = [
        sum(
            shapely.Polygon(np.reshape(re.split("[L,]", ring), (-1, 2)).astype(float)).area
            for shape in group.iterfind(".//{*}path")
            for ring in re.findall(r"M([-\d.,L]+)Z", shape.get("d"))
        )
        for group in root
    ]
    comments = re.findall(r"<!-- (.*) -->", path.read_text(encoding="utf-8"))
    words = [text.text for text in root.iterfind(".//{*}text")] + comments
    return sorted(word for word in words if re.search("[a-z]", word)), areas


@pytest.mark.slow
def test_the_gallery_script_draws_the_committed_gallery(tmp_path, monkeypatch):
    """The margins allow for other fonts and other rounding, and not for another design."""
    monkeypatch.setattr(sys, "argv", ["gallery.py", str(tmp_path)])
    monkeypatch.setattr(bn, "design", lambda path: example(path.stem))
    runpy.run_path(str(ROOT / "examples/gallery.py"))
    committed = sorted((ROOT / "exports/gallery").iterdir())
    assert sorted(path.name for path in tmp_path.iterdir()) == [path.name for path in committed]
    for path in committed:
        if path.suffix == ".png":
            differs = np.abs(imread(path) - imread(tmp_path / path.name)).max(axis=2) > 0.2
            assert differs.mean() < 0.02, path.name
        else:
            (words, areas), (new_words, new_areas) = map(drawn_in, (path, tmp_path / path.name))
            assert new_words == words, path.name
            assert new_areas == pytest.approx(areas, rel=0.03), path.name
