"""The editor's guards and actions, against a server that each test starts."""

import io
import json
import signal
import socket
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
import trimesh

import branchnet as bn
from branchnet.editor.folder import templates
from branchnet.utilities import limits
from tests.editor.driving import Client, serving

DESIGN = Path("work/pipes.toml")
STL = trimesh.creation.box().export(file_type="stl")


@pytest.fixture
def client():
    DESIGN.parent.mkdir()
    DESIGN.write_text(bn.starter("pipes"))
    with serving(DESIGN) as started:
        yield started


def files():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_the_command_prints_its_address_first_listens_on_loopback_and_ends_on_ctrl_c():
    line = [sys.executable, "-m", "branchnet", "edit", "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            started = Client(run.stdout.readline().strip())
            assert started.send("/").status == 200
            connections = psutil.Process(run.pid).net_connections()
            listening = [tuple(each.laddr) for each in connections if each.status == "LISTEN"]
            assert listening == [("127.0.0.1", started.parts.port)]
        finally:
            run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate()[1] and run.returncode == 0


def test_a_missing_file_a_broken_one_and_a_port_in_use_are_told(command):
    Path("broken.toml").write_text("[fluid")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in (
            (["none.toml"], "cannot be read"),
            (["broken.toml"], "not valid TOML"),
            (["--port", taken.getsockname()[1]], "choose another"),
        ):
            status, out, err = command("edit", "--no-browser", *arguments)
            assert (status, out) == (2, "") and words in err


def test_every_address_needs_the_token_the_host_and_the_origin(client):
    port = client.parts.port
    for path, body in (("/", None), ("/main.js", None), ("/api/state", "{}")):
        assert client.send(path, body).status == 200
        assert client.send(path, body, {"Host": f"localhost:{port}"}).status == 200
        for query in ("", "token=", "token=%C3%A9", client.parts.query[:-1]):
            assert client.send(path, body, query=query).status == 403
        for headers in (
            {"Host": f"example.invalid:{port}"},
            {"Host": "127.0.0.1"},
            {"Origin": "http://example.invalid"},
            {"Origin": f"http://127.0.0.1:{port + 1}"},
            {"Origin": "null"},
        ):
            assert client.send(path, body, headers).status == 403
    assert "default-src 'none'" in client.send("/").getheader("content-security-policy")


def test_uploads_are_limited_checked_and_replace_nothing(client, monkeypatch):
    stated = {"Content-Length": str(limits.UPLOAD_BYTES + 1)}
    assert client.upload("a.stl", b"", headers=stated).status == 413
    assert b"a.stl" in (broken := client.upload("a.stl", b"not a mesh")).body
    assert broken.status == 400 and b"partial" not in broken.body
    assert files() == [str(DESIGN)]
    other = trimesh.creation.box([1, 2, 3]).export(file_type="stl")
    names = [json.loads(client.upload("a.stl", data).body)["name"] for data in (STL, other, STL)]
    assert names == ["a.stl", "a-2.stl", "a.stl"]
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 100)
    assert client.upload("b.stl", iter([STL])).status == 413


def test_a_file_that_a_reader_looks_for_by_itself_is_confined_too(client):
    rows = ["1", "-", "1 5 1 2 10 1 0.4", "2", "-", "1 0 0 0", "2 100 0 0", "2", "-"]
    Path("work/network.dat").write_text("\n".join(["title"] * 6 + rows + ["1 0 20", "2 0 10"]))
    Path("private.dat").write_text("secret\n" * 9)
    Path("work/RheolParams.dat").symlink_to(Path("private.dat").absolute())
    for key in ("inlet", "outlets"):
        client.set(f"network.{key}", None)
    client.set("network.nodes", "network.dat")
    message = client.now("design")["fault"]["message"]
    assert "RheolParams.dat: is outside the design's folder" in message


