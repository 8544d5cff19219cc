import math

import fluids
import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

import branchnet as bn
from branchnet.physics.laws import LAWS
from tests.geometry.test_lumen import genus, random_design, read_back
from tests.io.test_formats import outline_of
from tests.oracles import clarabel_cost, pries

WATER = bn.Fluid(1000, 1e-3)
INK = bn.Fluid(1100, 0.05, 0.6)
PASTE = bn.Fluid(1200, 0.02, 0.8, 1.5)
SLURRY = bn.Fluid(1200, 0.01, 1, 2)


def haaland(reynolds, relative_roughness):
    return (1.8 * np.log10((relative_roughness / 3.7) ** 1.11 + 6.9 / (reynolds + 50))) ** -2


def one_number_at_a_time(reynolds):
    return 64 / reynolds if reynolds < 2300 else 0.3164 / math.sqrt(math.sqrt(reynolds))


CASES = {
    "auto": (WATER, {"roughness": 1e-5}),
    "laminar": (PASTE, {"friction": "laminar"}),
    "colebrook": (WATER, {"friction": "colebrook", "roughness": 1e-4}),
    "von_karman": (WATER, {"friction": "von_karman", "roughness": 1e-4}),
    "blasius": (WATER, {"friction": "blasius"}),
    "mcadams": (WATER, {"friction": "mcadams"}),
    "dodge_metzner": (INK, {"friction": "dodge_metzner"}),
    "torrance": (PASTE, {"friction": "torrance"}),
    "darby": (SLURRY, {"friction": "darby"}),
    "casson": (SLURRY, {"friction": "casson"}),
    "slip": (PASTE, {"slip_length": 1e-4}),
    "curved": (WATER, {"bend_radius": 0.3}),
    "packed": (WATER, {"porosity": 0.4, "particle_diameter": 5e-4}),
    "pries_vitro": (bn.Fluid(1050, 1.2e-3, haematocrit=0.45), {"friction": "pries_vitro"}),
    "pries_vivo": (bn.Fluid.preset("blood"), {"friction": "pries_vivo"}),
    "hazen_williams": (WATER, {"hazen_williams_c": 120}),
    "manning": (WATER, {"manning_n": 0.012}),
    "fixed depth": (WATER, {"section": "rectangle", "depth": 2e-3}),
    "fixed depth, paste": (PASTE, {"section": "rectangle", "depth": 2e-3}),
    "fixed depth, thickening": (bn.Fluid(1000, 5e-5, 1.5), {"section": "ellipse", "depth": 5e-3}),
    "fixed aspect": (INK, {"section": "ellipse", "aspect_ratio": 3}),
    "wall cost": (WATER, {"wall_cost": 2.0}),
    "user, smooth": (WATER, {"friction": haaland, "roughness": 1e-4}),
    "user, with a jump": (WATER, {"friction": one_number_at_a_time}),
}
every_case = pytest.mark.parametrize(("fluid", "options"), CASES.values(), ids=CASES)
FLOWS = np.geomspace(1e-8, 1e-2, 61)


def at_radius(flow, radius, fluid=WATER, **options):
    return bn.optimal_channel(flow, fluid, 1000, min_radius=radius, max_radius=radius, **options)


def test_the_suite_covers_every_law():
    assert set(LAWS) <= set(CASES)


@every_case
def test_no_radius_on_a_dense_scan_is_cheaper(fluid, options):
    found = bn.optimal_channel(FLOWS, fluid, 1000, **options)
    factors = np.concatenate([[1], np.geomspace(0.6, 1.6, 1200), np.geomspace(0.1, 10, 100)])
    scan = bn.power_per_length(FLOWS, found.radius * factors[:, None], fluid, 1000, **options)
    assert scan[0] == approx(found.power_per_length, rel=1e-12, abs=0)
    assert (found.power_per_length <= scan.min(axis=0) * (1 + 1e-10)).all()


@every_case
def test_the_exponent_agrees_with_finite_differences(fluid, options):
    less, found, more = (
        bn.optimal_channel(FLOWS * np.exp(step), fluid, 1000, **options)
        for step in (-1e-3, 0, 1e-3)
    )
    assert found.exponent == approx(2e-3 / np.log(more.radius / less.radius), rel=1e-4)


