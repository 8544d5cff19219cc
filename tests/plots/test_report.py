import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from tests import browser
from tests.conftest import missing_tool

NAMES = ["<script>", "</script><img src=x onerror=alert(1)>", "<b>$name</b>", "<!--"]


@pytest.fixture(autouse=True)
def _needs_chromium():
    if not browser.CHROMIUM:
        missing_tool("Chromium is not on the PATH")


def column(page, number):
    return page.locator(f"#table td:nth-child({number})").all_text_contents()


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
        assert set(NAMES) <= set(column(page, 2))
        assert "<script>" in page.locator("#layout text").all_text_contents()
        assert page.locator("#charts .scatterlayer .point").count() >= 8

        before = browser.coloured_pixels(page)
        assert len(before) > 2000
        ends, _, *lines = browser.hover_over_a_channel(page).splitlines()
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
        page.wait_for_selector("#view .cbtitle >> text=radius (mm)")

        radii = sorted(radius * 1e3 for *_, radius in graph.edges(data="radius"))
        for expected in (radii, radii[::-1]):
            page.click("#table th >> text=radius")
            assert list(map(float, column(page, 5))) == approx(expected, rel=1e-3)
        page.fill("#find", "$name")
        assert column(page, 2) == [NAMES[2]]
    assert trouble == []


@pytest.mark.slow
@pytest.mark.long
def test_a_report_of_10000_channels_is_usable(tmp_path):
    sites = np.random.default_rng(0).random((6500, 3)) * 0.1
    graph = bn.design_network([0, 0.05, 0.05], sites, 1e-6, "blood", 1000)
    assert graph.number_of_edges() >= 10_000
    with browser.opened(bn.export(graph, "html", tmp_path)) as (page, trouble):
        assert "radius: " in browser.hover_over_a_channel(page)
        page.click("#table th >> text=length")
        first = column(page, 6)
        page.click("#next")
        assert page.text_content("#page") == f"51 to 100 of {graph.number_of_edges()}"
        lengths = list(map(float, first + column(page, 6)))
        assert lengths == sorted(lengths)
    assert trouble == []
