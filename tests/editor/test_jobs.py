"""Whole jobs from an empty design in Chromium, down to the report that each gives."""

import pytest
from pytest import approx

from tests import browser
from tests.editor.driving import using

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("needs_chromium")]


def read_outlets(report):
    """Return the report's table of outlets, by name and then by heading."""
    with browser.opened(report.absolute()) as (page, trouble):
        headings = page.locator("#outlets th").all_text_contents()
        rows = [
            row.locator("td").all_text_contents() for row in page.locator("#outlets tbody tr").all()
        ]
        assert page.locator("#requirements .not-met").count() == 0
    assert trouble == []
    return {row[0]: dict(zip(headings, row, strict=True)) for row in rows}


def make_dilution(user):
    user.start("blank chip", until="empty")
    user.press("Inlet")
    user.click((5, 20), until="empty")
    user.click((5, 10), until="empty")
    user.press("Row")
    user.field("Outlets in a row").fill("3")
    user.drag((55, 23), (55, 7), until=None)
    user.add_column("concentration")
    levels = {"inlet_1": "1", "inlet_2": "0", "outlet_1": "1", "outlet_2": "0,5", "outlet_3": "0"}
    for name, level in levels.items():
        user.type(f"concentration of {name}", level, until=None)
    user.type("network flow", "12")


def make_droplets(user):
    user.start("blank chip", until="empty")
    user.press("Inlet")
    user.click((5, 20), until="empty")
    user.click((5, 10), until="empty")
    user.press("Drain")
    user.click((55, 15), until="empty")
    user.press("Outlet")
    user.click((30, 15), until=None)
    user.choose("device kind", "t_junction", until=None)
    user.type("Add to fluids", "oil", until=None)
    user.type("fluids oil viscosity", "25", until=None)
    user.add_column("fluid")
    user.choose("fluid of inlet_1", "oil", until=None)
    for inlet, flow in (("inlet_1", "3"), ("inlet_2", "1")):
        user.add_column(f"flow from {inlet}")
        user.type(f"flow from {inlet} of outlet_1", flow, until=None)
    user.type("name of inlet_1", "oil", until=None)
    user.type("cost pressure drop", "5 kPa")


def make_bundle(user):
    user.start("blank vessels", until=None)
    user.choose("network style", "bundle", until=None)
    user.type("network outlets", "4", until=None)
    user.type("domain box", "0, 0, 0; 8, 4, 4", until=None)
    user.type("network flow", "0.5", until=None)
    user.choose("tissue cells", "hepatocytes", until=None)
    user.type("tissue cell density", "2e7 cells/mL")


def test_a_dilution():
    with using() as user:
        make_dilution(user)
        assert user.value("Colour by") == "concentration"
        report = user.download("html")
        assert user.trouble == []
    outlets = read_outlets(report).values()
    assert [float(row["concentration"]) for row in outlets] == approx([1, 0.5, 0], abs=1e-3)
    assert {row["flow (uL/min)"] for row in outlets} == {"4"}


def test_droplets_and_their_field():
    with using() as user:
        make_droplets(user)
        tables = user.read_saved()
        assert tables["network"]["outlets"][0]["flows"] == {"oil": 3, "inlet_2": 1}
        assert tables["fluids"]["oil"]["viscosity"] == "25 mPa*s"
        assert user.page.locator("#legend .swatch").count() == 3
        user.press("field")
        user.page.wait_for_selector("#map[data-revision]")
        assert "several" in user.page.text_content("#map figcaption") or user.page.is_visible(
            "#map img"
        )
        report = user.download("html")
        assert user.trouble == []
    assert read_outlets(report)["outlet_1"]["flow (uL/min)"] == "4"


def test_a_bundle_and_where_its_tissue_starves():
    with using() as user:
        make_bundle(user)
        assert user.page.locator("#legend .swatch").all_text_contents() == [
            "artery",
            "vein",
            "starved",
        ]
        user.page.wait_for_selector("#space[data-shows*=starved]")
        assert "x (mm)" in user.page.evaluate("JSON.stringify(space.layout.scene.xaxis.title)")
        eye = user.page.evaluate("space._fullLayout.scene.camera.eye.x")
        box = user.page.locator("#space").bounding_box()
        user.page.mouse.move(box["x"] + 60, box["y"] + 60)
        user.page.mouse.down()
        user.page.mouse.move(box["x"] + 200, box["y"] + 60, steps=4)
        user.page.mouse.up()
        user.page.wait_for_function(f"Math.abs(space._fullLayout.scene.camera.eye.x - {eye}) > 0.1")
        user.press("Fit")
        user.page.wait_for_function(
            f"Math.abs(space._fullLayout.scene.camera.eye.x - {eye}) < 1e-6"
        )
        user.press("oxygen")
        user.page.wait_for_selector("#map img:visible")
        assert "starved" in user.page.text_content("#map figcaption")
        report = user.download("html")
        assert user.trouble == []
    assert len(read_outlets(report)) == 5
