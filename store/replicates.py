"""Replicates: results of one design, which is judged by their mean."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Values this close are one, as a share of their size and of their column's spread. A spreadsheet drops the last
# digits, and a solver may test for noise with a step that nobody can weigh.
_SAME = 1e-8

Floats = NDArray[np.float64]


class Replicates:
    """The rows of `x` (n, d), grouped by design: `exactly`, or but for the last digits. `designs` numbers them."""

    def __init__(self, x: Floats, *, exactly: bool = False) -> None:
        levels = x if exactly or not len(x) else np.column_stack([_levels(column) for column in x.T])
        self.designs: NDArray[np.intp] = np.unique(levels, axis=0, return_inverse=True)[1].ravel()

    def counts(self, values: Floats) -> NDArray[Any]:
        """Count for each row how many of its design's `values`, (n,) or (n, k), are not NaN."""
        return self._sums(~np.isnan(values))

    def means(self, values: Floats) -> Floats:
        """Give each row the mean of its design's values. NaN is passed over, unless the design has nothing else."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self._sums(np.where(np.isnan(values), 0.0, values)) / self.counts(values))

    def deviations(self, values: Floats) -> Floats:
        """Give each row the sample standard deviation of its design's values, which is NaN with fewer than two."""
        squares, counts = self._sums(np.nan_to_num((values - self.means(values)) ** 2)), self.counts(values)
        return np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))

    def _sums(self, values: NDArray[Any]) -> Floats:
        sums = np.zeros(values.shape)
        np.add.at(sums, self.designs, values)
        return sums[self.designs]


def _levels(column: Floats) -> NDArray[np.intp]:
    """Number a column's distinct values in rising order."""
    values, places = np.unique(column, return_inverse=True)
    is_apart = ~(np.diff(values) <= _SAME * np.minimum(np.abs(values[1:]), values[-1] - values[0]))
    return np.asarray(np.concatenate([[0], np.cumsum(is_apart)])[places])
