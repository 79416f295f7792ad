"""Predictions of several Kriging models that share their training inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from optarena.solvers.surrogates.likelihood import KrigingFit, correlations, gaussian_kernel
from optarena.solvers.surrogates.scaling import Inputs, Scale
from optarena.solvers.utils.arrays import Array

_CHUNK_NUMBERS = 30_000  # a chunk's correlations stay in the processor's cache
_SMALL_MODEL = 200  # points; up to here one product for all outputs beats a triangular one for each
_SMALLEST_SHARE = 1e-16  # of the process variance; below it there is only rounding


@dataclass(frozen=True)
class Prediction:
    """`mean` and `std` (points, outputs) at `x` (points, d). For a problem, column 0 is `f` and the rest are `g`."""

    x: Array
    mean: Array
    std: Array

    def joined(self, other: "Prediction") -> "Prediction":
        x, mean = np.vstack([self.x, other.x]), np.vstack([self.mean, other.mean])
        return Prediction(x, mean, np.vstack([self.std, other.std]))


class Posterior:
    """Means, standard deviations and their derivatives, in the data's own units.

    Arrays inside are indexed by output k, query point q, training point n, variable d and trend term p.
    """

    def __init__(self, inputs: Inputs, outputs: Scale, fits: Sequence[KrigingFit]) -> None:
        self._inputs = inputs
        self._centre = outputs.centre[:, None]
        width = outputs.width[:, None]
        self._theta = np.array([fit.theta for fit in fits])
        self._weights = width * [fit.weights for fit in fits]
        self._beta = width * [fit.beta for fit in fits]
        self._sigma = width * np.sqrt([[fit.variance] for fit in fits])
        # Multiplying by an inverted factor is about twice as fast as solving with the factor.
        self._inverse_factors = np.array([lapack.dtrtri(fit.factor, lower=True)[0].T for fit in fits]).mT
        self._orthonormal, triangle = np.linalg.qr(np.array([fit.whitened_basis for fit in fits]))
        self._inverse_triangle = np.linalg.inv(triangle)

    def mean(self, x: Array) -> Array:
        """(points, outputs), much cheaper than `predict`."""
        return np.hstack([self._mean(z, self._correlations(z)) for z in self._chunks(x)]).T

    def predict(self, x: Array) -> Prediction:
        means, stds = [], []
        for z in self._chunks(x):
            r = self._correlations(z)
            means.append(self._mean(z, r))
            stds.append(self._sigma * np.sqrt(self._relative_variance(z, r)[0]))
        return Prediction(x, np.hstack(means).T, np.hstack(stds).T)

    def gradients(self, x: Array) -> tuple[Prediction, Array, Array]:
        """The prediction at a few points, and the gradients (points, outputs, d) of its `mean` and its `std`."""
        inputs, z = self._inputs, self._inputs.standardised(x)
        offsets = z[:, None] - inputs.z
        r = gaussian_kernel(np.ascontiguousarray((offsets**2 @ -self._theta.T).transpose(2, 0, 1)))
        share, v, u = self._relative_variance(z, r.copy())
        back = self._times_inverse_factor(u @ self._orthonormal.mT - v, transposed=True)

        def through_correlations(weights: Array) -> Array:
            return np.asarray(-2 * self._theta * ((weights * r).transpose(1, 0, 2) @ offsets))

        by_mean = through_correlations(self._weights[:, None]) + self._beta @ inputs.basis_gradients
        by_trend = (u @ self._inverse_triangle.mT @ inputs.basis_gradients).transpose(1, 0, 2)
        std = self._sigma * np.sqrt(share)
        by_std = (through_correlations(back) - by_trend) * (std / share * (share > _SMALLEST_SHARE)).T[..., None]
        return Prediction(x, self._mean(z, r).T, std.T), inputs.by_variable(by_mean), inputs.by_variable(by_std)

    def hessian(self, x: Array) -> Array:
        """(points, d, d): the second derivatives of the first output's mean."""
        inputs, theta = self._inputs, self._theta[0]
        z = inputs.standardised(x)
        terms = correlations(z, inputs.z, theta) * self._weights[0]
        factors = 2 * theta * (z[:, None] - inputs.z)
        hessian = (factors * terms[..., None]).mT @ factors - terms.sum(axis=1)[:, None, None] * np.diag(2 * theta)
        by_variable = inputs.encoding.by_variable
        return by_variable(by_variable(hessian / np.outer(inputs.scale.width, inputs.scale.width)).mT).mT

    def _chunks(self, x: Array) -> list[Array]:
        size = max(64, _CHUNK_NUMBERS // self._weights.size, self._weights.shape[1] // 2)
        return [self._inputs.standardised(x[start : start + size]) for start in range(0, len(x) or 1, size)]

    def _correlations(self, z: Array) -> Array:
        training = self._inputs.z
        if len(self._theta) == 1:
            return correlations(z, training, self._theta[0])[None]
        # The squared offsets are shared between the outputs.
        squares = np.ascontiguousarray(z.T)[:, :, None] - np.ascontiguousarray(training.T)[:, None]
        squares *= squares
        return gaussian_kernel(-self._theta @ squares.reshape(len(squares), -1)).reshape(
            len(self._theta), *squares.shape[1:]
        )

    def _mean(self, z: Array, r: Array) -> Array:
        return np.asarray(self._centre + self._beta @ self._inputs.basis(z).T + (r @ self._weights[..., None])[..., 0])

    def _relative_variance(self, z: Array, r: Array) -> tuple[Array, Array, Array]:
        """The variance as a share of sigma2, 1 - v'v + u'u, where u is the trend's uncertainty. Overwrites `r`."""
        v = self._times_inverse_factor(r)
        u = v @ self._orthonormal - self._inputs.basis(z) @ self._inverse_triangle
        return np.maximum(1 - np.vecdot(v, v) + np.vecdot(u, u), _SMALLEST_SHARE), v, u

    def _times_inverse_factor(self, rows: Array, *, transposed: bool = False) -> Array:
        """Each row times its output's inv(L). May overwrite `rows`."""
        if rows.shape[-1] <= _SMALL_MODEL:
            return np.asarray(rows @ (self._inverse_factors if transposed else self._inverse_factors.mT))
        for inverse, block in zip(self._inverse_factors, rows, strict=True):
            if len(block) == 1:
                block[0] = blas.dtrmv(inverse, block[0], lower=True, trans=transposed)
            elif len(block):
                block[:] = blas.dtrmm(1.0, inverse, block.T, lower=True, trans_a=transposed, overwrite_b=True).T
        return rows
