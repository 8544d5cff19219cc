"""Fit the formulas of `hydraulics/part` to the runs of single junctions, and write fitted.toml.

Terms are chosen one at a time from a list of candidates, each time the one that most lowers the
error on samples that are left out in turn. Formulas that are fitted earlier are then held.
"""

import csv
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from benchmarks.common import print_table
from benchmarks.junction_runs import RESULTS, REYNOLDS, model_of, sample
from branchnet.hydraulics.losses import built_losses, streams_of
from branchnet.hydraulics.part import formulas, term
from branchnet.network.graph import GraphNetwork
from branchnet.utilities.arrays import sums


def products(*choices):
    """Return every product of one choice from each list, in which "1" stands for no factor."""
    picks = product(*(choice.split(",") for choice in choices))
    words = ([word for word in " ".join(pick).split() if word != "1"] for pick in picks)
    return list(dict.fromkeys(map(" ".join, words)))


def junction_terms(shape):
    weights = "relief,root_relief,relief relief,own,relief own"
    terms = products("radius", "1,cosine,cosine cosine,slant,overhang", weights, "1,host", shape)
    return terms + products(
        "reach", "relief own,root_relief own,relief relief own", "1,host", shape
    )


def swept_terms(shape):
    kinds = "swept stem,swept twig,parted"
    weights = "1,relief,root_relief,own,relief own"
    angles = "1,cosine,cosine cosine,slant,overhang"
    terms = products("radius,extent,reach", angles, weights, "1,host", kinds, shape)
    terms += products("crotch", "1,overhang,sine", "relief,relief own", "1,host", kinds, shape)
    return terms + products("funnel,shortcut", "1,relief,own", "1,sine", "1,stem", shape)


def inertial_terms(*more):
    """Each vanishes where a channel runs straight on, with its size and its flow unchanged."""
    changes = "versine,sine,rest,rest rest,rest share,rest versine,rest sine,share versine,merged"
    terms = products("VV,UV,UU", changes, *more)
    upstream = "skew,old_skew,split,jet,stirred"
    terms += products(
        upstream, "UU,UV,VV", "rest,rest share,rest sine,share sine", "1,fast", "1,flat"
    )
    terms += products("owed", "1,share,rest,sine", *more)
    terms += products("gain,slowing,quickening,bassett", f"1,share,{changes}", *more)
    # No run has a short channel after a merge, so such a term would be wild in a manifold.
    return [term for term in terms if not {"merged", "undeveloped"} <= set(term.split())]


def fork_terms(*more):
    """Each vanishes in a lone tee, and as the other arms' flows stop."""
    shapes, upstream = "wye,hook,inner,pinch", "skew,old_skew,split,jet,stirred"
    terms = products(shapes, "UU,UV,VV", "rest,rest share,rest sine", *more)
    terms += products(shapes, "gain,bassett,slowing", "rest,rest sine", *more)
    terms += products("pinch,stirred,jet,split", shapes, "UU,UV", "rest", *more)
    terms += products("stirred,jet", "gain,bassett", "rest,rest sine", *more)
    return terms + products(upstream, "UU,UV,VV", "rest,rest share,rest sine", *more)


def merging_terms(*more):
    return products("rest", "VV,UV,UU,slowing,quickening", "1,versine,share,share versine", *more)


