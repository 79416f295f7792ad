"""A table with a row for each evaluation, or for each finished run, as the logs of its runs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optarena.store.db.states import ENDED_STATES
from optarena.store.errors import StoreError
from optarena.store.exchange.importing.evidence import StatedBest, require_agreement
from optarena.store.exchange.importing.incoming import COST_MODELS, Report
from optarena.store.exchange.importing.logs import TOLERANCE, Log
from optarena.store.exchange.importing.options import RESTART, ImportOptions, column_flag
from optarena.store.exchange.importing.source import shown
from optarena.store.exchange.tabular.cells import MAX_COUNT, Cells
from optarena.store.exchange.tabular.failures import is_status, row_errors, stored_errors
from optarena.store.exchange.tabular.roles import (
    COUNTS,
    LABELS,
    MEANINGS,
    OPTUNA,
    RUN,
    SECONDS,
    Roles,
    assign_roles,
    bare_key,
    key_of,
    require_roles,
)
from optarena.store.exchange.tabular.runs import split_runs
from optarena.store.exchange.tabular.sheets import Sheet
from optarena.store.exchange.tabular.values import TableValues, output_names, read_values, release_letters

_WORDS: dict[str, Mapping[str, Any]] = {
    "direction": {f"{way}{end}": way == "max" for end in ("imize", "imise", "") for way in ("min", "max")},
    "cost_model": {word: word for word in COST_MODELS},
    "run_state": {word: word for word in ENDED_STATES},
}
_RULES = {"budget": "budget", "cost_model": "cost_model", "tolerance": "tolerance", "run_state": "state"}

Columns = dict[str, NDArray[Any]]
Rows = NDArray[np.intp]


def read_table(sheet: Sheet, options: ImportOptions, defaults: Mapping[str, Any], report: Report) -> list[Log]:
    """`defaults` has the labels to use where neither a column nor the user gives them. The others are required."""
    roles = assign_roles(sheet.place, sheet.header, options)
    fixed = dict(defaults) | {name: getattr(options, name) for name in LABELS if getattr(options, name) is not None}
    has_runs = roles.splits_at_restarts or bool({"run", "run_cost", "measured"} & roles.columns.keys())
    has_runs = has_runs or any(RUN.fullmatch(bare_key(sheet.header[at])) for at in roles.spare)
    needed = [label for label in LABELS if label not in fixed and not (label == "seed" and has_runs)]
    require_roles(sheet.place, sheet.header, roles, needed if "measured" in roles.columns else ["f", *needed])
    cells = Cells(sheet, options.decimal)
    if cells.units:
        report.note(f"The row below the header holds units ({shown(', '.join(cells.units))}), and was left out.")
    if cells.summaries:
        report.note(f"The last rows sum up the others ({shown(', '.join(cells.summaries))}), and were left out.")
    _find_by_words(cells, roles)
    release_letters(cells, roles, report)
    errors = row_errors(cells, roles, report)
    if not len(cells):
        raise StoreError(f"{sheet.place} has a header but no finished evaluations below it")
    numeric = [
        roles.columns.get(role, []) for role in ("f", "measured", "x", "g", "violation", "evaluation", "run_cost")
    ]
    cells.require_clear_marks(at for positions in (*numeric, *roles.limited.values()) for at in positions)
    columns = _bookkeeping(cells, roles, report)
    runs = split_runs(cells, roles, dict.fromkeys(LABELS) | fixed, columns.get("evaluation"), report)
    values = read_values(cells, roles, options, report)
    columns |= values.columns | {"error": stored_errors(cells, roles, errors, values.columns["f"])}
    for at in roles.columns.get("run_cost", []):
        columns["evaluation"] = cells.whole_numbers(at, 1, MAX_COUNT - 1)
    present = {name: _columns_by_problem(columns[name], runs.problem_codes) for name in ("x", "g")}
    names, logs = output_names(sheet.header, roles, options), []
    for rows, solver, problem, seed in zip(runs.rows, runs.solvers, runs.problems, runs.seeds, strict=True):
        part = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows  # a slice copies nothing
        own = {name: column[part] for name, column in columns.items()}
        masks = {name: by_problem[runs.problem_codes[rows[0]]] for name, by_problem in present.items()}
        own |= {name: own[name][:, mask] for name, mask in masks.items() if not mask.all()}
        _settle_violation(own, roles, report)
        _check_claims(cells, values, own, rows, report)
        _number(cells, roles, own, rows)
        rules = {name: own.pop(role)[:1].tolist()[0] for role, name in _RULES.items() if role in own}
        maximize = own.pop("direction")[0] if "direction" in own else None
        logs.append(Log(
            sheet.place, solver, problem, seed, own, maximize, rules=rules, loose_seed=runs.loose_seeds,
            variables=[name for name, kept in zip(values.variables, masks["x"], strict=False) if kept],
            outputs={names[at]: column[part] for at, column in values.outputs.items()},
            stated_best=_stated_best(sheet, values, rows),
        ))  # fmt: skip
    _describe(sheet, roles, values, report)
    return logs


def _find_by_words(cells: Cells, roles: Roles) -> None:
    """Give their roles to columns whose names are too common, but whose cells leave no doubt."""

    def words(at: int) -> set[str]:
        return {key_of(word or "") for word in cells.distinct(at)[1]}

    def is_open(role: str) -> bool:
        return role not in roles.columns and role not in roles.stated

    status = roles.columns.get("status", [])
    if len(status) == 1 and is_open("feasible") and {"feasible", "infeasible"} & words(status[0]):
        roles.columns["feasible"] = roles.columns.pop("status")
    for at in list(roles.spare):
        key = key_of(cells.sheet.header[at])
        if is_open("status") and is_status(cells, at):
            roles.give("status", at)
        elif key in ("direction", "sense") and is_open("direction") and words(at) <= _WORDS["direction"].keys():
            roles.give("direction", at)


def _bookkeeping(cells: Cells, roles: Roles, report: Report) -> Columns:
    columns: Columns = {}
    for role, (at, *_) in roles.columns.items():
        if role in ("evaluation", "iteration", "budget", *COUNTS):
            columns[role] = cells.whole_numbers(at, int(role == "budget"), MAX_COUNT - 1)
        elif role in (*SECONDS, "tolerance"):
            columns[role] = values = cells.numbers(at)
            valid = (values >= 0) & (values < 1e100) | np.isnan(values) & (role in SECONDS)
            cells.require(at, valid, "is not a finite number from 0; correct it")
        elif role in _WORDS:
            columns[role] = cells.words(at, _WORDS[role], role)
        elif role == "phase":
            columns[role] = cells.strings(at)
    if "evaluation" in columns and columns["evaluation"].min() == 0 and roles.dialect is not OPTUNA:
        columns["evaluation"] = columns["evaluation"] + 1
        report.note("The table counts evaluations from 0; here they count from 1.")
    return columns


def _columns_by_problem(matrix: NDArray[np.float64], problems: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which columns of `x` or `g` each problem has. Those that only other problems need may be empty, or all NaN."""
    finite = np.isfinite(matrix)
    present = pd.DataFrame(finite | (np.isinf(matrix) & ~finite.any(axis=0)), index=problems)
    return np.asarray(present.groupby(level=0).any(), bool)