def test_nothing_outside_the_folder_is_read_or_written(client):
    (outside := Path("outside.csv").absolute()).write_text("x,y,flow,name\n1,1,1,private\n")
    Path("outside.toml").write_text(bn.starter("chip"))
    Path("outside.stl").write_bytes(STL)
    for ending in ("csv", "toml", "stl"):
        Path(f"work/link.{ending}").symlink_to(outside.with_suffix(f".{ending}"))
    before = {name: Path(name).read_bytes() for name in files()}
    for name in ("../outside.csv", "..\\outside.csv", str(outside), "link.csv"):
        assert client.set("network.outlets", name)["stage"]["outlets"] == []
        assert "outside the design's folder" in client.now("design")["fault"]["message"]
    client.set("domain.mesh", "../outside.stl")
    assert "outside the design's folder" in client.now("surface")["error"]
    for name in ("../outside.toml", str(outside.with_suffix(".toml")), "link.toml", ""):
        assert "error" in client.ask("open", group="file", name=name)
        assert "error" in client.now("save", name=name, overwrites=True)
    for name in ("..%2Fnew.stl", "link.stl", "a.py"):
        assert client.upload(name, STL).status == 400
    for path in ("/pipes.toml", "/..%2Froutes.py", "/../routes.py"):
        assert client.send(path).status == 404
    assert {name: Path(name).read_bytes() for name in files()} == before


def test_a_bad_request_or_a_failed_design_does_not_stop_the_server(client, monkeypatch):
    for body in (
        "",
        "[1]",
        "[" * 10_000,
        '{"revision": "x"}',
        '{"revision": 0, "changes": [[[], 1]]}',
    ):
        assert client.send("/api/change", body).status == 400
    assert client.send("/api/_run", "{}").status == 404
    for key, value in (("fluid", 3), ("network.outlets", [1, {}]), ("chip.keep_out", [[2]])):
        client.set(key, value)
        assert client.now("design")["fault"]
        client.now("move", steps=-1)
    with monkeypatch.context() as patch:
        patch.setattr(bn, "design", lambda *_, **__: 1 / 0)
        assert "ZeroDivisionError" in client.now("design")["error"]
    assert "5 outlets" in client.now("design")["figures"]["network"]


@pytest.mark.parametrize(
    ("key", "value", "path"),
    [
        ("cost.pressure_drop", "3 kg", ["cost", "pressure_drop"]),
        ("channels.material", "stel", ["channels", "material"]),
        ("network.outlets.2.flow", -1, ["network", "outlets", 2, "flow"]),
        ("network.tubing.length", 1, ["network", "tubing", "diameter"]),
        ("units.length", "kg", ["units", "length"]),
        ("domain", {"box": [[0, -20], [40, 20]], "keep_out": [{}]}, ["domain", "keep_out", 0]),
        ("tolerance", {"flow": "150%", "size": 1e-5}, ["tolerance", "flow"]),
        ("network.flow", 0, ["network", "flow"]),
        ("network.flow", 1, ["network", "flow"]),
        ("fluids.oil.name", "water", ["fluids", "oil"]),
        # Pipes so narrow cannot keep the budget, and the refusal offers a higher one.
        ("channels.max_radius", "1 mm", ["cost", "pressure_drop"]),
    ],
)
def test_an_error_has_the_path_of_its_field(key, value, path, client):
    client.set(key, value)
    assert client.now("design")["fault"]["path"] == path


def test_an_upload_that_is_cut_off_is_no_crash(client, capfd):
    with socket.create_connection(("127.0.0.1", client.parts.port)) as connection:
        request = f"POST /api/upload?{client.parts.query}&name=a.stl HTTP/1.1\r\n"
        request += f"Host: {client.parts.netloc}\r\nContent-Length: 999\r\n\r\nsolid"
        connection.sendall(request.encode())
        client.ask("state")
    for _ in range(5):
        client.ask("state")
    assert "Traceback" not in capfd.readouterr().err and files() == [str(DESIGN)]


