import argparse
from pathlib import Path

from benchmarks import (
    as_built,
    balance,
    basics,
    cfd,
    chips,
    constructs,
    devices,
    editor,
    field,
    files,
    junction_fit,
    junction_runs,
    measured,
    oxygen,
    scaling,
    search,
    sizer,
    solids,
    vessels,
    waits,
)

SUITES = {
    "basics": basics.run,
    "layouts": search.layouts,
    "steiner": search.steiner,
    "vascular": balance.vascular,
    "sizer": sizer.run,
    "simulation": balance.simulation,
    "lumen": solids.lumen,
    "step": solids.step,
    "voxels": solids.voxels,
    "rules": solids.rules,
    "organs": solids.organs,
    "pairs": vessels.shapes,
    "large_pair": vessels.large,
    "seeded_pairs": vessels.seeded,
    "feeding": vessels.feeding,
    "bundles": constructs.shapes,
    "seeded_bundles": constructs.seeded,
    "bundle_openfoam": constructs.in_openfoam,
    "chips": chips.random,
    "chip_arrays": chips.arrays,
    "mixtures": chips.mixtures,
    "devices": devices.seeded,
    "many_devices": devices.large,
    "field_ducts": field.ducts,
    "field_openfoam": field.in_openfoam,
    "field_chips": field.seeded,
    "field_pockets": field.pockets,
    "as_built": as_built.networks,
    "as_built_cost": as_built.cost,
    "pipes": cfd.pipes,
    "meshes": cfd.meshes,
    "validation": cfd.validation,
    "references": cfd.references,
    "junction_runs": junction_runs.run,
    "junction_fit": junction_fit.run,
    "measured": measured.run,
    "oxygen": oxygen.run,
    "surfaces": cfd.surfaces,
    "sweeps": files.sweeps,
    "readers": files.readers,
    "mesentery": files.mesentery,
    "editor": editor.run,
    "waits": waits.small,
    "scaling": scaling.run,
    "shapes": search.shapes,
    "efforts": search.efforts,
    "large": waits.large,
}
DEFAULT = ["basics", "layouts", "steiner", "vascular"]

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("suites", nargs="*", help=f"all, or of {', '.join(SUITES)}; default {DEFAULT}")
parser.add_argument("--steiner", type=Path, metavar="DIR", help="index.csv and its instances")
parser.add_argument("--organs", type=Path, metavar="DIR", help="biventricle.stl and liver.obj")
parser.add_argument("--networks", type=Path, metavar="DIR", help="Secomb's network.dat")
parser.add_argument("--measured", type=Path, metavar="DIR", help="tees, pipes, duct and nozzle")
parser.add_argument("--rounds", type=int, default=4, help="of trimming, in as_built")
parser.add_argument("--release", metavar="COMMIT", help="to run beside, in waits and large")
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()
names = list(SUITES) if arguments.suites == ["all"] else arguments.suites or DEFAULT
if unknown := set(names) - set(SUITES):
    parser.error(f"unknown suite {unknown.pop()!r}")
for name in names:
    print(f"## {name}\n")
    SUITES[name](arguments)