def _settle_violation(own: Columns, roles: Roles, report: Report) -> None:
    """A run keeps its `violation` or `feasible` column only where that says something that `g` does not."""
    if "violation" not in own:
        return
    is_flag = "violation" not in roles.columns
    if (is_flag and own["g"].shape[1]) or (np.isnan(own["violation"]).all() and "nfe" not in own):
        del own["violation"]
    elif is_flag:
        report.note("The table says only whether a point is feasible. One that is not has the violation 1.")


def _check_claims(cells: Cells, values: TableValues, own: Columns, rows: Rows, report: Report) -> None:
    def error(at: int, row: int, message: str) -> StoreError:
        return cells.error(at, rows[row], message)

    if not values.claims:
        return
    violation = own["g"].max(axis=1) if own["g"].shape[1] else own.get("violation", np.zeros(len(rows)))
    violation = np.where(np.isfinite(own["f"]) & np.isfinite(violation) & pd.isna(own["error"]), violation, np.nan)
    tolerance = float(own["tolerance"][0]) if "tolerance" in own else TOLERANCE
    is_constrained = bool(own["g"].shape[1]) or "violation" in own
    for at, claim in values.claims.items():
        own_claim = claim._replace(excess=claim.excess[rows])
        require_agreement(own_claim, violation, tolerance, is_constrained, partial(error, at), report)


