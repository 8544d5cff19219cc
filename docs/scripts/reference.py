"""Write the reference that comes from the code: python docs/scripts/reference.py FOLDER"""

import inspect
import json
import re
import sys
from pathlib import Path

import branchnet as bn
from branchnet.workflow.json_schema import json_schema

GROUPS = {
    "Design": "Design design design_network optimise_network branching_tree starter sweep",
    "Judge a design": "summary check simulate field oxygen compare verify trim",
    "Meshes, tables and pictures": "solid outline table draw",
    "Files and charts": "load save export draw_chart save_chart",
    "One channel": "Fluid optimal_channel power_per_length shortcut_radii reynolds_number "
    "critical_reynolds dimensionless_groups optimal_reynolds",
    "Errors": "BranchnetError InputError InfeasibleError CancelledError",
}
OPENING = """# Functions

<!-- `make reference` writes this page from the docstrings. -->

These are all the public names, as in `import branchnet as bn`. Bare numbers are SI.
[Python](python.md) shows them at work, and lists the attributes of their results."""


def signature(name):
    if name.endswith("Error"):
        return f"class {name}({', '.join(base.__name__ for base in getattr(bn, name).__bases__)})"
    whole = inspect.signature(getattr(bn, name))
    plain = [each.replace(annotation=each.empty) for each in whole.parameters.values()]
    text = name + str(inspect.Signature(plain)).replace("'", '"')
    return "\n    ".join(re.findall(r"\S.{0,84}(?:,(?= )|$)", text))


def paragraph(text):
    if text.startswith(">>>"):
        return f"```pycon\n{re.sub(r' *# doctest.*', '', text)}\n```"
    text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text.replace("``", "`"))
    text = re.sub(r"<(?=\w)", "&lt;", text)
    if not text.startswith("Args:"):
        return text
    entries = re.findall(r"^    (\w[\w,\s]*): (.*(?:\n        .*)*)", text, re.MULTILINE)
    rows = (
        f"| `{'`, `'.join(names.replace(',', ' ').split())}` | {' '.join(words.split())} |"
        for names, words in entries
    )
    return "\n".join(["| Parameter | Meaning |", "|---|---|", *rows])


def functions_page():
    parts = [OPENING]
    for title, names in GROUPS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += [f"### `{name}`", f"```text\n{signature(name)}\n```"]
            parts += map(paragraph, inspect.getdoc(getattr(bn, name)).split("\n\n"))
    return "\n\n".join(parts) + "\n"


folder = Path(sys.argv[1])
(folder / "functions.md").write_bytes(functions_page().encode())
(folder / "design.schema.json").write_bytes(f"{json.dumps(json_schema(), indent=1)}\n".encode())
