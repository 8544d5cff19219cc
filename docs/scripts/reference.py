"""Write the reference that comes from the code: python docs/scripts/reference.py FOLDER"""

import inspect
import json
import re
import sys
from collections import Counter
from pathlib import Path

import typer

import branchnet as bn
from branchnet.cli import app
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

<!-- `python tasks.py reference` writes this page from the docstrings. -->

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


def tabulate(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def join_names(names, last_word):
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} {last_word} {last}" if others else last


def tabulate_keys(path):
    table = json_schema()
    for name in path.split("."):
        table = table["properties"][name]
    rows = []
    for key, schema in table["properties"].items():
        meaning = schema.get("x-manual", schema["description"])
        if choices := schema.get("enum"):
            meaning += f" One of {join_names(choices, 'or')}."
        # A small table within, or a list of such, is told in its own row.
        inner = schema.get("items", schema).get("properties", {})
        if inner and "array" not in schema["type"][1:] and key not in ("generator", "keep_out"):
            meaning += f" It has {join_names(inner, 'and')}."
        rows.append([f"`{key}`", meaning])
    return tabulate(["Key", "Meaning"], rows)


def describe_option(option):
    """Return its row, from the line that `--help` prints for it."""
    flags = option.opts + option.secondary_opts if option.opts[0].startswith("--") else []
    words = re.sub(r" *\[default: (.*)\]", r" Default: \1.", option.help or "").strip()
    if option.default not in (None, False) and not option.required:
        words += f" Default: {option.default}."
    name = " ".join(filter(None, [" / ".join(flags), option.metavar]))
    return f"`{name}`", paragraph(words) + " Required." * (option.required and bool(flags))


def describe_commands():
    """Options that three or more commands share, in the same words, are explained once."""
    commands = typer.main.get_command(app).commands
    rows = {name: [*map(describe_option, each.params)] for name, each in commands.items()}
    uses = Counter(row for own in rows.values() for row in own)
    shared = [row for row, count in uses.items() if count > 2 and row[0].startswith("`--")]
    parts = []
    for name, command in commands.items():
        parts += [f"## `{name}`", *map(paragraph, inspect.cleandoc(command.help).split("\n\n"))]
        parts.append(tabulate(["Takes", "Meaning"], [x for x in rows[name] if x not in shared]))
        if flags := [row[0].strip("`").split()[0] for row in rows[name] if row in shared]:
            parts.append(f"Of the [shared options](#shared-options): {join_names(flags, 'and')}.")
    return "\n\n".join([*parts, "## Shared options", tabulate(["Option", "Meaning"], shared)])


def fill_in(name):
    """Return a page with new text between each of its marks and the next `<!-- end -->`."""

    def fill(found):
        text = tabulate_keys(found[2]) if found[2] else describe_commands()
        return f"{found[1]}\n\n{text}\n\n<!-- end -->"

    page = (Path(__file__).parents[1] / name).read_text(encoding="utf-8")
    marked = r"(<!-- (?:commands|keys: ([\w.]+)) -->).*?<!-- end -->"
    return re.sub(marked, fill, page, flags=re.DOTALL)


pages = {
    "functions.md": functions_page(),
    "design.schema.json": f"{json.dumps(json_schema(), indent=1)}\n",
    "design-file.md": fill_in("design-file.md"),
    "commands.md": fill_in("commands.md"),
}
for name, text in pages.items():
    Path(sys.argv[1], name).write_bytes(text.encode())
