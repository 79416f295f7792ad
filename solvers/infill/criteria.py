"""Criteria for the next point. Each scores predictions, and more is better. A product of factors is a sum of logs."""

from collections.abc import Callable

import numpy as np

from optarena.solvers.arrays import Array
from optarena.solvers.infill.improvement import log_ei, log_pf
from optarena.solvers.surrogates.posterior import Prediction
from optarena.solvers.values import Values

Criterion = Callable[[Prediction], Array]


def product(*factors: Criterion) -> Criterion:
    return lambda at: sum((factor(at) for factor in factors[1:]), factors[0](at))


def feasibility(tolerance: float = 0.0) -> Criterion:
    """PF: the probability that every constraint holds."""
    return lambda at: log_pf(at.mean[:, 1:], at.std[:, 1:], tolerance)


def expected_improvement(best: float) -> Criterion:
    return lambda at: log_ei(at.mean[:, 0], at.std[:, 0], best)


def variance(at: Prediction) -> Array:
    return 2 * np.log(at.std[:, 0])


def constrained(seen: Values, improvement: Callable[[float], Criterion] = expected_improvement) -> Criterion:
    """PF until a feasible point is known, then PF times the improvement on the best feasible value (Habib 2016)."""
    if not seen.feasible.any():
        return feasibility()
    return product(improvement(seen.f[seen.best]), feasibility())
