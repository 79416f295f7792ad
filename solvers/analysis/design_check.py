"""One design in its problem's own terms: where each variable lies, and each constraint's margin."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optarena.solvers.analysis.by_case import Governing, governing
from optarena.solvers.problems.constraints import Statement, cases_of, formulas_of, numbered_statements, statements
from optarena.solvers.problems.formulas.nodes import Chain, Flag, Node, Scope
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import ProblemKind

ACTIVE_SHARE = 1e-3  # a constraint with less relative margin than this is active
_ROUNDING = 1e-9  # of a variable's range
_SYMBOLS = {"<=": "≤", ">=": "≥", "==": "="}
_CONSTRAINT_COLUMNS = ["constraint", "status", "value", "relation", "limit", "margin", "relative margin"]


@dataclass(frozen=True)
class Assessment:
    """`faults` says in words all that makes the design infeasible."""

    f: float
    variables: pd.DataFrame
    constraints: pd.DataFrame
    faults: list[str]
    cases: tuple[str, ...] = ()
    governing: Sequence[Governing] = ()

    @property
    def feasible(self) -> bool:
        return not self.faults

    @property
    def tolerated(self) -> bool:
        """Whether it is feasible only by the tolerance."""
        return self.feasible and bool((self.constraints["margin"] < 0).any())

    @property
    def has_objective(self) -> bool:
        return bool(np.isfinite(self.f))

    def named(self, status: str) -> list[str]:
        return list(self.constraints.loc[self.constraints["status"] == status, "constraint"])


def check_design(problem: Problem, x: Array, tolerance: float = TOLERANCE) -> Assessment:
    """Evaluate `x` exactly as given, even outside the bounds or between steps. This calls the problem's model."""
    [outputs] = problem.stream(x[None])
    return assess(problem, x, float(outputs.f[0]), outputs.g[0], tolerance, outputs.errors.get(0))


def assess(
    problem: Problem | None,
    x: Array | None,
    f: float,
    g: Array,
    tolerance: float,
    failure: str | None = None,
    outputs: Mapping[str, float] | None = None,
) -> Assessment:
    """Judge values that are already known, with `f` in the problem's own direction. No simulator is called."""
    variables = pd.DataFrame() if x is None else design_table(problem, x)
    # A table keeps its rows as they were measured, a little outside the bounds or between steps.
    faults = box_faults(problem, x) if problem and x is not None and problem.kind is not ProblemKind.TABLE else []
    described = problem if problem and problem.n_constraints == len(g) else None
    written = statements(described) if described else numbered_statements(len(g))
    with np.errstate(all="ignore"):
        scope = _scope(described, x, outputs)
        rows = [_row(statement, g[statement.columns], scope, tolerance) for statement in written]
    constraints = pd.DataFrame(rows, columns=_CONSTRAINT_COLUMNS)
    cases = cases_of(problem)
    if failure:
        return Assessment(f, variables, constraints, [*faults, f"the evaluation failed: {failure}"], cases)
    if not np.isfinite(f):
        faults.append("the objective has no finite value here")
    for name, status, *_, margin, relative in rows:
        if status == "violated":
            faults.append(
                f"{name} is violated by {-margin:.3g}" + (f" ({-100 * relative:.3g}%)" if relative < 0 else "")
            )
        elif status == "undefined":
            faults.append(f"{name} has no finite value here")
    return Assessment(f, variables, constraints, faults, cases, governing(written, constraints))


def design_table(problem: Problem | None, x: Array) -> pd.DataFrame:
    """Where a problem has choices, the values are strings, so that each choice shows its name."""
    if problem is None or problem.dimension != len(x):
        return pd.DataFrame({"variable": [f"x{number + 1}" for number in range(len(x))], "value": x})
    box = problem.box
    # On a logarithmic scale, a share of the range would swallow the lowest decades.
    rounding = _ROUNDING * np.where(box.log, np.abs(x), box.width)
    statuses = {
        "not a choice": box.unordered & (box.on_steps(x) != x),
        "choice": box.unordered,
        "below its bounds": x < box.lower - rounding,
        "above its bounds": x > box.upper + rounding,
        "between steps": (np.abs(box.on_steps(x) - x) > rounding) & (box.steps > 0),
        "between values": np.abs(box.on_steps(x) - x) > rounding,
        "at lower bound": x <= box.lower + rounding,
        "at upper bound": x >= box.upper - rounding,
    }
    status = np.select(list(statuses.values()), list(statuses), "inside")
    return pd.DataFrame({"variable": problem.variables, "value": _shown(box, x), "status": status} | _bounds(box))


