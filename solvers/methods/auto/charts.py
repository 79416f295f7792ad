"""The coordinates in which a model is fitted."""

from dataclasses import dataclass, replace

import numpy as np

from optarena.solvers.arrays import Array, Mask
from optarena.solvers.problems.box import Box


@dataclass(frozen=True)
class Chart:
    """Maps the unit cube to `(t - centre) / scale`, where `t` is `log|u - pole|` for the `bent` variables, else `u`."""

    bent: Mask
    pole: Array
    centre: Array
    scale: Array

    def __call__(self, unit: Array) -> Array:
        return (self._bend(unit) - self.centre) / self.scale

    def slope(self, unit: Array) -> Array:
        return np.where(self.bent, 1 / (unit - self.pole), 1.0) / self.scale

    def around(self, centre: Array, points: Array, *, stretch: float = 0.0) -> "Chart":
        """This chart with `centre` at the origin and `points` at a mean square distance of 1."""
        origin = self._bend(centre)
        spread = np.sqrt(((self._bend(points) - origin) ** 2).mean(axis=0)) / self.scale
        spread = np.maximum(spread, 1e-3 * spread.max() + 1e-12)
        shape = spread**stretch
        return replace(self, centre=origin, scale=self.scale * shape * np.linalg.norm(spread / shape))

    def _bend(self, unit: Array) -> Array:
        return np.where(self.bent, np.log(np.abs(unit - self.pole)), unit) if self.bent.any() else unit


def charts_of(box: Box) -> list[Chart]:
    """Plain coordinates, and the logarithms of the variables that keep their sign, if there are any."""
    zeros, ones = np.zeros_like(box.width), np.ones_like(box.width)
    plain = Chart(zeros > 0, -ones, zeros, ones)
    bent = (box.lower >= 0) | (box.upper <= 0)
    zero_at = -box.lower / box.width
    pole = np.where(box.lower >= 0, np.minimum(zero_at, -1e-3), np.maximum(zero_at, 1 + 1e-3))
    if not (bent & (np.abs(pole) < 100)).any():
        return [plain]
    pole = np.where(bent, pole, -1.0)
    return [plain, Chart(bent, pole, zeros, np.where(bent, np.abs(np.log((pole - 1) / pole)), 1.0))]
