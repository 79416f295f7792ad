"""What is known so far, in the form that the models need."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.arrays import Array, Indices
from optarena.solvers.values import Values


@dataclass(frozen=True)
class Samples:
    """Successful points `x` (n, d) with outputs `y` (n, k), the objective first, and the points that failed.

    A point is feasible where `low <= y <= high`. Two constraints that mirror each other, as the sides of an equality
    do, share one output, so that their models cannot contradict each other.
    """

    values: Values
    y: Array
    low: Array
    high: Array
    failed: Array

    @property
    def x(self) -> Array:
        return self.values.x

    def __len__(self) -> int:
        return len(self.y)

    def tried(self) -> Array:
        return np.vstack([self.x, self.failed])


def samples_of(seen: Values) -> Samples:
    values = seen[seen.ok]
    g = values.g
    low, kept = np.full(g.shape[1], -np.inf), np.ones(g.shape[1], dtype=bool)
    for first, second in _mirrored(g):
        if kept[first] and kept[second]:
            kept[second] = False
            closest = np.abs(g[:, first]).argmin()
            low[first] = g[closest, first] + g[closest, second]
    high = np.append(np.inf, np.zeros(kept.sum()))
    return Samples(
        values, np.column_stack([values.f, g[:, kept]]), np.append(-np.inf, low[kept]), high, seen.x[~seen.ok]
    )


def _mirrored(g: Array) -> Indices:
    """Pairs (p, 2) of constraints that vary, while their sum stays the same and is not positive."""
    if len(g) < 3:
        return np.empty((0, 2), dtype=np.intp)
    rows = g[np.linspace(0, len(g) - 1, min(len(g), 20)).astype(int)]
    sums = rows[:, :, None] + rows[:, None, :]
    mirrored = (np.ptp(sums, axis=0) < 1e-11 * np.ptp(rows, axis=0)) & (sums[0] <= 0)
    return np.argwhere(np.triu(mirrored, 1))
