"""Small estimators that several measures share."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

ALPHA = 0.05
_Z = NormalDist().inv_cdf(1 - ALPHA / 2)


def wilson(successes: Any, trials: Any) -> tuple[Any, Any]:
    """Wilson's 95% interval for shares. Unlike SciPy's, it takes arrays, and half a success for a tie."""
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return (centre - half) * (successes > 0), np.where(successes == trials, 1.0, centre + half)


def wilson_of_mean(mean: float, trials: NDArray[np.int64]) -> tuple[float, float]:
    """Wilson's 95% interval for the mean of several shares, each from its own number of trials.

    A true mean is tested with the largest variance that shares with this mean can have. That is where they lie at
    1/2 + slope * trials, so with equal trials it is where all are equal, and this is `wilson`.
    """
    sides, steepest = np.array([-1.0, 1.0]), 0.5 / trials.min()
    inside, outside = -sides * steepest, sides * steepest
    for _ in range(50):  # bisection of the slope, for both ends at once
        slopes = (inside + outside) / 2
        shares = (0.5 + np.outer(slopes, trials)).clip(0, 1)
        ends, deviations = shares.mean(axis=1), np.sqrt((shares * (1 - shares)) @ (1 / trials)) / len(trials)
        accepted = sides * (ends - mean) <= _Z * deviations
        inside, outside = np.where(accepted, slopes, inside), np.where(accepted, outside, slopes)
    return min(float(ends[0]), mean), max(float(ends[1]), mean)


def quantiles(values: NDArray[np.float64], shares: Sequence[float]) -> NDArray[np.float64]:
    """NumPy's linear quantiles of each column, except that an infinite value keeps its place. NaN is left out."""
    ordered = np.sort(values, axis=0)
    places = np.outer(shares, np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0))
    below, above = (np.take_along_axis(ordered, side(places).astype(int), 0) for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(above), np.inf, below + (places % 1) * (above - below))


def holm(p: NDArray[np.float64], family: int | None = None) -> NDArray[np.float64]:
    """Holm's (1979) adjusted p-values. A NaN is a test that was not made.

    These tests may be part of a larger `family`, whose others count as not rejected.
    """
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * ((family or len(order)) - np.arange(len(order)))), 1)
    return adjusted


def all_pairs(solvers: int) -> int:
    return solvers * (solvers - 1) // 2


def least_pairs(tests: int) -> int:
    """The fewest pairs with which one of this many sign or signed-rank tests can succeed: n wins give p = 2 / 2^n."""
    return int(np.log2(2 * tests / ALPHA)) + 1


def is_paired(own: Any, other: Any, shared: Any) -> Any:
    """From numbers of seeds: whether two solvers share most of theirs, so that their runs are compared seed by seed."""
    return 2 * shared > np.maximum(own, other)


def gaps_between(own: NDArray[np.float64], other: NDArray[np.float64], resolution: float) -> NDArray[np.float64]:
    """Differences, which are 0 within the resolution, and between two infinite scores."""
    with np.errstate(invalid="ignore"):
        return np.where((own == other) | (np.abs(own - other) <= resolution), 0.0, own - other)


def tied(scores: NDArray[np.float64], resolution: float) -> NDArray[np.float64]:
    """For ranking: scores that lie within the resolution of their neighbours all become the least of them."""
    ordered = np.unique(scores)
    firsts = ordered[np.diff(ordered, prepend=-np.inf) > resolution]
    return np.where(np.isfinite(scores), np.r_[np.nan, firsts][np.searchsorted(firsts, scores, "right")], scores)


def thinned(places: NDArray[Any], most: int) -> NDArray[Any]:
    """At most `most` of these sorted places, the ends among them, and dense enough for a linear or a log axis."""
    if len(places) <= most:
        return places
    least = places[places > 0][0]
    wanted = np.r_[np.linspace(places[0], places[-1], most // 2), np.geomspace(least, places[-1], most // 2)]
    # The last place before each wanted one, so that a dropped step shows soon, even ahead of a long flat stretch.
    return places[np.unique(np.searchsorted(places, wanted, side="right") - 1)]
