"""The cells of an Excel workbook, as a spreadsheet program shows them."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.source import archive, readable
from optarena.store.exchange.tabular.delimited import Row, is_filled

EXCEL_ROWS, EXCEL_COLUMNS = 2**20, 2**14
# A library that writes a formula leaves its value empty, or puts 0 there and asks for all to be computed on opening.
_EMPTY_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_ZERO_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"[^<>]*><f\b[^<>]*>(?:[^<]*</f>)?<v>0</v>')
_NOT_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')


class Workbook:
    def __init__(self, name: str, content: bytes) -> None:
        import openpyxl  # slow to load, and seldom needed

        self._name, self._parts = name, archive(name, content)
        with readable(name, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        self.pages = {page.title: page for page in book.worksheets}

    def rows(self, title: str, width: int = 0) -> Iterator[Row]:
        """Yield the rows as they are stored, each with at least `width` cells."""
        self.pages[title].reset_dimensions()  # some writers state them wrongly
        with readable(self._name, "an Excel workbook"):
            for row in islice(self.pages[title].iter_rows(values_only=True), EXCEL_ROWS):
                yield ["" if cell is None else str(cell) for cell in row] + [""] * (width - len(row))

    def shown_rows(self, title: str, width: int, header_row: int) -> Iterator[Row]:
        """Yield the rows with each merged cell below the header in all rows that it covers."""
        from openpyxl.utils import column_index_from_string

        with readable(self._name, "an Excel workbook"):
            xml = self._parts[self.pages[title]._worksheet_path]()  # read-only, openpyxl does not tell these things
            self._require_computed(title, xml)
        starting: dict[int, dict[int, int]] = defaultdict(dict)
        for letters, first, last in _MERGED.findall(xml):
            if int(first) > header_row and (at := column_index_from_string(letters.decode()) - 1) < width:
                starting[int(first)][at] = int(last)
        merged: dict[int, tuple[str, int]] = {}
        for number, row in enumerate(self.rows(title, width), 1):
            if is_filled(row):  # or a record that is two rows high would count twice
                for at, (text, last) in merged.items():
                    row[at] = text if number <= last else row[at]
            merged |= {at: (row[at], last) for at, last in starting.pop(number, {}).items()}
            yield row

    def _require_computed(self, title: str, xml: bytes) -> None:
        is_stale = _NOT_COMPUTED.search(self._parts.get("xl/workbook.xml", bytes)())
        if cell := _EMPTY_FORMULA.search(xml) or (is_stale and _ZERO_FORMULA.search(xml)):
            raise StoreError(
                f"{self._name}, sheet '{title}': the formula in cell {cell[1].decode()} was saved without its value. "
                "Open the workbook in a spreadsheet program, let it recalculate, and save it again"
            )
