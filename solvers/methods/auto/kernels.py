"""Kernels as weighted sums of a few terms, and interpolation with them. Every model also has a linear tail."""

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from optarena.solvers.arrays import Array

CUBIC, BELL, QUADRATIC, SQUARES, POWERS = range(5)
_POWERS = np.arange(3, 7)[:, None]
_POWER_WEIGHTS = 0.5 ** (_POWERS - 2.0)
_BELL = 0.25

# The weights of the terms in each kernel.
KERNELS = np.array(
    [
        [1, 0, 0, 0, 0],
        [1, 0, 10, 10, 0],
        [0, 1, 0, 0, 0],
        [1e-7, 0, 1, 0, 0],
        [1e-7, 0, 1e-4, 1, 0],
        [1e-4, 0, 1e-2, 1, 1],
        [1e-7, 0, 1e-5, 1, 1],
    ],
    dtype=float,
)


class Basis:
    """The terms centred on `nodes` (n, d)."""

    def __init__(self, nodes: Array) -> None:
        self.nodes = nodes
        self._squares = nodes**2
        self._powers = (_POWER_WEIGHTS * _powers(nodes)).reshape(len(nodes), -1)

    def terms(self, z: Array) -> Array:
        """Each term (5, p, n) between points `z` (p, d) and the nodes."""
        squared = cdist(z, self.nodes, "sqeuclidean")
        powers = _powers(z).reshape(len(z), -1) @ self._powers.T
        return np.array(
            [
                squared * np.sqrt(squared),
                np.exp(-_BELL * squared),
                (z @ self.nodes.T) ** 2,
                z**2 @ self._squares.T,
                powers,
            ]
        )

    def diagonal(self, z: Array) -> Array:
        """Each term (5, p) between each point and itself."""
        squares, zeros = z**2, np.zeros(len(z))
        powers = (_POWER_WEIGHTS * _powers(z) ** 2).sum(axis=(1, 2))
        return np.array([zeros, zeros + 1, squares.sum(axis=1) ** 2, (squares**2).sum(axis=1), powers])

    def gradients(self, z: Array) -> Array:
        """The gradient (5, n, d) of each term at one point."""
        offsets = z - self.nodes
        squared = (offsets**2).sum(axis=1)[:, None]
        powers = (self._powers.reshape(len(offsets), len(_POWERS), -1) * (_POWERS * z ** (_POWERS - 1))).sum(axis=1)
        return np.array(
            [
                3 * np.sqrt(squared) * offsets,
                -2 * _BELL * np.exp(-_BELL * squared) * offsets,
                2 * (self.nodes @ z)[:, None] * self.nodes,
                2 * z * self._squares,
                powers,
            ]
        )


def _powers(z: Array) -> Array:
    square = z * z
    cube = square * z
    return np.stack([cube, square * square, square * cube, cube * cube], axis=1)


def tail(z: Array) -> Array:
    return np.column_stack([np.ones(len(z)), z])


def inverse_system(gram: Array, nodes: Array, nugget: Array | float = 0.0) -> Array:
    """The inverse of the interpolation matrix, with the rows of the tail last. All NaN where it is singular."""
    n, size = len(nodes), len(nodes) + nodes.shape[1] + 1
    system = np.zeros((size, size))
    system[:n, :n] = gram
    system[:n, n:] = tail(nodes)
    system[n:, :n] = system[:n, n:].T
    # These keep twins, and points that do not span the space, from making the system singular.
    system.flat[:: size + 1] += np.append(nugget + 1e-13 * (1 + np.diagonal(gram)), np.full(size - n, -1e-13))
    factors, pivots, failed = lapack.dgetrf(system)
    return np.full_like(system, np.nan) if failed else np.asarray(lapack.dgetrs(factors, pivots, np.eye(size))[0])
