"""Signs that the rows of one run are several runs, or that the runs of one solver had several settings."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.options import RESTART, column_flag
from optarena.store.exchange.importing.source import shown
from optarena.store.exchange.tabular.cells import Cells
from optarena.store.exchange.tabular.groups import (
    Codes,
    codes_of,
    combined,
    count,
    first_change,
    first_rows,
    steps_within,
)
from optarena.store.exchange.tabular.roles import BEST, ID, SYNONYMS, Roles, bare_key

_SPENT = re.compile(r"(n|num|total|function|func|f)?_?(evals|evaluations)|n_?(fev|fe|eval|fevals?)|fes")
_COUNTER = re.compile(
    rf"(eval|evaluation|iter|iteration|step|gen|generation|batch|round|trial|design|sample){ID}|{_SPENT.pattern}"
)
_ROW_NUMBER = re.compile(r"index|idx|id|no|nr|num|number|row|count|counter|epoch|it|n_?(it|iter|gen)")
_UNNAMED = re.compile(r"|unnamed_\d+")  # as pandas writes its index
_QUANTITY = re.compile(r"(metric|quantity|response|outcome|output)(_name)?")
_SETTINGS = {
    "solver": re.compile(rf"(pop|population|swarm)_?size|population|(config|configuration|settings?|variant){ID}"),
    "problem": re.compile(r"dim|dimension|n_?dims?|n_?vars?"),
}
# These are a solver's settings in one table, and variables in another.
_LIKELY_SETTING = re.compile(
    r"(sigma|mutation|crossover|acq|acquisition|kernel|surrogate|batch_size|n_init|init|lambda|mu|cr|q)"
    r"(0|_(0|size|rate|prob|func|function|type|points))?"
)
_DESCRIBES_A_RUN = re.compile(
    r"(.+_)?(host|hostname|machine|node|worker|cpu|gpu|device|rank|date|day|time|timestamp|file|path|user|success|converged|status|"
    r"message|reason|stop|best|final|feasible|violation|error|budget|cost|iterations|nit)(_.+)?"
)
_INITIAL_DESIGN = re.compile(r"(?i)init|lhs|latin|sobol|halton|doe|design|random|manual|center|warm")
_WITHIN_A_BATCH = re.compile(rf"(design|sample){ID}|{_ROW_NUMBER.pattern}|{_UNNAMED.pattern}")
_FEW_ROWS = 10  # a run with less than one row in this many of its evaluations has no row for each


def restarts(cells: Cells, roles: Roles, runs: Codes) -> Codes:
    """For each row, how often its run has started again before: by a counter, or else by a gap between rows."""
    numbers = [*roles.columns.get("evaluation", []), *roles.columns.get("iteration", [])]
    counters = (
        steps_within(runs, cells.whole_numbers(at)) < (at in roles.columns.get("evaluation", [])) for at in numbers
    )
    found = [falls for falls in counters if falls.any()] + [falls for _, falls in _restarting(cells, roles, runs)]
    starts = found[0] if found else np.diff(cells.rows, prepend=cells.rows[0]) > 1
    return np.asarray(pd.Series(starts).groupby(runs).cumsum(), np.int64)


def check_counters(cells: Cells, roles: Roles, runs: Codes, report: Report) -> None:
    """For a table without evaluation numbers: does another column show that a row is not just the next evaluation?"""
    header, has_labels = cells.sheet.header, bool({"seed", "run"} & roles.columns.keys())
    for at, falls in _restarting(cells, roles, runs):
        finding = f"starts again inside a run. If another run starts there, give {column_flag('run', RESTART)}"
        if (has_labels or "run" in roles.stated) and _WITHIN_A_BATCH.fullmatch(bare_key(header[at])):
            report.note(f"{cells.error(at, int(np.argmax(falls)), finding)}.")
        else:
            as_one = column_flag("output", header[at]) if at in roles.spare else column_flag("run")
            raise cells.error(at, int(np.argmax(falls)), f"{finding}. If it is no counter, {as_one}")
    keys, lengths = {at: bare_key(header[at]) for at in roles.spare}, np.bincount(runs)
    is_history = bool({"x", "iteration"} & roles.columns.keys()) or any(map(BEST.fullmatch, keys.values()))
    for at, key in keys.items():
        if not (key == "budget" or _SPENT.fullmatch(key)) or (values := cells.counts(at)) is None:
            continue
        steps, last = np.nan_to_num(steps_within(runs, values)), pd.Series(values).groupby(runs).max().to_numpy()
        counts_rows = key != "budget" and (steps >= 0).all() and (np.abs(last - lengths) <= 1).all()
        is_short = not is_history and (last >= _FEW_ROWS * lengths).all() and not _has_counter(cells, roles, runs)
        if (steps.any() and not counts_rows) or is_short:
            raise cells.error(
                at,
                int(np.argmax(steps != 0)),
                f"does not fit a run with one row for each evaluation. If each row is a finished run, give "
                f"{column_flag('run_cost', header[at])}. If it counts the evaluations so far, "
                f"{column_flag('evaluation', header[at])}. Otherwise, {column_flag('output', header[at])}",
            )
    if cells.repeated_headers and not has_labels and not roles.splits_at_restarts:
        remedy = f"If another run starts there, give {column_flag('run', RESTART)}."
        report.note(f"The header comes again in {cells.sheet.place}. {remedy}")


def cost_column(cells: Cells, roles: Roles) -> int | None:
    """Find the column with each run's number of evaluations. What it spent is preferred to what it was allowed."""
    keys = {at: bare_key(cells.sheet.header[at]) for at in roles.spare}
    named = [at for at in keys if _SPENT.fullmatch(keys[at])] + [at for at in keys if keys[at] == "budget"]
    return next((at for at in named if (values := cells.counts(at)) is not None and values.min() > 0), None)


