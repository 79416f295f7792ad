"""The coordinates in which `auto` measures distances and takes steps."""

from itertools import pairwise

import numpy as np

from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.utils.arrays import Array, Mask

WIDE_RANGE = 2e3  # bounds with a larger ratio are searched on a log scale
MAX_LEVELS = 2000  # a variable with more levels is searched as a continuous one
CHOICE_WEIGHT = 0.5  # the height of a choice's indicator, where an ordered variable's range is 1


class Coordinates:
    """Each ordered variable from 0 to 1, then an indicator column for each level of each choice (one-hot encoding).

    A column is linear in the variable's own value or, where it is `logarithmic`, in the value's logarithm, so catalogue
    values keep their spacing. `grids` has the allowed values of each discrete column, and `choices` the columns of
    each choice. `lower` and `upper` are the bounds of the ordered variables, in the problem's units.
    """

    def __init__(self, box: SearchSpace) -> None:
        self._box, self.holds_some = box, bool(box.held.any())
        self._ordered, self._unordered = np.flatnonzero(~box.unordered), np.flatnonzero(box.unordered)
        self.lower, self.upper = box.lower[self._ordered], box.upper[self._ordered]
        near, far = np.sort(np.abs([self.lower, self.upper]), axis=0)
        wide = (np.sign(self.lower) == np.sign(self.upper)) & (far > WIDE_RANGE * near)
        declared, levels = box.log[self._ordered], box.levels[self._ordered]
        self.logarithmic: Mask = declared | wide
        self._remapped = (wide & ~declared) | (levels > 0)
        self._start = self._scaled(self.lower)
        self._width = self._scaled(self.upper) - self._start

        ends = len(self._ordered) + np.cumsum([0, *box.levels[self._unordered]])
        self.choices = [np.arange(start, end) for start, end in pairwise(ends)]
        self.size = int(ends[-1])
        self.ordered: Mask = np.arange(self.size) < len(self._ordered)
        discrete = np.flatnonzero((levels > 0) & (levels <= MAX_LEVELS)).tolist()
        self.grids = {column: self._grid(column, levels[column]) for column in discrete}
        self.continuous: Mask = self.ordered & ~np.isin(np.arange(self.size), discrete)

    @property
    def dimension(self) -> int:
        """The number of coefficients in a linear model, less its constant."""
        return self.size - len(self.choices)

    def from_unit(self, unit: Array) -> Array:
        """(n, size) for points (n, d) of the referee's unit cube."""
        x = unit[:, self._ordered]
        if self._remapped.any():
            real = self._box.to_real(unit)[:, self._ordered]
            x = np.where(self._remapped, np.clip((self._scaled(real) - self._start) / self._width, 0, 1), x)
        for variable, columns in zip(self._unordered, self.choices, strict=True):
            level = np.minimum(unit[:, variable] * len(columns), len(columns) - 1).astype(int)
            x = np.hstack([x, CHOICE_WEIGHT * np.eye(len(columns))[level]])
        return x

    def to_unit(self, x: Array) -> Array:
        unit = np.zeros((len(x), len(self._box.lower)))
        unit[:, self._ordered] = ordered = x[:, self.ordered]
        if self._remapped.any():
            scaled, real = self._start + ordered * self._width, np.tile(self._box.lower, (len(x), 1))
            unlogged = np.sign(self.lower) * np.exp(np.where(self.logarithmic, scaled, 0))
            real[:, self._ordered] = np.clip(np.where(self.logarithmic, unlogged, scaled), self.lower, self.upper)
            unit[:, self._ordered] = np.where(self._remapped, self._box.to_unit(real)[:, self._ordered], ordered)
        for variable, columns in zip(self._unordered, self.choices, strict=True):
            unit[:, variable] = (x[:, columns].argmax(axis=1) + 0.5) / len(columns)
        return unit

    def snap(self, x: Array) -> Array:
        """The nearest points (n, size) within the bounds, on the grids, and with one level of each choice."""
        x = np.minimum(np.maximum(x, 0.0), 1.0)
        for column, grid in self.grids.items():
            x[:, column] = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, x[:, column])]
        for columns in self.choices:
            x[:, columns] = CHOICE_WEIGHT * np.eye(len(columns))[x[:, columns].argmax(axis=1)]
        return self.from_unit(self._box.snap(self.to_unit(x))) if self.holds_some else x

    def as_evaluated(self, x: Array) -> Array:
        """Where the referee would evaluate the point `x`, which it may move to meet the problem's requirements."""
        return np.asarray(self.from_unit(self._box.snap(self.to_unit(self.snap(x[None]))))[0])

    def region(self, centre: Array, radius: float) -> tuple[Array, Array]:
        """The corners of a box around `centre`. It holds each discrete variable's next level, and fixes choices."""
        reach = radius * self.ordered
        lower, upper = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
        for column, grid in self.grids.items():
            first, level, last = np.abs(grid[:, None] - [lower[column], centre[column], upper[column]]).argmin(axis=0)
            lower[column] = grid[max(min(first, level - 1), 0)]
            upper[column] = grid[min(max(last, level + 1), len(grid) - 1)]
        return lower, upper

    def other_choices(self, x: Array) -> list[Array]:
        """The points that differ from `x` in one choice."""
        others = []
        for columns in self.choices:
            for column in columns[x[columns] == 0]:
                others.append(other := x.copy())
                other[columns], other[column] = 0, CHOICE_WEIGHT
        return others

    def _scaled(self, real: Array) -> Array:
        return np.where(self.logarithmic, np.log(np.abs(np.where(self.logarithmic, real, 1.0))), real)

    def _grid(self, column: int, levels: int) -> Array:
        cells = np.tile((np.arange(levels)[:, None] + 0.5) / levels, len(self._box.lower))
        return np.unique(self.from_unit(cells)[:, column])
