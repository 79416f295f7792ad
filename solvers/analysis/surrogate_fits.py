"""Kriging fitted afterwards to stored evaluations: a surrogate of a simulator, and a step of a replay."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from optarena.solvers.analysis.slices import Grid, Slice, slice_of
from optarena.solvers.infill.acquisition import constrained
from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.feasibility import Feasibility, count_feasible
from optarena.solvers.problems.problem import Problem
from optarena.solvers.surrogates.output_models import OutputModels
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import TOLERANCE, Values

MAX_FITTED = 200  # a page has to answer in about a second
DEVIATIONS = 2
_SAMPLES = 8192
_ROUNDING = 1e-12  # in the unit cube


@dataclass(frozen=True)
class RatioEstimate:
    """`low` and `high` are the ratios with every constraint's model DEVIATIONS deviations too kind, or too harsh.

    They also allow for the error of sampling, so `high` is above 0 where no sample is feasible.
    """

    share: Feasibility
    low: float
    high: float


class SimulatorSurrogate:
    """Kriging models of a problem's outputs. A point counts as failed where the nearest evaluation did."""

    def __init__(self, problem: Problem, seen: Values) -> None:
        self.problem = problem
        self.seen = seen
        self.fitted = _thinned(seen[seen.ok])
        self.models = OutputModels(noisy=problem.noisy).fit(self.fitted)

    def __call__(self, x: Array, deviations: float = 0) -> tuple[Array, Array]:
        """Like `Problem.evaluate` for a batch, with the constraints stricter by this many deviations."""
        unit = self.problem.box.to_unit(x)
        mean = self.models.posterior.mean(unit)
        if deviations:
            mean[:, 1:] += deviations * self.models.predict(unit).std[:, 1:]
        if (formulas := formulas_of(self.problem)) and formulas.needed:  # what reads no output is known exactly
            exact = formulas.outputs(x)
            mean = np.where(formulas.reads_outputs, mean, np.column_stack([self.problem.sign * exact.f, exact.g]))
        if not self.seen.ok.all():
            mean[~self.seen.ok[KDTree(self.seen.x).query(unit)[1]]] = np.nan
        return self.problem.sign * mean[:, 0], mean[:, 1:]

    def is_in_doubt(self, x: Array, tolerance: float) -> bool:
        """Tell whether a design's feasibility changes within DEVIATIONS deviations of the models."""
        kind, harsh = ((self(x[None], shift)[1] <= tolerance).all() for shift in (-DEVIATIONS, DEVIATIONS))
        return bool(kind != harsh)

    def stored(self, x: Array) -> tuple[float, Array] | None:
        """`f` and `g` where this very design has been evaluated. Kriging gives them back only roughly."""
        is_same = (np.abs(self.seen.x - self.problem.box.to_unit(x)) <= _ROUNDING).all(axis=1) & self.seen.ok
        rows = np.flatnonzero(is_same & (not self.problem.noisy))
        return (self.problem.sign * float(self.seen.f[rows[0]]), self.seen.g[rows[0]]) if rows.size else None

    @property
    def best_x(self) -> Array:
        return self.problem.box.to_real(self.seen.x[self.seen.best])

    def estimate(self, tolerance: float = TOLERANCE) -> RatioEstimate:
        """The feasible share of the box, counted on the models."""
        share, low, high = (
            count_feasible(self.problem, _SAMPLES, tolerance=tolerance, surrogate=partial(self, deviations=deviations))
            for deviations in (0, DEVIATIONS, -DEVIATIONS)
        )
        return RatioEstimate(share, low.interval()[0], high.interval()[1])


@dataclass(frozen=True)
class Refit:
    """`criterion` holds the logarithms to base 10."""

    mean: Slice
    deviation: Array
    criterion: Array
    criterion_name: str
    fitted: int


def fit_surrogate(problem: Problem, seen: Values) -> SimulatorSurrogate | None:
    """None where too few evaluations have succeeded. A row that is not `ok` is taken for a failure."""
    seen = seen[np.flatnonzero(np.isfinite(seen.x).all(axis=1))]
    try:
        return SimulatorSurrogate(problem, seen) if seen.ok.sum() > problem.dimension else None
    except np.linalg.LinAlgError:
        return None


def refit_on(grid: Grid, model: SimulatorSurrogate) -> Refit:
    """The models on a grid, with the criterion of constrained EGO (Habib 2016)."""
    problem, seen = model.problem, model.seen
    at = model.models.predict(problem.box.to_unit(grid.points))
    logs = np.nan_to_num(constrained(seen)(at) / np.log(10), nan=-1e300, neginf=-1e300)
    name = "EI × PF" if problem.n_constraints else "EI"
    return Refit(
        mean=slice_of(problem, grid, lambda _: (problem.sign * at.mean[:, 0], at.mean[:, 1:]), seen.tolerance),
        deviation=grid.shaped(at.std[:, 0]),
        criterion=grid.shaped(logs),
        criterion_name=name if seen.feasible.any() else "PF",
        fitted=len(model.fitted),
    )


def evenly(count: int, most: int) -> list[int]:
    """Up to `most` of the places 0 to `count` - 1, with the first and the last."""
    return [int(place) for place in np.linspace(0, count - 1, min(count, most)).round()]


def _thinned(values: Values) -> Values:
    """Evenly through the ranking, from the best to the worst."""
    return values[np.sort(values.ranking()[evenly(len(values), MAX_FITTED)])]
