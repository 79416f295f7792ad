"""The rows below a header, as columns of trimmed text."""

import csv
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.source import readable

MAX_CELLS = 500_000_000
PADDING = " \t\r\n\0\x1a\xa0\u200b\u202f\u3000\ufeff"
_CELLS_A_CHUNK = 200_000

Row = list[str]
Columns = list[pa.ChunkedArray]
Numbers = NDArray[np.int64]  # of rows, as a spreadsheet shows them
Body = tuple[Columns, Numbers, int]  # the last is how often the header came again


def read_text(place: str, header: Row, text: bytes, separator: str, skipped: int, width: int, usual: int) -> Body:
    """Read UTF-8 below its first `skipped` rows. A row may fill `width` cells; those beyond the header are dropped.

    Arrow takes the rows that have the `usual` number of cells, and the others are fitted in between.
    """

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names, ragged = list(map(str, range(usual))), dict[int, str]()
    _require_cells(place, usual * (text.count(b"\n") or text.count(b"\r")))
    with readable(place, "a table"):
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(_with_checked_quotes(place, text, separator) if b'"' in text else text),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
        rows = zip(ragged, csv.reader(ragged.values(), delimiter=separator), strict=True)
        rest, others = _collect(place, len(header), rows, skipped, width)
    if any(pc.any(pc.not_equal(pc.utf8_trim(column, PADDING), "")).as_py() for column in columns[width:]):
        return read_text(place, header, text, separator, skipped, width, width)  # which finds and names that row
    numbers = np.delete(np.arange(len(columns[0]) + len(ragged) + 1), [0, *ragged])
    if len(others):
        order = np.argsort(numbers := np.concatenate([numbers, others]))
        columns = [pa.chunked_array(a.chunks + b.chunks).take(order) for a, b in zip(columns, rest, strict=False)]
        numbers = numbers[order]
    start = np.searchsorted(numbers, skipped, "right")
    columns = [column[start:] for column in columns[: len(header)]]
    return _body(header, columns, numbers[start:])


def read_rows(place: str, header: Row, rows: Iterable[Row], skipped: int, width: int) -> Body:
    """Read rows that are already split into cells, as `read_text` reads text."""
    return _body(header, *_collect(place, len(header), enumerate(rows, 1), skipped, width))


def is_filled(row: Sequence[str]) -> bool:
    return bool("".join(row).strip(PADDING))


def _with_checked_quotes(place: str, text: bytes, separator: str) -> bytes:
    """Drop spaces before an opening quote, and refuse one that stays open: Arrow would join the rows after it."""
    inner = rb"[^\r\n%b]" % separator.encode()
    text = re.sub(rb' (?<!%b ) *+"' % inner, b'"', text) if b' "' in text else text
    sound = re.match(rb'(?:[^"]++|(?<=%b)"|"(?:[^"]++|"")*+"(?!%b))*+' % (inner, inner), text)
    if sound and sound.end() < len(text):
        row = len(text[: sound.end() + 1].splitlines())
        raise StoreError(f"{place}, row {row}: a quote is not closed at the end of its cell; check the quotes")
    return text


def _collect(
    place: str, length: int, rows: Iterable[tuple[int, Row]], skipped: int, width: int
) -> tuple[Columns, Numbers]:
    """Cut numbered rows to the header's `length`. Only a chunk of cells is held as Python objects at a time."""
    chunks, cells, numbers = [], list[str](), list[int]()

    def flush() -> None:
        strings = pa.array(cells, pa.string())
        chunks.append([strings.take(np.arange(at, len(cells), length)) for at in range(length)])
        cells.clear()
        _require_cells(place, len(numbers) * length)

    for number, row in rows:
        if number <= skipped:
            continue
        if len(row) < length or (len(row) > width and is_filled(row[width:])):
            if not is_filled(row) or (len(row) < length and row[0].startswith(("#", "```"))):
                continue
            raise StoreError(
                f"{place}, row {number}: there are {len(row)} cells, but the header has {length} columns. "
                "Give each row a cell for every column, and put quotes around a cell that holds the separator"
            )
        cells.extend(row[:length])
        numbers.append(number)
        if len(cells) >= _CELLS_A_CHUNK:
            flush()
    flush()
    return [pa.chunked_array(pieces) for pieces in zip(*chunks, strict=True)], np.array(numbers, np.int64)


def _body(header: Row, columns: Columns, numbers: Numbers) -> Body:
    """Trim the cells. Drop rows of bare separators, and the header where files were joined end to end."""
    empty, repeated = np.full((2, len(numbers)), True)
    for at, name in enumerate(header):
        columns[at] = pc.utf8_trim(columns[at], PADDING)  # in place, so that only one column is held twice
        if empty.any() or repeated.any():
            empty &= pc.equal(columns[at], "").to_numpy()
            repeated &= pc.is_in(columns[at], pa.array([name] if at else [name, f"# {name}", f"% {name}"])).to_numpy()
    kept = ~(empty | repeated)
    return columns if kept.all() else [column.filter(kept) for column in columns], numbers[kept], int(repeated.sum())


def _require_cells(place: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise StoreError(f"{place} has more than the limit of {MAX_CELLS:,} cells; import it in parts")