def variables_of(problem: Problem) -> pd.DataFrame:
    """The search space, a variable to a row. A column that no variable needs is left out."""
    box = problem.box
    table = {"variable": problem.variables} | _bounds(box)
    if box.log.any():
        table["scale"] = np.where(box.log, "log", "")
    if any(listed := [", ".join(v.choices or map(str, v.values)) for v in box.variables]):
        table["values"] = listed
    if box.start is not None:
        table["start"] = _shown(box, np.array([variable.start for variable in box.variables], float))
    if problem.best_x is not None:
        table["best_known"] = _shown(box, np.array(problem.best_x, float))
    return pd.DataFrame(table)


def value_text(value: Input, digits: int = 8) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def box_faults(problem: Problem, x: Array) -> list[str]:
    """What keeps `x` from being a value of each variable."""
    faults, statuses = [], design_table(problem, x)["status"]
    for variable, value, status in zip(problem.box.variables, x, statuses, strict=True):
        start = f"{variable.name} = {value:.10g} is {status}"
        if status.startswith("between"):
            size = f" of {variable.step:g}" if variable.step else ""
            faults.append(f"{start}{size}; the nearest is {variable.rounded(value):.10g}")
        elif status.endswith("its bounds"):
            faults.append(f"{start}, {variable.lower:.10g} to {variable.upper:.10g}")
        elif status == "not a choice":
            faults.append(f"{start}; they are {', '.join(variable.choices)}")
    return faults


def _bounds(box: SearchSpace) -> dict[str, Any]:
    columns = {"lower": box.lower, "upper": box.upper, "step": np.where(box.steps, box.steps, np.nan)}
    ordered = {name: np.where(box.unordered, np.nan, column) for name, column in columns.items()}
    return {name: column for name, column in ordered.items() if not np.isnan(column).all()}


def _shown(box: SearchSpace, x: Array) -> Any:
    if not box.unordered.any():
        return x
    return [
        None if np.isnan(number) else value_text(value) for number, value in zip(x, box.inputs(x).values(), strict=True)
    ]


def _scope(problem: Problem | None, x: Array | None, outputs: Mapping[str, float] | None) -> Scope:
    """Outputs that are not given, and all that follows from them, are NaN."""
    scope: dict[str, object] = defaultdict(lambda: np.float64(np.nan))
    if problem and (formulas := formulas_of(problem)):
        point = np.full(problem.dimension, np.nan) if x is None else x
        scope |= formulas.scope(point[None], outputs)
    return scope


def _row(
    statement: Statement, g: Array, scope: Scope, tolerance: float
) -> tuple[str, str, float, str, float, float, float]:
    """The relative margin is a share of the limit, or where that is 0, of the largest term on the other side."""

    def at(node: Node) -> float:
        return float(np.ravel(node.evaluate(scope))[0])

    margin = 0.0 - float(g.max())
    value, relation, limit, scale = float(g[0]), "<=", 0.0, np.nan
    if statement.comparison:
        left, relation, right, _ = statement.comparison
        if isinstance(left, Flag) and np.isfinite(margin):
            return statement.name, "inactive" if margin > 0 else "violated", float(margin > 0), "=", 1.0, margin, np.nan
        excess = (value + statement.slack) * (-1 if relation == ">=" else 1)
        value, limit = at(left), at(right)
        value, limit = (limit + excess if np.isnan(value) else value), (value - excess if np.isnan(limit) else limit)
        is_sum = isinstance(left, Chain) and left.rest[0][0] in "+-"
        terms = [left.first, *(term for _, term in left.rest)] if is_sum and isinstance(left, Chain) else []
        scale = abs(limit) or float(np.max([abs(at(term)) for term in terms], initial=0)) or np.nan
    if not np.isfinite(margin):
        status = "undefined"
    elif -margin > tolerance:
        status = "violated"
    elif relation == "==" or margin <= max(tolerance, ACTIVE_SHARE * (scale if np.isfinite(scale) else 1.0)):
        status = "active"
    else:
        status = "inactive"
    return statement.name, status, value, _SYMBOLS[relation], limit, margin, margin / scale
