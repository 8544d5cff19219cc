import json
import math
import tomllib
from pathlib import Path

import pytest

import branchnet as bn
from branchnet.editor.stage import Stage
from branchnet.spec.schema import dotted_keys

ODD = [0, -1, math.inf, True, "", "x", "96-well", [], [1], [[]], [{}], [{"x": [], "y": 1}], {}]
ODD += [[1, "a"], [[0, 0], [0, 0]], [{"box": 1}], [{"circle": {"centre": [0], "radius": 0}}]]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["chip", "vasculature"])
def test_a_wrong_value_under_any_key_still_leaves_a_page_to_mend_it_on(kind):
    for *path, key in (dotted.split(".") for dotted in dotted_keys()):
        for value in ODD:
            holder = tables = tomllib.loads(bn.starter(kind))
            for part in path:
                holder = holder.setdefault(part, {})
            holder[key] = value
            assert json.dumps(Stage(tables, Path()).drawing(), allow_nan=False)


def test_it_is_drawn_in_the_files_own_unit():
    tables = tomllib.loads(bn.starter("chip"))
    tables["network"]["outlets"][0]["x"] = "5 cm"
    drawing = Stage(tables, Path()).drawing()
    assert drawing["outlets"][0] == {"x": 50, "y": 20}
    assert max(drawing["outline"][0]) == pytest.approx([60, 25])
