"""Files as people save them give the clean file's design, or name the doubtful cell."""

import datetime
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

import branchnet as bn
from branchnet.io.read.point_table import OUTLETS, outlets_of
from branchnet.io.read.table_cells import read_table

DESIGN = """# Düse
[units]
length = "mm"
flow = "µL/min"
[fluid]
name = "water"
[cost]
alpha = "1000 W/m³"
[network]
inlet = [0, 0]
outlets = "{}"
"""
CLEAN = "name,x,y,flow\nDüse,10.5,3.25,1250\nb,12,-4,0.5\nc,8,0.125,30\n"
ROWS = [
    ["name", "x", "y", "flow"],
    ["Düse", 10.5, 3.25, 1250],
    ["b", 12, -4, 0.5],
    ["c", 8, 0.125, 30],
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def designed(folder, table, name="t.csv", design=None):
    if table is not None:
        (folder / name).write_bytes(table if isinstance(table, bytes) else table.encode())
    (folder / "d.toml").write_bytes(design or DESIGN.format(name).encode())
    return bn.export(bn.design(folder / "d.toml"), "json", folder).read_bytes()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return designed(tmp_path_factory.mktemp("clean"), CLEAN)


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(encoding, ends, clean, tmp_path):
    table = "Ausgänge;;;\n\n" + EUROPEAN.replace("flow", "Flow [µL/min]")
    table, design = (
        t.replace("\n", ends).encode(encoding) for t in (table, DESIGN.format("t.csv"))
    )
    assert designed(tmp_path, table, design=design) == clean


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and commas": EUROPEAN.replace(";", "\t"),
    "semicolons and points": CLEAN.replace(",", ";"),
    "sep line": "sep=;\n" + EUROPEAN,
    "spaces": CLEAN.replace(",", "   "),
    "quoted commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": EUROPEAN.replace("1250", "1.250,0"),
    "three decimals": EUROPEAN.replace("3,25", "3,250"),
    "titles": 'The 2" manifold\nColumns: name, x, y, flow\n,,,\n' + CLEAN,
    "title with commas": "The columns are name, x, y, flow\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n \n") + "# the end\n",
    "extra columns": CLEAN.replace("\n", ',,"a note,\nwrapped",\n'),
    "padding": CLEAN.replace(",", " , ").replace("b ,", '"b" ,'),
    "capitals": CLEAN.replace("name,x,y,flow", "NAME,X (MM),Y (MM),FLOW [µL/MIN]".upper()),
    "other words": CLEAN.replace("name,x,y,flow", '# Label,x_mm,"Y\n(mm)",Flow rate / uL/min'),
    "row of units": CLEAN.replace("flow\n", "flow\n,[mm],[mm],[µL/min]\n"),
    "order": "Flow,Y,Name,X\n1250,3.25,Düse,10.5\n0.5,\u22124,b,12\n30,.125,c,8 mm",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(form, clean, tmp_path):
    assert designed(tmp_path, FORMS[form]) == clean


def test_a_headers_unit_wins(tmp_path):
    (tmp_path / "t.csv").write_text("X (cm),y,Flow [gpm]\n2,3,60\n")
    points, flows, _ = outlets_of(read_table(tmp_path / "t.csv", {"length": 1e-3}, OUTLETS))
    assert [*points[0], *flows] == pytest.approx([0.02, 0.003, 3.785411784e-3], rel=1e-12)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łódź wyjście", "cp1250"),
        ("Печень", "cp1251"),
        ("出口あ", "cp932"),
        ("«été» ±½ Ø5 £3", "cp1252"),
    ],
)
def test_a_code_page_is_a_guess_and_says_so(name, encoding, tmp_path, caplog):
    (tmp_path / "t.csv").write_bytes(f"name;x;y\n{name};1;2\n".encode(encoding))
    assert read_table(tmp_path / "t.csv", {}, OUTLETS).texts("name") == [name]
    assert f"code page {encoding[2:]}" in caplog.text


def test_a_stray_byte_does_not_make_a_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes("name,x,y\nDüse été,1,2\n".encode() + b"\xff,3,4\n")
    with pytest.raises(bn.InputError, match="line 3 is not the UTF-8"):
        read_table(tmp_path / "t.csv", {}, OUTLETS)


def test_a_path_with_backslashes(clean, tmp_path):
    (tmp_path / "data").mkdir()
    design = DESIGN.replace('"{}"', "'data\\t.csv'").encode()
    assert designed(tmp_path, CLEAN, "data/t.csv", design) == clean


def test_a_workbook(clean, tmp_path, caplog):
    rows = [["Outlets"], [], *([None, *row, None, "note"] for row in ROWS), [], ["# end", "of it"]]
    rows[3][2] = "10,5"
    workbook(tmp_path / "t.xlsx", [["About this file"]], rows, ROWS[:2])
    assert designed(tmp_path, None, "t.xlsx") == clean
    assert "sheet 'Sheet1' is read, and not 'Sheet2'" in caplog.text


def test_a_formula_needs_its_result(clean, tmp_path):
    workbook(tmp_path / "raw.xlsx", [*ROWS[:3], ["c", 8, 0.125, "=5*6"]])
    with pytest.raises(
        bn.InputError, match="row 4, column flow: cell D4 is a formula with no result"
    ):
        designed(tmp_path, None, "raw.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "raw.xlsx") as raw,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w") as z,
    ):
        for part in raw.namelist():
            z.writestr(part, raw.read(part).replace(b"</f><v></v>", b"</f><v>30</v>"))
    assert designed(tmp_path, None, "t.xlsx") == clean


