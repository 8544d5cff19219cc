"""Seeded networks of about 30 outlets, of every kind that has a solid."""

import tempfile
from pathlib import Path

import numpy as np

import branchnet as bn
from tests.construct_cases import seeded_construct
from tests.vessel_cases import seeded_pair

KINDS = (
    *("planar", "spatial", "balanced", "stout", "ruled", "meandering", "rectangles", "ducts"),
    *("ellipses", "vessels", "pair", "bundle", "traced", "micrometres", "metres"),
)


def _trace(random, count):
    """Return a tree as an SWC file has it: wandering and tapering, with some noise in its radii."""
    rows = [(1, 3, 0.0, 0.0, 0.0, 400.0, -1)]
    tips = [(1, np.array([1.0, 0.0, 0.0]), 400.0, count)]
    step = random.uniform(0.8, 3)
    while tips:
        parent, heading, radius, ends = tips.pop()
        place = np.array(rows[parent - 1][2:5])
        for _ in range(int(random.uniform(8, 16) / step)):
            heading = heading + random.normal(0, 0.1, 3)
            heading /= np.linalg.norm(heading)
            place = place + step * radius * heading
            radius *= 0.995
            rows.append((len(rows) + 1, 3, *place, radius * random.normal(1, 0.02), parent))
            parent = len(rows)
        if ends > 1:
            first = int(np.clip(round(ends * random.uniform(0.3, 0.7)), 1, ends - 1))
            aside = np.cross(heading, random.normal(size=3))
            aside /= np.linalg.norm(aside)
            for share, side in ((first, 0.7), (ends - first, -0.7)):
                tips.append(
                    (parent, heading + side * aside, radius * (share / ends) ** 0.33, share)
                )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "traced.swc")
        np.savetxt(path, rows, "%d %d %.3f %.3f %.3f %.3f %d")
        return bn.load(path)


def seeded_network(kind, seed, count=30):
    """Return a network of one of the `KINDS`. A design may be refused."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    if kind == "pair":
        return seeded_pair(seed)()
    if kind == "bundle":
        return bn.design(seeded_construct(seed))
    if kind == "traced":
        return _trace(random, count)
    size = {"micrometres": 4e-4, "metres": 30.0, "stout": 0.02}.get(kind, 0.06)
    flow = {"micrometres": 1e-12, "metres": 0.2}.get(kind, 2e-7) * random.uniform(0.5, 2)
    is_planar = kind in ("planar", "meandering", "rectangles") or (kind != "spatial" and seed % 2)
    axes = 2 if is_planar else 3
    inlet = size * np.array([-0.1, 0.5, 0.5])[:axes]
    outlets = size * random.random((count, axes))
    options = {"seed": seed, "effort": "quick"}
    if kind in ("ruled", "meandering"):
        side = int(np.ceil(count ** (1 / axes)))
        cells = np.unravel_index(random.permutation(side**axes)[:count], (side,) * axes)
        outlets = size * (np.column_stack(cells) + random.uniform(0.3, 0.7, (count, axes))) / side
        options["rules"] = {"clearance": 3e-4}
    if kind in ("balanced", "meandering"):
        options["outlet_pressure"] = "equal"
    if kind == "meandering":
        options["min_radius"] = float(bn.optimal_channel(flow / count, "water", 1000).radius)
    if kind == "rectangles":
        options |= {"section": "rectangle", "depth": 5e-4}
    if kind in ("ducts", "ellipses"):
        section = "rectangle" if kind == "ducts" else "ellipse"
        options |= {"section": section, "aspect_ratio": random.uniform(1.2, 3)}
    if kind == "vessels":
        inlet, outlets = None, count
        options["domain"] = {"box": [[0] * axes, [size * random.uniform(0.25, 0.7)] * axes]}
    return bn.design_network(inlet, outlets, flow, "water", 1000, **options)
