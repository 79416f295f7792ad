"""IOHprofiler's older format, with `.info` files in place of JSON."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optarena.store.decoding import decode
from optarena.store.errors import StoreError
from optarena.store.exchange.coco.index import Block, Entry, count_in, number_in, problem_id, read_runs
from optarena.store.exchange.importing.evidence import StatedBest
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.logs import Log
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.source import Source, clean_label, shown
from optarena.store.exchange.ioh.reader import is_bbob, labelled
from optarena.store.exchange.ioh.rows import Columns, read_columns

_ENDINGS = (".cdat", ".dat", ".tdat", ".idat")  # the first has every evaluation, and the second every improvement
_VALUE, _BEST, _SHIFTED = "current f(x)", "best-so-far f(x)", "current af(x)+b"
_DESCRIBES_THE_PROBLEM = ("suite", "funcid", "funcname", "dim", "maximization", "algid", "dynamicattribute")


def is_legacy_ioh(source: Source, entries: dict[str, list[Entry]]) -> bool:
    """COCO starts a data file with `%`."""
    path = _data_file(source, next(iter(entries)))
    return not decode(source.files[path]()[:1000]).lstrip().startswith("%")


def read_legacy_ioh(
    source: Source, entries: dict[str, list[Entry]], options: ImportOptions, report: Report
) -> list[Log]:
    logs = []
    for stem, own in entries.items():
        path = _data_file(source, stem)
        for entry, block in zip(own, read_runs(path, source.files[path](), own, report), strict=True):
            logs.append(_log(path, entry, _columns(path, block), options, report))
    report.run_rules.append("A run is an entry of an .info file.")
    report.assign("solver", ["algId"])
    report.assign("problem", ["funcName or funcId", "DIM"])
    return labelled(source, logs, options)


def _data_file(source: Source, stem: str) -> str:
    return next(stem + ending for ending in _ENDINGS if source.files.get(stem + ending))


def _columns(path: str, block: Block) -> Columns:
    names = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', block.header)]
    rows: dict[int, list[float]] = {}  # the logger may write the last evaluation twice
    last = 1
    for line, words in block.rows:
        if len(words) != len(names) or len(names) < 2:
            raise StoreError(f"{path}, row {line}: there are {len(words)} values for {len(names)} columns")
        if (count := count_in(path, line, words[0])) < last:
            raise StoreError(
                f"{path}, row {line}: a run counts upwards from 1. Check that each starts with a header line"
            )
        last = count
        rows.setdefault(count, [np.nan if word == "None" else number_in(path, line, word) for word in words])
    if len(set(names)) < len(names):
        raise StoreError(f"{path}: the header {shown(block.header)} has a name twice; rename one")
    return dict(zip(names, np.array(list(rows.values())).T, strict=True))


def _log(path: str, entry: Entry, block: Columns, options: ImportOptions, report: Report) -> Log:
    suite, function = clean_label(entry.keys.get("suite", "")), clean_label(entry.keys.get("funcid", ""))
    name, dimension = clean_label(entry.keys.get("funcname", "")), entry.number("DIM")
    counter, value, *_ = block
    maximize = _direction(entry, block.get(_BEST, block[value])) if options.maximize is None else options.maximize
    columns, outputs = read_columns(path, block, counter, value, options, report)
    # The index states the best of either the raw or the transformed values, with six digits or six decimals.
    rounding = 1e-5 * abs(entry.best) + 1e-6
    is_shifted = _SHIFTED in block and (np.abs(block[_SHIFTED] - entry.best) <= rounding).any()
    checks_best = np.isfinite(entry.best) and not options.ignores_best and not is_shifted and value == _VALUE
    log = Log(
        path, entry.algorithm, name or f"{suite} f{function}".strip(), None, columns, maximize,
        length=entry.evaluations, dimension=dimension, outputs=outputs,
        stated_best=StatedBest(entry.best, rounding, entry.index) if checks_best else None,
        may_hide_constraints="violation" not in columns,
        settings={key: text for key, text in entry.keys.items() if key not in _DESCRIBES_THE_PROBLEM},
    )  # fmt: skip
    number = int(function) if re.fullmatch(r"[0-9]{1,2}", function) else 0
    if options.problem is None and (
        is_bbob(number, name.replace("_", "")) or (suite.lower() == "bbob" and 1 <= number <= 24)
    ):
        return _on_coco_problem(log, problem_id("bbob", number, entry.instance, dimension), block, value)
    return log


def _on_coco_problem(log: Log, label: str, block: Columns, value: str) -> Log:
    """The transformed value is the raw one plus the optimum, which in BBOB has two decimals. Else it stays apart."""
    if _SHIFTED not in block or "violation" in log.columns or log.maximize or not np.isfinite(block[value]).any():
        return log
    at = np.nanargmin(np.abs(block[value]))
    if not (optimum := round(float(block[_SHIFTED][at] - block[value][at]), 2)) or not np.isfinite(optimum):
        return log
    is_precise = abs(block[value][at]) < 1000
    return replace(
        log, problem=label, best_known=0.0, is_error=True, optimum=optimum if is_precise else None,
        may_hide_constraints=False,
    )  # fmt: skip


def _direction(entry: Entry, best: NDArray[np.float64]) -> bool | None:
    """As stated, or else as the column of best values moves. The first versions knew only maximisation."""
    if stated := entry.keys.get("maximization", "").lower():
        return stated.startswith("t")
    steps = np.diff(best[np.isfinite(best)])
    if (steps > 0).any() != (steps < 0).any():
        return bool((steps > 0).any())
    return {"pbo": True, "bbob": False}.get(entry.keys.get("suite", "").lower())
