"""Walk the design file's schema, and set every key through the page."""

from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

import branchnet as bn
from branchnet.spec.schema import dotted_keys
from branchnet.workflow.json_schema import json_schema
from tests.editor.driving import using

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("needs_chromium")]
TABLES = json_schema()["properties"]
PORTS = ("inlets", "outlets")


def list_types(schema):
    types = schema.get("type", ["number", "string"])
    return [types] if isinstance(types, str) else types


def make_up(schema):
    """Return what a user would type, and what the file is then to hold."""
    types = list_types(schema)
    if "enum" in schema or types == ["boolean"]:
        return (schema["enum"][-1],) * 2 if "enum" in schema else ("true", True)
    if "array" in types and "properties" not in (items := schema.get("items", {})):
        text, value = make_up(items)
        separator = "|" if ";" in text else ";" if "," in text else ","
        return f"{text}{separator} {text}", [value, value]
    return ("3", 3) if {"number", "integer"} & set(types) else ("word", "word")


def name_field(path):
    return " ".join(str(key + 1 if isinstance(key, int) else key) for key in path).replace("_", " ")


def enter(user, label, path, schema):
    text, value = make_up(schema)
    is_list = user.field(label).evaluate("field => field.tagName") == "SELECT"
    (user.choose if is_list else user.type)(label, text, until=None)
    assert reduce(getitem, path, user.client.ask("state")["tables"]) == value, path
    return ".".join(key for key in path if isinstance(key, str))


def walk(user, path, schema):
    """Set each key in or under this one, and yield its dotted name."""
    rows = schema.get("items", {})
    if isinstance(each := schema.get("additionalProperties"), dict):
        user.type(f"Add to {name_field(path)}", "oil", until=None)
        user.type(f"{name_field(path)} oil viscosity", "", until=None)
        yield from walk(user, [*path, "oil"], each)
    elif "properties" in schema:
        for key, inner in schema["properties"].items():
            yield from walk(user, [*path, key], inner)
    elif list_types(schema) != ["array"] or "properties" not in rows:
        yield enter(user, name_field(path), path, schema)
    if "properties" in rows and path[-1] not in PORTS:
        with user.editing(None):
            user.press(f"Add to {name_field(path)}")
        yield from walk(user, [*path, 0], rows)


@pytest.fixture
def user(monkeypatch):
    def refuse(*_, **__):
        raise bn.InputError("these values make no design")

    monkeypatch.setattr(bn, "design", refuse)
    Path("mine.toml").write_text("[network]\n")
    with using("mine.toml", size=(1366, 1400)) as started:
        started.page.wait_for_selector("body[data-state]")
        yield started
        assert started.trouble == []


@pytest.mark.parametrize(
    "names", [list(TABLES)[:5], list(TABLES)[5:8], list(TABLES)[8:]], ids="+".join
)
def test_every_key_of_the_tables(names, user):
    reached = {key for name in names for key in walk(user, [name], TABLES[name])}
    for key in dotted_keys():
        if key.partition(".")[0] in names:
            assert any(f"{own}.".startswith(f"{key}.") for own in reached), key


def test_every_column_of_the_ports(user):
    for tool, places in (("Inlet", [(0, 2), (0, -2)]), ("Outlet", [(20, 0)])):
        user.press(tool)
        for place in places:
            user.click(place, until=None)
    offered = user.field("Add a column").locator("option").all_text_contents()[1:]
    for label in offered:
        user.add_column(label)
    for key in PORTS:
        columns = dict(TABLES["network"]["properties"][key]["items"]["properties"])
        name, path = f"{key[:-1]}_1", ["network", key, 0]
        if flows := columns.pop("flows", None):
            label = f"flow from inlet_2 of {name}"
            enter(user, label, [*path, "flows", "inlet_2"], flows["additionalProperties"])
        # The name comes last, since the other fields are called by it.
        for column in sorted(columns, key=lambda column: column == "name"):
            words = {"name": {"type": "string"}, "fluid": {"enum": ["blood"]}}
            label = f"{'bore' if column == 'port_diameter' else column} of {name}"
            enter(user, label, [*path, column], words.get(column, columns[column]))
