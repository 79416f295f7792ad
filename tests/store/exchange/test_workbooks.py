import io
import re

import openpyxl
import pandas as pd
import pytest
from support.exchange import bests, read, rows_of, unzipped, zipped

from optarena.store import StoreError

ONE = {"solver": "a", "problem": "p", "seed": 0}
SHEET = "xl/worksheets/sheet1.xml"


def workbook(rows, merged=(), other=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.create_sheet("other").append(other)
    book.save(file)
    return file.getvalue()


def with_zeros(content, *, computed):
    """Every formula gets the value 0: as a placeholder, or as a spreadsheet program's result."""
    parts = {name: re.sub(rb"</f><v ?/>", b"</f><v>0</v>", part) for name, part in unzipped(content).items()}
    if computed:
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
    return zipped(parts)


def test_a_placeholder_does_not_pass_for_a_formulas_value():
    book = workbook([["f", "stress", "g1"], [1, 200, "=B2-200"]])
    with pytest.raises(StoreError, match=r"cell C2 was saved without its value. Open .* save it"):
        read(with_zeros(book, computed=False), **ONE)
    assert bests(read(with_zeros(book, computed=True), **ONE)) == [1]


def test_placeholders_on_a_sheet_that_is_not_read_do_no_harm():
    book = workbook([["f", "x1"], [0, 2]], other=["=1+1"])
    assert bests(read(with_zeros(book, computed=False), **ONE)) == [0]


def test_a_merged_cell_holds_for_all_its_rows():
    rows = [["Trials"], ["f", "status"], [5, "ok"], [0, "failed"], [0], [0], [4]]
    assert bests(read(workbook(rows, ["A1:B1", "B4:B6"]), **ONE)) == [4]


def test_merged_headers_and_tall_records_add_no_rows():
    rows = [["f", "x1"], [None, "mm"], [5, 1], [], [4, 2], []]
    [run] = rows_of(read(workbook(rows, ["A1:A2", "A3:A4", "B3:B4", "A5:A6"]), **ONE)).values()
    assert run["f"] == [5, 4]


def test_the_merged_index_of_pandas():
    table = pd.DataFrame({"solver": list("aaab"), "problem": "p", "seed": [0, 0, 1, 1], "f": [3, 2, 7, 9]})
    file = io.BytesIO()
    table.rename_axis("evaluation").reset_index().set_index(["solver", "problem", "seed", "evaluation"]).to_excel(file)
    assert b"mergeCell" in unzipped(file.getvalue())[SHEET]
    runs = {labels: run["f"] for labels, run in rows_of(read(file.getvalue())).items()}
    assert runs == {("a", "p", 0): [3, 2], ("a", "p", 1): [7], ("b", "p", 1): [9]}
