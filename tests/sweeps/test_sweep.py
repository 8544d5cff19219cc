import csv
import json
import os
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
from distributed import Client
from pytest import approx

import branchnet as bn
from branchnet.io.read.sweep_file import members_of

DESIGN = """
[units]
length = "mm"
[fluid]
name = "blood"
[cost]
volume = "1 mL"
[network]
inlet = [0, 0, 0]
outlets = "sites.csv"
flow = "1 mL/min"
"""
SEEDS = "network.seed = { from = 0, to = 7 }"


def write_files(vary, sites=12):
    points = np.random.default_rng(0).random((sites, 3)) * 200
    np.savetxt("sites.csv", points, delimiter=",", header="x,y,z")
    Path("d.toml").write_text(DESIGN)
    Path("s.toml").write_bytes(f'design = "d.toml"\n[vary]\n{vary}'.encode())


def summary(folder="exports/s"):
    with Path(folder, "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def start(*arguments, **options):
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options)


def records():
    return list(Path().glob("exports/s/[a-z]*/outcome.json"))


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("network.seed = { from = 3, to = 5 }", [3, 4, 5]),
        ('"network.outlets" = { from = 10, to = 100, count = 3, scale = "log" }', [10, 32, 100]),
        ("fluid.flow_index = { from = 0.1, to = 0.35, step = 0.1 }", [0.1, 0.2, 0.3]),
        ("fluid.flow_index = { from = 0.3, to = 0.1, step = -0.1 }", [0.3, 0.2, 0.1]),
        (
            'rules.margin = { from = "500 um", to = "1 mm", count = 3 }',
            ["500 um", "750 um", "1000 um"],
        ),
        ("network.inlet = [[0, 0], [1, 0]]", [[0, 0], [1, 0]]),
        ("domain.sphere.radius = 4", [4]),
        ('fluid = [{ name = "air" }]', [{"name": "air"}]),
    ],
)
def test_lists_and_ranges(line, values):
    members = members_of({"design": tomllib.loads(DESIGN), "vary": tomllib.loads(line)}, Path())
    for member, value in zip(members, values, strict=True):
        (key,), found = member.values, member.tables
        for part in key.split("."):
            found = found[part]
        assert found == value and type(found) is type(value)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("", "[vary] is missing or empty"),
        ("seed = [1]", "did you mean 'network.seed'"),
        ("cost.alpa = [1]", "did you mean 'cost.alpha'"),
        ("cost.alpha = []", "each of its values once"),
        ("cost.alpha = { from = 1, to = 2 }", "either count or step"),
        ("cost.alpha = { from = 1, to = 2, step = -1 }", "does not lead"),
        ("cost.alpha = { from = 0, to = 2, count = 3, scale = 'log' }", "above zero"),
        ("cost.alpha = { from = '1 W/m^3', to = '2 m', count = 3 }", "give them one unit"),
        ("network.seed = { from = 0, to = 1e15 }", "over the limit of 100,000"),
        (
            "network.seed = { from = 1, to = 999 }\nnetwork.outlets = { from = 1, to = 999 }",
            "limit",
        ),
        ("cost = [{ alpha = 1 }]\n'cost.alpha' = [2]", "is also set by cost"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_design(vary, words, command):
    write_files(vary)
    status, _, err = command("sweep", "s.toml")
    assert (
        (status, err.count("\n")) == (2, 1) and err.startswith("error: s.toml: ") and words in err
    )
    assert not Path("exports").exists()


@pytest.mark.slow
def test_a_family_with_failures_then_extended_then_changed(command):
    vary = 'cost.alpha = [100, 800]\nfluid.name = ["blood", "=../$x$ 肝"]\n'
    write_files(vary)
    status, out, err = command("sweep", "s.toml")
    assert status == 0 and "2 done, 2 failed" in out and "2 designs not made: [fluid]" in err
    low, bad, high, _ = summary()
    # In laminar flow the volume goes as alpha^(-1/3), and pumping takes half of its cost.
    assert float(low["volume"]) == approx(2 * float(high["volume"]), rel=1e-6)
    assert float(high["pumping_power"]) == approx(400 * float(high["volume"]), rel=1e-6)
    assert (bad["status"], bad["power"], bad["fluid.name"]) == ("failed", "", "'=../$x$ 肝")
    assert {p.name for p in Path("exports/s").iterdir() if p.is_dir()} == {
        r["folder"] for r in summary()
    }
    alone = bn.design(tomllib.loads(DESIGN) | {"cost": {"alpha": 100}})
    stored = Path("exports/s", low["folder"], "network.json")
    assert dict(bn.load(stored).edges) == dict(alone.edges)
    texts = {element.text for element in ElementTree.parse("exports/s/power_volume.svg").iter()}
    assert {"100", "800", "Pumping power (uW)"} <= texts

    made = stored.stat().st_mtime_ns
    Path("exports/s", high["folder"], "layout.svg").unlink()
    write_files(vary.replace("[100", "[50, 100"))
    result = bn.sweep("s.toml", workers=1)
    assert stored.stat().st_mtime_ns == made and "<img" in result._repr_html_()
    assert [row["status"] for row in result.rows] == ["done", "failed"] * 3
    assert Path("exports/s", high["folder"], "layout.svg").exists()

    write_files(vary, sites=5)
    assert "keeping" not in command("sweep", "s.toml", "--workers", 1).err
    assert sum(kind == "outlet" for _, kind in bn.load(stored).nodes(data="kind")) == 5


@pytest.mark.slow
def test_a_sweep_that_makes_nothing_says_why(command):
    write_files('network.outlets = ["gone.csv", "bad.csv"]')
    Path("bad.csv").write_text("x,y\n1,a\n")
    status, _, err = command("sweep", "s.toml")
    assert status == 2 and "gone.csv: cannot be read" in err and "outlets: bad.csv: line 2" in err


@pytest.mark.slow
def test_a_table_of_inlets_travels_with_its_design(command):
    write_files("cost.alpha = [1000]", sites=3)
    Path("in.csv").write_text("name,x,y,z\nfar,-900,0,0\nnear,0,0,0\n")
    Path("d.toml").write_text(DESIGN.replace("inlet = [0, 0, 0]", 'inlets = "in.csv"'))
    (row,) = bn.sweep("s.toml", formats="json", workers=1).rows
    assert row["status"] == "done"
    assert "near" in bn.load(Path("exports/s", row["folder"], "network.json"))


@pytest.mark.parametrize("word", ["auto", "96-well"])
def test_a_word_for_the_outlets_is_no_file(word):
    sweep = {"design": {"network": {"outlets": word}}, "vary": {"network.seed": [0]}}
    assert members_of(sweep, Path())[0].tables["network"]["outlets"] == word


def test_a_function_cannot_be_sent_to_a_worker(tmp_path):
    vary = {"channels.friction": [lambda reynolds: 0.02], "network.outlets": [[{"x": 1, "y": 2}]]}
    (row,) = bn.sweep({"design": tomllib.loads(DESIGN), "vary": vary}, tmp_path).rows
    assert row["error"].startswith("friction: a sweep takes numbers, text and files")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("sweep"))
        write_files(SEEDS, sites=150)
        bn.sweep("s.toml")
    return contents(folder / "exports/s")


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("victim", ["sweep", "ctrl-c", "worker"])
@pytest.mark.slow
def test_after_an_interruption_it_resumes_to_the_same_files(victim, undisturbed, command):
    write_files(SEEDS, sites=150)
    # A job in the background would inherit an ignored Ctrl-C.
    at_a_terminal = {
        "process_group": 0,
        "preexec_fn": partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    }
    with start("branchnet", "sweep", "s.toml", "--workers=1", **at_a_terminal) as running:
        wait_for(records)
        (worker,) = psutil.Process(running.pid).children()
        if victim == "ctrl-c":
            os.killpg(running.pid, signal.SIGINT)
        else:
            (worker if victim == "worker" else running).kill()
    assert running.returncode == {"sweep": -9, "ctrl-c": 130, "worker": 0}[victim]
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    done = [path for path in records() if json.loads(path.read_text())["status"] == "done"]
    assert len(done) == 7 if victim == "worker" else len(done) < 7
    assert f"keeping {len(done)} design" in command("sweep", "s.toml").err
    assert contents("exports/s") == undisturbed


