"""Local search on any function of Kriging's predictions."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from optarena.solvers.arrays import Array
from optarena.solvers.infill.criteria import Criterion, Limits
from optarena.solvers.surrogates.posterior import Posterior, Prediction

Region = tuple[Array, Array]

_STEP = 1e-9
_FIRST_STRIDE = 0.1
_ITERATIONS = 20


def climb(
    criterion: Criterion, limits: Limits | None, posterior: Posterior, start: Array, region: Region, gain: float
) -> Array:
    """SLSQP from `start`, until a step adds less than `gain` to the criterion."""
    at = _linearised(lambda p: np.column_stack([criterion(p), *([limits(p)] if limits else [])]), posterior)
    values, slopes = at(start)
    if not np.isfinite(slopes).all():
        return start
    # SLSQP's first step is the gradient itself, and a log criterion's can be as long as 1e12.
    lengths = np.linalg.norm(slopes, axis=1)
    scales = np.where(lengths > 0, lengths, 1.0)
    scales[0] /= _FIRST_STRIDE
    room = {
        "type": "ineq",
        "fun": lambda x: -at(x)[0][1:] / scales[1:],
        "jac": lambda x: -at(x)[1][1:] / scales[1:, None],
    }
    end = minimize(
        lambda x: (values[0] - at(x)[0][0]) / scales[0],
        start,
        jac=lambda x: -at(x)[1][0] / scales[0],
        method="SLSQP",
        bounds=np.transpose(region),
        constraints=[room] if len(values) > 1 else [],
        options={"maxiter": _ITERATIONS, "ftol": min(gain / scales[0], 1e-5)},
    ).x
    return np.asarray(np.clip(end, *region)) if np.isfinite(end).all() else start


def _linearised(
    function: Callable[[Prediction], Array], posterior: Posterior
) -> Callable[[Array], tuple[Array, Array]]:
    """x -> the k columns of `function` and their gradients (k, d).

    The model's gradients are exact, and only the cheap function on top is differenced, along the model's tangents. So
    a criterion needs no derivative of its own, and the rounding noise of a nearly singular model stays out.
    """

    @lru_cache(maxsize=1)
    def at(key: bytes) -> tuple[Array, Array]:
        x = np.frombuffer(key)
        here, by_mean, by_std = posterior.slopes(x[None])
        steps = _STEP * np.eye(len(x) + 1, len(x), k=-1)
        std = np.maximum(here.std + steps @ by_std[0].T, here.std / 2)
        values = function(Prediction(x + steps, here.mean + steps @ by_mean[0].T, std))
        return values[0], np.ascontiguousarray((values[1:] - values[0]).T) / _STEP

    return lambda x: at(x.tobytes())
