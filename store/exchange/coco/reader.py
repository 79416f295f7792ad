"""COCO's logs, from 2009 to today.

A `.dat` file has a row whenever a run passes a target, and a `.tdat` file at set numbers of evaluations. The third
column of both is the best value so far of COCO's indicator, (f - f_opt)+ plus the sum of the violated constraints.
"""

import math
import posixpath
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from optarena.store.errors import StoreError
from optarena.store.exchange.coco.index import Block, Entry, count_in, number_in, problem_id, read_runs
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.logs import TOLERANCE, Log
from optarena.store.exchange.importing.options import ImportOptions, column_flag
from optarena.store.exchange.importing.source import Source, clean_label

INDICATOR = "coco_indicator"  # the output that keeps the third column of a constrained log
X_DIGITS = 5
# A constraint is logged as one digit: the index of the first of these that it does not exceed, or else 9.
DIGIT_LIMITS = (0, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1)
_OPTIMUM = re.compile(r"F(opt|ref) \(\s*([-+]?[0-9][0-9.]*(?:[eE][-+]?[0-9]{1,2})?)\s*\)")
_TARGET_STEP = 10**0.2  # the coarsest spacing of the targets of a `.dat` file
_FIRST_NOISY_FUNCTION = 101
_SPARSE = (
    "COCO logs a run only when it passes a target, and at set numbers of evaluations. Evaluations to COCO's own "
    "targets are exact; to any other they can be too high. Timings and failed evaluations are unknown."
)
_CONSTRAINED = (
    "COCO logs a constrained run by the sum of its error and its violations. Here a point must be feasible, and the "
    "log can miss such points: its best values and evaluations to target are upper bounds, which favours runs made "
    "here. The cost is the larger of the counts of f and g, where cocopp adds them."
)


class _Row(NamedTuple):
    nfe: int
    ncc: int
    best: float  # of the indicator
    words: list[str]
    line: int
    path: str


def read_coco(source: Source, entries: dict[str, list[Entry]], options: ImportOptions, report: Report) -> list[Log]:
    logs = []
    for stem, own in entries.items():
        paths = [stem + ending for ending in (".dat", ".tdat") if stem + ending in source.files]
        if not paths:
            raise StoreError(f"{own[0].index} has neither {stem}.dat nor {stem}.tdat; import the whole folder")
        files = [read_runs(path, source.files[path](), own, report) for path in paths]
        for entry, *blocks in zip(own, *files, strict=True):
            rows = [row for path, block in zip(paths, blocks, strict=True) for row in _rows(path, block)]
            if not options.ignores_best:
                _require_best(entry, rows, len(paths) == 1, report)
            logs.append(_log(paths[0], entry, blocks[0].header, rows, report))
    report.note(_SPARSE)
    report.run_rules.append("A run is an entry of an .info file. Each function, dimension and instance is a problem.")
    report.assign("solver", ["algId"])
    report.assign("problem", ["suite", "funcId", "DIM", "instance"])
    report.assign("evaluation number", ["f evaluations"])
    return logs


def _rows(path: str, block: Block) -> Iterator[_Row]:
    counts_g, last = "g evaluations" in block.header, 1
    for line, words in block.rows:
        if len(words) < 3:
            raise StoreError(
                f"{path}, row {line}: there are {len(words)} values, and not 3 or more; copy the file again"
            )
        if (nfe := count_in(path, line, words[0])) < last:
            raise StoreError(
                f"{path}, row {line}: a run counts upwards from 1. Check that each starts with a header line"
            )
        last, ncc = nfe, count_in(path, line, words[1]) if counts_g else 0
        yield _Row(nfe, ncc, number_in(path, line, words[2]), words, line, path)


def _require_best(entry: Entry, rows: Sequence[_Row], lacks_a_file: bool, report: Report) -> None:
    """The index gives two digits. Until 2015 it also subtracted the final target, 1e-8."""
    best = min((row.best for row in rows if math.isfinite(row.best)), default=math.nan)
    slack = 0.06 * abs(entry.best) + 1.1e-8
    if not abs(best - entry.best) > slack:
        return
    if lacks_a_file and entry.best < best <= _TARGET_STEP * (entry.best + slack):
        report.note("A .tdat file is missing, so a run's final value is that at the last target which it passed.")
        return
    raise StoreError(
        f"{entry.index} gives the best value {entry.best:g} for instance {entry.instance}, but its rows in "
        f"{rows[0].path} give {best:.3g}. Copy both again. To go by the rows alone, say so with {column_flag('best')}"
    )


