"""Which rows of a table make a run. Rows that look like different runs, solvers or settings are never pooled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.incoming import Report, require_run_count
from optarena.store.exchange.importing.options import column_flag
from optarena.store.exchange.importing.source import clean_label, shown
from optarena.store.exchange.tabular.cells import Cells
from optarena.store.exchange.tabular.groups import Codes, codes_of, combined, count, first_change, first_rows, folded
from optarena.store.exchange.tabular.pooling import (
    check_counters,
    check_one_quantity,
    check_settings,
    cost_column,
    restarts,
)
from optarena.store.exchange.tabular.roles import ID, NEVERGRAD, OWN, RUN, Roles, bare_key

_ROW_OR_RUN = re.compile(rf"(run|trial|experiment){ID}|(random|rng)_(seed|state)")  # each simulation may have its own
_NEVERGRAD_RESULT = re.compile(r"elapsed_.*|.*time|error|session|.*loss.*")


@dataclass(frozen=True)
class Runs:
    """`rows` has each run's rows in the order of evaluation, and `problems` each row's problem as a code.

    `loose_seeds` says that a seed may repeat, as something else tells the runs apart.
    """

    rows: list[NDArray[np.intp]]
    solvers: NDArray[Any]
    problems: NDArray[Any]
    seeds: list[int | None]
    problem_codes: Codes
    loose_seeds: bool


def split_runs(cells: Cells, roles: Roles, fixed: Mapping[str, Any], counter: Codes | None, report: Report) -> Runs:
    """`fixed` has the labels that no column gives, and `counter` is the evaluation number, if the table has one.

    Spare columns that turn out to have a role are moved there.
    """
    if roles.dialect is NEVERGRAD:
        _take_nevergrad_settings(cells, roles)
    (solver, solvers), (problem, problems) = (_labels(cells, roles, n, fixed[n], report) for n in ("solver", "problem"))
    seeds, pairs = _seeds(cells, roles), combined(solver, problem)
    runs = pairs if seeds is None else combined(pairs, pd.factorize(seeds)[0])
    is_final = "run_cost" in roles.columns
    runs = np.arange(len(cells)) if is_final else _split_further(cells, roles, runs, counter, report)
    if roles.splits_at_restarts:
        runs = combined(runs, restarts(cells, roles, runs))
    require_run_count(cells.sheet.place, count(runs))
    if roles.dialect is not OWN:
        check_one_quantity(cells, roles)
        if counter is None and count(runs) == len(cells):
            _take_costs(cells, roles, report)
        elif counter is None:
            check_counters(cells, roles, runs, report)
        check_settings(cells, roles, runs, pairs, report)
    order = np.lexsort((cells.rows if counter is None else counter, runs))
    rows = np.split(order, np.flatnonzero(np.diff(runs[order])) + 1)
    firsts = [own[0] for own in rows]
    stated = [fixed["seed"]] * len(rows) if seeds is None else seeds[firsts].tolist()
    loose = seeds is None or roles.splits_at_restarts or bool({"run", "run_cost"} & roles.columns.keys())
    return Runs(rows, solvers[solver[firsts]], problems[problem[firsts]], stated, problem, loose)


def _labels(cells: Cells, roles: Roles, label: str, fixed: str | None, report: Report) -> tuple[Codes, NDArray[Any]]:
    """Each row's code, and the label of each code. Settings follow the name, as in `DE (popsize=20)`."""
    codes, names = np.zeros(len(cells), np.int64), np.array([fixed], object)
    for at in roles.columns.get(label, []):
        codes, written = cells.distinct(at)
        names = np.array([clean_label(name or "") for name in written], object)
        cells.require(at, (names != "")[codes], "names nothing; fill it in, or delete the row")
        if roles.dialect is not OWN:
            names = _one_spelling(names, np.bincount(codes), report)
    if settings := {cells.sheet.header[at]: cells.distinct(at) for at in roles.columns.get(f"{label}_setting", [])}:
        variants = combined(codes, *(own for own, _ in settings.values()))
        require_run_count(cells.sheet.place, count(variants))
        firsts = first_rows(variants)
        values = [", ".join(f"{n}={v[own[row]] or ''}" for n, (own, v) in settings.items()) for row in firsts]
        names = np.array([clean_label(f"{n} ({v})") for n, v in zip(names[codes[firsts]], values, strict=True)], object)
        codes = variants
    merged, distinct = pd.factorize(names, use_na_sentinel=False)
    return merged[codes], np.asarray(distinct, object)


