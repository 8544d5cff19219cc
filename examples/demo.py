"""Design five of the examples into exports/, as `branchnet design` does one by one.

The organ takes as long as the other four, so it is designed beside them.
"""

import subprocess
import sys
from pathlib import Path

from branchnet.cli import main
from branchnet.cli.bar import progress_bar

examples = Path(__file__).parent
command = [sys.executable, "-m", "branchnet", "design", examples / "vasculature.toml"]
with subprocess.Popen(
    command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
) as organ:
    for name in ("rough_wall", "power_law", "perfusion_3d", "divider"):
        try:
            main(["design", str(examples / f"{name}.toml")])
        except SystemExit as ended:
            if ended.code:
                organ.kill()
                raise
    with progress_bar("designing the organ"):
        lines = organ.communicate()[0].splitlines()
print(*(line for line in lines if not line.startswith("compiling")), sep="\n")
if organ.returncode:
    sys.exit(organ.returncode)
print("\nNow open exports/vasculature/report.html in a browser. Each design has such a report.")
