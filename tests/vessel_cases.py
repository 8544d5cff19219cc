"""Seeded pairs of an artery and a vein, in roomy domains of many shapes."""

import manifold3d
import numpy as np

import branchnet as bn

KINDS = ("block", "sphere", "slab", "tube", "rectangle", "circle", "ell", "lobes", "sheet", "given")


def _lobes(random, size):
    centres = np.cumsum(random.normal(0, 0.16 * size, (3, 3)), axis=0)
    balls = [manifold3d.Manifold.sphere(0.4 * size, 32).translate(centre) for centre in centres]
    mesh = (balls[0] + balls[1] + balls[2]).to_mesh64()
    return {"mesh": {"vertices": mesh.vert_properties, "faces": mesh.tri_verts}}


def _domain(kind, random, size, radius):
    sides = size * random.uniform(0.6, 1.2, 3)
    axis = {"start": [0, 0, 0], "end": [0, 0, sides[2]]}
    ell = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) * sides[:2]
    return {
        "sphere": lambda: {"sphere": {"centre": [0, 0, 0], "radius": size / 2}},
        "slab": lambda: {"box": [[0, 0, 0], sides * [1.5, 1.5, 0.2]]},
        "sheet": lambda: {"box": [[0, 0, 0], [*(1.5 * sides[:2]), 7 * radius]]},
        "tube": lambda: {
            "cylinder": axis | {"radius": 0.6 * size},
            "keep_out": [{"circle": {"centre": [0, 0], "radius": 0.35 * size}}],
        },
        "rectangle": lambda: {"box": [[0, 0], 3 * sides[:2]]},
        "circle": lambda: {"circle": {"centre": [0, 0], "radius": 1.5 * size}},
        "ell": lambda: {"polygon": 1.7 * ell},
        "lobes": lambda: _lobes(random, size),
    }.get(kind, lambda: {"box": [[0, 0, 0], sides]})()


def seeded_pair(seed, most_sites=40):
    """Return a function that designs it. Each kind of domain comes in turn."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    size, count = random.uniform(0.02, 0.04), int(random.integers(3, most_sites + 1))
    flow = np.exp(random.uniform(np.log(0.2), np.log(3))) * 1e-6 / 60
    fluid = ("blood", "water")[random.integers(2)]
    trunk, twig = bn.optimal_channel([flow, flow / count], fluid, 1000).radius
    options = {"domain": _domain(kind, random, size, trunk), "drain": "auto", "seed": seed}
    options["rules"] = {"clearance": random.uniform(0.5, 1.5) * trunk}
    if random.random() < 0.6:
        options["min_radius"] = min(random.uniform(0.8, 1.5) * twig, 0.9 * trunk)
    inlet, sites = None, count
    if kind == "given":
        corner = options["domain"]["box"][1]
        cells = np.stack(np.unravel_index(random.permutation(64)[:count], (4, 4, 4)), axis=1)
        sites = (cells + random.uniform(0.3, 0.7, cells.shape)) / 4 * corner
        inlet = corner * [0, *random.uniform(0.2, 0.8, 2)]
        options["drain"] = corner * [*random.uniform(0.2, 0.8, 2), 1]
    return lambda: bn.design_network(inlet, sites, flow, fluid, 1000, **options)
