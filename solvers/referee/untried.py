"""Leading a solver that is stuck on a table to the rows that it has not tried."""

import numpy as np

from optarena.solvers.problems.table.nearest import Designs
from optarena.solvers.referee.history import History
from optarena.solvers.utils.arrays import Array


class UntriedRows:
    """A few rows are nearest to most of the space, so a solver can fail to find the others while it has budget left."""

    def __init__(self, designs: Designs, history: History) -> None:
        self._designs, self._history = designs, history
        self._untried = np.ones(len(designs), bool)
        self._counted = 0

    def nearest(self, x: Array) -> int | None:
        """Find the untried design that is nearest to a point (d,) in the problem's units, if any is left."""
        paid = self._history.rows["x"]
        self._untried[self._designs.nearest(paid[self._counted :])] = False
        self._counted = len(paid)
        return self._designs.nearest_among(x, self._untried) if self._untried.any() else None
