import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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


def test_the_gallery_script_draws_the_committed_gallery(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["gallery.py", str(tmp_path)])
    monkeypatch.setattr(bn, "design", lambda path: example(path.stem))
    runpy.run_path(str(ROOT / "examples/gallery.py"))
    committed = {path.name for path in (ROOT / "exports/gallery").iterdir()}
    assert {path.name for path in tmp_path.iterdir()} == committed
