"""Permutation tests: exact where the arrangements can be counted, and else from 20,000 seeded random ones.

They are conditional on the ties in the data, so they hold their level however few the runs and many the ties. Scores
are minimised and may be infinite. SciPy's tests are not used, as they meet ties with a normal approximation.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_DRAWS = 20_000
_MOST_SIGNED_RANKS, _MOST_POOLED_RANKS = 200, 64  # that are counted exactly


class Tails(NamedTuple):
    """Twice the chance of a result at least this much `better`, and `worse`, if the solvers were equal."""

    better: float
    worse: float

    @property
    def p(self) -> float:
        """The two-sided p-value."""
        return min(self)


class Strata(NamedTuple):
    """The arguments of `rank_sum`."""

    samples: Sequence[tuple[Array, Array]]
    wins: int
    losses: int


def doubled_ranks(scores: Array) -> NDArray[np.int64]:
    """Twice the mid-ranks, which are whole numbers."""
    ordered = np.sort(scores)
    return np.searchsorted(ordered, scores) + np.searchsorted(ordered, scores, "right") + 1


def signed_rank(signs: Array, sizes: Array) -> Tails:
    """Wilcoxon's (1945) signed-rank test of differences that are not zero."""
    ranks = doubled_ranks(sizes)
    if len(ranks) > _MOST_SIGNED_RANKS:
        return sign_flip(signs * ranks)
    return _tails(_signed_rank_null(tuple(np.sort(ranks).tolist())), int(ranks[signs > 0].sum()))


def sign_flip(gaps: Array) -> Tails:
    """Fisher's (1935) test of the mean of finite paired differences, which orders outcomes as the t statistic does."""
    sizes = np.sort(np.abs(gaps))
    return _counted(_flips(len(sizes)) @ sizes, gaps[gaps > 0].sum(), sizes.sum())


def mean_difference(own: Array, other: Array) -> Tails:
    """Pitman's (1937) test of the means of two samples of finite scores."""
    pooled = np.sort(np.r_[own, other])
    least = pooled[0]
    return _counted(_splits(len(own), len(pooled)) @ (pooled - least), (own - least).sum(), (pooled - least).sum())


def rank_sum(samples: Sequence[tuple[Array, Array]], wins: int = 0, losses: int = 0) -> tuple[Tails, float]:
    """Wilcoxon's rank-sum test summed over strata, and its z-score, which is positive where the solver is better.

    Each of `samples` is a stratum, with the solver's scores and the other's. A pair of runs is a stratum too, and
    those are given as the solver's `wins` and `losses`. With only those, this is the sign test. With scores that take
    two values, it is the exact test of McNemar, Fisher, or Mantel and Haenszel.
    """
    return weighted_rank_sum({1: Strata(samples, wins, losses)})


def weighted_rank_sum(strata: Mapping[int, Strata]) -> tuple[Tails, float]:
    """`rank_sum` of strata by their weights, which are whole numbers."""
    nulls, found, drawn = [], 0, False
    for weight, (samples, wins, losses) in strata.items():
        parts = [_stretched(_shares(_log_binomials(wins + losses)), 2)]
        found += weight * 2 * losses
        for own, other in samples:
            ranks = doubled_ranks(np.r_[own, other])
            null, exact = _rank_sum_null(tuple(np.sort(ranks).tolist()), len(own))
            parts.append(null)
            found += weight * (int(ranks[: len(own)].sum()) - len(own) * (len(own) + 1))
            drawn = drawn or not exact
        nulls.append(_stretched(_convolved(parts), weight))
    null = _convolved(nulls or [np.ones(1)])
    below_mean = (len(null) - 1) / 2 - np.arange(len(null))
    spread = math.sqrt(null @ below_mean**2)
    return _tails(null, found, drawn / _DRAWS), below_mean[found] / spread if spread > 1e-6 else 0.0


