import csv
from pathlib import Path

import fluids
import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.interpolate import LinearNDInterpolator

import branchnet as bn
from branchnet.plots.catalogue import CHARTS
from tests.conftest import ROOT, slow
from tests.physics.test_channel import fluid_of, reference_rows
from tests.physics.test_laws import CASES


def numbers(tmp_path, name, *columns, series=None, **options):
    (path,) = bn.save_chart(name, tmp_path / "numbers.csv", **options)
    with path.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if series in (None, row["series"])]
    return np.array(
        [[float(row[c]) for c in columns] for row in rows if all(map(row.get, columns))]
    ).T


@pytest.mark.slow
@pytest.mark.parametrize("name", CHARTS)
def test_each_chart_works_with_no_options(name, command):
    assert command("chart", name, "--out", "chart.svg", "--csv", "a/numbers.csv")[::2] == (0, "")
    assert "<svg" in Path("chart.svg").read_text("utf-8")
    assert len(Path("a/numbers.csv").read_text("utf-8").splitlines()) > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_pictures_are_repeatable(ending, start, tmp_path):
    one, two = (
        bn.save_chart("tolerance", tmp_path / f"{k}.{ending}")[0].read_bytes() for k in "ab"
    )
    assert one.startswith(start)
    assert one == two


@pytest.mark.parametrize("name", CHARTS)
@pytest.mark.parametrize(
    "case",
    ["auto", "torrance", *slow("casson", "fixed aspect", "packed", "wall cost", "user, smooth")],
)
def test_each_chart_shows_a_design_on_the_users_axes(name, case):
    fluid, options = CASES[case]
    graph = bn.optimise_network(bn.branching_tree(3, 1e-4, 5.0), fluid, 1000, **options)
    for subject in ({"network": graph}, {"fluid": fluid, **options}):
        ax = bn.draw_chart(name, Figure().subplots(), **subject)
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        labels = " ".join(ax.get_legend_handles_labels()[1])
        assert "your" in labels or "design" in labels or "its own" in labels
        for line in ax.lines:
            if line.get_marker() == "o":
                for values, (low, high) in zip(
                    line.get_data(), (ax.get_xlim(), ax.get_ylim()), strict=True
                ):
                    assert low <= min(values) <= max(values) <= high


def test_marks_are_the_designs_channels(command, tmp_path):
    graph = bn.design(ROOT / "examples/rough_wall.toml")
    reynolds, x = numbers(
        tmp_path,
        "exponent",
        "reynolds",
        "exponent",
        series="the design's channels",
        network=graph,
        panel="own",
    )
    rows = reference_rows()[5::-1]
    assert reynolds == approx([row["reynolds"] for row in rows])
    assert x == approx([row["exponent"] for row in rows])
    stored = bn.export(graph, "json", tmp_path)
    assert command("chart", "optimum", "--network", stored, "--out", "a.png").status == 0
    assert command("chart", "friction", "--fluid", "blood", "--out", "b.png").status == 0


def rows_in_the_charts_span():
    rows = [row for row in reference_rows() if row["law"] in ("auto", "darby") and row["exponent"]]
    return [
        row
        for row in rows[::2]
        if 1e2 < bn.dimensionless_groups(row["flow"], fluid_of(row), row["alpha"]).flow < 1e12
    ]


@pytest.mark.slow
@pytest.mark.parametrize("row", rows_in_the_charts_span())
def test_chart_data_against_the_reference_radii(row, tmp_path):
    own = {"fluid": fluid_of(row), "alpha": row["alpha"], "roughness": row["roughness"]}
    own["friction"] = row["law"]
    groups = bn.dimensionless_groups(row["flow"], own["fluid"], row["alpha"], row["roughness"])
    if groups.yield_stress:
        panel, key, height = "yield_stress", "dimensionless_yield_stress", groups.yield_stress
    elif groups.flow_index != 1:
        panel, key, height = "power_law", "flow_index", groups.flow_index
    else:
        panel, key, height = "rough", "dimensionless_roughness", max(groups.roughness, 0.0101)
    series = row["regime"] or "darby"
    grid = np.log(
        numbers(
            tmp_path,
            "optimum",
            "dimensionless_flow",
            key,
            "reynolds",
            series=series,
            panel=panel,
            **own,
        )
    )
    read_off = LinearNDInterpolator(grid[:2].T, grid[2])(np.log(groups.flow), np.log(height))
    assert np.exp(read_off) == approx(row["reynolds"], rel=0.01)

    reynolds, x = numbers(
        tmp_path, "exponent", "reynolds", "exponent", series="your optimum", panel="own", **own
    )
    nearest = np.abs(np.log(reynolds / row["reynolds"])).argmin()
    assert reynolds[nearest] == approx(row["reynolds"], rel=0.04)
    assert x[nearest] == approx(row["exponent"], abs=0.01)


def test_the_laminar_map_against_the_reference_radii(tmp_path):
    columns = "flow_index", "dimensionless_yield_stress", "dimensionless_radius_cubed_over_flow"
    grid = np.log(numbers(tmp_path, "laminar", *columns))
    chart = LinearNDInterpolator(grid[:2].T, grid[2])
    checked = 0
    for row in reference_rows():
        stress = bn.dimensionless_groups(row["flow"], fluid_of(row), row["alpha"]).yield_stress
        if row["regime"] == "laminar" and stress < 100:
            rate = (row["alpha"] / row["consistency"]) ** (1 / (row["flow_index"] + 1))
            read_off = np.exp(chart(np.log(row["flow_index"]), np.log(max(stress, 1.001e-3))))
            assert read_off == approx(row["radius"] ** 3 * rate / row["flow"], rel=0.003)
            checked += 1
    assert checked > 20


def test_the_moody_chart_against_fluids(tmp_path):
    reynolds, f = numbers(
        tmp_path, "friction", "reynolds", "friction_factor", series="10⁻³", panel="rough"
    )
    clear = np.abs(reynolds - 2070) > 40
    assert f[clear] == approx([fluids.friction_factor(re, 1e-3) for re in reynolds[clear].tolist()])


def test_the_tolerance_chart_against_its_closed_form(tmp_path):
    columns = "radius_error_percent", "extra_power_percent"
    error, extra = numbers(tmp_path, "tolerance", *columns, series="laminar, Newtonian")
    ratio = 1 + error / 100
    assert extra == approx(100 * ((2 * ratio**2 + ratio**-4) / 3 - 1), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["optimal", "--out", "a.png"], "did you mean 'optimum'"),
        (["optimum", "--out", "a.gif"], "must end in"),
        (["optimum", "--out", "a.png", "--panel", "derby"], "did you mean 'darby'"),
        (["optimum", "--out", "a.png", "--panel", "own"], "give a fluid or a network"),
        (["optimum", "--out", "a.png", "--panel", "darby", "--fluid", "air"], "choose 'rough'"),
    ],
)
def test_bad_chart_requests(arguments, words, command):
    status, _, err = command("chart", *arguments)
    assert status == 2
    assert words in err
    assert not list(Path().iterdir())
