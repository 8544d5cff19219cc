"""The editor's main path, in Debian's Firefox."""

import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests import brute_force, firefox
from tests.conftest import missing_tool
from tests.editor.driving import LAPTOP, serving
from tests.firefox import CONTROL, TAB


@pytest.mark.slow
def test_a_chip_from_an_empty_folder():
    if not firefox.FIREFOX:
        missing_tool("Firefox is not on the PATH")
    (downloads := Path("downloads").absolute()).mkdir()
    with serving() as client, firefox.opened(downloads) as tab:

        def on_screen(x, y):
            at = tab.evaluate(f"new DOMPoint({x}, {-y}).matrixTransform(plan.getScreenCTM())")
            return at["x"], at["y"]

        @contextmanager
        def editing(until="ready"):
            before = tab.evaluate("document.body.dataset.revision")
            yield
            tab.wait_for(f"body:not([data-revision='{before}'])[data-state={until}]")

        tab.visit(client.address, LAPTOP)
        with editing("empty"):
            tab.click("[aria-label='blank chip']")
        tab.click("button[value=inlet]")
        with editing("empty"):
            tab.drag(on_screen(0.2, 15.1))
        tab.click("button[value=row]")
        with editing():
            tab.drag(on_screen(50.2, 6), on_screen(49.9, 24.2))
        tab.click("[aria-label='flow of outlet_1']")
        with editing():
            tab.press(*"40", TAB)
        assert tab.evaluate("document.activeElement.ariaLabel") == "Delete outlet_1"
        tab.click("button[value=select]")
        with editing():
            tab.drag(on_screen(50, 24), on_screen(44.1, 25))
        assert client.ask("state")["tables"]["network"]["outlets"][3]["x"] == 44
        with editing():
            tab.press(CONTROL + "z")
        tab.press(CONTROL + "s")
        firefox.wait_until(Path("chip.toml").exists, "the file")
        assert "width" in tab.evaluate("figures.textContent")
        tab.click("#download")
        chip = downloads / "chip.stl"
        firefox.wait_until(
            lambda: list(downloads.iterdir()) == [chip] and chip.stat().st_size, chip
        )
        assert tab.trouble == []
    network = tomllib.loads(Path("chip.toml").read_text(encoding="utf-8"))["network"]
    assert network["inlet"] == [0, 15]
    assert [(row["x"], row["y"], row.get("flow")) for row in network["outlets"]] == [
        (50, 6, 40),
        *((50, y, None) for y in (12, 18, 24)),
    ]
    assert brute_force.genus(brute_force.solid(chip)) == 4
