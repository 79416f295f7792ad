"""A table as text: CSV, JSON, Markdown or LaTeX.

A table may say what stands out, in `attrs`: `best` maps a column to the row labels to set in bold, `marks` maps a
column to a significance mark for each row label, and `note` explains both. The table `paper` also has
`entries`, which LaTeX stacks.
"""

import csv
import io
import json
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optarena.dashboard.figures import latex
from optarena.dashboard.figures.latex_paper import paper_tabular
from optarena.store.text import TIME_UNITS, time_unit
from optarena.store.text import duration as finite_duration

MISSING = "–"
_WIDEST = 200  # Markdown is padded to this at most, or one long cell would multiply the size of a whole table
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# A negative number, or a cell of `paper` that starts with one. Neither can name a function or another cell.
_NEGATIVE = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?%?( (\de-?\d|[\d .±∞()\[\]/+−≈])+)?", re.ASCII)
_NUMBER_LIST = re.compile(r"\[[\d.e+\-∞–, ]*\]")
_MARKDOWN_SIGNS = re.compile(r"[\\`*|<>\[\]$~&]|(?<![^\W_])_|_(?![^\W_])")

Writer = Callable[[Any], str]


class Cell(NamedTuple):
    text: str
    is_number: bool
    is_best: bool
    mark: str


def formatted(table: pd.DataFrame, form: str, digits: int | None = None) -> str:
    """Write a table under its own column names, as csv, json, markdown or latex.

    Without `digits`, the first two keep full precision, and the others show six.
    """
    writers: dict[str, Writer] = {}
    if digits:
        table, writers = rounded(table, digits), dict.fromkeys(table, partial(readable, digits=digits))
    if form == "markdown":
        return _markdown(table, writers)
    if form == "latex":
        return latex_table(table, [re.sub(r"(?<=\w)_(?=\w)", " ", str(name)) for name in table], writers)
    return _json(table) if form == "json" else csv_text(map(str, table), plain_rows(table))


def rounded(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """Round to significant digits, within lists too. Whole numbers, such as seeds and counts, stay."""

    def short(value: Any) -> Any:
        if isinstance(value, list):
            return [short(item) for item in value]
        if isinstance(value, dict):
            return {key: short(item) for key, item in value.items()}
        return float(f"{value:.{digits}g}") if isinstance(value, float) else value

    table = table.copy()
    for name in table:
        if table[name].dtype.kind == "f":
            table[name] = table[name].map(short)
        elif table[name].dtype == object:
            table[name] = pd.Series([short(_builtin(value)) for value in table[name]], table.index, object)
    return table


def number(value: Any, digits: int = 6) -> str:
    """A number for people to read: never "nan" or "inf"."""
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    text = f"{value + 0.0:.{digits}g}"
    return str(round(value)) if "e+" in text and abs(value) < 1e9 else text


def percent(share: Any, digits: int = 3) -> str:
    return MISSING if pd.isna(share) else f"{number(100 * share, digits)}%"


def probability(chance: float) -> str:
    """Write a chance that a model has estimated, which is never certain."""
    return "over 99%" if chance > 0.99 else percent(chance, 2)


def ratio(share: Any) -> str:
    """A share that may be very small."""
    return number(share, 2) if 0 < share < 1e-5 else percent(share)


def target_error(value: Any, absolute: bool = False) -> str:
    """A relative error as a percentage, and an absolute one as it is."""
    return number(value, 3) if absolute else percent(value)


def error(value: Any, absolute: bool = False) -> str:
    """Like `target_error`, for a measured one."""
    if pd.isna(value) or math.isinf(value):
        return number(value)
    return (
        f"≈ {target_error(0, absolute)}" if abs(value) < (1e-9 if absolute else 1e-6) else target_error(value, absolute)
    )


def duration(seconds: Any, digits: int | None = None) -> str:
    """A time that may be missing or infinite."""
    if pd.isna(seconds) or math.isinf(seconds):
        return number(seconds)
    unit = time_unit(seconds)
    return f"{number(seconds / TIME_UNITS[unit], digits)} {unit}" if digits else finite_duration(seconds)


def plain_rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    """Each row in Python's own types, with None for what is missing."""
    return ([_builtin(value) for value in row] for row in table.itertuples(index=False, name=None))


def _builtin(value: Any) -> Any:
    if type(value) in (str, int, float, bool):  # nearly every cell, so it comes first
        return value if value == value else None
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_builtin(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _builtin(item) for key, item in value.items()}
    if pd.isna(value):
        return None
    if isinstance(value, bool | int | float | str | datetime):
        return value
    return float(value) if hasattr(value, "as_integer_ratio") else str(value)


def _finite(value: Any) -> Any:
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and math.isinf(value) else value


def _json(table: pd.DataFrame) -> str:
    names = [str(name) for name in table.columns]
    rows = (json.dumps(dict(zip(names, _finite(row), strict=True)), default=str) for row in plain_rows(table))
    return "[" + ",\n ".join(rows) + "]"


def csv_text(headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str) and (value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("=")):
            return value if _NEGATIVE.fullmatch(value) else f"'{value}"  # or a spreadsheet would run it as a formula
        return json.dumps(_finite(value), default=str) if isinstance(value, list | dict) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, headings))
    writer.writerows(map(cell, row) for row in rows)
    return text.getvalue().removesuffix("\n")