def check_one_quantity(cells: Cells, roles: Roles) -> None:
    """In a long table, such as the data of an Ax experiment, one column holds the values of all metrics."""
    for at in roles.spare:
        name = cells.sheet.header[at]
        if not _QUANTITY.fullmatch(bare_key(name)) or cells.starts_numeric(at) or cells.booleans(at) is not None:
            continue
        sizes = np.bincount(codes := codes_of(cells, at))
        if len(sizes) > 1 and sizes.min() > 1:
            remedy = f"Give each quantity its own column. If all rows hold f, {column_flag('output', name)}"
            raise cells.error(at, int(np.argmax(codes > 0)), f"names another quantity than the first row. {remedy}")


def check_settings(cells: Cells, roles: Roles, runs: Codes, pairs: Codes, report: Report) -> None:
    """Stop where a column shows that one run, or one solver's runs on a problem, had several settings.

    `pairs` groups the rows by solver and problem.
    """
    for at in roles.spare:
        name, key = cells.sheet.header[at], bare_key(cells.sheet.header[at])
        label = next((n for n in SYNONYMS if re.fullmatch(SYNONYMS[n], key) or _SETTINGS[n].fullmatch(key)), None)
        label = "solver" if key == "interface" else label  # in Dakota, a surrogate has an interface of its own
        is_likely = bool(_LIKELY_SETTING.fullmatch(key)) and ("x" in roles.columns or len(roles.spare) == 1)
        if not (label or is_likely) and (count(runs) == count(pairs) or not cells.starts_constant(at, runs)):
            continue
        codes = codes_of(cells, at)
        within, across = combined(runs, codes), combined(pairs, codes)
        if count(across) == count(pairs):
            continue
        if count(within) > count(runs):
            is_setting = key == "interface" or _joins_runs(cells, roles, at, label, runs, within)
        else:
            repeats = np.bincount(across[first_rows(runs)])  # an experiment repeats each setting equally often
            is_planned = repeats.min() == repeats.max() > 1 and not _DESCRIBES_A_RUN.fullmatch(key)
            # Where histories state their solver and seed, an unknown name is too weak to overrule them.
            is_open = count(runs) == len(cells) or not {"solver", "seed"} <= roles.columns.keys()
            is_setting = bool(label) or (is_likely and count(runs) < len(cells))
            is_setting = is_setting or (is_planned and is_open and not _is_counter(cells, at))
            if not is_setting and count(across) < count(runs) < len(cells):
                remedy = f"If it is a setting, keep those runs apart with {column_flag('solver_setting', name)}."
                report.note(f"{shown(name)} is constant in each run, but differs among the runs of a solver. {remedy}")
        if is_setting:
            raise cells.error(
                at,
                first_change(pairs, across),
                f"differs from earlier rows of the same solver and problem. To keep them apart, give "
                f"{column_flag((label or 'solver') + '_setting', name)}. To pool them, {column_flag('output', name)}",
            )


