"""The page loses nothing, and says nothing that is not so. In Chromium."""

import json
import random
import threading
from pathlib import Path

import pytest
from pytest import approx

import branchnet as bn
from tests.editor.driving import User, using

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("needs_chromium")]
PIPES = """[units]
length = "m"
flow = "L/min"

[fluid]
name = "water"

[cost]
pressure_drop = "30 kPa"  # what the pump may supply

[network]
flow = 60
inlet = [0, 0]
outlets = [
  { name = "a", x = 20, y = 6 },
  { name = "b", x = 20, y = 0 },
  { name = "c", x = 20, y = -6 },
]
"""
FILE = Path("mine.toml")


@pytest.fixture
def user():
    FILE.write_text(PIPES)
    with using(FILE) as started:
        started.page.wait_for_selector("body[data-state=ready]")
        yield started
        assert started.trouble == []


def list_names(user):
    return [row["name"] for row in user.read_saved()["network"]["outlets"]]


def wait_for_notice(user, words):
    user.page.wait_for_selector(f"#notice:has-text('{words}')")


def test_a_deletion_takes_only_the_port_that_was_meant(user):
    with user.editing():
        user.field("Delete a").dblclick(delay=150)
    assert list_names(user) == ["b", "c"]
    user.page.mouse.click(*user.on_screen(20, 0))
    user.keys("Control+z")
    for key in ("Delete", "ArrowUp"):
        user.page.keyboard.press(key)
    assert user.page.locator(".selected, .chosen").count() == 0
    assert list_names(user) == ["a", "b", "c"] and FILE.read_text() == PIPES
    # Both are on their way before either has arrived.
    with user.editing():
        user.page.evaluate(
            "for (const n of 'ab') document.querySelector(`[aria-label='Delete ${n}']`).click()"
        )
    wait_for_notice(user, "was not made")
    assert list_names(user) == ["b", "c"]


def test_a_double_click_places_one_port_and_a_bare_number_keeps_its_fields_unit(user):
    user.press("Outlet")
    with user.editing(None):
        user.page.mouse.dblclick(*user.on_screen(10, 5))
    user.type("cost pressure drop", "40")
    assert len(list_names(user)) == 4 and '"40 kPa"' in FILE.read_text()


def test_a_coordinate_is_read_with_a_comma_and_never_lost(user):
    user.type("y of a", "6,5")
    user.type("y of inlet", "0,25")
    wrong = dict.fromkeys(("x of inlet", "y of inlet", "x of b"), ("", "six", "6 kg", "1,000"))
    for label, texts in (wrong | {"network inlet": ("6", "6, kg")}).items():
        for text in texts:
            before = user.value(label)
            user.overtype(label, text)
            user.page.keyboard.press("Enter")
            wait_for_notice(user, "stays where it was")
            user.page.wait_for_function(
                "([field, text]) => field.value === text",
                arg=[user.field(label).element_handle(), before],
            )
    network = user.read_saved()["network"]
    assert (network["inlet"], network["outlets"][0]["y"]) == ([0, 0.25], 6.5)
    assert user.page.locator("#plan .port").count() == 4


def test_the_first_click_and_the_tab_after_typing_go_where_they_were_aimed(user):
    user.overtype("x of a", "21")
    with user.editing():
        user.field("Delete c").click(delay=400)
    assert list_names(user) == ["a", "b"]
    user.overtype("flow of a", "20")
    user.keys("Tab")
    user.page.keyboard.press("Tab")
    assert user.page.evaluate("document.activeElement.ariaLabel") == "name of b"
    # The error that this brings would push the next field from under the pointer.
    user.overtype("cost pressure drop", "3 kg")
    with user.editing("failed"):
        user.field("network flow").click(delay=400)
    assert user.page.evaluate("document.activeElement.ariaLabel") == "network flow"