@pytest.mark.slow
@every_case
def test_every_law_places_junctions_and_reports(fluid, options, tmp_path):
    flows = np.array([1e-5, 3e-5])
    graph = bn.design_network([0, 0], [[9, 2], [9, -2]], flows, fluid, 1000, **options)
    weights = bn.optimal_channel([flows.sum(), *flows], fluid, 1000, **options).power_per_length
    ends = np.array([[0, 0, 0], [9, 2, 0], [9, -2, 0]], dtype=float)
    fork = np.array([-1, 0, 1, 1]), np.insert(ends, 1, 0, axis=0), np.arange(4) != 1
    assert graph.graph["power"] == approx(clarabel_cost(*fork, np.append(0, weights)), rel=1e-8)
    bn.save(bn.load(bn.export(graph, "json", tmp_path)), tmp_path)
    assert '"label":"the design\'s channels"' in (tmp_path / "report.html").read_text("utf-8")


def test_a_users_blasius_is_the_built_in_one():
    own = bn.optimal_channel(FLOWS, WATER, 1000, friction=lambda re: 0.3164 / re**0.25)
    assert own.radius == approx(
        bn.optimal_channel(FLOWS, WATER, 1000, friction="blasius").radius, rel=1e-7, abs=0
    )


def test_a_law_with_a_narrow_range_still_gets_its_report(tmp_path):
    def measured(reynolds):
        return np.where((reynolds > 5e3) & (reynolds < 1e5), 0.3164 / reynolds**0.25, np.nan)

    graph = bn.design_network([0, 0], [[1, 0.3], [1, -0.3]], 6e-4, WATER, 1000, friction=measured)
    assert "your optimum" in bn.export(graph, "html", tmp_path).read_text("utf-8")


def test_a_users_law_from_another_library():
    def moody(reynolds, relative_roughness):
        return fluids.friction_factor(reynolds, relative_roughness)

    own = bn.optimal_channel([1e-7, 1e-3], WATER, 1000, 1e-5, moody)
    assert own.radius == approx(
        bn.optimal_channel([1e-7, 1e-3], WATER, 1000, 1e-5).radius, rel=1e-7
    )


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda re: 0.0, "no optimal radius"),
        (lambda re: float("nan"), "no optimal radius"),
        (lambda re: "low", "must return a number"),
        (lambda re, roughness: 0.02, "did you mean 'relative_roughness'"),
        (lambda: 0.02, "first parameter"),
    ],
)
def test_a_bad_users_law(law, words):
    with pytest.raises(bn.InputError, match=words):
        bn.optimal_channel(1e-3, WATER, 1000, friction=law)


@pytest.mark.parametrize(
    ("aspect", "product"), [(1, 56.91), (2, 62.19), (0.5, 62.19), (4, 72.93), (1e5, 96)]
)
def test_rectangles_against_tabulated_values(aspect, product):
    found = bn.optimal_channel(1e-9, WATER, 1000, section="rectangle", aspect_ratio=aspect)
    assert found.friction_factor * found.reynolds == approx(product, rel=1e-4)
    assert found.width / found.depth == approx(aspect)
    assert found.width * found.depth == approx(np.pi * found.radius**2, abs=0)


def test_a_rectangle_against_a_grid_solution_of_the_flow():
    found = bn.optimal_channel(1e-8, WATER, 1000, section="rectangle", depth=2e-4)
    cells = 200
    line = (
        sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(cells - 1,) * 2) * cells**2
    )
    laplacian = sparse.kronsum(line / found.width**2, line / found.depth**2, format="csc")
    velocity = spsolve(laplacian, np.full(laplacian.shape[0], found.pressure_gradient / 1e-3))
    assert velocity.sum() * found.width * found.depth / cells**2 == approx(1e-8, rel=1e-3, abs=0)


def test_an_ellipse_against_its_closed_form():
    found = bn.optimal_channel(1e-8, WATER, 1000, section="ellipse", depth=3e-4)
    a, b = found.width / 2, found.depth / 2
    flow = np.pi * found.pressure_gradient * a**3 * b**3 / (4e-3 * (a * a + b * b))
    assert flow == approx(1e-8, rel=1e-12, abs=0)
    perimeter = 4 * a * float(mpmath.ellipe(1 - (b / a) ** 2))
    assert found.wall_shear_stress * perimeter == approx(found.pressure_gradient * np.pi * a * b)