def test_ports_from_a_file_keep_every_column_when_they_are_listed(client):
    Path("work/in.csv").write_text("name,x,y,fluid,face\noil,0,1,blood,top\nair,0,-1,,\n")
    client.set("network.inlets", "in.csv")
    assert client.ask("state")["stage"]["inlets"][0] == {
        "name": "oil",
        "x": 0,
        "y": 1,
        "fluid": "blood",
        "face": "top",
    }
    rows = client.now("pasted", text="x\ty\tflow_oil\n1\t2\t3\n")["rows"]
    assert rows == [{"x": 1, "y": 2, "flow_oil": 3}]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blank chip", "blank pipes", "blank vessels"])
def test_every_download_that_is_offered_is_made(name, client):
    client.ask("open", group="blank", name=name.split()[1])
    client.set("export", {"cells_per_diameter": 4, "sides": 12})
    if "vessels" in name:
        client.set("network", {"outlets": 2, "flow": 1})
        client.set("domain.box", [[0, 0, 0], [8, 6, 5]])
    else:
        client.set("network.inlet", [5, 15])
        client.set("network.outlets", [{"x": 12, "y": 12}, {"x": 12, "y": 18}])
    offered = [each["format"] for each in client.now("design")["downloads"]]
    assert offered[0] == ("chip" if "chip" in name else "stl")
    assert ("mask" in offered, "tissue" in offered) == ("chip" in name, "vessels" in name)
    revision = client.ask("state")["revision"]
    for format in offered:
        response = client.send(
            "/api/download", json.dumps({"revision": revision, "format": format})
        )
        assert response.status == 200, (format, response.body[:200])


def test_a_new_change_cancels_the_old_run(client):
    client.set("network", {"inlet": [0, 0], "flow": 9, "outlets": 20_000, "effort": "thorough"})
    client.set("domain.box", [[0, -20], [40, 20]])
    with ThreadPoolExecutor() as pool:
        long_run = pool.submit(client.now, "design")
        while not client.ask("progress")["step"]:
            time.sleep(0.01)
        client.now("move", steps=-2)
        assert long_run.result() == {"isStale": True}
    assert client.ask("change", revision=0, changes=[]) == {"isStale": True}


def test_saving_keeps_line_ends_and_asks_before_it_replaces_another_file(client):
    DESIGN.write_bytes(windows := bn.starter("pipes").replace("\n", "\r\n").encode())
    assert "changed on disk" in client.now("save", name="pipes.toml")["conflict"]
    client.now("reread")
    client.set("cost.pressure_drop", "40 kPa")
    assert client.now("save", name="pipes.toml")["isSaved"]
    assert DESIGN.read_bytes() == windows.replace(b"30 kPa", b"40 kPa")
    Path("work/other.toml").write_text("")
    assert "there already" in client.now("save", name="other.toml")["conflict"]


def test_a_format_of_several_files_comes_as_an_archive_and_leaves_nothing(client, monkeypatch):
    def two_files(graph, folder, *_, **__):
        return bn.save.__wrapped__(graph, folder, "json,csv")

    two_files.__wrapped__ = bn.save
    monkeypatch.setattr(bn, "save", two_files)
    response = client.send("/api/download", '{"revision": 0, "format": "mask"}')
    assert sorted(zipfile.ZipFile(io.BytesIO(response.body)).namelist()) == [
        "channels.csv",
        "network.json",
    ]
    assert files() == [str(DESIGN)]


def test_every_template_opens_with_its_files_under_a_free_name(client):
    Path("work/perfusion_sites.csv").write_text("mine")
    for group, paths in templates().items():
        assert paths
        for name in paths:
            state = client.ask("open", group=group, name=name)
            assert not Path("work", state["name"]).exists()
    state = client.ask("open", group="example", name="perfusion_3d")
    assert len(state["stage"]["outlets"]) == 40
    assert Path("work/perfusion_sites.csv").read_text() == "mine"


def test_a_file_is_saved_under_whatever_name_it_came_with():
    (path := Path(".draft: 1")).write_text(bn.starter("pipes"))
    with serving(path) as started:
        started.set("network.seed", 1)
        assert started.now("save", name=path.name)["isSaved"]
    assert "seed = 1" in path.read_text()