def readable(value: Any, digits: int = 6) -> str:
    """Any cell as people read it."""
    if isinstance(value, list):
        return f"[{', '.join(readable(item, digits) for item in value)}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, digits) if value is None or isinstance(value, float) else str(value)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def cells(table: pd.DataFrame, writers: Mapping[str, Writer]) -> list[list[Cell]]:
    """Write each cell for people, by its column's writer if that has one."""
    best = {(label, name) for name, labels in table.attrs.get("best", {}).items() for label in labels}
    marks = table.attrs.get("marks", {})
    return [
        [
            Cell(
                MISSING if value is None else writers.get(name, readable)(value),
                is_number(value),
                (label, name) in best,
                marks.get(name, {}).get(label, ""),
            )
            for name, value in zip(table.columns, row, strict=True)
        ]
        for label, row in zip(table.index, plain_rows(table), strict=True)
    ]


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [kind.kind in "iuf" for kind in table.dtypes]


def _markdown(table: pd.DataFrame, writers: Mapping[str, Writer]) -> str:
    def escaped(text: str) -> str:
        text = " ".join(text.splitlines())
        return text if _NUMBER_LIST.fullmatch(text) else _MARKDOWN_SIGNS.sub(r"\\\g<0>", text)

    def write(cell: Cell) -> str:
        return (f"**{escaped(cell.text)}**" if cell.is_best else escaped(cell.text)) + cell.mark

    rows = [[escaped(str(name)) for name in table], *([write(cell) for cell in row] for row in cells(table, writers))]
    widths = [min(max(3, *map(len, column)), _WIDEST) for column in zip(*rows, strict=True)]
    layout = list(zip(widths, numeric_columns(table), strict=True))
    rows.insert(1, ["-" * (width - 1) + (":" if right else "-") for width, right in layout])
    lines = [
        " | ".join(text.rjust(n) if right else text.ljust(n) for text, (n, right) in zip(row, layout, strict=True))
        for row in rows
    ]
    note = table.attrs.get("note")
    return "\n".join(f"| {line} |" for line in lines) + (f"\n\n{escaped(note)}" if note else "")


def latex_table(table: pd.DataFrame, headings: Sequence[str], writers: Mapping[str, Writer]) -> str:
    if "entries" in table.attrs:
        return paper_tabular(table, headings)

    def write(cell: Cell) -> str:
        raised = rf"\rlap{{\textsuperscript{{{latex.escaped(cell.mark)}}}}}" if cell.mark else ""
        return (latex.quantity if cell.is_number else latex.words)(cell.text, cell.is_best) + raised

    body = [latex.row([write(cell) for cell in row]) for row in cells(table, writers)]
    if "problem" in table and "solver" in table:
        for row in np.flatnonzero(table["problem"] != table["problem"].shift())[1:]:
            body[row] = f"\\addlinespace\n{body[row]}"
    width = len(table.columns)
    note = textwrap.wrap(str(table.attrs.get("note", "")), max(40, 10 * width))
    return "\n".join([
        latex.PREAMBLE,
        r"\begin{tabular}{" + "".join("r" if right else "l" for right in numeric_columns(table)) + "}",
        r"\toprule",
        latex.row([latex.escaped(heading) for heading in headings]),
        r"\midrule",
        *body,
        r"\bottomrule",
        *(latex.row([rf"\multicolumn{{{width}}}{{l}}{{\footnotesize {latex.escaped(words)}}}"]) for words in note),
        r"\end{tabular}",
    ])  # fmt: skip
