"""Models of all outputs at once. Each output picks its coordinates, kernel and warp by leave-one-out error."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers.arrays import Array, Indices
from optarena.solvers.methods.auto.charts import Chart
from optarena.solvers.methods.auto.kernels import KERNELS, Basis, inverse_system, tail
from optarena.solvers.methods.auto.samples import Samples
from optarena.solvers.methods.auto.warps import Warps, candidate_warps


@dataclass(frozen=True)
class Fit:
    """One factorised interpolation system, which serves every output."""

    chart: Chart
    basis: Basis
    kernel: Array
    inverse: Array

    def power(self, unit: Array) -> Array:
        """The prediction error (p,) to expect of an output of unit roughness."""
        z = self.chart(unit)
        rows = np.hstack([np.tensordot(self.kernel, self.basis.terms(z), 1), tail(z)])
        variance = self.kernel @ self.basis.diagonal(z) - ((rows @ self.inverse) * rows).sum(axis=1)
        return np.asarray(np.sqrt(np.abs(variance)))


@dataclass(frozen=True)
class Part:
    """The outputs `columns` that share a chart, with the `weights` (terms * n, k) and the `linear` tail (d + 1, k)."""

    chart: Chart
    basis: Basis
    columns: Indices
    weights: Array
    linear: Array

    def __call__(self, unit: Array) -> Array:
        z = self.chart(unit)
        terms = self.basis.terms(z).transpose(1, 0, 2).reshape(len(z), -1)
        return np.asarray(terms @ self.weights + z @ self.linear[1:] + self.linear[0])

    def jacobian(self, unit: Array) -> Array:
        gradients = self.basis.gradients(self.chart(unit)).reshape(-1, len(unit))
        return np.asarray((self.weights.T @ gradients + self.linear[1:].T) * self.chart.slope(unit))


@dataclass
class Model:
    """Predicts the warped outputs. `low` and `high` are the warped limits."""

    parts: list[Part]
    fits: list[Fit]
    choice: Indices
    roughness: Array
    warps: Warps
    low: Array
    high: Array
    offset: Array
    unexplained: Array

    def __call__(self, unit: Array) -> Array:
        """(p, k) for points (p, d)."""
        values = np.empty((len(unit), len(self.choice)))
        for part in self.parts:
            values[:, part.columns] = part(unit)
        return values + self.offset

    def jacobian(self, unit: Array) -> Array:
        """(k, d) at one point."""
        rows = np.empty((len(self.choice), len(unit)))
        for part in self.parts:
            rows[part.columns] = part.jacobian(unit)
        return rows

    def error(self, unit: Array) -> Array:
        """The standard error (p, k) of each prediction."""
        errors = np.empty((len(unit), len(self.choice)))
        for index in np.unique(self.choice):
            errors[:, self.choice == index] = self.fits[index].power(unit)[:, None]
        return errors * self.roughness


def fit_model(samples: Samples, rows: Indices, charts: list[Chart], emphasis: Array) -> Model:
    """Fit the points `rows`, of which the first is the centre. `emphasis` weighs their errors, and sums to 1."""
    x, y = samples.x[rows], samples.y[rows]
    n, k = y.shape
    warps = candidate_warps(y, samples.low, samples.high)
    repeated = np.tile(y, len(warps.kind) // k)
    warped = warps(repeated)
    level = warped[0].copy()
    warped -= level
    fits = []
    for plain in charts:
        chart = plain.around(x[0], x, stretch=0.5)
        basis = Basis(chart(x))
        terms = basis.terms(basis.nodes)
        fits += [
            Fit(chart, basis, kernel, inverse_system(np.tensordot(kernel, terms, 1), basis.nodes)) for kernel in KERNELS
        ]
    inverses = np.array([fit.inverse[:n, :n] for fit in fits])
    precision = np.abs(np.diagonal(inverses, axis1=1, axis2=2)) + 1e-300
    # Rippa 1999: a point's leave-one-out error is its weight over the diagonal of the inverse.
    weights = inverses @ warped
    variance = ((emphasis / precision)[:, None, :] @ weights**2)[:, 0]
    # The mean log error in the output's own units, were the errors normal.
    score = 0.5 * (np.log(variance + 1e-300) - (np.log(precision) @ emphasis)[:, None]) - emphasis @ warps.log_slope(
        repeated
    )
    doubt = 2.0 / max(n - x.shape[1] - 1, 0.1)
    score[:, k:] += doubt
    score[len(KERNELS) :] += doubt * 0.5
    score = np.nan_to_num(score, nan=np.inf).reshape(-1, k)
    choice, warp = np.divmod(score.argmin(axis=0), len(score) // len(fits))
    columns = warp * k + np.arange(k)
    chosen = warps[columns]
    parts = []
    for chart_index in np.unique(choice // len(KERNELS)):
        outputs = np.flatnonzero(choice // len(KERNELS) == chart_index)
        solution = np.column_stack([fits[choice[j]].inverse[:, :n] @ warped[:, columns[j]] for j in outputs])
        kernels = np.array([fits[choice[j]].kernel for j in outputs])
        stacked = (kernels.T[:, None, :] * solution[:n]).reshape(-1, len(outputs))
        fit = fits[choice[outputs[0]]]
        parts.append(Part(fit.chart, fit.basis, outputs, stacked, solution[n:]))
    low, high = (
        np.where(np.isfinite(limit), chosen(np.where(np.isfinite(limit), limit, y[0])), limit)
        for limit in (samples.low, samples.high)
    )
    loo = weights[choice, :, columns] / precision[choice]
    unexplained = np.sqrt(loo**2 @ emphasis) / (warped[:, columns].std(axis=0) + 1e-300)
    model = Model(parts, fits, choice, np.sqrt(variance[choice, columns]), chosen, low, high, np.zeros(k), unexplained)
    model.offset = level[columns] - model(x[:1])[0]
    return model


def neighbours(x: Array, centre: int, count: int) -> Indices:
    """The rows nearest to row `centre`, itself first, without near twins, and with enough others to span the space."""
    offsets = x - x[centre]
    distance = np.linalg.norm(offsets, axis=1)
    order = np.argsort(distance, kind="stable")[: 3 * count]
    twins = np.tril(cdist(x[order], x[order]) < 0.02 * distance[order, None], -1).any(axis=1)
    order = order[~twins]
    reach = distance[order[min(count, len(order)) - 1]]
    tiny = np.flatnonzero(distance[order] < 1e-4 * reach)[1:]
    rows = np.delete(order, tiny)[:count]
    if len(rows) < len(x) and len(rows) > x.shape[1]:
        _, spread, directions = np.linalg.svd(offsets[rows], full_matrices=False)
        for direction in directions[spread < 1e-2 * spread[0]]:
            best = (np.abs(offsets @ direction) / (distance + reach) ** 2).argmax()
            rows = rows if best in rows else np.append(rows, best)
    return rows


def local_model(samples: Samples, centre: int, charts: list[Chart]) -> Model:
    d = samples.x.shape[1]
    count = int(min(1.5 * (d + 1) * (d + 2) / 2 + 6, max(150, 6 * d)))
    rows = neighbours(samples.x, centre, count)
    emphasis = 1 / (1 + (np.arange(len(rows)) / (2 * (d + 1))) ** 2)
    return fit_model(samples, rows, charts, emphasis / emphasis.sum())
