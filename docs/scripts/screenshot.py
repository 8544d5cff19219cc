"""Take the editor's picture, in Chromium: python -m docs.scripts.screenshot FILE"""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.editor.driving import using

with tempfile.TemporaryDirectory() as folder:
    design = shutil.copy(Path(__file__).parents[2] / "examples/divider.toml", folder)
    with using(design) as user:
        user.page.wait_for_selector("body[data-state=ready]")
        user.page.get_by_label("Colour by").select_option("pressure")
        user.page.screenshot(path=sys.argv[1])