@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker(undisturbed, command, tmp_path):
    write_files(SEEDS, sites=150)
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as running:

        def serve(program, *arguments):
            """In a folder of its own, where the design's files are not."""
            (folder := tmp_path / f"node_{time.monotonic_ns()}").mkdir()
            process = running.enter_context(
                start("dask", program, *loopback, *arguments, cwd=folder)
            )
            running.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        serve("scheduler", "--port", 0, "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        doomed, _ = (serve("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2))
        client = running.enter_context(Client(address))
        client.wait_for_workers(2, timeout=60)
        sweep = running.enter_context(start("branchnet", "sweep", "s.toml", "--scheduler", address))
        running.callback(sweep.kill)
        wait_for(lambda: records() and all(client.processing().values()))
        doomed.kill()
        assert len(records()) < 8
        assert sweep.wait(120) == 0 and len(client.nthreads()) == 1
    assert contents("exports/s") == undisturbed
    assert not list(tmp_path.glob("node_*/*"))


@pytest.mark.parametrize("address", ["", "pigeon://127.0.0.1:1", "127.0.0.1"])
def test_an_address_that_is_none(address, command):
    write_files(SEEDS)
    status, _, err = command("sweep", "s.toml", "--scheduler", address)
    assert (status, err.count("\n")) == (2, 1) and "no Dask scheduler answers" in err


def test_a_missing_extra_says_what_to_install(command, monkeypatch):
    write_files(SEEDS)
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = command("sweep", "s.toml", "--scheduler", "tcp://127.0.0.1:1")
    assert status == 2 and 'pip install ".[cluster]"' in err
