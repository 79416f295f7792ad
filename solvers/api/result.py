"""What `minimize` and `Optimizer` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.history import History
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values, is_feasible
from optarena.store.codes import Assessment, StopReason
from optarena.store.text import plural


class Recommendation(NamedTuple):
    """The design that surrogates rate best under noise, with their estimates."""

    x: Array
    fun: float
    feasibility: float  # the probability that it meets every constraint


@dataclass(frozen=True, repr=False)
class Result:
    """The best feasible design of a run, or else the least violating one. Told replicates count by their means.

    Attributes
    ----------
    success : bool
        Whether there is a feasible design. It does not say that the design is optimal.
    message : str
        Why the run ended, and why it has no answer where it has none.
    x, fun, g : (d,) array, float, (m,) array
        The design, its objective in the problem's own direction, and its constraints. NaN if no evaluation worked.
    design : dict
        `x` by the variables' names, with each choice as its name.
    outputs : dict
        Every named output at `x`, from a simulator or a manual problem.
    feasible : bool
    replicates, std : int, float
        How many results `fun` is the mean of, and their standard deviation, which is NaN for one.
    recommended : (x, fun, feasibility) or None
        Under noise, `fun` is partly luck. This is the design that is rated best when the noise is allowed for,
        with its estimated objective and its probability of being feasible.
    converged : bool
        Whether the solver has said that more evaluations are unlikely to help.
    nfe, ncc, cost : int
        Evaluations of the objective, of the constraints, and what counts against the budget.
    stop_reason : str
    notes : dict
        The remarks of the solver and the referee, each with its count.
    history : DataFrame
        A row for each evaluation, with the `error` of each that failed.

    Examples
    --------
    >>> from optarena.solvers import minimize
    >>> result = minimize("g24", "cobyla", budget=30)
    >>> result.success, len(result.history)
    (True, 30)
    """

    x: Array
    fun: float
    g: Array
    feasible: bool
    nfe: int
    ncc: int
    cost: int
    stop_reason: StopReason
    notes: dict[str, int]
    history: pd.DataFrame
    message: str = ""
    design: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, float] = field(default_factory=dict)
    recommended: Recommendation | None = None
    converged: bool = False
    replicates: int = 1
    std: float = np.nan

    @property
    def success(self) -> bool:
        return self.feasible

    def __repr__(self) -> str:
        fields = {"message": self.message, "success": self.success, "fun": f"{self.fun:.10g}", "x": _short(self.x)}
        fields |= {"g": _short(self.g)} if self.g.size else {}
        if self.replicates > 1:
            fields["replicates"] = f"{self.replicates}, with std {self.std:.3g}"
        if best := self.recommended:
            fields["recommended"] = (
                f"x = {_short(best.x)}, fun ≈ {best.fun:.6g}, {best.feasibility:.0%} likely feasible"
            )
        fields |= {"cost": self.cost} | ({"nfe": self.nfe, "ncc": self.ncc} if self.ncc not in (0, self.nfe) else {})
        width = max(map(len, fields))
        return "\n".join(f"{name:>{width}}: {value}" for name, value in fields.items())


def result_of(
    problem: Problem,
    tolerance: float,
    history: History,
    stop_reason: StopReason,
    notes: Mapping[str, int],
    assessment: Assessment,
) -> Result:
    rows, converged = history.rows, assessment.converged
    values = Values(rows["x"], rows["f"], rows["g"], tolerance)
    design: dict[str, Any] = {}
    outputs: dict[str, float] = {}
    if values.ok.any():
        x, f, g = values.x[values.best].copy(), values.f[values.best], values.g[values.best].copy()
        design, outputs = problem.box.inputs(x), getattr(rows["source"][values.best], "outputs", None) or {}
    else:
        x, f, g = np.full(problem.dimension, np.nan), np.nan, np.full(problem.n_constraints, np.nan)
    recommended = None
    if assessment.x is not None:
        recommended = Recommendation(np.array(assessment.x), problem.sign * assessment.f, assessment.feasibility)
    return Result(
        *(x, problem.sign * float(f), g, bool(values.feasible.any())),
        *(history.last("nfe"), history.last("ncc"), history.last("cost")),
        *(stop_reason, {str(note): count for note, count in notes.items()}, _table(history, problem.sign, tolerance)),
        message=message_of(history, bool(design), bool(values.feasible.any()), stop_reason, converged),
        design=design,
        outputs=dict(outputs),
        recommended=recommended,
        converged=converged,
    )


def message_of(history: History, has_design: bool, feasible: bool, stop_reason: StopReason, converged: bool) -> str:
    """Say why the run ended, and why it has no answer where it has none."""
    count, errors = len(history.rows), [error for error in history.rows["error"] if error]
    if not count:
        return "Nothing has been evaluated yet."
    if len(errors) == count:
        return f"No answer, as every evaluation failed ({len(errors):,}). The last: {errors[-1]}"
    failures = f", of which {len(errors):,} failed" if errors else ""
    state = f"{plural(count, 'evaluation')}{failures} ({stop_reason})"
    if not feasible:
        return f"No feasible design in {state}." + (" x is the one with the least violation." if has_design else "")
    return f"The best feasible design of {state}." + (" More are unlikely to help." if converged else "")


def _table(history: History, sign: float, tolerance: float) -> pd.DataFrame:
    rows = history.rows
    failed = pd.notna(rows["error"])
    return pd.DataFrame(
        {"evaluation": np.arange(1, len(rows) + 1)}
        | {name: rows[name] for name in ("iteration", "phase", "nfe", "ncc", "cost")}
        | {"x": rows["x"].tolist(), "f": sign * rows["f"], "g": rows["g"].tolist()}
        | {"violation": rows["violation"], "feasible": is_feasible(rows["g"], tolerance) & ~failed}
        | {"status": np.where(failed, "failed", "ok")}
        | {name: rows[name] for name in ("error", "solver_seconds", "evaluation_seconds")}
    )


def _short(values: Array) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in values)}]"
