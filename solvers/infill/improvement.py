"""What a normal prediction promises, elementwise. All in logarithms: the plain values underflow far from the best."""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from optarena.solvers.arrays import Array

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_TINY = 1e-300
_LARGEST_Z = 1e100
_FAR_TAIL = -3.0
_FRACTION_DEPTH = 60


def log_probability_below(mean: Array, std: Array, limit: float) -> Array:
    """log P(Y <= limit): the probability of improvement, or of one constraint's feasibility."""
    return np.asarray(log_ndtr(_standardised(mean, std, limit)[0]))


def log_pf(mean: Array, std: Array, tolerance: float = 0.0) -> Array:
    """The log probability that all constraints, the last axis, are at most `tolerance`. 0 where there are none."""
    return np.asarray(log_probability_below(mean, std, tolerance).sum(axis=-1))


def log_ei(mean: Array, std: Array, best: float) -> Array:
    """log E[max(best - Y, 0)] (Jones 1998, equation 15), in the stable form of Ament et al. (2023)."""
    z, std = _standardised(mean, std, best)
    low, high = np.minimum(z, 0.0), np.maximum(z, 0.0)
    # Below zero, EI / std = phi(z) (1 + z Phi(z) / phi(z)). That bracket cancels far out, where it tends to 1 / z^2.
    bracket = np.where(low > -1e3, 1 + low * _mills_ratio(low), 1 / (3 + low**2))
    above = np.log(high * ndtr(high) + np.exp(_log_density(high)))
    return np.asarray(np.where(z < 0, _log_density(low) + np.log(bracket), above) + np.log(std))


def log_generalised_ei(mean: Array, std: Array, best: float, g: int) -> Array:
    """log E[max(best - Y, 0)^g] (Schonlau 1998). g = 0 is the probability of improvement, and g = 1 is EI.

    The usual alternating sum loses all its digits where improvement is unlikely. The moments of the standardised
    improvement obey M(k) = z M(k - 1) + (k - 1) M(k - 2), so this multiplies their ratios M(k) / M(k - 1) instead:
    upwards from the first, and in the far tail, where that is unstable, downwards as a continued fraction.
    """
    z, std = _standardised(mean, std, best)
    total = log_ndtr(z) + g * np.log(std)
    tail = z < _FAR_TAIL
    if g and not tail.all():
        near = z[~tail]
        ratio = near + np.exp(_log_density(near) - log_ndtr(near))
        logs = np.log(ratio)
        for k in range(1, g):
            ratio = near + k / ratio
            logs += np.log(ratio)
        total[~tail] += logs
    if g and tail.any():
        far = z[tail]
        ratio, logs = np.zeros_like(far), np.zeros_like(far)
        for k in range(g + _FRACTION_DEPTH, 0, -1):
            ratio = k / (ratio - far)
            if k <= g:
                logs += np.log(ratio)
        total[tail] += logs
    return np.asarray(total)


def _standardised(mean: Array, std: Array, limit: float) -> tuple[Array, Array]:
    """z = (limit - mean) / std, and `std`, raised just enough to keep z^2 finite."""
    gap = limit - mean
    std = np.maximum(std, np.abs(gap) / _LARGEST_Z + _TINY)
    return gap / std, std


def safe_log(value: Array) -> Array:
    return np.log(np.maximum(value, _TINY))


def _log_density(z: Array) -> Array:
    return np.asarray(-0.5 * z**2 - _LOG_ROOT_TWO_PI)


def _mills_ratio(z: Array) -> Array:
    return np.asarray(np.sqrt(np.pi / 2) * erfcx(-z / np.sqrt(2)))
