"""Evaluating imported points again on a problem's formulas, and flagging what disagrees. No stored value is changed."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import violation
from optarena.store import Workspace
from optarena.store.codes import ProblemKind, Remark, remarks_from_json
from optarena.store.db.evaluation_rows import to_columns
from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.exchange.snapshot import Member, feasible_rows, histories, members_of
from optarena.store.queries.exchange import set_remarks

# The remark that each finding leaves on its run, by its column in the table.
FINDINGS = {
    "f_differs": Remark.F_DIFFERS,
    "g_differs": Remark.G_DIFFERS,
    "not_feasible": Remark.NOT_FEASIBLE,
    "out_of_bounds": Remark.OUT_OF_BOUNDS,
}
_COLUMNS = ["run", "problem", "solver", "seed", "checked", *FINDINGS, "first", "imported_f", "our_f"]


def can_recheck(incoming: Incoming) -> bool:
    """Whether any run gives points on a problem whose formulas are known."""
    known = {row["problem_key"] for row in incoming.study.problems if _formula_problem(row["document"])}
    rows = (incoming.rows[member["run"]] for member in incoming.study.members if member["problem_key"] in known)
    return incoming.log is None and any(table["x"].null_count < len(table) for table in rows)


def recheck(workspace: Workspace, study: str) -> pd.DataFrame:
    """A row for each imported run that could be checked, counting the points with each finding.

    `first` is the first evaluation with any, and `imported_f` and `our_f` are its values. Simulators are never called.
    """
    members = [m for m in members_of(workspace, study) if m["imported"] and _formula_problem(m["document"])]
    table, remarks = [], {}
    for member, rows in histories(workspace, members):
        if found := _compare(member, rows):
            table.append({name: member[name] for name in _COLUMNS[:4]} | found)
            earlier = remarks_from_json(member["remarks"])
            others = {text: count for text, count in earlier.items() if text not in (Remark.AGREES, *FINDINGS.values())}
            flags = {text: found[name] for name, text in FINDINGS.items() if found[name]}
            remarks[member["run"]] = others | (flags or {Remark.AGREES: found["checked"]})
    with workspace.database.transaction() as connection:
        set_remarks(connection, remarks)
    return pd.DataFrame(table, columns=_COLUMNS).astype({"first": "Int64", "imported_f": float, "our_f": float})


def disagreeing(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["first"].notna()]


def verdict(table: pd.DataFrame) -> str:
    if table.empty:
        return "Nothing can be evaluated again: no imported run gives x on a problem whose formulas are known here."
    start, wrong = f"{table['checked'].sum():,} points were evaluated again", len(disagreeing(table))
    return f"{start}. Runs that disagree: {wrong:,} of {len(table):,}." if wrong else f"{start}, and all agree."


@lru_cache(maxsize=256)
def _formula_problem(document: str | None) -> Problem | None:
    problem = displayed_problem(json.loads(document)) if document else None
    return problem if problem and problem.kind is ProblemKind.FORMULAS else None


def _compare(member: Member, rows: pa.Table) -> dict[str, Any] | None:
    problem = _formula_problem(member["document"])
    assert problem is not None
    given = to_columns(rows, problem.dimension, problem.n_constraints)
    usable = np.isfinite(given["x"]).all(axis=1) & ~given["error"].astype(bool)
    if not usable.any():
        return None
    x, stated = given["x"][usable], np.column_stack([problem.sign * given["f"], given["g"]])[usable]
    has_five_digits = json.loads(member["provenance"] or "{}").get("x_digits") == 5  # as in COCO's logs
    x_rounding = _rounding(x) * (10 if has_five_digits else 1)
    with np.errstate(all="ignore"):
        ours, slack = _outputs(problem, x), _slack(problem, x, x_rounding)
        differs = ~np.isnan(stated) & ~(np.abs(ours - stated) <= slack + _rounding(stated))
        holds = violation(ours[:, 1:] - slack[:, 1:]) <= member["tolerance"]
    findings = {
        "f_differs": differs[:, 0],
        "g_differs": differs[:, 1:].any(axis=1),
        "not_feasible": feasible_rows(rows, member["tolerance"])[usable] & ~holds,
        "out_of_bounds": ((x + x_rounding < problem.box.lower) | (x - x_rounding > problem.box.upper)).any(axis=1),
    }
    found: dict[str, Any] = {"checked": len(x)} | {name: int(mask.sum()) for name, mask in findings.items()}
    for at in np.flatnonzero(np.any(list(findings.values()), axis=0))[:1]:
        found |= {"first": rows["evaluation"].to_numpy()[usable][at], "imported_f": stated[at, 0], "our_f": ours[at, 0]}
    return found


def _outputs(problem: Problem, x: Array) -> Array:
    return np.column_stack(problem.evaluate(x))


def _rounding(values: Array) -> Array:
    """The most that writing a number with six digits, or six decimals, can change it."""
    return np.maximum(5e-6 * np.abs(values), 5e-7)


def _slack(problem: Problem, x: Array, rounding: Array) -> Array:
    """How far the rounding of `x` can move each output, to first order."""
    centre = _outputs(problem, x)
    # Both ways, as at a minimum one side can be flat.
    steps = [unit * rounding for unit in np.eye(problem.dimension)]
    moves = (np.fmax(*(np.abs(_outputs(problem, x + way * step) - centre) for way in (1, -1))) for step in steps)
    return sum((np.nan_to_num(move, posinf=0.0) for move in moves), np.zeros_like(centre))
