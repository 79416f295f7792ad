"""Kriging fitted afterwards to stored evaluations: a stand-in for a simulator, and a step of a replay."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from optarena.solvers.arrays import Array
from optarena.solvers.infill.criteria import constrained
from optarena.solvers.inspection.slices import Grid, Slice, slice_of
from optarena.solvers.problems.problem import Problem
from optarena.solvers.surrogates.output_models import OutputModels
from optarena.solvers.values import Values

MAX_FITTED = 200  # a page has to answer in about a second
MAX_STEPS = 300
_DECADES = 6


class StandIn:
    """Kriging models of a problem's outputs. A point counts as failed where the nearest evaluation did."""

    def __init__(self, problem: Problem, seen: Values) -> None:
        self.problem = problem
        self.seen = seen
        self.fitted = _thinned(seen[seen.ok])
        self.models = OutputModels(noisy=problem.noisy).fit(self.fitted)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        unit = self.problem.box.to_unit(x)
        mean = self.models.posterior.mean(unit)
        if not self.seen.ok.all():
            mean[~self.seen.ok[KDTree(self.seen.x).query(unit)[1]]] = np.nan
        return self.problem.sign * mean[:, 0], mean[:, 1:]

    @property
    def best_x(self) -> Array:
        return self.problem.box.to_real(self.seen.x[self.seen.best])


@dataclass(frozen=True)
class Refit:
    """`criterion` is log10 of its share of the largest value on the grid, cut off a few decades down."""

    mean: Slice
    deviation: Array
    criterion: Array
    criterion_name: str
    fitted: int


def stand_in(problem: Problem, evaluations: pd.DataFrame, tolerance: float) -> StandIn | None:
    """From rows with `x`, `f` in the problem's own direction, `g` and `status`. None where too few have succeeded."""
    failed = evaluations["status"] == "failed"
    whole = evaluations["f"].notna() & (evaluations["g"].map(_length) == problem.n_constraints)
    rows = evaluations[(failed | whole) & (evaluations["x"].map(_length) == problem.dimension)]
    g = np.full((len(rows), problem.n_constraints), np.nan)
    for row, values in enumerate(rows["g"]):
        if _length(values) == problem.n_constraints > 0:
            g[row] = values
    x = np.array(list(rows["x"]), float).reshape(len(rows), problem.dimension)
    seen = Values(problem.box.to_unit(x), problem.sign * rows["f"].to_numpy(float), g, tolerance)
    seen = seen[np.isfinite(x).all(axis=1)]
    try:
        return StandIn(problem, seen) if seen.ok.sum() > problem.dimension else None
    except np.linalg.LinAlgError:
        return None


def refit_on(grid: Grid, model: StandIn) -> Refit:
    """The models on a grid, with the criterion of constrained EGO (Habib 2016)."""
    problem, seen = model.problem, model.seen
    at = model.models.predict(problem.box.to_unit(grid.points))
    logs = constrained(seen)(at) / np.log(10)
    name = "EI × PF" if problem.n_constraints else "EI"
    return Refit(
        mean=slice_of(problem, grid, lambda _: (problem.sign * at.mean[:, 0], at.mean[:, 1:]), seen.tolerance),
        deviation=grid.shaped(at.std[:, 0]),
        criterion=grid.shaped(np.maximum(logs - logs.max(), -_DECADES)),
        criterion_name=name if seen.feasible.any() else "PF",
        fitted=len(model.fitted),
    )


def replay_steps(evaluations: pd.DataFrame) -> list[int]:
    """The evaluations at which a replay can pause: the last of each iteration, or any where there are few of those."""
    ends = evaluations.groupby("iteration")["evaluation"].max()
    steps = np.unique(ends if len(ends) > 2 else evaluations["evaluation"])
    return [int(step) for step in steps[_evenly(len(steps), MAX_STEPS)]]


def _length(values: object) -> int:
    return len(values) if isinstance(values, list | np.ndarray) else 0


def _thinned(values: Values) -> Values:
    """Evenly through the ranking, from the best to the worst."""
    return values[np.sort(values.ranking()[_evenly(len(values), MAX_FITTED)])]


def _evenly(count: int, most: int) -> list[int]:
    return [int(place) for place in np.linspace(0, count - 1, min(count, most)).round()]
