"""The editor's main paths, in Chromium."""

import tomllib
from pathlib import Path

import pytest
import trimesh

import branchnet as bn
from tests import brute_force
from tests.editor.driving import using

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("needs_chromium")]


def saved(name):
    return tomllib.loads(Path(name).read_text(encoding="utf-8"))


def assert_the_command_makes_the_same(user, name, command):
    assert command("design", name, "--out", "out", "--formats", "json").status == 0
    assert user.download("json").read_bytes() == Path("out/network.json").read_bytes()


def test_a_chip_from_an_empty_folder(command):
    with using() as user:
        user.start("blank chip", until="empty")
        user.press("Inlet")
        user.click((0.2, 15.1), until="empty")
        user.press("Row")
        user.drag((50.2, 6), (49.9, 24.2))
        user.type("flow of outlet_1", "40")
        user.press("Move")
        user.drag((50, 24), (44.1, 25))
        assert (user.value("x of outlet_4"), user.value("y of outlet_4")) == ("44", "25")
        user.keys("Control+z")
        user.page.reload()
        user.page.wait_for_selector("body[data-state=ready]")
        assert user.page.is_enabled("#redo") and list(Path().iterdir()) == []
        user.save()
        network = saved("chip.toml")["network"]
        assert network["inlet"] == [0, 15]
        assert [(row["x"], row["y"], row.get("flow")) for row in network["outlets"]] == [
            (50, 6, 40),
            *((50, y, None) for y in (12, 18, 24)),
        ]
        assert "# what the pump may see" in Path("chip.toml").read_text()

        user.page.mouse.move(*user.on_screen(2, 15))
        assert "flow: 100 uL/min" in user.page.wait_for_selector("#tooltip").text_content()
        for name, genus in (("stl", 0), ("chip", 4)):
            solid = brute_force.solid(user.download(name))
            assert (brute_force.genus(solid), brute_force.crossings(solid)) == (genus, 0)
        assert_the_command_makes_the_same(user, "chip.toml", command)
        user.press("Solid")
        user.page.wait_for_selector("#space[data-shows*=solid]")
        assert user.trouble == []


def test_vessels_in_an_uploaded_mesh(command, tmp_path_factory):
    path = tmp_path_factory.mktemp("elsewhere") / "lobe.stl"
    (shape := trimesh.creation.icosphere(2).apply_scale([15, 10, 8])).export(path)
    with using() as user:
        user.start("blank vessels")
        with user.editing(), user.page.expect_file_chooser() as waiting:
            user.press("Load a mesh…")
            waiting.value.set_files(path)
        user.type("network outlets", "8")
        user.type("network flow", "3")

        def pick(right):
            box = user.page.locator("#space").bounding_box()
            x, y = box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 - 20
            while not (user.page.text_content("#tooltip") or "").endswith(" mm"):
                user.page.mouse.move(x - 3, y)
                user.page.mouse.move(x, y)
                user.page.wait_for_timeout(100)
            with user.editing():
                user.page.mouse.click(x, y)
            user.page.mouse.move(0, 0)
            return [float(user.value(f"{axis} of inlet")) for axis in "xyz"]

        user.press("Inlet")
        first, second = pick(-80), pick(80)
        assert first[0] < second[0]
        assert trimesh.proximity.closest_point(shape, [first, second])[1].max() < 1e-4
        user.keys("Control+z")
        user.save()
        assert saved("vessels.toml")["network"] == {"outlets": 8, "flow": 3, "inlet": first}
        assert saved("vessels.toml")["domain"] == {"mesh": "lobe.stl"}
        solid = brute_force.solid(user.download("stl"))
        assert (brute_force.genus(solid), brute_force.crossings(solid)) == (0, 0)
        assert_the_command_makes_the_same(user, "vessels.toml", command)
        assert user.trouble == []


def test_pasting_regions_inlets_errors_and_names_in_a_plane():
    name = "<img src=x onerror=alert(1)>"
    with using() as user:
        user.start("starter pipes")
        table = f"Name\tX (cm)\tY (cm)\tFlow\n{name}\t2000\t500\t10\nb\t2000\t-500\t12,5\n"
        user.copy(table)
        user.keys("Control+v")
        assert user.value("flow of b") == "12.5" and name in user.page.text_content("#plan")

        user.press("Keep-out circle")
        user.drag((8, 0), (10, 0))
        user.press("Move")
        user.drag((8, 1), (9, 1))
        user.keys("ArrowUp")
        user.save()
        step = float(user.page.input_value("#grid"))
        assert saved("pipes.toml")["domain"]["keep_out"] == [
            {"circle": {"centre": [9, step], "radius": 2}}
        ]
        user.drag((20, -5), (9, 0), until="failed")
        assert user.page.locator("#plan .fault").count() == 1
        user.keys("Delete")

        user.type("cost pressure drop", "3 kg", until="failed")
        field = user.page.get_by_label("cost pressure drop", exact=True)
        assert field.get_attribute("aria-invalid") and "kg" in user.page.text_content(".at-field")
        user.keys("Control+z")
        user.type(f"flow of {name}", "-1", until="failed")
        assert user.page.get_by_label(f"flow of {name}").get_attribute("aria-invalid")
        user.keys("Control+z")

        user.press("Inlet")
        user.click((18, 0))
        user.save()
        assert [row["x"] for row in saved("pipes.toml")["network"]["inlets"]] == [0, 18]
        assert user.trouble == [] and user.page.locator("img[src]").count() == 0


def test_a_file_that_changed_on_disk_is_overwritten_only_when_asked():
    (path := Path("mine.toml")).write_text(bn.starter("pipes"))
    with using(path) as user:
        user.page.wait_for_selector("body[data-state=ready]")
        user.type("flow of wash", "21")
        path.write_text(theirs := bn.starter("pipes").replace("flow = 20", "flow = 22"))
        user.press("Save")
        user.press("Cancel")
        user.press("Save")
        with user.editing():
            user.press("Load it from disk")
        assert (user.value("flow of wash"), path.read_text()) == ("22", theirs)
        user.keys("Control+z")
        path.write_text(theirs + "# more")
        user.press("Save")
        user.press("Overwrite it")
        user.page.wait_for_selector("#saved:text-is('Saved')")
        assert path.read_text() == bn.starter("pipes").replace("flow = 20", "flow = 21")
