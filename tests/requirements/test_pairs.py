"""Every pair of features, in small designs with room to spare."""

import re
from functools import cache

import pytest

import branchnet as bn
from tests import feature_designs
from tests.conftest import ROOT
from tests.feature_designs import ALL_FEATURES, EXCLUDED, tables_of
from tests.requirements.soundness import list_unsound

COVER = feature_designs.covering_options(ALL_FEATURES)
PLAIN = {name: options[0] for name, options in ALL_FEATURES.items()} | {
    "pressures": "equal pressures"
}


def marks_of(options):
    is_quick = options["place"] == "open" and options["drain"] == "no drain"
    return () if is_quick else pytest.mark.slow


def test_the_designs_hold_every_pair_that_is_possible():
    covered = set().union(*map(feature_designs.pairs_of, COVER))
    assert covered == feature_designs.possible_pairs(ALL_FEATURES)


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        pytest.param(seed, each, marks=marks_of(each), id=str(seed))
        for seed, each in enumerate(COVER)
    ],
)
def test_a_design_is_made_and_does_what_it_claims(seed, options):
    tables = tables_of(options, seed)
    graph = bn.design(tables)
    assert list_unsound(graph, tables) == {}
    if "rules" in graph.graph:
        assert bn.check(bn.load(bn.export(graph, "json", "network.json"))).passed


@pytest.mark.parametrize("cost", ALL_FEATURES["cost"])
@pytest.mark.parametrize("place", ["open", pytest.param("regular chip", marks=pytest.mark.slow)])
def test_every_budget_works_with_a_catalogue(cost, place):
    tables = tables_of(PLAIN | {"cost": cost, "sizes": "catalogue", "place": place}, seed=0)
    graph = bn.design(tables)
    assert list_unsound(graph, tables) == {}
    missed = [entry["name"] for entry in graph.graph["requirements"] if not entry["met"]]
    # No listed size gives the stress exactly, and this chip's channels cannot hold all the volume.
    assert missed in ([], [cost])
    assert cost == "wall_shear_stress" or place != "open" or not missed


@cache
def plain_ideal():
    tables = tables_of(PLAIN | {"junctions": "ideal", "cost": "volume", "tolerance": "size"}, 0)
    return bn.design(tables), tables


@pytest.mark.parametrize(("factor", "names"), [(0.97, {"flows"}), (0.3, {"flows", "exact volume"})])
def test_the_judge_finds_a_spoilt_design_unsound(factor, names):
    graph, tables = plain_ideal()
    spoilt = graph.copy()
    next(iter(spoilt.in_edges("outlet_1", data=True)))[2]["radius"] *= factor
    assert list_unsound(graph, tables) == {}
    assert names <= list_unsound(spoilt, tables).keys()


def with_pair(pair):
    options = PLAIN | {"place": "flat domain" if pair & {"count", "fed tissue"} else "open"}
    if "mixtures" in pair:
        options["place"] = "regular chip"
    for name, choices in ALL_FEATURES.items():
        for option in set(pair) & set(choices):
            options[name] = option
    tables = tables_of(options, seed=0)
    if "given pressures" in pair and not isinstance(tables["network"]["outlets"], list):
        tables["network"]["outlet_pressure"] = [0.0, 2.0, 4.0]
    return tables


@pytest.mark.slow
@pytest.mark.parametrize("pair", sorted(map(sorted, EXCLUDED)), ids=" with ".join)
def test_a_pair_that_cannot_stand_together_is_refused_or_named(pair):
    if set(pair) == {"drain", "free pressures"}:
        assert "has no effect" in str(bn.design(with_pair(set(pair))).graph["warnings"])
        return
    with pytest.raises(bn.InputError):
        bn.design(with_pair(set(pair)))


def test_the_manual_gives_a_reason_for_each_such_pair():
    page = (ROOT / "docs/requirements.md").read_text(encoding="utf-8")
    table = page.partition("## What cannot be combined")[2]
    rows = re.findall(r"^\| (.+?) \| (.+?) \| (.+?) \|$", table, re.MULTILINE)[1:]
    words = {
        "free pressures": "Free pressures",
        "given pressures": "`pressure` column",
        "size": "[tolerance]",
        "pressure": "[tolerance]",
        "scatter": "[tolerance]",
        "count": "count of outlets",
        "fed tissue": '"auto"',
        "open": "no domain",
        "rules": "no domain",
        "flat domain": "a domain",
        "solid domain": "a domain",
        "regular chip": "chip",
        "free chip": "chip",
    }
    for pair in EXCLUDED:
        one, other = (words.get(option, option).lower() for option in pair)
        cells = [(left.lower(), right.lower()) for left, right, _ in rows]
        assert any((one in a and other in b) or (one in b and other in a) for a, b in cells), pair