def test_saved_means_that_the_file_says_what_the_page_does(user):
    assert user.page.text_content("#saved") == "Saved"
    user.overtype("File name", "other")
    assert user.page.text_content("#saved") == "Not saved"
    user.keys("Enter")
    user.page.wait_for_selector("#saved:text-is('Saved')")
    assert (user.value("File name"), Path("other.toml").read_text()) == ("other.toml", PIPES)
    for spoil in (Path.unlink, lambda path: path.write_text(PIPES + "# theirs")):
        user.save()
        spoil(Path("other.toml"))
        user.page.wait_for_selector("#saved:text-is('Not saved')")


def test_an_edit_that_is_on_its_way_is_not_called_saved(user):
    held = []
    user.page.route("**/api/change*", lambda route: held.append(route))
    # The server refuses the first, which leaves the file as it was saved.
    for text in ("six", "25"):
        assert user.page.text_content("#saved") == "Saved"
        user.overtype("x of a", text)
        for key in ("Enter", "Control+s"):
            user.page.keyboard.press(key)
            assert user.page.text_content("#saved") == "Not saved"
        while not held:
            user.page.wait_for_timeout(10)
        held.pop().continue_()
        user.page.wait_for_selector("#saved:text-is('Saved')")
    assert FILE.read_text() == PIPES.replace("x = 20", "x = 25", 1)


def test_a_second_tab_is_followed_and_an_edit_that_it_overtakes_is_told_of(user):
    # With its polls unanswered, this tab cannot learn of the other's edit before it makes its own.
    user.page.route("**/api/pulse*", lambda route: route.fulfill(status=409, json={}))
    other = User(user.page.context.new_page(), [], user.client)
    other.page.goto(user.client.address)
    other.type("x of a", "25")
    user.type("x of b", "26")
    wait_for_notice(user, "your last edit was not made")
    assert (user.value("x of a"), user.value("x of b")) == ("25", "20")
    user.page.unroute("**/api/pulse*")
    with user.editing():
        other.type("x of c", "27")
    assert user.value("x of c") == "27" and "Another tab" in user.notice


def test_an_edit_during_a_download_loses_neither(user, monkeypatch):
    has_begun, may_end, save = threading.Event(), threading.Event(), bn.save

    def save_slowly(*arguments, **options):
        has_begun.set()
        may_end.wait(60)
        return save(*arguments, **options)

    monkeypatch.setattr(bn, "save", save_slowly)
    user.field("Format").select_option("json")
    with user.page.expect_download() as waiting:
        user.press("Download")
        assert has_begun.wait(60)
        user.type("x of a", "25")
        may_end.set()
    wait_for_notice(user, "as it was before your last edit")
    waiting.value.save_as("network.json")
    assert bn.load("network.json").nodes["a"]["pos"][0] == 20 and user.value("x of a") == "25"


def test_an_edit_leaves_a_design_that_works(user):
    user.type("tolerance flow", "150%", until="failed")
    assert user.page.locator("[aria-invalid]").count() == 1
    user.type("tolerance flow", "")
    user.type("fluid viscosity", "0.5")
    user.choose("fluid name", "blood")
    user.type("cost volume", "20 L")
    for name in "abc":
        user.type(f"flow of {name}", "7")
    assert "total" in user.notice
    tables = user.read_saved()
    assert tables["fluid"] == {"name": "blood"} and "tolerance" not in tables
    assert 'volume = "20 L"  # what the pump may supply' in FILE.read_text()
    user.type("flow of c", "")
    assert user.read_saved()["network"]["flow"] == 21


def test_a_keep_out_drawn_close_up_shuts_no_port_out_and_goes_without_trace(user):
    user.page.mouse.move(*user.on_screen(10, 3))
    user.page.mouse.wheel(0, -900)
    user.field("Grid").fill("0.25")
    user.press("Keep-out box")
    user.drag((9.5, 2.5), (10.5, 3.5))
    user.press("Fit")
    assert (user.value("Grid"), user.value("domain keep out 1 box")) == (
        "0.25",
        "9.5, 2.5; 10.5, 3.5",
    )
    user.type("domain keep out 1 box", "9, 3; 11, 5")
    with user.editing():
        user.press("Delete domain keep out 1")
    user.save()
    assert FILE.read_text().strip() == PIPES.strip()


