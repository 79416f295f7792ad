"""The rows below a header as columns of trimmed text. Arrow reads them, whichever kind of file they came from."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.source import readable

MAX_CELLS = 500_000_000
PADDING = " \t\r\n\0\x1a\xa0\u200b\u202f\u3000\ufeff"

Row = list[str]
Numbers = NDArray[np.int64]  # of rows, as a spreadsheet shows them
Body = tuple[list[pa.ChunkedArray], Numbers, int]  # the last is how often the header came again


def read_text(place: str, header: Row, text: bytes, separator: str, skipped: int, width: int) -> Body:
    """Read UTF-8 below its first `skipped` rows. A row may fill `width` cells; those beyond the header are dropped."""
    _require_cells(place, width * max(text.count(b"\n"), text.count(b"\r")))
    columns, ragged = _parse(place, _with_checked_quotes(place, text, separator), separator, width)
    numbers = np.delete(np.arange(len(columns[0]) + len(ragged) + 1), [0, *ragged])
    with readable(place, "a table"):
        rows = zip(ragged, csv.reader(ragged.values(), delimiter=separator), strict=True)
        rest, others = _fitted(place, header, rows, skipped, width)
    if len(others):
        order = np.argsort(numbers := np.concatenate([numbers, others]))
        columns = [pa.chunked_array(a.chunks + b.chunks).take(order) for a, b in zip(columns, rest, strict=False)]
        numbers = numbers[order]
    start = np.searchsorted(numbers, skipped, "right")
    columns = [column[start:] for column in columns[: len(header)]]
    return _body(header, columns, numbers[start:])


def read_rows(place: str, header: Row, rows: Iterable[Row], skipped: int, width: int) -> Body:
    """Read rows that are already split into cells, as `read_text` reads text."""
    return _body(header, *_fitted(place, header, enumerate(rows, 1), skipped, width))


def is_filled(row: Sequence[str]) -> bool:
    return bool("".join(row).strip(PADDING))


def _parse(place: str, text: bytes, separator: str, width: int) -> tuple[list[pa.ChunkedArray], dict[int, str]]:
    """Give the columns of the rows that have `width` cells, and the text of the other rows by their number."""

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names, ragged = list(map(str, range(width))), dict[int, str]()
    with readable(place, "a table"):
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    return columns, ragged


def _with_checked_quotes(place: str, text: bytes, separator: str) -> bytes:
    """Drop spaces before an opening quote, and refuse one that stays open: Arrow would join the rows after it."""
    inner = rb"[^\r\n%b]" % separator.encode()
    text = re.sub(rb' (?<!%b ) *+"' % inner, b'"', text) if b' "' in text else text
    sound = re.match(rb'(?:[^"]++|(?<=%b)"|"(?:[^"]++|"")*+"(?!%b))*+' % (inner, inner), text)
    if sound and sound.end() < len(text):
        row = len(text[: sound.end() + 1].splitlines())
        raise StoreError(f"{place}, row {row}: a quote is not closed at the end of its cell; check the quotes")
    return text


def _fitted(
    place: str, header: Row, rows: Iterable[tuple[int, Row]], skipped: int, width: int
) -> tuple[list[pa.ChunkedArray], Numbers]:
    """Cut numbered rows to the header's length. They are kept as text, which takes far less memory than lists."""
    numbers, text = [], io.BytesIO()
    writer = csv.writer(codecs.getwriter("utf-8")(text))
    for number, row in rows:
        if number <= skipped or not is_filled(row) or (len(row) < len(header) and row[0].startswith(("#", "```"))):
            continue
        if len(row) < len(header) or is_filled(row[width:]):
            raise StoreError(
                f"{place}, row {number}: there are {len(row)} cells, but the header has {len(header)} columns. "
                "Give each row a cell for every column, and put quotes around a cell that holds the separator"
            )
        writer.writerow(row[: len(header)])
        numbers.append(number)
        _require_cells(place, len(numbers) * len(header))
    columns, _ = _parse(place, text.getvalue() or b"\n", ",", len(header))
    return [column[: len(numbers)] for column in columns], np.array(numbers, np.int64)


def _body(header: Row, columns: list[pa.ChunkedArray], numbers: Numbers) -> Body:
    """Trim the cells. Drop rows of bare separators, and the header where files were joined end to end."""
    for at, column in enumerate(columns):
        columns[at] = pc.utf8_trim(column, PADDING)  # in place, so that only one column is ever held twice
    names = [[name] if at else [name, f"# {name}", f"% {name}"] for at, name in enumerate(header)]
    empty = reduce(pc.and_, (pc.equal(column, "") for column in columns))
    repeated = reduce(pc.and_, (pc.is_in(column, pa.array(own)) for column, own in zip(columns, names, strict=True)))
    kept = ~pc.or_(empty, repeated).to_numpy()
    columns = columns if kept.all() else [column.filter(kept) for column in columns]
    return columns, numbers[kept], pc.sum(repeated, min_count=0).as_py()


def _require_cells(place: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise StoreError(f"{place} has more than the limit of {MAX_CELLS:,} cells; import it in parts")