def test_a_number_that_became_a_date(tmp_path):
    workbook(tmp_path / "t.xlsx", [*ROWS[:3], ["c", datetime.date(2026, 5, 1), 0, 1]])
    with pytest.raises(bn.InputError, match="sheet 'Sheet', row 4, column x: is a date"):
        designed(tmp_path, None, "t.xlsx")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('x,y,flow\n1,2,3.5\n4,5,"1,000"\n', "line 3, column flow: '1,000' is ambiguous"),
        ("x;y;flow\n1;2;3\n4;5;1,000\n", "line 3, column flow: '1,000' is ambiguous"),
        ("x;y;flow\n1;2;3\n4;5;1.000\n", "line 3, column flow: '1.000' is ambiguous"),
        ("x;y;flow\n1;2;3,5\n4;5;1.000\n", "line 3, column flow: '1.000' is ambiguous"),
        ("x;y;flow\n1,000;2,000;3\n4,000;5,500;1\n", "line 2, column x: '1,000' is ambiguous"),
        ("x\ty\tflow\n1\t2\t1,000\n", "line 2, column flow: '1,000' is ambiguous"),
        ("x,y,flow\n1,2,1,000\n", "line 2 has 4 cells under 3 headers, so '1,000' in column flow"),
        ("x,y,flow,name\n1,2,3\n4,5,1,000\n", "line 3, column flow: '1,000' is ambiguous"),
        ("x,y,flow\n1,000,5\n", "line 2, column x: '1,000' is ambiguous"),
        ('x,y,flow,name\n1,2,3,"a\n4,5,6,b\n', "line 2 cannot be split"),
        ("x (mm) y (mm) flow\n1 2 3\n", "line 2 has 3 cells under 5 headers"),
        ("x,y,flow (ML/min)\n1,2,3\n", "column flow: 'ML/min' may mean millilitres or megalitres"),
        ("x,y,flow,Q\n1,2,3,4\n", "'flow' appears twice"),
        ("x,y (kg),flow\n1,2,3\n", "line 1, column y: 'kg' is not a unit of length"),
        ("x,y,flow\n", "has no rows"),
    ],
)
def test_a_doubtful_table_names_the_cell(table, words, command):
    Path("t.csv").write_text(table)
    Path("d.toml").write_bytes(DESIGN.format("t.csv").encode())
    status, _, err = command("design", "d.toml")
    assert (status, err.count("\n")) == (2, 1)
    assert "t.csv: " in err and words in err


def test_whole_columns_of_three_decimals_under_semicolons(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("x;y\n12,345;-1,207\n8,500;20,031\n")
    assert read_table(tmp_path / "t.csv", {}, OUTLETS).points()[0].tolist() == [12.345, -1.207]
    assert "'12,345' is read as a decimal" in caplog.text


@settings(max_examples=300)
@given(
    values=st.lists(st.tuples(*[st.integers(-(10**7), 10**7)] * 2), min_size=1, max_size=4),
    decimals=st.integers(0, 4),
    style=st.sampled_from(
        [
            (",", ".", ""),
            (",", ".", ","),
            (";", ",", ""),
            (";", ",", "."),
            ("\t", ",", " "),
            ("\t", ".", ","),
            (";", ".", "'"),
        ]
    ),
)
def test_a_number_is_read_rightly_or_not_at_all(values, decimals, style, tmp_path_factory):
    separator, mark, group = style
    numbers = [[value / 10**decimals for value in row] for row in values]
    marks = str.maketrans({",": group, ".": mark})
    lines = [[f'"{x:,.{decimals}f}"'.translate(marks) for x in row] for row in numbers]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join(map(separator.join, [["x", "y"], *lines])))
    try:
        assert read_table(path, {}, OUTLETS).points().tolist() == numbers
    except bn.InputError as error:
        assert "ambiguous" in str(error) and decimals in (0, 3)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("flow = \u201c5 mL/min\u201d", "straight quotes"),
        ("flow = 1,5", "decimal point"),
        ("flow = 5 mL/min", "in quotes"),
        ('nodes = "C:\\data\\q.csv"', "forward slashes"),
        ('flow = "1,000 mL/min"', r"\[network\] flow: '1,000 mL/min' is ambiguous"),
    ],
)
def test_a_mistyped_design_file_gets_its_own_remedy(line, words, tmp_path):
    with pytest.raises(bn.InputError, match=words):
        designed(tmp_path, CLEAN, design=(DESIGN.format("t.csv") + line).encode())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('flow = "µL/min"', "", "wider than they are long .* check the flow unit .* in m\\^3/s"),
        ('"mm"', '"um"', "wider than they are long .* check the length unit .* in um"),
        ('length = "mm"', "", "like threads .* check the length unit .* in m,"),
        ("[cost]", "[channels]\nmin_radius = 100\n[cost]", "check the unit of min_radius"),
        ("[cost]", "[channels]\nroughness = 45\n[cost]", "check the unit of roughness"),
        ("[cost]", "density = 1\n[cost]", "check the units of density"),
        ('flow = "µL/min"', "[chip]\nsize = [20, 20, 4]", "check the flow unit"),
    ],
)
def test_a_slip_of_units_says_which_to_check(old, new, words, command):
    Path("t.csv").write_bytes(CLEAN.replace("-4", "6").encode())
    Path("d.toml").write_bytes(DESIGN.format("t.csv").replace(old, new).encode())
    assert re.search(words, command("design", "d.toml", "--formats", "json").err)
