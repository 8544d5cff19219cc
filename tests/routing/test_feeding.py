"""Sites that are placed by the oxygen."""

import re

import numpy as np
import pytest
from pytest import approx

import branchnet as bn

ELL = np.array([[0, 0], [9, 0], [9, 2], [3, 2], [3, 7], [0, 7]]) * 1e-3
DOMAINS = {"block": {"box": [[0, 0, 0], [0.007, 0.005, 0.003]]}, "ell": {"polygon": ELL}}


def designed(outlets="auto", flow=1e-8, domain=DOMAINS["block"], drain=None, **tissue):
    tissue, rules = {"uptake": 2e-4} | tissue, {"clearance": 1e-4}
    options = {"domain": domain, "rules": rules, "tissue": tissue, "drain": drain}
    return bn.design_network(None, outlets, flow, "water", 1000, **options)


def sites(graph):
    kinds = [kind for _, kind in graph.nodes(data="kind")]
    return kinds.count("site") or kinds.count("outlet")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "drain"), [("block", None), ("block", "auto"), ("ell", None)])
def test_the_tissue_is_fed_and_the_rules_hold(name, drain):
    graph = designed(domain=DOMAINS[name], drain=drain, uptake=2e-4 if name == "block" else 8e-4)
    assert graph.graph["oxygen"]["starved"] <= 0.01
    # On another grid than the one that placed the sites.
    assert bn.oxygen(graph, spacing=9e-5).starved < 0.015
    assert bn.check(graph).passed


@pytest.mark.slow
def test_as_many_even_sites_leave_more_starved_and_a_lower_aim_takes_fewer():
    tissue = {"uptake": 4e-4, "spacing": 2.2e-4}
    graph = designed(**tissue)
    assert designed(sites(graph), **tissue).graph["oxygen"]["starved"] > 0.03
    lower = designed(fed=0.8, **tissue)
    assert sites(lower) < sites(graph)
    assert lower.graph["oxygen"]["starved"] <= 0.2


def refusal_of_slow_flow(**options):
    with pytest.raises(bn.InfeasibleError, match="cannot carry the oxygen") as refusal:
        designed(flow=1e-11, half_rate=0, **options)
    return [float(x) * 1e-9 / 60 for x in re.findall(r"([\d.]+) uL/min", str(refusal.value))]


@pytest.mark.slow
def test_too_little_flow_is_refused_with_the_least_that_carries_the_uptake():
    assert refusal_of_slow_flow()[0] == approx(0.99 * 105e-9 * 2e-4 / 0.18, rel=0.01, abs=0)


@pytest.mark.slow
def test_the_flow_that_a_refusal_advises_feeds_the_tissue():
    small = {"domain": {"box": [[0, 0, 0], [0.004, 0.003, 0.002]]}, "spacing": 1.5e-4}
    graph = designed(flow=refusal_of_slow_flow(**small)[1], half_rate=0, **small)
    assert graph.graph["oxygen"]["starved"] <= 0.01


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"outlets": 5, "fed": 0.9}, bn.InputError, "is for outlets"),
        ({"fed": 99}, bn.InputError, "99%"),
        ({"flow": 1e-3, "domain": {"box": [[0, 0, 0], [0.5] * 3]}}, bn.InfeasibleError, "5,000"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        designed(**options)


def test_auto_needs_a_tissue():
    with pytest.raises(bn.InputError, match=r"needs a \[tissue\]"):
        bn.design_network(None, "auto", 1e-8, "water", 1000, domain=DOMAINS["block"])
