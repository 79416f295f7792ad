"""Finding the design of a table that is nearest to a point."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from optarena.solvers.problems.variables import Variable
from optarena.solvers.utils.arrays import Array, Indices, Mask

_FARTHEST = 1e3  # in ranges; a point beyond that counts as lying there
_CHOICE_GAP = 1e6  # more than any distance between ordered variables


class Designs:
    """The distinct designs `x` (n, d) of a table, in the problem's units. Solvers may see it, so it holds no outputs.

    The nearest design has the fewest other choices. Among such, distance is Euclidean, with each range scaled to 1.
    """

    def __init__(self, variables: Sequence[Variable], x: Array) -> None:
        self.x = x
        self._unordered: Mask = np.array([bool(variable.choices) for variable in variables])
        self._log: Mask = np.array([variable.log for variable in variables])
        self._lower, upper = self._on_scales(np.array([list(variable) for variable in variables]).T)
        self._width = upper - self._lower
        self._places = self._placed(x)

    def __len__(self) -> int:
        return len(self.x)

    def nearest(self, x: Array) -> Indices:
        """Find the nearest design for each point (n, d)."""
        places = self._placed(x)
        distances, found = self._tree.query(places, distance_upper_bound=_CHOICE_GAP / 2)
        for at in np.flatnonzero(np.isinf(distances)):  # no design has this combination of choices
            found[at] = self._nearest_by_scan(places[at])
        return np.asarray(found, np.intp)

    def nearest_among(self, point: Array, allowed: Mask) -> int:
        """Find the nearest of the allowed designs, of which there must be one, for a point (d,)."""
        return self._nearest_by_scan(self._placed(point[None])[0], allowed)

    def _nearest_by_scan(self, place: Array, allowed: Mask | None = None) -> int:
        others = (self._choices != place[self._unordered, None]).sum(axis=0, dtype=np.uint16)
        if allowed is not None:
            others[~allowed] = len(place) + 1
        candidates = np.flatnonzero(others == others.min())
        offsets = (self._places[candidates] - place)[:, ~self._unordered]
        return int(candidates[np.argmin((offsets**2).sum(axis=1))])

    @cached_property
    def _choices(self) -> Array:
        return np.ascontiguousarray(self._places[:, self._unordered].T)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to import, and most problems need none

        return KDTree(self._places)

    def _placed(self, x: Array) -> Array:
        scaled = np.clip((self._on_scales(x) - self._lower) / self._width, -_FARTHEST, _FARTHEST)
        return np.where(self._unordered, np.round(x) * _CHOICE_GAP, scaled)

    def _on_scales(self, x: Array) -> Array:
        return np.where(self._log, np.log(np.maximum(np.abs(x), np.finfo(float).tiny)), x)
