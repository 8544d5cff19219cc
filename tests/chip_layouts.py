import numpy as np

import branchnet as bn


def random_chip(seed):
    """Two to sixteen outlets of unequal flows; some with side ports, a keep-out or a drain."""
    rng = np.random.default_rng(seed)
    size, count, points = (
        np.array([(75, 25), (50, 40), (60, 60)][seed % 3]),
        rng.integers(2, 17),
        [],
    )
    while len(points) < count + 2:
        point = rng.uniform(3, size - 3)
        if len(points) < 2 and rng.random() < 0.3:
            point[0] = size[0] * len(points)
        if all(np.linalg.norm(point - other) > 4.5 for other in points):
            points.append(point)
    inlet, drain, *outlets = points = np.array(points) * 1e-3
    shares = 10 ** rng.uniform(-rng.choice([0, 0.5, 1]), 0, count)
    flows = 10 ** rng.uniform(-9, -7.3) * shares / shares.sum()
    chip = {
        "size": [*size * 1e-3, 4e-3],
        "port": rng.choice(["hole", "tubing"]),
        "port_diameter": 1.6e-3,
    }
    centre = rng.uniform(8, size - 8) * 1e-3
    if (
        rng.random() < 0.25
        and (room := np.linalg.norm(points - centre, axis=1).min() - 2e-3) > 1e-3
    ):
        chip["keep_out"] = [{"circle": {"centre": centre, "radius": min(room, 6e-3)}}]
    section = (
        {"section": "rectangle", "depth": rng.choice([2e-4, 3e-4, 5e-4])}
        if rng.random() < 0.65
        else {}
    )
    alpha, drain = 10 ** rng.uniform(1.5, 3.5), drain if rng.random() < 0.25 else None
    return bn.design_network(
        inlet, outlets, flows, "water", alpha, chip=chip, drain=drain, seed=seed, **section
    )
