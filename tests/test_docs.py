import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import shapely
from matplotlib.image import imread

import branchnet as bn
from branchnet.physics.laws import LAWS
from branchnet.plots.catalogue import CHARTS
from branchnet.spec import schema
from branchnet.workflow.saving import FORMATS
from tests.conftest import ROOT, example, missing_tool

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


SLOW = dict.fromkeys(
    ["cfd.md", "chips.md", "mixtures.md", "sweeps.md", "vasculature.md"], pytest.mark.slow
)


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=SLOW.get(page.name, ())) for page in PAGES]
)
def test_examples_run_and_links_lead_somewhere(page, command, tmp_path, monkeypatch):
    # The architecture page adds a law.
    monkeypatch.setitem(LAWS, "haaland", LAWS["colebrook"])
    text, names = page.read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, names)
        elif language == "toml" and "[vary]" in code:
            assert code in (ROOT / "examples/sweeps/trade_off.toml").read_text(encoding="utf-8")
        elif language == "toml":
            assert bn.design(tomllib.loads(code)).graph["warnings"] == []
        for script in re.findall(r"^\S+/Allrun$", code, re.MULTILINE):
            if not shutil.which("simpleFoam"):
                missing_tool("OpenFOAM is not installed")
            subprocess.run([tmp_path / script], check=True, capture_output=True)
        for line in re.findall(r"^branchnet (.*)", code, re.MULTILINE) * (language == "sh"):
            assert command(*shlex.split(line, comments=True)).status == 0
    for link, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]*)#?([^)"]*)', text):
        assert (target := page.parent / (link or page.name)).exists()
        assert not anchor or anchor in anchors_of(target)


def test_the_manual_names_every_public_name_key_law_and_panel():
    assert [name for name in bn.__all__ if f"`{name}" not in text_of("python.md")] == []
    keys = [key for table in schema.SchemaTable.__subclasses__() for key in table.model_fields]
    assert [
        key for key in keys if not re.search(rf"[`\[.]{key}[`\]]", text_of("design-file.md"))
    ] == []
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
