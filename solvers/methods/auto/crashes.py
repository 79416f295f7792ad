"""Where the simulator fails."""

import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers.arrays import Array
from optarena.solvers.methods.auto.samples import Samples

_NEAREST = 40


class Crashes:
    """Interpolates 1 at the failed and -1 at the successful points near `centre`. Safe is where this is negative."""

    def __init__(self, samples: Samples, centre: Array, count: int = _NEAREST) -> None:
        tried = samples.tried()
        rows = np.argsort(np.linalg.norm(tried - centre, axis=1), kind="stable")[: count + 2 * len(centre)]
        self._nodes, labels = tried[rows], np.where(rows < len(samples), -1.0, 1.0)
        self.nearby = bool((labels > 0).any())
        self._weights = np.zeros(len(rows) + 1)
        self._weights[-1] = -1
        if self.nearby:
            system = np.ones((len(rows) + 1, len(rows) + 1))
            system[:-1, :-1] = cdist(self._nodes, self._nodes) - 1e-12 * np.eye(len(rows))
            system[-1, -1] = 0
            self._weights = np.linalg.solve(system, np.append(labels, 0))

    def __call__(self, unit: Array) -> Array:
        return np.asarray(cdist(unit, self._nodes) @ self._weights[:-1] + self._weights[-1])

    def gradient(self, unit: Array) -> Array:
        offsets = unit - self._nodes
        return np.asarray(self._weights[:-1] / (np.linalg.norm(offsets, axis=1) + 1e-300) @ offsets)