def friedman(ranks: Array) -> float:
    """The p-value of Friedman's (1937) test, from shuffling the ranks within each row."""
    rows = np.sort(ranks, axis=1)
    rng, sums = np.random.default_rng(0), np.zeros((_DRAWS, ranks.shape[1]))
    for row in rows[np.lexsort(rows.T)]:
        sums += rng.permuted(np.broadcast_to(row, sums.shape), axis=1)
    return float(1 + np.sum((sums**2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum())) / (1 + _DRAWS)


def _tails(null: Array, found: int, margin: float = 0.0) -> Tails:
    """`null` has the chance of each whole number from 0. A sampled one needs a `margin`, so as never to give p = 0."""
    return Tails(*(min(1.0, 2 * (float(tail.sum()) + margin)) for tail in (null[: found + 1], null[found:])))


def _counted(sums: Array, found: float, total: float) -> Tails:
    rounding, itself = 1e-12 * total, len(sums) == _DRAWS  # a sample of arrangements is joined by the observed one
    tails = np.sum(sums <= found + rounding), np.sum(sums >= found - rounding)
    return Tails(*(min(1.0, 2 * float(count + itself) / (len(sums) + itself)) for count in tails))


@lru_cache(maxsize=1024)
def _signed_rank_null(ranks: tuple[int, ...]) -> Array:
    null = np.zeros(sum(ranks) + 1)
    null[0], end = 0.5 ** len(ranks), 1
    for rank in ranks:
        null[rank : rank + end] += null[:end]
        end += rank
    return null


@lru_cache(maxsize=1024)
def _rank_sum_null(ranks: tuple[int, ...], size: int) -> tuple[Array, bool]:
    """The distribution of twice Mann and Whitney's U for `size` of these sorted doubled ranks, and if it is exact."""
    least, length = size * (size + 1), 2 * size * (len(ranks) - size) + 1
    if len(set(ranks)) == 2:
        lower = ranks.count(ranks[0])
        taken = np.arange(max(0, size - len(ranks) + lower), min(size, lower) + 1)
        chances = _shares(_log_binomials(lower)[taken] + _log_binomials(len(ranks) - lower)[size - taken])
        return np.asarray(
            np.bincount(taken * ranks[0] + (size - taken) * ranks[-1] - least, chances, length), float
        ), True
    if len(ranks) > _MOST_POOLED_RANKS:
        sums = _splits(size, len(ranks)) @ np.array(ranks, float)
        return np.bincount(sums.astype(int) - least, minlength=length) / len(sums), len(sums) != _DRAWS
    ways = np.zeros((size + 1, least + length + ranks[-1]))  # of taking so many ranks with this sum
    ways[0, 0] = 1
    for count, rank in enumerate(ranks):
        end = min(sum(ranks[max(0, count - size) : count]) + 1, least + length)
        ways[1 : count + 2, rank : rank + end] += ways[: min(count + 1, size), :end]
    return ways[size, least : least + length] / ways[size].sum(), True


@lru_cache(maxsize=16)
def _flips(count: int) -> NDArray[np.bool_]:
    """A row for each choice of signs."""
    if count < math.log2(_DRAWS):
        return np.asarray(np.arange(2**count)[:, None] >> np.arange(count) & 1, bool)
    return np.random.default_rng(0).integers(0, 2, (_DRAWS, count), bool)


@lru_cache(maxsize=16)
def _splits(size: int, count: int) -> NDArray[np.bool_]:
    """A row for each choice of `size` things out of `count`."""
    if math.comb(count, size) >= _DRAWS:
        return np.random.default_rng(0).permuted(np.tile(np.arange(count) < size, (_DRAWS, 1)), axis=1)
    chosen = np.zeros((math.comb(count, size), count), bool)
    np.put_along_axis(chosen, np.array(list(combinations(range(count), size))), True, axis=1)
    return chosen


def _log_binomials(count: int) -> Array:
    steps = np.arange(count)
    return np.asarray(np.r_[0.0, np.cumsum(np.log((count - steps) / (steps + 1)))])


def _shares(logarithms: Array) -> Array:
    weights = np.exp(logarithms - logarithms.max())
    return np.asarray(weights / weights.sum())


def _stretched(null: Array, factor: int) -> Array:
    """The distribution of a count times a whole number."""
    stretched = np.zeros(factor * (len(null) - 1) + 1)
    stretched[::factor] = null
    return stretched


def _convolved(nulls: Sequence[Array]) -> Array:
    """The distribution of a sum of independent counts."""
    if len(nulls) == 1:
        return nulls[0]
    first, second = _convolved(nulls[: len(nulls) // 2]), _convolved(nulls[len(nulls) // 2 :])
    if len(first) * len(second) < 1e7:
        return np.asarray(np.convolve(first, second), float)
    length = len(first) + len(second) - 1
    padded = 1 << length.bit_length()
    return np.asarray(np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded))[:length].clip(0))