def _number(cells: Cells, roles: Roles, own: Columns, rows: Rows) -> None:
    """Check that a run's counts rise, and number its evaluations where the table does not."""
    for role in ("evaluation", "iteration", *COUNTS):
        if role in own and (wrong := np.flatnonzero(np.diff(own[role]) < (role == "evaluation"))).size:
            relation = "is also in" if role == "evaluation" else "is less than in"
            remedy = (
                f"Give each run its own seed, or name the column that tells them apart with "
                f"{column_flag('run', 'NAME')}. If they follow each other, give {column_flag('run', RESTART)}"
            )
            message = f"{relation} row {cells.rows[rows[wrong[0]]]} of the same run. {remedy}"
            raise cells.error(roles.columns[role][0], rows[wrong[0] + 1], message)
    if "evaluation" not in own or (roles.dialect is OPTUNA and "run_cost" not in roles.columns):
        own["evaluation"] = np.arange(1, len(rows) + 1)


def _stated_best(sheet: Sheet, values: TableValues, rows: Rows) -> StatedBest | None:
    """The last value of a column of best values so far. One that goes up and down, or marks a row, is none."""
    if values.best not in values.outputs or len(rows) < 2:
        return None
    best = values.outputs[values.best][rows]
    best = best[np.isfinite(best)]
    if np.isin(best, (0, 1)).all() or ((np.diff(best) > 0).any() and (np.diff(best) < 0).any()):
        return None
    rounding = 5e-3 * max(abs(best[-1]), 1)  # such columns are often printed with few digits
    return StatedBest(best[-1], rounding, f"the column {shown(sheet.header[values.best])}", lags=True)


def _describe(sheet: Sheet, roles: Roles, values: TableValues, report: Report) -> None:
    """Report the role of every column, and what makes a run."""
    by_role = roles.columns | {"best": [] if values.best is None else [values.best]}
    shown_elsewhere = {at for role in ("f", "measured", "best") for at in by_role.get(role, [])}
    by_role["output"] = [at for at in values.outputs if at not in shown_elsewhere]
    for role in sorted(by_role, key=lambda role: [*MEANINGS, role].index(role)):
        report.assign(MEANINGS.get(role, "counts and settings"), [sheet.header[at] for at in by_role[role]])
    report.assign("replaced by the label for all rows", [sheet.header[at] for at in roles.replaced])
    used = {at for positions in (*by_role.values(), *roles.limited.values(), roles.replaced) for at in positions}
    report.assign("not used", [name for at, name in enumerate(sheet.header) if name and at not in used])
    telling = ("solver", "solver_setting", "problem", "problem_setting", "seed", "run")
    keys = [shown(sheet.header[at]) for role in telling for at in roles.columns.get(role, [])]
    whole = "sheet" if sheet.title else "file"
    if "run_cost" in roles.columns:
        report.run_rules.append("Each row is a finished run, of which only the result and the cost are known.")
    elif keys:
        report.run_rules.append(f"A run is the rows of a {whole} that agree in {', '.join(keys)}.")
    elif not roles.splits_at_restarts:
        report.run_rules.append(f"All rows of a {whole} are one run.")
    if roles.splits_at_restarts:
        report.run_rules.append("A new run starts where a counter starts again, or else after a gap between rows.")
