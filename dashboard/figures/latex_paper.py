"""The table `paper` as LaTeX, laid out for one column of a two-column paper.

All its text is 8 pt, so it has no superscripts. Widths are estimated for Computer Modern, which is wider than Times.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from optarena.dashboard.figures import latex
from optarena.store.measures.paper import Entry

_COLUMN, _PAGE = 229.0, 468.0  # points: the narrowest usual column and text, those of `article` with `twocolumn`
_MARGIN = 4.0  # that wider gaps leave, for errors of the estimate
_LEAST_GAP, _LABELLED_GAP, _WIDEST_GAP = 2.6, 5.0, 12.0
_LEAST_HEAD_WIDTH, _LEAST_NOTE_WIDTH = 36.0, 110.0
_NOTE_SHARE = 0.88  # of the table's width; in a narrower font, a wider note would stretch the last column
_WIDEST_CELL = 43.0  # of five in a column
_BOLD = 1.153
_THIN_SPACE = 1.5
_WIDTHS = {
    letter: width
    for letters, width in {
        "il.,:;'![]|": 2.37, " -fj": 2.85, "()Irst": 3.4, "cez": 3.8, '0123456789/*"?$_{}\\^~–ago': 4.25,
        "JSbdhknpquvxy": 4.75, "BCEFLPTZw": 6.15, "ADGHKNOQRUVXY+−±≈=<>&": 6.62, "m#%": 7.1, "MW@∞": 8.7,
    }.items()
    for letter in letters
}  # fmt: skip
_BREAKS = re.compile(r"(?<=[-_/ ,=])(?! )|(?=[(\[])")


class _Line(NamedTuple):
    text: str
    is_bold: bool = False
    mark: str = ""

    @property
    def width(self) -> float:
        return _width(self.text, self.is_bold) + (_THIN_SPACE + _width(self.mark) if self.mark else 0)

    @property
    def source(self) -> str:
        return r"\,".join(filter(None, [latex.words(self.text, self.is_bold), latex.escaped(self.mark)]))


def paper_tabular(table: pd.DataFrame, headings: Sequence[str]) -> str:
    """Write it in the least width that it can take: a column if possible, and else that of the page."""
    labels, solvers = table.iloc[:, 0].tolist(), list(table.columns[1:])
    stacks = [
        [_stack(entry, place in table.attrs["best"][name]) for place, entry in enumerate(table.attrs["entries"][name])]
        for name in solvers
    ]
    numbers = [max(line.width for stack in own for line in stack) for own in stacks]
    label_width = max(map(_width, [headings[0], *labels]))
    for room in (_COLUMN, _PAGE):
        heads, widths = _heads(headings[1:], numbers, room - _LEAST_GAP * (len(solvers) - 1))
        if sum(widths) + _LEAST_GAP * (len(solvers) - 1) <= room:
            break
    # Where there is no room for a column of names, each gets a line of its own above its numbers.
    is_beside = not solvers or label_width + sum(widths) + _LABELLED_GAP * len(solvers) <= room
    widths = [label_width, *widths] if is_beside else widths
    gaps = len(widths) - 1
    gap = min(max((room - _MARGIN - sum(widths)) / max(gaps, 1), _LEAST_GAP), _WIDEST_GAP)
    width = sum(widths) + gap * gaps

    def across(text: str, least: float = 0.0) -> str:
        size = max(_NOTE_SHARE * width, least)
        return rf"\multicolumn{{{len(widths)}}}{{@{{}}p{{{size:.0f}pt}}@{{}}}}{{\raggedright {text}}}\tabularnewline"

    body = []
    for place, label in enumerate(labels):
        if place:
            body.append(r"\midrule" if place == len(labels) - table.attrs["totals"] else r"\addlinespace[2pt]")
        cells = [[line.source for line in own[place]] for own in stacks]
        if is_beside:
            cells.insert(0, [latex.escaped(label)])
        else:
            body.append(across(rf"\itshape {latex.escaped(' '.join(_wrapped(label, _NOTE_SHARE * width)))}"))
        height = max(map(len, cells))
        body += [latex.row([cell[line] if line < len(cell) else "" for cell in cells]) for line in range(height)]
    where = "one column" if width <= _COLUMN + 0.5 else "a table* across both columns, or fewer solvers"
    return "\n".join([
        f"{latex.PREAMBLE} It is about {width:.0f} pt wide: for {where}.",
        rf"{{\fontsize{{8}}{{9.5}}\selectfont\setlength{{\tabcolsep}}{{{math.floor(5 * gap) / 10}pt}}%",
        r"\begin{tabular}{@{}" + ("l" if is_beside else "") + "c" * len(solvers) + "@{}}",
        r"\toprule",
        latex.row([latex.escaped(headings[0]), *heads] if is_beside else heads),
        r"\midrule",
        *body,
        r"\bottomrule\addlinespace[2pt]",
        across(_note(table.attrs["note"]), _LEAST_NOTE_WIDTH),
        r"\end{tabular}}%",
    ])  # fmt: skip


def _stack(entry: Entry, is_best: bool) -> list[_Line]:
    """The lines of a cell. The mark follows the spread, or else a value that leaves room for it."""
    lines = [_Line(re.sub(r"^-", "−", entry.value), is_best)]
    lines += [_Line(text.replace(" ", "")) for text in (entry.spread, entry.feasible) if text]
    if not entry.mark:
        return lines
    if not entry.spread and lines[0]._replace(mark=entry.mark).width <= _WIDEST_CELL:
        return [lines[0]._replace(mark=entry.mark), *lines[1:]]
    second, *rest = lines[1:] or [_Line("")]
    return [lines[0], second._replace(mark=entry.mark), *rest]


def _heads(names: Sequence[str], numbers: Sequence[float], room: float) -> tuple[list[str], list[float]]:
    """Each solver's heading and its column's width. The longest names are wrapped until the columns fit."""
    whole, limit = [_width(name) for name in names], room
    while limit > _LEAST_HEAD_WIDTH and np.maximum(numbers, np.minimum(whole, limit)).sum() > room:
        limit -= 1
    lines = [_wrapped(name, max(limit, own)) for name, own in zip(names, numbers, strict=True)]
    heads = [
        r"\shortstack{" + r"\\".join(map(latex.escaped, own)) + "}" if len(own) > 1 else latex.escaped("".join(own))
        for own in lines
    ]
    return heads, [max(number, *map(_width, own)) for own, number in zip(lines, numbers, strict=True)]


def _wrapped(text: str, width: float) -> list[str]:
    """Break text at punctuation, and within a word only where that alone is too wide."""
    lines = [""]
    for word in _BREAKS.split(text):
        for piece in [word] if _width(word.strip()) <= width else word:
            if lines[-1] and _width((lines[-1] + piece).strip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def _note(note: str) -> str:
    """Let the reference's name break if it is too long for a line, and keep each mark with its meaning."""
    words = latex.escaped(" ".join(" ".join(_wrapped(word, _LEAST_NOTE_WIDTH)) for word in note.split()))
    return re.sub(r"(?<= )(\+|\$-\$|\$\\approx\$) ", r"\1~", words)


def _width(text: str, is_bold: bool = False) -> float:
    def of(letter: str) -> float:
        if letter in _WIDTHS:
            return _WIDTHS[letter] * (_BOLD if is_bold and letter != "−" else 1)
        return 42.0 if latex.escaped(letter).startswith("(U+") else 8.7

    return sum(map(of, text))