@pytest.mark.parametrize("n", [0.3, 0.5, 1.5])
def test_the_stated_error_for_a_power_law_fluid_in_a_slit(n):
    fluid = bn.Fluid(1000, 1.0, n)
    found = bn.optimal_channel(1e-9, fluid, 1000, section="rectangle", aspect_ratio=1e5)
    speed = 1e-9 / (found.width * found.depth)
    exact = ((2 * n + 1) / n * 2 * speed / found.depth) ** n
    assert found.wall_shear_stress == approx(exact, rel=0.05)


@pytest.mark.parametrize("yield_stress", [1e-3, 0.5, 20])
@pytest.mark.parametrize("law", ["casson", "slip"])
def test_laminar_laws_against_their_velocity_profiles(law, yield_stress):
    radius, flow, slip = 1e-3, 1e-7, 2e-4 * (law == "slip")
    fluid = bn.Fluid(1000, 0.01, 1 if law == "casson" else 0.6, yield_stress)

    def rate(stress):
        if law == "casson":
            return (stress**0.5 - yield_stress**0.5) ** 2 / 0.01
        return ((stress - yield_stress) / 0.01) ** (1 / 0.6)

    def flow_at(wall):
        plug = radius * yield_stress / wall

        def speed(r):
            sheared = quad(
                lambda s: rate(max(wall * s / radius, yield_stress)), max(r, plug), radius
            )
            return sheared[0] + slip * rate(wall)

        return quad(lambda r: 2 * np.pi * r * speed(r), 0, radius, points=[plug], epsabs=0)[0]

    wall = brentq(lambda wall: flow_at(wall) - flow, yield_stress * 1.0001, 1e3)
    options = {"slip_length": slip} if slip else {"friction": law}
    assert at_radius(flow, radius, fluid, **options).wall_shear_stress == approx(wall, rel=1e-6)


@pytest.mark.parametrize("flow", [1e-6, 2e-5, 1e-4, 1e-3])
def test_curved_pipes_against_fluids(flow):
    found = bn.optimal_channel(flow, WATER, 1000, 1e-5, bend_radius=0.25)
    theirs = fluids.friction_factor_curved(found.reynolds, 2 * found.radius, 0.5, roughness=1e-5)
    assert found.friction_factor == approx(theirs, rel=1e-9)


@pytest.mark.parametrize("flow", [1e-7, 1e-5, 1e-3])
def test_packed_channels_against_fluids(flow):
    found = bn.optimal_channel(flow, WATER, 1000, porosity=0.4, particle_diameter=3e-4)
    speed = flow / (np.pi * found.radius**2)
    wall = 8e-3 * speed / found.radius**2
    assert wall < 1e-3 * found.pressure_gradient
    assert found.pressure_gradient == approx(
        fluids.Ergun(3e-4, 0.4, speed, 1000, 1e-3) + wall, rel=1e-12
    )


@pytest.mark.parametrize(
    ("options", "flows"),
    [
        ({"friction": "casson"}, [1e-7]),
        ({"slip_length": 0}, [1e-7]),
        ({"bend_radius": 1e18}, [1e-7, 1e-4, 1e-2]),
        ({"porosity": 1, "particle_diameter": 1e-4}, [1e-7]),
        ({"section": "ellipse", "aspect_ratio": 1}, [1e-7, 8e-6, 1e-2]),
        ({"wall_cost": 1e-12}, [1e-7, 8e-6, 1e-2]),
    ],
)
def test_each_law_reduces_to_the_plain_one(options, flows):
    found, plain = (bn.optimal_channel(flows, WATER, 1000, **o) for o in (options, {}))
    assert found.radius == approx(plain.radius, rel=1e-8, abs=0)


def test_a_wall_cost_alone_has_its_closed_form():
    found = bn.optimal_channel(1e-7, WATER, 0, wall_cost=3.0)
    assert found.radius**5 == approx(16e-3 * 1e-14 / (3 * np.pi**2), rel=1e-8, abs=0)
    assert found.exponent == approx(2.5)