def _log(path: str, entry: Entry, header: str, rows: list[_Row], report: Report) -> Log:
    function, dimension = entry.number("funcId"), entry.number("DIM")
    suite = clean_label(entry.keys.get("suite", "")) or ("bbob" if function < _FIRST_NOISY_FUNCTION else "bbob-noisy")
    found = _OPTIMUM.search(header)
    optimum = number_in(path, rows[0].line - 1, found[2]) if found else None
    rows.sort(key=lambda row: row.nfe)
    width = max((len(row.words[4]) for row in rows if _has_digits(row)), default=0)
    if width or any(row.ncc for row in rows):
        if not width or optimum is None or (found and found[1] == "ref"):
            raise StoreError(
                f"{path} does not say which points are feasible, or lacks the optimum; it cannot be compared"
            )
        kept, f, violation = _constrained(rows, optimum)
        report.note(_CONSTRAINED)
        report.assign("objective", ["measured fitness"])
        report.assign("constraint violation", ["single-digit g-values"])
        report.assign("kept as outputs", [f"best noise-free fitness - Fopt + sum g_i+ (as {INDICATOR})"])
    else:
        kept = _improvements(rows)
        f, violation = [row.best for row in kept], []
        report.assign("objective", ["best noise-free fitness - Fopt"])
    nfe, ncc = np.array([row.nfe for row in kept]), np.maximum.accumulate([row.ncc for row in kept])
    columns: dict[str, Any] = {"evaluation": nfe, "f": np.array(f), "g": np.full((len(kept), width), np.nan)}
    columns["x"] = np.array([_point(row, dimension) for row in kept])
    if not np.isnan(columns["x"]).all():
        report.assign("variables", ["x1, x2, …"])
    length, rules = max(entry.evaluations, rows[-1].nfe), {}
    if width:
        columns |= {"violation": np.array(violation), "nfe": nfe, "ncc": ncc, "cost": np.maximum(nfe, ncc)}
        checks = max(row.ncc for row in rows)
        rules = {"nfe": length, "ncc": checks, "cost": max(length, checks), "budget": max(length, checks)}
    is_reference = found is not None and found[1] == "ref"
    if is_reference:  # the optimum is unknown, and the log counts from some other value
        columns["f"] += optimum
    settings = {"settings": entry.keys.get("settings", ""), "comment": entry.comment}
    return Log(
        path, entry.algorithm, problem_id(suite, function, entry.instance, dimension), None, columns, False,
        length=length, dimension=dimension, rules=rules, x_digits=X_DIGITS,
        best_known=None if is_reference else 0.0, is_error=not is_reference, optimum=None if is_reference else optimum,
        outputs={INDICATOR: np.array([row.best for row in kept])} if width else {},
        settings=settings | {"folder": posixpath.dirname(entry.index)},
    )  # fmt: skip


def _improvements(rows: Sequence[_Row]) -> list[_Row]:
    kept = [rows[0]]
    for row in rows[1:]:
        if row.best < kept[-1].best or not math.isfinite(kept[-1].best):
            kept[-1:] = [row] if row.nfe == kept[-1].nfe else [kept[-1], row]
    return kept


def _constrained(rows: Sequence[_Row], optimum: float) -> tuple[list[_Row], list[float], list[float]]:
    """The rows that improve the indicator or the best feasible value, with the error and the violation of each.

    A run's closing row only repeats the best indicator, so its error and violation are unknown.
    """
    kept: list[tuple[_Row, float, float]] = []
    best = best_feasible = math.inf
    for row in rows:
        error, violation = _error_and_violation(row, optimum) if _has_digits(row) else (math.nan, math.nan)
        is_better = violation <= TOLERANCE and error < best_feasible
        if kept and not (is_better or row.best < best):
            continue
        if kept and kept[-1][0].nfe == row.nfe:
            kept.pop()
        kept.append((row, error, violation))
        best, best_feasible = min(best, row.best), error if is_better else best_feasible
    return [own[0] for own in kept], [own[1] for own in kept], [own[2] for own in kept]


def _error_and_violation(row: _Row, optimum: float) -> tuple[float, float]:
    """The digits bound the largest constraint. At the best point so far, the indicator tells more."""
    measured, digit = number_in(row.path, row.line, row.words[3]), int(max(row.words[4]))
    error, rounding = measured - optimum, 1e-9 * abs(measured)
    if digit == 0:
        return row.best if error <= row.best + rounding else error, 0.0
    low, high = math.nextafter(DIGIT_LIMITS[digit - 1], math.inf), (*DIGIT_LIMITS, math.inf)[digit]
    return error, min(max(row.best - max(error, 0), low), high)


def _has_digits(row: _Row) -> bool:
    return len(row.words) > 4 and row.words[4].isascii() and row.words[4].isdigit() and row.words[1].isdigit()


def _point(row: _Row, dimension: int) -> list[float]:
    """Unknown where the row shows another point than the one that its value belongs to."""
    is_own = _has_digits(row) or (len(row.words) > 4 and row.words[3] == row.words[4])
    if len(row.words) < 5 + dimension or not is_own:
        return [math.nan] * dimension
    return [number_in(row.path, row.line, word) for word in row.words[-dimension:]]
