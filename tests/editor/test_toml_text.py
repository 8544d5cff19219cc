import re
import tomllib

import pytest
from hypothesis import given, strategies as st

import branchnet as bn
from branchnet.editor.toml_text import Change, changed

# The same tables as people write them in other ways.
SPELLINGS = {
    "starter": bn.starter("chip"),
    "rows as tables": """# top
[network]  # why
inlet = [0, 1]
[[network.outlets]]  # first
x = 1
[[network.outlets]]
x = 2
[cost]
alpha = 1""",
    "dotted": """# top
cost.alpha = 1  # why
network.inlet = [0, 1]
network.outlets = [{x=1}, {x=2}]
""",
    "inline": "cost = {alpha = 1}  # why\nnetwork = {inlet = [0, 1], outlets = [{x=1}, {x=2}]}\n",
}
VALUES = st.integers(-9, 9) | st.floats(-1e9, 1e9) | st.text(max_size=5) | st.just([1, "2 mm"])
KEYS = [("cost", "volume"), ("rules", "margin"), ("network", "outlets", 0, "flow")]
KEYS += [("network", "inlet", 1), ("network", "tubing", "length"), ("network", "outlets", 1, "x")]


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
@given(changes=st.lists(st.tuples(st.sampled_from(KEYS), VALUES), max_size=4))
def test_any_change_gives_those_values_and_keeps_every_comment(spelling, changes):
    text = SPELLINGS[spelling]
    expected = tomllib.loads(text)
    for (*path, last), value in changes:
        holder = expected
        for key in path:
            holder = holder[key] if isinstance(key, int) else holder.setdefault(key, {})
        holder[last] = value
    expected["network"]["outlets"].append(row := {"name": 'a "b"\n', "x": 3})
    del expected["network"]["outlets"][1]
    last = len(expected["network"]["outlets"])
    changes = [*changes, (("network", "outlets", last), row), (("network", "outlets", 1), None)]
    result = changed(text, [Change(*change) for change in changes])
    assert tomllib.loads(result) == expected
    assert set(re.findall("# .*", result)) >= set(re.findall("# .*", text))


def test_only_the_changed_lines_differ_and_new_ones_look_like_the_old():
    text, outlets = bn.starter("chip"), ["network", "outlets"]
    changes = [
        Change([*outlets, 0, "x"], 50.5),
        Change([*outlets, 1, "flow"], None),
        Change([*outlets, 3], {"name": "d", "x": 1, "y": 2}),
    ]
    last = "y = 5, flow = 60 },\n"
    assert changed(text, changes) == text.replace("x = 52, y = 20", "x = 50.5, y = 20").replace(
        ", flow = 40", ""
    ).replace(last, last + '  { name = "d", x = 1, y = 2 },\n')


def test_the_last_row_or_inner_key_takes_its_holder_with_it():
    text = "[network]\noutlets = [{ x = 1 }]\ntubing = { length = 1 }\n"
    paths = ["network", "outlets", 0], ["network", "tubing", "length"]
    assert changed(text, [Change(path, None) for path in paths]) == "[network]\n"


def test_a_change_is_made_or_refused_and_never_dropped():
    text = "[network]\nflow = 1\n[[network.outlets]]\nx = 1\n[cost]\n[[network.outlets]]\nx = 2\n"
    try:
        result = changed(text, [Change(["network", "outlets", 2], {"x": 3})])
    except bn.InputError as error:
        assert "together" in str(error)
    else:
        assert len(tomllib.loads(result)["network"]["outlets"]) == 3