def test_an_inlet_is_asked_for_or_else_marked_where_it_was_chosen(user):
    user.press("Keep-out circle")
    user.drag((10, 3), (11, 3))
    with user.editing("empty"):
        user.press("Delete inlet")
    user.choose("network outlet pressure", "equal", until="empty")
    user.type("domain box", "0, -10; 30, 10")
    assert user.page.locator("#plan .by-design.inlet").count() == 1
    assert "inlet (chosen)" in user.page.text_content("#plan")
    assert "at 30 kPa" in user.page.text_content("#figures")


def test_a_chips_faults_are_ringed_and_its_names_lie_on_no_channel():
    with using() as user:
        user.start("starter chip")
        is_clear = """[...document.querySelectorAll("#plan text:not(.scale)")].every((text) => {
          const { x, y, width, height } = text.getBoundingClientRect();
          return [0.1, 0.3, 0.5, 0.7, 0.9].every((share) =>
            !document.elementFromPoint(x + share * width, y + height / 2).dataset.channel);
        })"""
        assert user.page.evaluate(is_clear)
        user.field("Colour by").select_option("width")
        widest = float(user.page.locator("#legend .scale span").last.text_content())
        assert widest < 1000 and user.page.input_value("#format") == "chip"
        for place, rings in (((52, 24.9), 1), ((52, 13), 2)):
            user.type("y of a", str(place[1]), until="failed")
            assert user.page.locator("#plan .fault").count() == rings
            assert float(user.page.locator("#plan .fault").first.get_attribute("cx")) == approx(52)
        assert user.trouble == []


# Excel ends each row with CR LF, and quotes a cell that has a line break. LibreOffice ends it with
# LF. Both add HTML, and give numbers as they are shown.
SHEETS = {
    "Excel": 'Outlets\t\t\t\r\nName\tx (m)\ty (m)\t"Flow\n(L/min)"\r\n'
    "p\t20.00\t5.00\t12.5\r\nq\t20.00\t-5.00\t10\r\n\t\t\t\r\n",
    "LibreOffice": "name\tx\ty\tflow\np\t20\t5\t12,5\nq\t20\t-5\t10\n",
}


@pytest.mark.parametrize("program", SHEETS)
def test_pastes_from_spreadsheets(program, user):
    html, end = "<table><tr><td>p</td></tr></table>", "\r\n" if program == "Excel" else "\n"
    user.copy(f"x\ty{end}1\tsix{end}", html)
    user.page.keyboard.press("Control+v")
    wait_for_notice(user, "six")
    user.copy(SHEETS[program], html)
    user.keys("Control+v")
    assert "six" not in user.notice
    assert [user.value(f"{key} of p") for key in ("x", "y", "flow")] == ["20", "5", "12.5"]
    user.field("y of p").click()
    user.copy(f"y (m)\tflow{end}6\t11{end}-6\t9,5{end}", html)
    user.keys("Control+v")
    user.overtype("x of q", "")
    user.copy(f"22{end}", html)
    user.page.keyboard.press("Control+v")
    user.keys("Enter")
    rows = [[*row.values()] for row in user.read_saved()["network"]["outlets"]]
    assert rows == [["p", 20, 6, 11], ["q", 22, -6, 9.5]]


