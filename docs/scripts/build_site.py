"""Build the manual into site/ with Zensical, and fail on any broken link.

The pages are written to be read in the repository too. So they are first copied together with what
lies outside docs/, and their equations become MathML, which needs no script.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "build/manual"
NEW_LINKS = {
    r"(\.\./)?exports/gallery/": "gallery/",
    r"(\.\./)?examples/": "examples/",
    r"(\.\./)?CONTRIBUTING\.md": "contributing.md",
    "docs/": "",
}


def render_equation(found):
    mathml = convert(found[1].strip(), display="block")
    return f'<div class="equation">{mathml}</div>'


def adapt(text):
    for old, new in NEW_LINKS.items():
        text = re.sub(rf'(\]\(|src="|href="){old}', rf"\g<1>{new}", text)
    return re.sub(r"^\$\$$(.*?)^\$\$$", render_equation, text, flags=re.DOTALL | re.MULTILINE)


if PAGES.exists():
    shutil.rmtree(PAGES)
shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("scripts"))
shutil.copytree(ROOT / "exports/gallery", PAGES / "gallery")
shutil.copytree(ROOT / "examples", PAGES / "examples", ignore=shutil.ignore_patterns("__pycache__"))
shutil.copy(ROOT / "README.md", PAGES / "index.md")
shutil.copy(ROOT / "CONTRIBUTING.md", PAGES / "contributing.md")
for page in PAGES.glob("*.md"):
    page.write_text(adapt(page.read_text(encoding="utf-8")), encoding="utf-8")
build = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
if status := subprocess.call(build, cwd=ROOT):
    sys.exit(status)
print("Open site/index.html. For its search, run: python -m http.server -b 127.0.0.1 -d site")
