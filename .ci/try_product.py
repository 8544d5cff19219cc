"""Use an installed branchnet as people do, in a folder with a space and an accent in its name.

The arguments are the command that starts the Python to be tried. This script needs no package.
It runs on Linux, whose signals it sends, and reaches a Python for Windows through Wine.
"""

import json
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

PYTHON = sys.argv[1:]
INPUTS = Path(__file__).resolve().parent.parent / "tests/data/inputs"
STARTERS = "pipes", "chip", "dilution", "droplets", "vasculature", "cfd"
BAD_INPUT = 2
LACKS_DASK = "from importlib.util import find_spec; print(find_spec('distributed') is None)"


def start(folder, *arguments):
    # Under Wine, Python needs pipes for all three of its streams.
    return subprocess.Popen(
        [*PYTHON, *arguments],
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )


def finish(process, status=0):
    """Return all that the process prints, once it has ended with this status."""
    try:
        printed = process.communicate(timeout=900)[0]
    finally:
        process.kill()
    is_clean = "Traceback" not in printed and "Warning:" not in printed
    assert process.returncode == status and is_clean, f"{process.args}: {printed}"
    return printed


def run(folder, *arguments, status=0):
    return finish(start(folder, "-m", "branchnet", *arguments), status)


def try_starters(folder):
    for kind in STARTERS:
        run(folder, "init", kind)
        assert "written" in run(folder, "design", f"{kind}.toml")
        run(folder, "check", f"exports/{kind}/network.json")


def try_other_files(folder):
    shutil.copytree(INPUTS, folder / "inputs")
    run(folder, "design", "inputs/overlapping_lobes.toml", "--formats", "tissue,vtp,3mf")
    run(folder, "design", "inputs/epanet_free.toml", "--formats", "epanet,dxf,html")
    run(folder, "field", "exports/chip/network.json", "--plot", "field.png")
    assert "mL/min" in run(folder, "radius", "--flow", "2 gal/h")


def try_editor(folder):
    editor = start(folder, "-m", "branchnet", "edit", "--no-browser")
    try:
        origin, token = editor.stdout.readline().strip().split("?")

        def fetch(path, **given):
            body = json.dumps(given).encode() if given else None
            return build_opener(ProxyHandler({})).open(f"{origin}{path}?{token}", body).read()

        for name in {"plotly.js", *re.findall(r"\w+\.(?:js|css)", fetch("").decode())}:
            assert fetch(name)
        fetch("api/open", group="example", name="perfusion_3d")
        fetch("api/change", revision=1, changes=[[["cost", "alpha"], 500]])
        assert "40 outlets" in json.loads(fetch("api/design", revision=2))["figures"]["network"]
        fetch("api/save", revision=2, name="Tête")
        assert "alpha = 500" in (folder / "Tête.toml").read_text(encoding="utf-8")
        editor.send_signal(signal.SIGINT)
        finish(editor)
    finally:
        editor.kill()


def try_sweep(folder):
    (folder / "seeds.toml").write_text('design = "pipes.toml"\n[vary]\nnetwork.seed = [0, 1]\n')
    assert "2 done" in run(folder, "sweep", "seeds.toml")
    # A plain install has no Dask, so it must name the extra, and can connect to nothing.
    assert "True" in finish(start(folder, "-c", LACKS_DASK))
    cluster = "--out", "other", "--scheduler", "127.0.0.1:8786"
    assert "pip install" in run(folder, "sweep", "seeds.toml", *cluster, status=BAD_INPUT)


def try_ctrl_c(folder):
    """A long search is stopped, and its best tree so far is written."""
    places = random.Random(0)
    rows = (f"{places.random()},{places.random()},{places.random()}\n" for _ in range(10_000))
    (folder / "many.csv").write_text("x,y,z\n" + "".join(rows))
    text = 'fluid.name = "water"\ncost.alpha = 1000\n[network]\ninlet = [0, 0, 0]\n'
    text += 'flow = "0.3 L/min"\noutlets = "many.csv"\n'
    for effort in ("quick", "thorough"):
        (folder / f"{effort}.toml").write_text(f'{text}effort = "{effort}"\n')
    begun = time.monotonic()
    run(folder, "design", "quick.toml", "--formats", "json")
    seconds = time.monotonic() - begun
    # By the time that the quick one took, this one has begun its search, and is far from its end.
    design = start(folder, "-m", "branchnet", "design", "thorough.toml", "--formats", "json")
    time.sleep(seconds)
    design.send_signal(signal.SIGINT)
    assert "interrupted" in finish(design)
    assert json.loads((folder / "exports/thorough/network.json").read_bytes())["edges"]


def try_saving_over_an_open_file(folder):
    """Windows refuses that, and then no file may have changed. Other systems allow it."""

    def read_files():
        return {path.name: path.read_bytes() for path in (folder / "exports/pipes").iterdir()}

    before, design = read_files(), folder / "pipes.toml"
    design.write_text(design.read_text().replace('"30 kPa"', '"20 kPa"'))
    hold = "import os; f = open('exports/pipes/channels.csv'); print(os.name, flush=True); input()"
    holder = start(folder, "-c", hold)
    if holder.stdout.readline().strip() == "nt":
        refusal = run(folder, "design", "pipes.toml", status=BAD_INPUT)
        assert "channels.csv: is open in another program" in refusal, refusal
        assert read_files() == before
        holder.communicate("\n")
    run(folder, "design", "pipes.toml")
    assert read_files()["channels.csv"] != before["channels.csv"]
    holder.kill()
    holder.wait()
    # A format that is a folder is replaced too.
    run(folder, "design", "cfd.toml")


def main():
    # A shell's job in the background ignores Ctrl-C, and would pass that on.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="mes modèles ") as name:
        folder = Path(name)
        print(finish(start(folder, "-c", "import sys; print(sys.platform, sys.version)")).strip())
        for trial in (
            try_starters,
            try_other_files,
            try_editor,
            try_sweep,
            try_ctrl_c,
            try_saving_over_an_open_file,
        ):
            begun = time.monotonic()
            trial(folder)
            print(f"{trial.__name__}: passed in {time.monotonic() - begun:.0f} s", flush=True)


main()