@pytest.mark.parametrize("fluid", [WATER, INK, PASTE, SLURRY])
def test_laminar_optima_share_one_wall_shear_stress(fluid):
    stress = bn.optimal_channel(np.geomspace(1e-14, 1e-6, 9), fluid, 1000).wall_shear_stress
    assert stress == approx(stress[0], rel=1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"section": "rectangle"}, "one of depth and aspect_ratio"),
        ({"depth": 1e-3}, "need section"),
        ({"friction": "curved"}, "needs bend_radius"),
        ({"porosity": 0.4}, "needs particle_diameter"),
        ({"porosity": 40, "particle_diameter": 1e-3}, "at most 1"),
        ({"slip_length": 1e-6, "bend_radius": 1}, "bend_radius belongs to"),
        ({"slip_length": 1e-6, "friction": "blasius"}, "slip_length belongs to"),
    ],
)
def test_options_that_do_not_fit(options, words):
    with pytest.raises(bn.InputError, match=words):
        bn.optimal_channel(1e-6, WATER, 1000, **options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("size", [{"depth": 1e-3}, {"aspect_ratio": 2.5}])
@pytest.mark.parametrize("section", ["rectangle", "ellipse"])
def test_the_lumen_and_the_layout_follow_the_section(section, size, seed, tmp_path):
    graph = random_design(seed, 1e-3, 0.5, section=section, **size)
    mesh = read_back(graph, tmp_path)
    assert genus(mesh) == 0 or graph.graph["touches"]
    assert mesh.volume == approx(graph.graph["volume"] * 1e9, rel=0.02)
    if seed % 2 == 0:
        edges = [edge for *_, edge in graph.edges(data=True)]
        assert mesh.extents[2] == approx(max(edge["depth"] for edge in edges) * 1e3, rel=0.005)
        outer, *holes = outline_of(bn.export(graph, "svg", tmp_path))
        area = sum(edge["width"] * edge["length"] for edge in edges) * 1e6
        assert outer.area - sum(hole.area for hole in holes) == approx(area, rel=0.02)


def test_the_shortcut_and_its_waste():
    flows = np.geomspace(1e-12, 1e-7, 6)
    assert bn.shortcut_radii(flows, 1e-7, WATER, 1000).waste == approx(0, abs=1e-9)
    wrong = bn.shortcut_radii(flows, 1e-7, WATER, 1000, exponent=2.5)
    ratio = wrong.radius / bn.optimal_channel(flows, WATER, 1000).radius
    assert ratio == approx((flows / 1e-7) ** (1 / 2.5 - 1 / 3))
    assert wrong.waste == approx((2 * ratio**2 + ratio**-4) / 3 - 1)


@pytest.mark.parametrize("kind", ["vitro", "vivo"])
@pytest.mark.parametrize("haematocrit", [0.0, 0.2, 0.45, 0.6])
def test_capillaries_are_sized_by_the_viscosity_of_their_own_width(kind, haematocrit):
    flows, diameter = np.geomspace(3e-15, 1e-9, 12), np.geomspace(3, 1000, 40_000)[:, None]
    pumping = 128 * 1.2e-3 * pries(diameter, haematocrit, kind) * flows**2 / np.pi / diameter**4
    best = diameter[(1e24 * pumping + 1000 * np.pi / 4 * 1e-12 * diameter**2).argmin(axis=0), 0]
    plasma = bn.Fluid(1050, 1.2e-3, haematocrit=haematocrit)
    found = bn.optimal_channel(flows, plasma, 1000, friction=f"pries_{kind}")
    assert 2e6 * found.radius == approx(best, rel=3e-4)


def test_the_preset_of_blood_keeps_its_viscosity_in_a_wide_tube():
    radii = [
        bn.optimal_channel(1e-6, "blood", 1000, friction=law).radius
        for law in ("auto", "pries_vitro")
    ]
    assert radii[0] == approx(radii[1], rel=1e-4)
    with pytest.raises(bn.InputError, match="give the fluid a haematocrit"):
        bn.optimal_channel(1e-6, "water", 1000, friction="pries_vivo")
