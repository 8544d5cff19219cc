import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from tests import browser
from tests.conftest import example

NAMES = ["<script>", "</script><img src=x onerror=alert(1)>", "<b>$name</b>", "<!--"]


pytestmark = pytest.mark.usefixtures("needs_chromium")


def column(page, heading, table="branches"):
    headings = page.locator(f"#{table} th").all_text_contents()
    number = 1 + [text.partition(" (")[0] for text in headings].index(heading)
    return page.locator(f"#{table} td:nth-child({number})").all_text_contents()


@pytest.mark.slow
def test_a_report_draws_hovers_sorts_and_keeps_names_as_text(tmp_path):
    outlets = [[0.3, 0.1, 0], [0.3, -0.1, 0.1], [0.2, 0, -0.1], [0.1, 0.1, 0.1]]
    flows = [8e-6, 2e-5, 1e-6, 3e-5]
    graph = bn.design_network([0, 0, 0], outlets, flows, "water", 1000, names=NAMES)
    graph.graph["name"] = NAMES[1]
    with browser.opened(bn.export(graph, "html", tmp_path)) as (page, trouble):
        assert page.text_content("h1") == NAMES[1]
        assert "4 outlets" in page.text_content("#figures")
        assert page.locator("#warnings li").all_text_contents() == graph.graph["warnings"] != []
        assert set(NAMES) == set(column(page, "name", "outlets"))
        assert page.locator("#charts .scatterlayer .point").count() >= 8

        before = browser.coloured_pixels(page)
        assert len(before) > 2000
        ends, *lines = browser.hover_over_a_channel(page).splitlines()
        values = dict(line.split(": ") for line in lines)
        edge = graph.edges[ends.split(" → ")]
        assert float(values["Reynolds number"]) == approx(edge["reynolds"], rel=1e-3)

        page.mouse.down()
        page.mouse.move(*(before[0] + [150, 40]), steps=4)
        page.mouse.up()
        turned = browser.coloured_pixels(page)
        assert not np.array_equal(before, turned)
        page.mouse.wheel(0, -400)
        page.wait_for_timeout(300)
        assert not np.array_equal(turned, browser.coloured_pixels(page))
        page.select_option("#colour-by", "radius")
        radii = sorted(radius * 1e3 for *_, radius in graph.edges(data="radius"))
        ticks = [*map(float, page.locator("#legend .scale span").all_text_contents())]
        assert ticks[::2] == approx([radii[0], radii[-1]], rel=0.01)

        for expected in (radii, radii[::-1]):
            page.click("#branches th >> text=radius")
            assert list(map(float, column(page, "radius"))) == approx(expected, rel=1e-3)
    assert trouble == []


@pytest.mark.slow
def test_a_chips_report_begins_with_its_plan_its_requirements_and_its_outlets(tmp_path):
    graph = example("chambers")
    with browser.opened(bn.export(graph, "html", tmp_path)) as (page, trouble):
        parts = "#view svg", "#outlets table", "#branches table", "#figures"
        tops = [page.locator(part).bounding_box()["y"] for part in parts]
        assert tops == sorted(tops) and page.locator("#requirements").bounding_box()["y"] < tops[1]
        assert "pressure drop400 Pa400 Pamet" in page.text_content("#requirements")
        assert column(page, "name", "outlets") == [*"abcd", "drain"]
        assert column(page, "floor shear", "outlets")[:4] == ["10", "20", "40", "80"]
        assert sorted(column(page, "branch")) == sorted(bn.table(graph)["branch"])
        page.locator("#view #channels path").first.dispatch_event("pointermove")
        name, *lines = page.text_content("#tooltip").splitlines()
        assert name.replace("→", "->") in column(page, "branch") and "depth: 200 um" in lines
    assert trouble == []


@pytest.mark.slow
def test_a_report_of_10000_channels_is_usable(tmp_path):
    sites = np.random.default_rng(0).random((6500, 3)) * 0.1
    graph = bn.design_network([0, 0.05, 0.05], sites, 1e-6, "blood", 1000)
    assert graph.number_of_edges() >= 10_000
    with browser.opened(bn.export(graph, "html", tmp_path)) as (page, trouble):
        assert "radius: " in browser.hover_over_a_channel(page)
        page.click("#branches th >> text=length")
        first = column(page, "length")
        page.click("#branches >> text=Next")
        assert page.text_content("#branches .page") == f"26 to 50 of {graph.number_of_edges()}"
        lengths = list(map(float, first + column(page, "length")))
        assert lengths == sorted(lengths)
        page.fill("#outlets input", "outlet_6499")
        assert column(page, "name", "outlets") == ["outlet_6499"]
    assert trouble == []