def _one_spelling(names: NDArray[Any], counts: Codes, report: Report) -> NDArray[Any]:
    """A label typed once in other letter case would split its run in two. The commonest spelling stands for all."""
    totals = pd.Series(counts).groupby(names, sort=False).sum().sort_values(ascending=False, kind="stable")
    commonest: dict[str, str] = {}
    for written in totals.index:
        if (meant := commonest.setdefault(folded(written), written)) != written:
            report.note(f"{shown(written)} is taken for {shown(meant)}.")
    return np.array([commonest[folded(name)] for name in names], object)


def _seeds(cells: Cells, roles: Roles) -> Codes | None:
    for at in roles.columns.get("seed", []):
        try:
            return cells.whole_numbers(at, -(2**63), 2**63 - 1)
        except StoreError:
            if roles.dialect is not NEVERGRAD:  # it leaves the cell empty for a run without a seed
                raise
            del roles.columns["seed"]
    return None


def _take_nevergrad_settings(cells: Cells, roles: Roles) -> None:
    """Every column that is no result describes the experiment. Those that vary go into the labels."""
    header = cells.sheet.header
    settings = {"solver_setting": roles.columns.get("solver_setting", [])}
    settings["problem_setting"] = [at for at in roles.spare if not _NEVERGRAD_RESULT.fullmatch(bare_key(header[at]))]
    for role in settings.keys() - roles.stated:
        roles.columns.pop(role, None)
        for at in settings[role]:
            if count(codes_of(cells, at)) > 1:
                roles.give(role, at)


def _split_further(cells: Cells, roles: Roles, runs: Codes, counter: Codes | None, report: Report) -> Codes:
    """By the columns that the user named, those named like a run, and labels that a flag has replaced."""
    header, has_seeds = cells.sheet.header, "seed" in roles.columns
    runs = combined(runs, *(codes_of(cells, at) for at in roles.columns.get("run", [])))
    named = [] if "run" in roles.stated else [at for at in roles.spare if RUN.fullmatch(bare_key(header[at]))]
    # `trial` comes last: within the runs that the others make, it often counts evaluations.
    for at in [*roles.replaced, *sorted(named, key=lambda at: "trial" in bare_key(header[at]))]:
        name, key, split = header[at], bare_key(header[at]), combined(runs, codes_of(cells, at))
        if count(split) == count(runs) or key == "trial_index":  # Ax gives all arms of a batch one index
            continue
        as_runs, as_one = column_flag("run", name), column_flag("output", name)
        if counter is not None and count(combined(runs, pd.factorize(counter)[0])) == len(cells):
            if not has_seeds and at not in roles.replaced and count(split) < len(cells):
                finding = "looks like another run, but the evaluation numbers go on"
                remedy = f"For separate runs, give {as_runs} and {column_flag('evaluation')}. For one run, {as_one}"
                raise cells.error(at, first_change(runs, split), f"{finding}. {remedy}")
            if count(split) < len(cells):
                report.note(f"{shown(name)} changes within a run. The evaluation numbers go on, so it stays one run.")
        elif count(split) == len(cells) and (at in roles.replaced or _ROW_OR_RUN.fullmatch(key)):
            if not has_seeds and key.startswith("run") and cost_column(cells, roles) is not None:
                runs = split
                roles.give("run", at)
            elif not has_seeds and key.startswith("run") and count(runs) > 1 and "x" not in roles.columns:
                remedy = f"If each row is a finished run, give {as_runs}. If it is an evaluation, {as_one}"
                raise cells.error(at, first_change(runs, split), f"may number runs or evaluations. {remedy}")
            elif not key.startswith("trial"):
                report.note(
                    f"Each row has its own {shown(name)}. It is taken as an evaluation, and not as a whole run."
                )
        else:
            runs = split
            roles.give("run", at)
            if key.startswith(("instance", "iid")):
                remedy = f"If their optima differ, keep them apart with {column_flag('problem_setting', name)}."
                report.note(f"The instances in {shown(name)} are taken as runs on one problem. {remedy}")
    return runs


def _take_costs(cells: Cells, roles: Roles, report: Report) -> None:
    """For a table whose runs have one row each."""
    if "run_cost" in roles.columns:
        return
    if (at := cost_column(cells, roles)) is not None:
        roles.give("run_cost", at)
    elif len(cells) > 1:
        remedy = column_flag("run_cost", "NAME")
        report.note(f"Each run has one row, and so costs 1. If rows are finished runs, give their cost with {remedy}.")
