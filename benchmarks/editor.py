"""In Chromium: the time from releasing a dragged port to the network that follows it."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from tests.editor.driving import using

_ROWS = ",".join(f"{{ x = 80, y = {5 + 4 * k} }}" for k in range(16))
_PIPES = f"""
units = {{ length = "mm", flow = "uL/min" }}
fluid = {{ name = "water" }}
cost = {{ alpha = 1000 }}
network = {{ inlet = [0, 35], flow = 120, outlet_pressure = "equal", outlets = [{_ROWS}] }}
"""
DESIGNS = {"Balanced pipes": _PIPES, "A regular chip": _PIPES + "chip = { size = [90, 70, 4] }"}
# Notes by state the seconds from the last release until the frame after that state's is painted.
_STOPWATCH = """() => {
  addEventListener("pointerup", () => (window.lap = { from: performance.now() }), true);
  new MutationObserver(() => {
    const state = document.body.dataset.state;
    const note = () => (lap[state] ??= (performance.now() - lap.from) / 1000);
    if (window.lap && lap.designing !== undefined) requestAnimationFrame(() => setTimeout(note));
    if (window.lap && state === "designing") note();
  }).observe(document.body, { attributeFilter: ["data-state"] });
}"""


def _row(name):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "sixteen.toml")).write_text(DESIGNS[name])
        with using(path) as user:
            user.page.wait_for_selector("body[data-state=ready]")
            user.page.evaluate(_STOPWATCH)
            laps = []
            for outlet in range(0, 16, 2):
                user.drag((80, 5 + 4 * outlet), (76, 5 + 4 * outlet))
                user.page.wait_for_timeout(200)
                laps.append(user.page.evaluate("[lap.sketch, lap.ready]"))
    return name, *(f"{np.median(lap):.2f} s, {lap.max():.2f} s" for lap in np.transpose(laps))


def run(_arguments):
    header = ["16 outlets", "Sketch: median, longest", "Whole design: median, longest"]
    print_table(header, map(_row, DESIGNS))