_RIDGE = 0.05
# As a share of the greatest flow. An outlet with less was shut by its pressure, and spoils its run.
_SHUT = 1e-3
JUNCTIONS = "fork,narrow,tight,skewed,step,merge,jet,tree,hooked,designed"
LAMINAR = "1,slow,fast", "1,developed,undeveloped"
BEND = "radius", "angle tight tight arc,angle tight arc,corner corner,overlap"
STEP = "radius,reach,half_depth", "relief,relief own"
MOUTH = "radius relief,half_depth relief,bore own,radius own,orifice", "1,upright"
SQUARENESS = "1,squareness,squareness squareness"
TAPER = "funnel,size", "1,steepness,steepness steepness"
NARROWING = (
    "funnel,funnel steepness,bore gain,half_depth gain,radius,half_depth in_bore,bore in_bore",
    "1,upright",
)
LAMINAR_BEND = "coil,coil tight,versine,corner corner,angle arc,angle arc tight"
# Each step: the families that it is fitted on, the most terms, and the candidates by formula.
STEPS = [
    ("fork,narrow,uneven round creeping", 14, {"junction round": junction_terms("1")}),
    ("fork,narrow,uneven flat creeping", 16, {"junction flat": junction_terms("1,squareness")}),
    ("step round creeping", 2, {"step round": products(*STEP)}),
    ("step flat creeping", 2, {"step flat": products(*STEP)}),
    # Creeping flow hardly feels a round arc, so a term for one would only fit the mesh's error.
    ("bend,hairpin round creeping", 3, {"bend round": products("radius", "corner corner,overlap")}),
    ("bend,hairpin flat creeping", 4, {"bend flat": products(*BEND, "1,squareness")}),
    ("port round creeping", 3, {"mouth round": products(*MOUTH)}),
    ("port flat creeping", 4, {"mouth flat": products(*MOUTH)}),
    ("swept flat creeping", 20, {"streamlined junction flat": swept_terms("1,squareness")}),
    ("swept round creeping", 8, {"streamlined junction round": swept_terms("1")}),
    ("meander flat creeping", 5, {"meander flat": products(*BEND, SQUARENESS)}),
    ("taper flat creeping", 2, {"taper flat": products(*TAPER)}),
    ("taper round creeping", 1, {"taper round": products(*TAPER)}),
    ("narrowing flat creeping", 5, {"narrowing flat": products(*NARROWING)}),
    ("narrowing round creeping", 2, {"narrowing round": products(*NARROWING)}),
    (
        "bend,hairpin round,flat laminar",
        5,
        {"bend laminar": products("VV", LAMINAR_BEND, "1,slow,fast", "1,flat")},
    ),
    (f"{JUNCTIONS} round,flat laminar", 6, {"exit laminar": inertial_terms(*LAMINAR)}),
    (
        f"{JUNCTIONS} round,flat laminar",
        24,
        {
            "dividing laminar": inertial_terms(*LAMINAR, "1,flat") + fork_terms("1,fast"),
            "merging laminar": merging_terms("1,slow,fast"),
        },
    ),
    (f"{JUNCTIONS} round turbulent", 7, {"fork turbulent": fork_terms()}),
    (
        "port round,flat laminar",
        3,
        {"mouth laminar": products("loss,UU", "1,slow,fast")},
    ),
]


class Way(NamedTuple):
    """The way of the flow from one inlet to one outlet of a sample, with pressures in Pa."""

    sample: tuple[str, int]
    formulas: list
    # By channel: whether it is on the way, and its gradient.
    is_on: np.ndarray
    gradient: np.ndarray
    friction: float
    # What OpenFOAM found beyond friction, and the part of that which is the outlet's profile.
    excess: float
    exit: float
    head: float
    # The drop that errors are measured against.
    scale: float

    def weights(self, formula):
        """Return the pascals on this way for one unit of the formula at each of its places."""
        return (self.is_on * (self.gradient if formula.is_length else 1.0))[formula.channel]

    def unexplained(self, of_exit):
        known = [f for f in self.formulas if f.name.startswith("exit") == of_exit]
        found = self.exit if of_exit else self.excess - self.exit
        return found - sum(self.weights(formula) @ formula.value() for formula in known)


