"""MkDocs hooks: bring in what lies outside docs/, and render equations without any script."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
PAGES = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}


def on_files(files, config):
    gallery = {f"gallery/{path.name}": path for path in (ROOT / "exports/gallery").iterdir()}
    for uri, path in (PAGES | gallery).items():
        files.append(File.generated(config, uri, abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown, **_):
    markdown = re.sub(r'(?<=[("])(\.\./)?exports/gallery/', "gallery/", markdown)
    markdown = re.sub(r"(?<=\]\()(\.\./)?CONTRIBUTING\.md", "contributing.md", markdown)
    return re.sub(r'(?<=[("])docs/', "", markdown)


def on_page_content(content, **_):
    def mathml(found):
        is_block = found[1] == "div"
        rendered = convert(html.unescape(found[2]), display="block" if is_block else "inline")
        return (
            f'<div style="overflow-x: auto; padding: 0.4em 0">{rendered}</div>' * is_block
            or rendered
        )

    equation = r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>'
    return re.sub(equation, mathml, content, flags=re.DOTALL)
