"""Under noise, which of the designs that were tried is likely to be truly best."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import ndtr, stdtr

from optarena.solvers import surrogates
from optarena.solvers.execution.manual.best import MeasuredDesign
from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.problem import Problem
from optarena.solvers.surrogates.encoding import OneHot
from optarena.solvers.utils.arrays import Array
from optarena.store.codes import Assessment

_ROWS_TO_FIT, _MOST_ROWS = 200, 2_000  # for the kernel and the noise, and then for the estimates
_CONFIDENCE = 0.95
_TINY = 1e-100


def recommended(designs: Sequence[MeasuredDesign], problem: Problem, tolerance: float) -> Assessment:
    """Pick the feasible design that Kriging with noise rates best, among those that it takes to be feasible too.

    So a lucky result is discounted by its replicates and its neighbours. `designs` are ranked, the best first. There
    is no recommendation until the results can show how large the noise is.
    """
    trials = [trial for design in designs for trial in design.trials if not np.isnan(trial.f)]
    candidates = [design for design in designs[:_MOST_ROWS] if design.feasible]
    has_replicates = len(designs) > 1 and any(design.replicates > 1 for design in designs)
    if not candidates or not (has_replicates or len(trials) >= 2 * problem.dimension + 3):
        return Assessment()
    encode = OneHot(problem.box.levels, problem.box.unordered)
    x, places = (
        encode(problem.box.to_unit(np.array([trial.x for trial in some])))
        for some in (trials, [design.first for design in candidates])
    )
    formulas, g = formulas_of(problem), np.array([trial.g for trial in trials])
    is_measured = formulas.reads_outputs[1:] if formulas and formulas.needed else np.ones(g.shape[1], bool)
    with suppress(np.linalg.LinAlgError):
        f, chances = _smoothed(x, problem.sign * np.array([t.f for t in trials]), places)[0], np.ones(len(candidates))
        for column in g.T[is_measured]:
            mean, error = _smoothed(x, column, places)
            chances *= ndtr((tolerance - mean) / np.maximum(error, _TINY))
        at = int(np.lexsort((f, -np.minimum(chances, 0.5)))[0])
        # One noise level for all designs may smooth away a peak whose own replicates agree.
        if _chance_below([problem.sign * trial.f for trial in candidates[0].trials], f[at]) >= _CONFIDENCE:
            return _by_its_replicates(candidates[0], problem.sign, tolerance)
        return Assessment(list(candidates[at].first.x), float(f[at]), float(chances[at]))
    return Assessment()


def _smoothed(x: Array, y: Array, places: Array) -> tuple[Array, Array]:
    """Estimate the true value at each of the `places`, with its standard error."""
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if not len(y) or not np.ptp(y):
        return np.full(len(places), y[0] if len(y) else 0.0), np.zeros(len(places))
    rows = np.random.default_rng(0).permutation(len(y))[:_MOST_ROWS]
    model = surrogates.Kriging(nugget="fit").fit(x[rows[:_ROWS_TO_FIT]], y[rows[:_ROWS_TO_FIT]])
    if len(rows) > _ROWS_TO_FIT:
        model = surrogates.Kriging(theta=model.theta_, nugget=model.nugget_).fit(x[rows], y[rows])
    mean, error = model.predict(places, return_std=True)
    return mean, error


def _by_its_replicates(design: MeasuredDesign, sign: float, tolerance: float) -> Assessment:
    chances = [_chance_below(column, tolerance, 1.0) for column in zip(*(t.g for t in design.trials), strict=True)]
    return Assessment(list(design.first.x), sign * design.f, float(np.prod(chances)))


def _chance_below(replicates: Sequence[float], limit: float, if_single: float = 0.0) -> float:
    """Find the chance that the true mean of some replicates is at most the limit, by Student's t."""
    values = np.array([value for value in replicates if not np.isnan(value)])
    if len(values) < 2:
        return if_single
    return float(stdtr(len(values) - 1, (limit - values.mean()) / max(values.std(ddof=1) / len(values) ** 0.5, _TINY)))