def _ways(key, rows):
    graph, flows = sample(*key), {row["node"]: float(row["flow"]) for row in rows}
    for node in reversed(list(nx.topological_sort(graph))):
        if graph.in_degree(node) == 1:
            ((*_, edge),) = graph.in_edges(node, data=True)
            edge["flow"] = flows.get(str(node), graph.out_degree(node, "flow"))
    if min(flow for *_, flow in graph.edges(data="flow")) < _SHUT * max(flows.values()):
        return
    network, model = GraphNetwork.of(graph), model_of(graph)
    model = replace(model, junctions="ideal")
    friction = built_losses(
        network, model, is_turbulent=np.full(len(network.flow), "turbulent" in key[0])
    )
    streams, state, ports = (
        streams_of(network, friction),
        friction.state,
        {row["node"]: row for row in rows},
    )
    found = list(term.formulas(streams, state.friction_factor(friction.is_turbulent)))
    for inlet, outlet in product(
        *(np.flatnonzero(k) for k in (network.is_inlet, network.is_outlet))
    ):
        path = nx.shortest_path(graph, network.names[inlet], network.names[outlet])
        edges = set(nx.utils.pairwise(path))
        is_on = np.array([edge in edges for edge in graph.edges])
        first, last = (ports[str(network.names[node])] for node in (inlet, outlet))
        # An outflow that is still a jet has no one pressure.
        if (
            float(last["momentum"]) > (1.33 if "turbulent" in key[0] else 1.6)
            and "port" not in key[0]
        ):
            continue
        # The case lets nothing enter at an outlet, so a port that is shut has no true pressure.
        if float(last["momentum"]) < 0.9:
            continue
        drop = float(first["pressure"]) - float(last["pressure"]) + term.inlet_heads(streams)[inlet]
        own = np.flatnonzero(network.target == outlet)[0]
        head = friction.dynamic_pressure
        along = float(first["friction"]) * float(friction.drop @ is_on)
        # Developed flow has this momentum factor on these meshes.
        developed = 0.97 + streams.energy_factor[own] / 3 - 1 / 3
        # The balance of momentum has its own account of a turbulent exit.
        is_junction = key[0].split()[0] in JUNCTIONS.split(",") and "laminar" in key[0]
        exit_ = 2 * (float(last["momentum"]) - developed) * head[own] * is_junction
        scale = along + 2 * head[is_on].max()
        yield Way(
            key, found, is_on, friction.gradient, along, drop - along, exit_, head[own], scale
        )


def _columns(ways, name, terms):
    """Yield what each term of a formula would add to the drop on each way."""
    found = [(k, way, f) for k, way in enumerate(ways) for f in way.formulas if f.name == name]
    rows = np.concatenate([np.full(len(f.channel), k) for k, _, f in found])
    weights = np.concatenate([way.weights(f) * f.weight for _, way, f in found])
    factors = {
        key: np.concatenate([f._replace(weight=1.0).term(key) for *_, f in found])
        for key in found[0][2].factors
    }
    stacked = formulas.FittedFormula(name, False, rows, 0.0, factors)
    return (sums(rows, weights * stacked.term(names), len(ways)) for names in terms)


def _fit(matrix, target):
    """Return the coefficients, and the hat matrix. A slight ridge keeps rare terms moderate."""
    ridge = (_RIDGE * np.std(target)) ** 2 * np.eye(matrix.shape[1])
    solver = np.linalg.solve(matrix.T @ matrix + ridge, matrix.T)
    return solver @ target, matrix @ solver


def _left_out(matrix, target, samples):
    """Return the errors on each sample of a fit that has not seen it."""
    hat = _fit(matrix, target)[1]
    own = sparse.csc_array(np.eye(len(hat)) - hat * (samples[:, None] == samples))
    return spsolve(own, target - hat @ target)


def _chosen(columns, target, samples, most):
    """Return the columns that best predict samples which are left out."""
    chosen, stages = [], []
    for _ in range(most):
        basis = np.linalg.qr(columns[chosen].T)[0]
        rest = columns - columns @ basis @ basis.T
        size = (rest**2).sum(axis=1) + (_RIDGE * np.std(target)) ** 2
        trials = [k for k in np.argsort(-((rest @ target) ** 2) / size)[:16] if k not in chosen]
        if not trials:
            break
        errors = [_rms(_left_out(columns[[*chosen, k]].T, target, samples)) for k in trials]
        chosen = [*chosen, trials[np.argmin(errors)]]
        stages.append((chosen, min(errors)))
    # Each term must earn its place by 1% of the error.
    return min(stages, key=lambda stage: stage[1] * 1.01 ** len(stage[0]))[0]


