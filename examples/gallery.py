"""Draw some layouts and charts: python examples/gallery.py FOLDER"""

import shutil
import sys
import tempfile
from pathlib import Path

import branchnet as bn

examples, folder = Path(__file__).parent, Path(sys.argv[1])

for name in ("tolerance", "shortcut"):
    bn.save_chart(name, folder / f"{name}.png")

for name in ("perfusion_3d", "well_plate", "dilution_series"):
    bn.export(bn.design(examples / f"{name}.toml"), "svg", folder / f"{name}.svg")

network = bn.design(examples / "power_law.toml")
bn.save_chart("optimum", folder / "power_law_optimum.png", network=network)

with tempfile.TemporaryDirectory() as scratch:
    bn.sweep(examples / "sweeps/trade_off.toml", scratch, formats="json")
    shutil.copy(Path(scratch, "power_volume.svg"), folder / "trade_off.svg")
