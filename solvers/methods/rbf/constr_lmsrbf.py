"""Constrained local metric stochastic RBF, after Regis 2011, with the first phase of Regis 2014."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers.methods.options import option
from optarena.solvers.methods.rbf.models import ScaledRbf, design_size, rbf_solver, start
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array

_SUCCESSES = 3
_HALVINGS = 6


@dataclass(frozen=True)
class ConstrLmsrbfOptions:
    candidates: int | None = option(
        None, "Random candidates in each iteration. Automatic: 200 per variable, at most 5,000.", low=10, high=100_000
    )
    step: float = option(
        0.1, "Initial standard deviation of the candidates, as a share of each range.", low=1e-6, high=1
    )
    weight: float = option(0.95, "Weight of the predicted value in the score; distance gets the rest.", low=0, high=1)


@rbf_solver(
    "constr-lmsrbf",
    "Scores random candidates near the best point on RBF models. Suits many variables.",
    source="after Regis 2011",
    revision=1,
    design_size=design_size,
)
def constr_lmsrbf(referee: Referee, rng: np.random.Generator, options: ConstrLmsrbfOptions) -> None:
    """ConstrLMSRBF, after Regis (2011, 2014), from common descriptions of the method.

    From `d + 1` points, each iteration fits a cubic RBF with a linear tail to each output, and draws normal candidates
    around the best point. Among those with the fewest predicted violations it evaluates the best weighted score of
    predicted value and distance from known points, or the least violation while nothing is feasible. The candidates'
    standard deviation doubles after three successes in a row, and halves after a run of failures.
    """
    d, models = referee.dimension, ScaledRbf(start(referee, rng, design_size(options, referee.dimension)))
    shape, failures = (options.candidates or min(200 * d, 5000), d), min(max(d, 5), 30)
    step, streak = options.step, 0
    while True:
        seen = referee.seen
        candidates = referee.box.snap(seen.x[seen.best] + step * rng.standard_normal(shape))
        gaps = cdist(candidates, seen.x).min(axis=1)
        candidates, gaps = candidates[gaps > 0], gaps[gaps > 0]
        if not len(candidates):
            referee.evaluate(rng.random(d), "exploration")
            continue
        choice = choose(models.fit(seen).predict(candidates), gaps, options.weight, bool(seen.feasible.any()))
        new = referee.evaluate(candidates[choice], "infill" if seen.feasible.any() else "feasibility")
        streak = max(streak, 0) + 1 if seen.joined(new).best == len(seen) else min(streak, 0) - 1
        if streak == _SUCCESSES:
            step, streak = min(2 * step, 1.0), 0
        elif streak == -failures:
            step, streak = max(step / 2, options.step / 2**_HALVINGS), 0


def choose(predicted: Array, gaps: Array, weight: float, feasible_known: bool) -> int:
    """Among the rows of (f, g...) with the fewest violations: the best score, or at first the smallest violation."""
    broken = (predicted[:, 1:] > 0).sum(axis=1)
    valid = np.flatnonzero(broken == broken.min())
    if not feasible_known:
        return int(valid[np.argmin(predicted[valid, 1:].max(axis=1))])
    return int(valid[np.argmin(weight * _to_unit(predicted[valid, 0]) + (1 - weight) * _to_unit(-gaps[valid]))])


def _to_unit(values: Array) -> Array:
    return np.asarray((values - values.min()) / (np.ptp(values) or 1.0))
