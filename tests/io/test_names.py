"""Users' names stay text in every format, and never choose a path."""

import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import wntr
from IPython.core.formatters import DisplayFormatter

import branchnet as bn
from branchnet.utilities.names import from_cell
from branchnet.workflow.saving import FORMATS

NAMES = [
    "</script><b onload='x'>&amp;",
    '=HYPERLINK("x"),\'',
    "../../EVIL",
    "C:\\EVIL;\n[PIPES]",
    '肝臓 é";} #include $(touch EVIL)',
]
_UNFIT = ("chip", "mould", "step", "mask_2", "mask_3", "measured", "oxygen", "field")
FIT = {
    "chip": ["chip", "mould", "3mf", "dxf", "mask", "svg", "html"],
    "domain": [name for name in FORMATS if name not in _UNFIT],
}


@pytest.fixture(scope="module", params=FIT)
def network(request):
    room = {"chip": {"size": [0.03, 0.03, 0.004]}, "domain": {"box": [[0, 0], [0.03, 0.03]]}}
    outlets = [[0.025, 0.003 + 0.006 * k] for k in range(len(NAMES))]
    graph = bn.design_network(
        [0, 0.015],
        outlets,
        3e-8,
        "water",
        1000,
        names=NAMES,
        **{request.param: room[request.param]},
    )
    graph.graph["name"] = "".join(NAMES)
    return graph


@pytest.mark.slow
def test_in_files(network, tmp_path):
    formats, folder = FIT["chip" if "chip" in network.graph else "domain"], tmp_path / "a/b/out"
    bn.save(network, folder, formats, wall_thickness=1e-4, sides=10, voxel_size=2e-4)
    assert {path.name for path in folder.iterdir()} == {FORMATS[f].file_name for f in formats}
    for path in tmp_path.rglob("*"):
        assert path in folder.parents or folder in (path, *path.parents)
        assert re.fullmatch(r"[A-Za-z0-9_.]+", path.name)
        data = path.read_bytes() if path.is_file() else b""
        if path.suffix in (".svg", ".vtp"):
            assert not [
                e for e in ElementTree.parse(path).iter() if e.tag.endswith(("}b", "script"))
            ]
        elif path.suffix == ".html":
            assert (
                b"<b onload" not in data and data.count(b"<script") == data.count(b"</script>") == 3
            )
        elif path.suffix == ".json":
            json.loads(data)
        elif path.suffix not in (".csv", ".inp"):
            assert b"touch EVIL" not in data and b"../../EVIL" not in data
    if "csv" in formats:
        with (folder / "channels.csv").open(encoding="utf-8", newline="") as file:
            targets = [row["target"] for row in csv.DictReader(file)]
        assert not [text for text in targets if text.startswith("=")]
        assert set(map(from_cell, targets)) >= set(NAMES)
        model = wntr.network.WaterNetworkModel(str(folder / "network.inp"))
        assert (model.num_nodes, model.num_pipes) == (len(network), network.number_of_edges())


def test_in_a_notebook(network):
    results = [network, bn.simulate(network), bn.check(network, clearance=1)]
    results += [bn.optimal_channel(flow, "water", 1000) for flow in (1e-6, [1e-6] * 99)]
    for result in results:
        html = DisplayFormatter().format(result)[0]["text/html"]
        page = ElementTree.fromstring(f"<div>{html[:-1]}{'/' * ('<img' in html)}></div>")
        assert "<b onload" not in html and 2 <= len(page.findall(".//tr")) <= 27
    assert "and 74 more" in results[-1]._repr_html_()
    assert "<img" in network._repr_html_() and NAMES[2] in bn.simulate(network)._repr_html_()
    assert "text/html" not in DisplayFormatter().format(network.subgraph(NAMES))[0]


def test_a_design_files_name_stays_within_exports(command):
    Path("...toml").write_text(bn.starter("pipes"))
    assert command("design", "...toml", "--formats", "json").status == 0
    assert [path.as_posix() for path in Path().rglob("*.json")] == ["exports/network/network.json"]
