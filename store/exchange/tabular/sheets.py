"""Tables as people save them, in CSV, Excel or Parquet, brought to one shape: a header and columns of text."""

import csv
import io
import re
import warnings
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from optarena.store.errors import StoreError, not_found
from optarena.store.exchange.importing import parquet
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.source import archive, is_zip, readable, text_of
from optarena.store.exchange.tabular.roles import familiar_names
from optarena.store.exchange.tabular.spaced import find_header, spaced_rows

MAX_CELLS = 500_000_000
MAX_COLUMNS = 5_000
HEAD_ROWS = 50  # the header is among these
SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet")
_SEPARATORS = "\t;,|"
_CELLS_A_CHUNK = 200_000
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
_EXCEL_ROWS, _EXCEL_COLUMNS = 2**20, 2**14
_PADDING = " \t\r\n\0\x1a\xa0\u200b\u202f\u3000\ufeff"
# openpyxl reads such a cell as empty, which would pass for a failed evaluation.
_UNCOMPUTED = re.compile(rb'<c r="([A-Z]+\d+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

Row = list[str]
Body = tuple[list[pa.ChunkedArray], NDArray[np.int64], int]


@dataclass(frozen=True)
class Sheet:
    """`read` gives the trimmed cells below the header by column, each row's number as a spreadsheet shows it, and
    how often the header came again.
    """

    place: str
    header: Row
    read: Callable[[], Body]
    separator: str = ""
    title: str = ""  # of a workbook's sheet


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
    def split(separator: str, text: bytes, strict: bool) -> Iterator[Row]:
        return csv.reader(text_of(text), delimiter=separator, skipinitialspace=True, strict=strict)

    def rows(separator: str) -> Iterator[Row]:
        number = 0
        try:
            for row in split(separator, content, strict=True):
                number += 1
                yield row
        except csv.Error as error:
            raise StoreError(f"{name}, row {number + 1}: {error}; check the quotes in this row") from None

    start = content[:1_000_000]
    _require_text(name, start)
    candidates = []
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            head = list(islice(split(separator, start, strict=False), HEAD_ROWS))
            candidates += [
                (_header_score(row, options), -at, separator, row) for at, row in enumerate(head) if _filled(row)
            ]
    if not candidates:
        if text_of(start).read(1000).strip():
            raise StoreError(f"{name} has no header row; check its quotes, and that it is a table")
        return []
    _, above, separator, row = max(candidates, key=lambda candidate: candidate[:2])
    header = _header(name, row)
    with suppress(csv.Error):
        below = islice(split(separator, start, strict=False), -above + 1, HEAD_ROWS + 1)
        first = next((own for own in below if _filled(own) and not own[0].lstrip().startswith(("#", "%"))), row)
        is_separated = (
            len(header) > 1 and len(first) >= len(header) and (separator != "\t" or not _filled(first[len(row) :]))
        )
        if not is_separated and (sheet := _spaced_sheet(name, content, options)):
            return [sheet]

    def read() -> Body:
        plain = _plain_body(name, content, header, separator, -above + 1, len(row))
        return plain or _collect(name, header, rows(separator), -above + 1, len(row))

    return [Sheet(name, header, read, separator)]


def _plain_body(name: str, content: bytes, header: Row, separator: str, skipped: int, width: int) -> Body | None:
    """Arrow is several times faster, and reads the same from UTF-8 without quotes whose rows are equally long."""
    if b'"' in content or b"\0" in content:
        return None
    _require_cells(name, content.count(separator.encode()))
    names, chunks = list(map(str, range(width))), []
    try:
        for batch in pyarrow.csv.open_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(use_threads=False, skip_rows=skipped, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ):
            chunks.append([pc.utf8_trim(column, _PADDING) for column in batch.columns[: len(header)]])
    except pa.ArrowInvalid:
        return None
    return _body(header, chunks, np.arange(sum(len(chunk[0]) for chunk in chunks)) + skipped + 1) if chunks else None


def _spaced_sheet(name: str, content: bytes, options: ImportOptions) -> Sheet | None:
    head = list(islice(text_of(content[:1_000_000]), _SPACED_HEAD_ROWS))
    if not (found := find_header(head, lambda names: len(familiar_names(names, options)))):
        return None
    above, header = found[0], _header(name, found[1])
    return Sheet(
        name, header, lambda: _collect(name, header, spaced_rows(text_of(content), header), above + 1, len(header)), " "
    )


def _require_text(name: str, start: bytes) -> None:
    text = text_of(start).read(1000)
    kind = next((kind for magic, kind in _OTHER_KINDS.items() if start.startswith(magic)), None)
    kind = kind or next((kind for pattern, kind in _OTHER_TEXTS.items() if re.match(pattern, text.lstrip())), None)
    # Without a BOM, UTF-16 is known by a zero at its start, and then about every second byte is one.
    is_no_utf_16 = b"\0" in start[:2] and 4 * start[:100].count(0) < len(start[:100])
    if kind is None and (
        is_no_utf_16 or len(re.findall(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0"))) > len(text) / 50 + 1
    ):
        kind = "not text, but a binary file"
    if kind:
        raise StoreError(
            f"{name} is {kind}, which cannot be imported. Save its results as CSV, a row for each evaluation"
        )


def _excel_sheets(name: str, content: bytes, options: ImportOptions) -> list[Sheet]:
    import openpyxl  # slow to load, and seldom needed

    def rows(page: Any, width: int = 0) -> Iterator[Row]:
        page.reset_dimensions()  # some writers state them wrongly
        with readable(name, "an Excel workbook"):
            for row in islice(page.iter_rows(values_only=True), _EXCEL_ROWS):
                yield ["" if cell is None else str(cell) for cell in row] + [""] * (width - len(row))

    def read(page: Any, place: str, header: Row, skipped: int) -> Body:
        for part in parts:
            if part.startswith("xl/worksheets/") and (cell := _UNCOMPUTED.search(parts[part]())):
                raise StoreError(
                    f"{name}: the formula in cell {cell[1].decode()} was saved without its value. "
                    "Open the workbook in a spreadsheet program, and save it again"
                )
        return _collect(place, header, rows(page, len(header)), skipped, _EXCEL_COLUMNS)

    parts = archive(name, content)
    with readable(name, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
        pages = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    if options.sheet is not None:
        titles = [page.title for page in pages]
        pages = [page for page in pages if page.title.strip().casefold() == options.sheet.strip().casefold()]
        if not pages:
            raise StoreError(f"{name}: {not_found('sheet', options.sheet, titles)}")
    sheets = []
    for page in pages:
        if head := [(at, row) for at, row in enumerate(islice(rows(page), HEAD_ROWS)) if _filled(row)]:
            at, row = max(head, key=lambda entry: _header_score(entry[1], options))
            place = f"{name}, sheet '{page.title}'"
            header = _header(place, row)
            sheets.append(Sheet(place, header, partial(read, page, place, header, at + 1), title=page.title))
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


def _filled(row: Sequence[str]) -> bool:
    return bool("".join(row).strip(_PADDING))


def _header(place: str, row: Row) -> Row:
    header = [cell.strip(_PADDING) for cell in row]
    header[:1] = [re.sub(r"^[#%] +(?=\w)", "", first) for first in header[:1]]  # as numpy.savetxt writes it
    while header and not header[-1]:
        header.pop()
    if len(header) > MAX_COLUMNS:
        raise StoreError(f"{place} has more than the limit of {MAX_COLUMNS:,} columns; drop those that are not needed")
    return header


def _collect(place: str, header: Row, rows: Iterator[Row], skipped: int, most_cells: int) -> Body:
    """Up to `most_cells`, cells beyond the header are in columns without a name, and are dropped.

    Only a chunk of cells is held as Python objects at a time, which keeps memory near the size of the file.
    """
    width, chunks, cells, numbers = len(header), [], list[str](), array("q")

    def flush() -> None:
        strings = pc.utf8_trim(pa.array(cells, pa.string()), _PADDING)
        chunks.append([strings.take(np.arange(at, len(cells), width)) for at in range(width)])
        cells.clear()
        _require_cells(place, len(numbers) * width)

    for number, row in enumerate(islice(rows, skipped, None), skipped + 1):
        if len(row) != width:
            if not _filled(row) or (len(row) < width and row[0].startswith(("#", "```"))):
                continue
            if len(row) < width or _filled(row[most_cells:]):
                raise StoreError(
                    f"{place}, row {number}: there are {len(row)} cells, but the header has {width} columns. "
                    "Give each row a cell for every column, and put quotes around a cell that holds the separator"
                )
        cells.extend(row[:width])
        numbers.append(number)
        if len(cells) >= _CELLS_A_CHUNK:
            flush()
    flush()
    return _body(header, chunks, np.array(numbers, np.int64))


def _body(header: Row, chunks: Sequence[Sequence[pa.Array]], numbers: NDArray[np.int64]) -> Body:
    columns = [pa.chunked_array(pieces) for pieces in zip(*chunks, strict=True)]
    # Rows of bare separators go, and so does the header where files were joined end to end.
    empty = reduce(pc.and_, (pc.equal(column, "") for column in columns))
    repeated = reduce(
        pc.and_, (_is_name(column, name, at) for at, (column, name) in enumerate(zip(columns, header, strict=True)))
    )
    kept = ~pc.or_(empty, repeated).to_numpy()
    columns = columns if kept.all() else [column.filter(kept) for column in columns]
    return columns, numbers[kept], pc.sum(repeated, min_count=0).as_py()


def _is_name(column: pa.ChunkedArray, name: str, position: int) -> pa.ChunkedArray:
    return pc.is_in(column, pa.array([name, f"# {name}", f"% {name}"])) if position == 0 else pc.equal(column, name)


def _require_cells(place: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise StoreError(f"{place} has more than the limit of {MAX_CELLS:,} cells; import it in parts")