def _joins_runs(cells: Cells, roles: Roles, at: int, label: str | None, runs: Codes, within: Codes) -> bool:
    """For a column that changes inside a run. A variable changes from row to row, and a setting from block to block."""
    key, sizes = bare_key(cells.sheet.header[at]), np.bincount(within)
    if "evaluation" in roles.columns or _has_counter(cells, roles, runs):
        return False
    is_name = label is not None and bool(re.fullmatch(SYNONYMS[label], key))
    if is_name and label == "problem":
        return True
    if np.count_nonzero(np.diff(within[np.argsort(runs, kind="stable")])) + 1 > len(sizes):
        return False
    is_long, is_even = 2 * len(sizes) <= len(cells), sizes.min() == sizes.max()
    if is_name:  # or it names the phases of a run, of which the first is short
        return bool(is_even or not _INITIAL_DESIGN.search(cells.distinct(at)[1][0] or ""))
    if label:
        return is_long
    has_steps = "iteration" in roles.columns or any(_is_counter(cells, other) for other in roles.spare)
    return bool(_LIKELY_SETTING.fullmatch(key) and is_long and is_even and not has_steps)


def _restarting(cells: Cells, roles: Roles, runs: Codes) -> Iterator[tuple[int, NDArray[np.bool_]]]:
    """The columns without a role that count, and go back to their start inside a run; with the rows where they do."""
    keys, counts = list(map(bare_key, cells.sheet.header)), {}
    for at, key in enumerate(keys):
        is_named = at in roles.spare and (_ROW_NUMBER.fullmatch(key) or _is_counter(cells, at))
        if is_named or _UNNAMED.fullmatch(key) or at in roles.columns.get("iteration", []):
            counts[at] = cells.counts(at)
    steps = {at: steps_within(runs, values) for at, values in counts.items() if values is not None}
    for at, values in counts.items():
        if values is None or not (falls := steps[at] < 0).any() or at in roles.columns.get("iteration", []):
            continue
        # A name such as `id` can be anything, so such a column must also count row by row.
        is_counter = _is_counter(cells, at) or ((steps[at] == 1) | falls | np.isnan(steps[at])).all()
        # An inner counter, such as that of a generation's points, starts again where an outer one goes on.
        is_inner = any(
            _is_counter(cells, other) and (own[falls] > 0).all() and not (own < 0).any() and (own == 0).any()
            for other, own in steps.items()
        )
        if is_counter and not is_inner and (values[falls] == values.min()).all() and values[0] == values.min():
            yield at, falls


def _is_counter(cells: Cells, at: int) -> bool:
    return bool(_COUNTER.fullmatch(bare_key(cells.sheet.header[at])))


def _has_counter(cells: Cells, roles: Roles, runs: Codes) -> bool:
    """Whether a column without a role gives each row of a run its own number."""
    counters = (cells.counts(at) for at in roles.spare if _is_counter(cells, at))
    return any(own is not None and count(combined(runs, pd.factorize(own)[0])) == len(cells) for own in counters)