def _rms(values):
    return np.sqrt(np.mean(values**2))


def _robust(columns, target, samples, most):
    """Choose and fit again with less weight on outliers, which are mostly unsteady runs."""
    weight = np.ones(len(target))
    for _ in range(3):
        weighted = columns * weight, target * weight
        chosen = _chosen(*weighted, samples, most)
        errors = _left_out(weighted[0][chosen].T, weighted[1], samples) / weight
        found = _fit(weighted[0][chosen].T, weighted[1])[0]
        weight = 1 / np.hypot(1, errors / (4 * np.median(np.abs(errors))))
    return chosen, found, errors


def _contrasts(ways, samples):
    """Return the matrix that scales the ways' drops, and stresses what decides a split.

    A loss that all the ways of a sample share moves no flow. In a skewed sample it is mostly the
    corner's, so it is left out.
    """
    same = samples[:, None] == samples
    share = np.array([1.0 if "skewed" in way.sample[0] else 0.4 for way in ways])
    shared = same * (share * (same.sum(axis=1) > 1) / same.sum(axis=1))[:, None]
    scale = np.array([way.scale for way in ways])
    scale = np.maximum(scale, same @ scale / same.sum(axis=1))
    # Designs are what the formulas are for, and there are few of them.
    weight = np.array([2.0 if "designed" in way.sample[0] else 1.0 for way in ways])
    return (np.eye(len(ways)) - shared) * (weight / scale)[:, None]


def run(_arguments):
    results, table = defaultdict(list), formulas.fitted()
    for row in csv.DictReader(RESULTS.open()):
        results[row["family"], int(row["number"])].append(row)
    ways = [way for key, rows in results.items() for way in _ways(key, rows)]
    table.clear()
    rows = []
    for families, most, candidates in STEPS:
        some = [way for way in ways if way.sample[0] in products(*families.split())]
        names = [(name, names) for name, terms in candidates.items() for names in terms]
        samples = np.unique([str(way.sample) for way in some], return_inverse=True)[1]
        contrasts, of_exit = _contrasts(some, samples), names[0][0].startswith("exit")
        columns = [column for pair in candidates.items() for column in _columns(some, *pair)]
        columns = np.array(columns) @ contrasts.T
        target = contrasts @ [way.unexplained(of_exit) for way in some]
        chosen, found, errors = _robust(columns, target, samples, most)
        for k, coefficient in zip(chosen, found, strict=True):
            table.setdefault(names[k][0], {})[names[k][1]] = float(f"{coefficient:.4g}")
        shares = (f"{x:.1%}" for x in (_rms(target), _rms(errors), np.median(np.abs(errors))))
        rows.append([", ".join(candidates), samples.max() + 1, len(chosen), *shares])
    print_table(["Formula", "Runs", "Terms", "Unfitted", "Left out", "Its median"], rows)
    _write(table)


def _write(table):
    spans = (" to ".join(f"{x:g}" for x in sorted(set(span))) for span in REYNOLDS.values())
    ranges = ", ".join(map(" ".join, zip(REYNOLDS, spans, strict=True)))
    lines = [
        "# Written by benchmarks/junction_fit.py. Each key is a product of the formula's factors.",
        f"# Fitted at Re: {ranges}.",
        "# For 3 or 4 arms of 0.22 to 1.08 times the trunk's width and at least 27 degrees apart,",
        "# flat channels up to 4.5 times as wide as deep, and bores of 0.9 to 4 channel widths.",
        "# In streamlined chips: arms down to 0.1 of the widest, or 0.35 if round; flat channels",
        "# of 0.5 to 30 depths; and bores down to 0.1 of their channel's width.",
    ]
    for name, terms in table.items():
        lines += ["", f'["{name}"]', *(f'"{key}" = {value}' for key, value in terms.items())]
    Path(formulas.__file__).with_name("fitted.toml").write_text("\n".join([*lines, ""]))
