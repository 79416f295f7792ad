"""Kriging of one simulator output, on the scales that suit it best.

Stresses, masses and deflections are close to products of powers, which are linear in logarithms. So the inputs and the
output are each tried plain and in logarithms, under a linear trend, and the likelihood chooses.
An output that is exactly a polynomial gets that as its trend.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.linalg import lapack

from optarena.solvers.problems.formulas.nodes import plog
from optarena.solvers.surrogates.encoding import OneHot
from optarena.solvers.surrogates.likelihood import NUGGET_BOUNDS, KrigingFit, TrainingData, maximise_likelihood
from optarena.solvers.surrogates.posterior import Posterior
from optarena.solvers.surrogates.scaling import Inputs, Scale
from optarena.solvers.utils.arrays import Array, Mask

_SCREENING_THETAS = (0.03, 0.3, 3.0)  # over the number of features
_LOWEST_LOG_INPUT = 1e-3  # of the smallest value seen
_LARGEST_EXPONENT = 300.0
_DEGREES, _SPARE_POINTS, _EXACT = (1, 2, 3), 6, 1e-8
_PLOG_RANGE = (3.0, 30.0)


@dataclass(frozen=True)
class _Transform:
    forward: Callable[[Array], Array]
    back: Callable[[Array], Array]
    log_slope: Callable[[Array], Array]  # of `forward`, which makes likelihoods on different scales comparable


@dataclass(frozen=True)
class _Form:
    log_inputs: Mask
    output: _Transform
    degree: int = 1  # of the trend


class _PolynomialInputs(Inputs):
    """With a trend of every product of up to `degree` features. Its gradients are not known."""

    def __init__(self, x: Array, encoding: OneHot, degree: int) -> None:
        super().__init__(x, "constant", encoding)
        # Column 0 stands for the factor 1, which gives the terms of lower degree.
        self._factors = np.array(list(combinations_with_replacement(range(self.z.shape[1] + 1), degree)))

    def basis(self, z: Array) -> Array:
        return np.asarray(np.column_stack([np.ones(len(z)), z])[:, self._factors].prod(axis=-1))


def _exact_degree(x: Array, y: Array, encoding: OneHot) -> int | None:
    """The degree of a polynomial that gives every value, with points to spare. Volumes and costs often have one."""
    for degree in _DEGREES:
        if math.comb(encoding(x).shape[1] + degree, degree) + _SPARE_POINTS > len(x):
            break
        inputs = _PolynomialInputs(x, encoding, degree)
        basis = inputs.basis(inputs.z)
        coefficients, _, rank, _ = np.linalg.lstsq(basis, y, rcond=1e-7)
        if rank == basis.shape[1] and np.abs(basis @ coefficients - y).max() <= _EXACT * y.std():
            return degree
    return None


def _exp(z: Array) -> Array:
    return np.exp(np.minimum(z, _LARGEST_EXPONENT))


def _transforms(y: Array) -> list[_Transform]:
    """None; the logarithm of an output with one sign; and the undoing of `plog`, which makes a cliff of a slope."""
    found, sign = [_Transform(np.asarray, np.asarray, np.zeros_like)], np.sign(y[0])
    if (sign * y > 0).all():
        found.append(_Transform(lambda y: np.log(sign * y), lambda z: sign * _exp(z), lambda y: -np.log(sign * y)))
    elif _PLOG_RANGE[0] < np.abs(y).max() < _PLOG_RANGE[1]:
        found.append(_Transform(lambda y: np.sign(y) * np.expm1(np.abs(y)), plog, np.abs))
    return found


class OutputModel:
    """`x` (n, d) is in the problem's units, with each choice as the centre of its cell in the unit interval.

    `always_log` marks the inputs that the problem puts on a logarithmic scale, and `may_log` those that could be.
    """

    def __init__(self, x: Array, y: Array, encoding: OneHot, always_log: Mask, may_log: Mask) -> None:
        self._x, self.y, self._encoding = x, y, encoding
        self._signs, self._floor = np.sign(x[0]), _LOWEST_LOG_INPUT * np.abs(x).min(axis=0)
        one_sided = (x * self._signs > 0).all(axis=0)
        inputs = {mask.tobytes(): mask for mask in (always_log & one_sided, may_log & one_sided)}.values()
        if degree := _exact_degree(x, y, encoding):
            self._form = _Form(np.zeros(x.shape[1], bool), _transforms(y)[0], degree)
        else:
            self._form = min((_Form(*pair) for pair in product(inputs, _transforms(y))), key=self._screening_loss)
        self._unscaled = self._form.output.back
        self._inputs, self._scale, data = self._training(self._form)
        self._fit = maximise_likelihood(data, None, None)
        if self._fit.nugget <= 10 * NUGGET_BOUNDS[0]:  # no noise and no rounding, so interpolate
            self._fit = maximise_likelihood(data, None, 0.0, np.append(self._fit.theta, 0.0))
        self._posterior = Posterior(self._inputs, self._scale, [self._fit])
        self._errors, self._stds = self._leave_one_out(self._fit)

    def mean(self, x: Array) -> Array:
        return self._unscaled(self._posterior.mean(self._features(x, self._form))[:, 0])

    def std(self, x: Array) -> Array:
        found = self._posterior.predict(self._features(x, self._form))
        return np.abs(self._unscaled(found.mean[:, 0] + found.std[:, 0]) - self._unscaled(found.mean[:, 0]))

    def left_out(self) -> tuple[Array, Array]:
        """The prediction of each training point from all the others, and its error in standard deviations."""
        scaled = self._scale.centre + self._scale.width * (self._fit.data.y - self._errors)
        return self._unscaled(scaled), np.abs(self._errors) / self._stds

    def _features(self, x: Array, form: _Form) -> Array:
        features, logs = x.copy(), form.log_inputs
        features[:, logs] = np.log(np.maximum(x[:, logs] * self._signs[logs], self._floor[logs]))
        return features

    def _training(self, form: _Form) -> tuple[Inputs, Scale, TrainingData]:
        column = form.output.forward(self.y)[:, None]
        x, scale = self._features(self._x, form), Scale(column)
        inputs = (
            _PolynomialInputs(x, self._encoding, form.degree)
            if form.degree > 1
            else Inputs(x, "linear", self._encoding)
        )
        return inputs, scale, TrainingData(inputs.z, scale.standardised(column)[:, 0], inputs.basis(inputs.z))

    def _screening_loss(self, form: _Form) -> float:
        """Minus the log-likelihood of the output in its own units, at the best of a few isotropic kernels."""
        _, scale, data = self._training(form)
        n, d = data.x.shape
        guesses = product(_SCREENING_THETAS, (NUGGET_BOUNDS[0], 1e-4))
        loss = min(KrigingFit(data, np.full(d, theta / d), nugget).loss for theta, nugget in guesses)
        return float(loss + n * np.log(scale.width[0]) - form.output.log_slope(self.y).sum())

    @staticmethod
    def _leave_one_out(fit: KrigingFit) -> tuple[Array, Array]:
        """Standardised errors and their standard deviations, in closed form, with the trend fitted anew each time."""
        inverse = lapack.dtrtri(fit.factor, lower=True)[0]
        trend = np.linalg.qr(fit.whitened_basis)[0]
        precision = np.maximum(((inverse - trend @ (trend.T @ inverse)) ** 2).sum(axis=0), 1e-12)
        return fit.weights / precision, np.sqrt(fit.variance / precision)


class JointMean:
    """The means of several models, in one product for those that share their inputs."""

    def __init__(self, models: Mapping[str, OutputModel]) -> None:
        groups: dict[tuple[bytes, int], dict[str, OutputModel]] = {}
        for name, model in models.items():
            groups.setdefault((model._inputs.z.tobytes(), model._form.degree), {})[name] = model
        self._groups = []
        for group in groups.values():
            members = list(group.values())
            scale = Scale(np.column_stack([model._form.output.forward(model.y) for model in members]))
            self._groups.append((group, members[0], Posterior(members[0]._inputs, scale, [m._fit for m in members])))

    def __call__(self, x: Array) -> dict[str, Array]:
        means: dict[str, Array] = {}
        for group, first, posterior in self._groups:
            columns = posterior.mean(first._features(x, first._form)).T
            means |= {name: model._unscaled(y) for (name, model), y in zip(group.items(), columns, strict=True)}
        return means
