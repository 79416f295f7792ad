"""Tables as people save them, in CSV, Excel or Parquet, brought to one shape: a header and columns of text."""

import csv
import io
import re
from codecs import BOM_UTF8
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optarena.store.decoding import WINDOWS, encoding_of
from optarena.store.errors import StoreError, not_found
from optarena.store.exchange.importing import parquet
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.source import is_zip, readable
from optarena.store.exchange.tabular.delimited import PADDING, Body, Row, is_filled, read_rows, read_text
from optarena.store.exchange.tabular.roles import familiar_names
from optarena.store.exchange.tabular.spaced import find_header, spaced_rows
from optarena.store.exchange.tabular.workbooks import EXCEL_COLUMNS, Workbook

MAX_COLUMNS = 5_000
HEAD_ROWS = 50  # the header is among these
SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet")
_SEPARATORS = "\t;,|"
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_SPACED_HEAD_ROWS = 200  # simulators write long comments
_OTHER_KINDS = {
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"SQLite format": "an SQLite database",
    b"MATLAB ": "a MATLAB file",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    **{bytes([0x80, protocol]): "a Python pickle" for protocol in range(2, 6)},
}
_OTHER_TEXTS = {r'\{\s*["}]|\[\s*[{\[]|\[[-\d\s,.]*\]\s*$': "JSON", r"(?i)<(\?xml|!doctype|html)": "XML or HTML"}


@dataclass(frozen=True)
class Sheet:
    """A table whose header is known. `read` gives the cells below it."""

    place: str
    header: Row
    read: Callable[[], Body]
    separator: str = ""
    title: str = ""  # of a workbook's sheet
    is_windows_text: bool = False


def open_sheets(name: str, content: bytes, options: ImportOptions) -> list[Sheet]:
    """The tables in a file. Only their heads are read here."""
    if content.startswith(_OLD_EXCEL_MAGIC):
        raise StoreError(f"{name} is an old or password-protected Excel file; save it as a plain .xlsx, or as CSV")
    if content.startswith(parquet.MAGIC):
        return [_parquet_sheet(name, content)]
    sheets = _excel_sheets(name, content, options) if is_zip(content) else _text_sheets(name, content, options)
    if not sheets:
        raise StoreError(f"{name} is empty; it should have a header, and a row for each evaluation")
    return sheets


def _text_sheets(name: str, content: bytes, options: ImportOptions) -> list[Sheet]:
    encoding = encoding_of(content)
    text = (content if encoding == "utf_8" else content.decode(encoding, "replace").encode()).removeprefix(BOM_UTF8)
    start = text[:1_000_000].decode(errors="replace")
    _require_text(name, content[:100], start[:1000])
    if not start.strip():
        return []
    heads = {}
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            rows = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
            heads[separator] = list(islice(rows, HEAD_ROWS + 1))
    places = [(mark, at) for mark, head in heads.items() for at, row in enumerate(head[:HEAD_ROWS]) if is_filled(row)]
    if not places:
        raise StoreError(f"{name} has no header row; check its quotes, and that it is a table")
    separator, at = max(places, key=lambda place: (_header_score(heads[place[0]][place[1]], options), -place[1]))
    row, *below = heads[separator][at:]
    header = _header(name, row)
    first = next((own for own in below if is_filled(own) and not own[0].lstrip().startswith(("#", "%"))), row)
    read = partial(read_text, name, header, text, separator, at + 1, len(row), max(len(header), len(first)))
    if not 1 < len(header) <= len(first) or (separator == "\t" and is_filled(first[len(row) :])):
        lines = list(islice(io.StringIO(start, newline=""), _SPACED_HEAD_ROWS))
        if found := find_header(lines, lambda names: len(familiar_names(names, options))):
            header, separator = _header(name, found[1]), " "
            read = partial(_read_spaced, name, header, text, found[0] + 1)
    return [Sheet(name, header, read, separator, is_windows_text=encoding == WINDOWS)]


