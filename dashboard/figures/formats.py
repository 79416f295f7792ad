"""A table as text: CSV, JSON, Markdown or LaTeX.

A table may say what stands out, in `attrs`: `best` maps a column to the row labels to set in bold, `marks` maps a
column to a significance mark for each row label, and `note` explains both.
"""

import csv
import io
import json
import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from optarena.store.text import duration as finite_duration

T = TypeVar("T")

MISSING = "–"
_WIDEST = 200  # Markdown is padded to this at most, or one long cell would multiply the size of a whole table
DOWNLOADS = {"CSV": ("csv", "csv"), "LaTeX": ("latex", "tex")}  # the form, and the file's ending
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MARKDOWN_SIGNS = re.compile(r"[\\`*|<>\[\]$~&]|(?<![^\W_])_|_(?![^\W_])")
_LATEX_SIGNS = (
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", "\n": " ", "\r": " "}
    | {"–": "--", "—": "---", "−": "$-$", "×": r"$\times$", "·": r"$\cdot$", "±": r"$\pm$", "†": r"\dag{}"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "∞": r"$\infty$", "→": r"$\to$", "…": r"\dots{}"}
    | {"°": r"$^\circ$", "²": "$^2$", "³": "$^3$", "’": "'", "‘": "{`}", "“": "``", "”": "''"}
)
_LATIN = set("ßæÆøØłŁœŒ")
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")
_SMALL_GREEK = "αβγδεζηθικ\N{GREEK SMALL LETTER LAMDA}μνξπρστυφχψω"  # fmt: skip
_LATEX_SIGNS |= {
    letter: "$\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") + "$"
    for letter in _SMALL_GREEK
}


def formatted(table: pd.DataFrame, form: str) -> str:
    """`form` is csv, json, markdown or latex. The first two keep full precision, and the others show six digits."""
    return {"csv": _csv, "json": _json, "markdown": _markdown, "latex": _latex}[form](table)


def number(value: Any, digits: int = 6) -> str:
    """A number for people to read: never "nan" or "inf"."""
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return str(round(value)) if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def percent(share: Any, digits: int = 3) -> str:
    return MISSING if pd.isna(share) else f"{number(100 * share, digits)}%"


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


def duration(seconds: Any) -> str:
    """A time that may be missing or infinite."""
    return number(seconds) if pd.isna(seconds) or math.isinf(seconds) else finite_duration(seconds)


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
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
    if isinstance(value, bool | int | float | str):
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
    rows = (json.dumps(dict(zip(names, _finite(row), strict=True))) for row in _rows(table))
    return "[" + ",\n ".join(rows) + "]"


def _csv(table: pd.DataFrame) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str) and (value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("=")):
            return f"'{value}"  # or a spreadsheet would run it as a formula
        return json.dumps(_finite(value)) if isinstance(value, list | dict) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(cell(str(name)) for name in table.columns)
    writer.writerows(map(cell, row) for row in _rows(table))
    return text.getvalue().removesuffix("\n")


def readable(value: Any) -> str:
    """Any cell as people read it."""
    if isinstance(value, list):
        return f"[{', '.join(map(readable, value))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if value is None or isinstance(value, float) else str(value)


def cells(table: pd.DataFrame, write: Callable[[Any, bool, str], T]) -> list[list[T]]:
    """Each cell as `write(value, is_best, mark)` gives it."""
    best = {(label, name) for name, labels in table.attrs.get("best", {}).items() for label in labels}
    marks = table.attrs.get("marks", {})
    return [
        [
            write(value, (label, name) in best, marks.get(name, {}).get(label, ""))
            for name, value in zip(table.columns, row, strict=True)
        ]
        for label, row in zip(table.index, _rows(table), strict=True)
    ]


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [kind.kind in "iuf" for kind in table.dtypes]


def _markdown(table: pd.DataFrame) -> str:
    def write(value: Any, best: bool = False, mark: str = "") -> str:
        text = " ".join(readable(value).splitlines())
        text = text if isinstance(value, list) else _MARKDOWN_SIGNS.sub(r"\\\g<0>", text)
        return (f"**{text}**" if best else text) + mark

    rows = [[write(name) for name in table.columns], *cells(table, write)]
    widths = [min(max(3, *map(len, column)), _WIDEST) for column in zip(*rows, strict=True)]
    layout = list(zip(widths, numeric_columns(table), strict=True))
    rows.insert(1, ["-" * (width - 1) + (":" if right else "-") for width, right in layout])
    lines = [
        " | ".join(text.rjust(n) if right else text.ljust(n) for text, (n, right) in zip(row, layout, strict=True))
        for row in rows
    ]
    note = table.attrs.get("note")
    return "\n".join(f"| {line} |" for line in lines) + (f"\n\n{write(note)}" if note else "")


@lru_cache(maxsize=4096)
def _latex_text(text: str) -> str:
    """Letters that pdflatex has no glyph for are given by their code point, so that every table compiles."""

    def sign(letter: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", letter))
        if letter in _LATEX_SIGNS or (letter.isascii() and letter.isprintable()) or letter in _LATIN:
            return _LATEX_SIGNS.get(letter, letter)
        if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS and ord(letter) < 0x180:
            return letter
        return " " if letter.isspace() else f"(U+{ord(letter):04X})"

    return "".join(map(sign, text))


def _latex(table: pd.DataFrame) -> str:
    def write(value: Any, best: bool = False, mark: str = "") -> str:
        raised = rf"\rlap{{\textsuperscript{{{_latex_text(mark)}}}}}" if mark else ""
        if isinstance(value, bool) or not isinstance(value, int | float):
            text = _latex_text(readable(value))
            return (rf"\textbf{{{text}}}" if best else text) + raised
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", readable(value)).replace("∞", r"\infty")
        return (rf"$\mathbf{{{text}}}$" if best else f"${text}$") + raised

    def line(row: list[str]) -> str:
        return " & ".join(row) + r" \\"

    body = [line(row) for row in cells(table, write)]
    if "problem" in table and "solver" in table:
        for row in np.flatnonzero(table["problem"] != table["problem"].shift())[1:]:
            body[row] = f"\\addlinespace\n{body[row]}"
    width = len(table.columns)
    note = textwrap.wrap(str(table.attrs.get("note", "")), max(40, 10 * width))
    return "\n".join([
        r"% Needs \usepackage{booktabs}.",
        r"\begin{tabular}{" + "".join("r" if right else "l" for right in numeric_columns(table)) + "}",
        r"\toprule",
        line([write(re.sub(r"(?<=\w)_(?=\w)", " ", str(name))) for name in table.columns]),
        r"\midrule",
        *body,
        r"\bottomrule",
        *(line([rf"\multicolumn{{{width}}}{{l}}{{\footnotesize {_latex_text(words)}}}"]) for words in note),
        r"\end{tabular}",
    ])  # fmt: skip