READ_PAGE = """async () => {
  // The page puts off its panels by one timer after a click.
  await new Promise((resolve) => setTimeout(resolve));
  const cell = (row, key) => {
    const own = row.querySelector(`[data-key=${key}]`);
    return own.firstChild.value ?? own.textContent;
  };
  const count = (selector) => document.querySelectorAll(selector).length;
  const rows = [...document.querySelectorAll("#ports tr[data-path]")];
  const marks = [...document.querySelectorAll("#plan .port")];
  return {
    table: rows.map((row) => [cell(row, "name"), Number(cell(row, "x")), Number(cell(row, "y"))]),
    drawing: marks.map((mark) => [Number(mark.getAttribute("cx")), -mark.getAttribute("cy")]),
    regions: ["#plan .region", "#ports fieldset:has(> legend button)"].map(count),
    selected: ["#plan .selected", "#ports .chosen"].map(count),
  };
}"""


def list_ports(network):
    singles = [[kind, *network[kind]] for kind in ("inlet", "drain") if kind in network]
    return singles + [
        [row.get("name", f"{kind}_{number}"), row["x"], row["y"]]
        for kind in ("inlet", "outlet")
        for number, row in enumerate(network.get(f"{kind}s", ()), 1)
    ]


def act_at_random(user, chance):
    page, names = user.page, [name for name, *_ in user.page.evaluate(READ_PAGE)["table"]]
    # In one call, since the page may redraw its marks between two.
    marks = page.evaluate(
        """() => [...document.querySelectorAll("#plan .port")].map(
          (mark) => mark.getBoundingClientRect().toJSON())"""
    )

    def pick_point():
        if marks and chance.random() < 0.5:
            mark = chance.choice(marks)
            return min(max(mark["x"] + 6, 300), 960), min(max(mark["y"] + 6, 130), 600)
        return chance.uniform(320, 940), chance.uniform(140, 560)

    def use_tool():
        user.press(
            chance.choice(
                ["Move", "Move", "Move", "Outlet", "Outlet", "Inlet", "Drain", "Keep-out circle"]
            )
        )
        page.mouse.move(*pick_point())
        page.mouse.down()
        if chance.random() < 0.6:
            page.mouse.move(*pick_point(), steps=2)
        page.mouse.up()

    def type_in_cell():
        cells = page.locator("#ports td input").all()
        chance.choice(cells).click()
        page.keyboard.press("Control+a")
        page.keyboard.type(chance.choice(["3", "7,5", "-2", "12", " ", "oops"]))
        page.keyboard.press(chance.choice(["Enter", "Tab"]))

    def delete_row():
        chance.choice(page.locator("#ports td button").all()).click(
            click_count=chance.choice([1, 2])
        )

    def press_keys():
        page.focus("#plan")
        for key in chance.choices(
            ["Delete", "ArrowUp", "Control+z", "Control+z", "Control+y"], k=chance.randint(1, 3)
        ):
            page.keyboard.press(key)

    def reload():
        page.reload()
        page.wait_for_selector("body[data-state]")

    of_rows = [type_in_cell, type_in_cell, delete_row] if names else []
    chance.choice([use_tool] * 4 + [press_keys] * 3 + [reload] + of_rows)()


@pytest.mark.parametrize("seed", range(3))
def test_after_random_work_the_drawing_the_table_and_the_file_agree(seed, user, monkeypatch):
    def refuse(*_, **__):
        raise bn.InputError("the designs would only take time")

    monkeypatch.setattr(bn, "design", refuse)
    chance = random.Random(seed)
    for step in range(40):
        act_at_random(user, chance)
        tables = user.read_saved()
        # A fault's text moves what is around it, so the same seed needs it in place.
        user.page.wait_for_selector("body:not([data-state=designing])")
        shown, ports = user.page.evaluate(READ_PAGE), list_ports(tables["network"])
        assert shown["table"] == ports, (step, json.dumps(tables))
        assert shown["drawing"] == [approx(place) for _, *place in ports]
        assert shown["regions"] == [len(tables.get("domain", {}).get("keep_out", ()))] * 2
        assert shown["selected"] in ([0, 0], [1, 1])
        assert user.trouble == []