def _read_spaced(name: str, header: Row, text: bytes, skipped: int) -> Body:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8")
    return read_rows(name, header, spaced_rows(lines, header), skipped, len(header))


def _require_text(name: str, start: bytes, text: str) -> None:
    if start.startswith((b"PK\3\4", b"BZh9")):  # a whole one would have been unpacked
        raise StoreError(f"{name} is an archive or workbook that is cut off; save or copy it again")
    kind = next((kind for magic, kind in _OTHER_KINDS.items() if start.startswith(magic)), None)
    kind = kind or next((kind for pattern, kind in _OTHER_TEXTS.items() if re.match(pattern, text.lstrip())), None)
    # Without a BOM, UTF-16 is known by a zero at its start, and then about every second byte is one.
    is_no_utf_16 = b"\0" in start[:2] and 4 * start.count(0) < len(start)
    if kind is None and (
        is_no_utf_16 or len(re.findall(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0"))) > len(text) / 50 + 1
    ):
        kind = "not text, but a binary file"
    if kind:
        raise StoreError(
            f"{name} is {kind}, which cannot be imported. Save its results as CSV, a row for each evaluation"
        )


def _excel_sheets(name: str, content: bytes, options: ImportOptions) -> list[Sheet]:
    def read(title: str, place: str, header: Row, skipped: int) -> Body:
        return read_rows(place, header, book.shown_rows(title, len(header), skipped), skipped, EXCEL_COLUMNS)

    book, sheets = Workbook(name, content), []
    titles = list(book.pages)
    if options.sheet is not None:
        titles = [title for title in titles if title.strip().casefold() == options.sheet.strip().casefold()]
        if not titles:
            raise StoreError(f"{name}: {not_found('sheet', options.sheet, book.pages)}")
    for title in titles:
        if head := [(at, row) for at, row in enumerate(islice(book.rows(title), HEAD_ROWS)) if is_filled(row)]:
            at, row = max(head, key=lambda entry: _header_score(entry[1], options))
            place = f"{name}, sheet '{title}'"
            header = _header(place, row)
            sheets.append(Sheet(place, header, partial(read, title, place, header, at + 1), title=title))
    return sheets


def _parquet_sheet(name: str, content: bytes) -> Sheet:
    def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_primitive(getattr(column.type, "value_type", pa.string())):  # a list of numbers
            column = pc.binary_join_element_wise("[", pc.binary_join(column.cast(pa.list_(pa.string())), ","), "]", "")
        with suppress(pa.ArrowNotImplementedError):
            return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
        return pa.chunked_array([pa.repeat(str(column.type), len(column))])

    def read() -> Body:
        with readable(name, "Parquet"):
            return [as_text(column) for column in table.columns], np.arange(1, len(table) + 1), 0

    table = parquet.read_parquet(name, content)
    with readable(name, "Parquet"):
        table.validate(full=True)
        return Sheet(name, _header(name, table.column_names), read)


def _header_score(row: Row, options: ImportOptions) -> tuple[int, int]:
    """How much a row looks like the header: by names that we know, and then by words rather than numbers."""
    cells = [cell.strip() for cell in row[:MAX_COLUMNS] if cell.strip()]
    familiar = len(familiar_names(cells, options))
    return familiar if familiar > 1 else 0, sum(1 if cell[0].isalpha() else -1 for cell in cells)


def _header(place: str, row: Row) -> Row:
    header = [cell.strip(PADDING) for cell in row]
    header[:1] = [re.sub(r"^[#%] +(?=\w)", "", first) for first in header[:1]]  # as numpy.savetxt writes it
    while header and not header[-1]:
        header.pop()
    if len(header) > MAX_COLUMNS:
        raise StoreError(f"{place} has more than the limit of {MAX_COLUMNS:,} columns; drop those that are not needed")
    return header
