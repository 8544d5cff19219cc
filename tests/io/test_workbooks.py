"""Workbooks and tables as other programs write them."""

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import branchnet as bn
from branchnet.io.read.point_table import OUTLETS, outlets_of
from branchnet.io.read.table_cells import read_table
from tests.conftest import INPUTS

ROWS = [["name", "x", "y", "flow"], ["Düse", 1.5, -2, 0.25], ["b, 2", 1234.5, 0, 3], ["7", 0, 4, 1]]


def read(path):
    points, flows, names = outlets_of(read_table(path, {}, OUTLETS))
    return [[name, *xy, q] for name, xy, q in zip(names, points.tolist(), flows, strict=True)]


def written(path, rows, *merged, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    change(book.active)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("error_row", r"cell A\d is the error #N/A"),
        ("formula_zero", r"cell [A-D]\d is a formula with no result"),
        ("merged_flow", r"column flow: is part of the merged range D\d:D\d"),
    ],
)
def test_a_doubtful_cell_is_named(name, message):
    with pytest.raises(bn.InputError, match=message):
        read(INPUTS / f"{name}.xlsx")


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#¡REF!", "#ЗНАЧ!"])
def test_a_row_of_errors_in_text_is_no_comment(error, tmp_path):
    (tmp_path / "t.csv").write_text(f"x,y\n1,2\n# a remark\n{error},{error}\n", encoding="utf-8")
    with pytest.raises(bn.InputError, match="line 4, column x"):
        read(tmp_path / "t.csv")


def test_doubtful_cells_do_not_matter_in_a_column_that_is_not_read(tmp_path):
    notes = ["note", "#REF!", "=A1", None]
    rows = [[*row, note] for row, note in zip(ROWS, notes, strict=True)]
    assert read(written(tmp_path / "t.xlsx", rows, "E3:E4")) == ROWS[1:]


def test_rows_share_a_merged_coordinate(tmp_path):
    assert [row[1] for row in read(written(tmp_path / "t.xlsx", ROWS, "B2:B4"))] == [1.5] * 3


@pytest.mark.parametrize("cells", ["A2:A3", "C2:D2", "D3:D4", "B2:C3"])
def test_any_other_merged_range_is_refused(cells, tmp_path):
    with pytest.raises(bn.InputError, match=f"merged range {cells}"):
        read(written(tmp_path / "t.xlsx", ROWS, cells))


def test_a_header_may_be_merged_over_two_rows(tmp_path):
    rows = [["name", "position", None, "flow"], [None, "x", "y"], *ROWS[1:]]
    assert read(written(tmp_path / "t.xlsx", rows, "A1:A2", "B1:C1", "D1:D2")) == ROWS[1:]


def test_an_outlet_may_be_two_rows_high(tmp_path):
    merged = [f"{column}4:{column}5" for column in "ABCD"]
    assert read(written(tmp_path / "t.xlsx", ROWS, *merged)) == ROWS[1:]


def test_a_hidden_row_is_read_with_a_warning(tmp_path, caplog):
    path = written(tmp_path / "t.xlsx", ROWS, change=lambda s: s.row_dimensions.group(3, hidden=1))
    assert read(path) == ROWS[1:]
    assert "hidden row 3 is read" in caplog.text


def every_writers_table(folder):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    for engine in ("openpyxl", "xlsxwriter"):
        for number, options in enumerate([{}, {"index": False}, {"startrow": 3, "startcol": 2}]):
            frame.to_excel(path := folder / f"{engine}{number}.xlsx", engine=engine, **options)
            yield path
    forms = [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}]
    forms += [{"quoting": 1, "encoding": "utf-8-sig"}, {"float_format": "%.6e", "sep": "|"}]
    for number, options in enumerate(forms):
        frame.to_csv(path := folder / f"{number}.csv", **options)
        yield path
    for option in ("constant_memory", "use_zip64", "strings_to_numbers"):
        with xlsxwriter.Workbook(path := folder / f"{option}.xlsx", {option: True}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(ROWS):
                sheet.write_row(number, 0, row)
            sheet.write_formula("D4", "=2-1", None, 1)
        yield path
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in ROWS:
        sheet.append(row)
    book.save(path := folder / "streamed.xlsx")
    yield path


def test_every_writer_gives_one_table(tmp_path):
    found = {path.name: read(path) for path in every_writers_table(tmp_path)}
    assert found == dict.fromkeys(found, ROWS[1:])
