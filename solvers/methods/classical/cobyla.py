"""COBYLA, from SciPy."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.methods.classical.restarts import (
    RadiusOptions,
    restarted,
    run_scipy,
    scipy_solver,
)
from optarena.solvers.methods.options import option
from optarena.solvers.referee.callbacks import Callbacks
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array

_ROUNDING = 1e-12


@dataclass(frozen=True)
class CobylaOptions(RadiusOptions):
    extrapolate: bool = option(
        True, "Answer a point outside the bounds by linear extrapolation, and not with the nearest point's values."
    )


@scipy_solver(
    "cobyla",
    "Linear models in a trust region, with restarts: a strong local baseline.",
    source="Powell 1994, from SciPy",
    revision=2,
)
def cobyla(referee: Referee, rng: np.random.Generator, options: CobylaOptions) -> None:
    """Constrained optimisation by linear approximations (Powell 1994), in SciPy's translation of PRIMA.

    It interpolates each output linearly on a simplex of d + 1 points, steps to the optimum of those models within a
    trust region, and shrinks the region when steps fail. It takes bounds for constraints, and so may ask for points
    outside them. To spare it false slopes, the first simplex is turned inwards, and the outputs are extrapolated to any
    later point outside.
    """
    d = referee.dimension
    # SciPy insists on room for the first simplex.
    calls = referee.budget + d + 2
    settings = {"rhobeg": options.first_radius, "tol": options.last_radius, "catol": 1e-12, "maxiter": calls}

    def local_search(outputs: Callbacks, start: Array) -> None:
        extended, is_high = Extrapolation(outputs) if options.extrapolate else outputs.both, start > 0.5

        def mirrored(x: Array) -> Array:
            return np.where(is_high, 1 - x, x)

        run_scipy("COBYLA", lambda x: extended(mirrored(x)), mirrored(start), np.ones(d), **settings)

    restarted(referee, rng, local_search)


class Extrapolation:
    """The outputs at any point. Outside the unit cube, they go on linearly from the nearest point inside."""

    def __init__(self, outputs: Callbacks) -> None:
        self._outputs = outputs
        self._answers: dict[bytes, Array] = {}
        self._points: list[Array] = []
        self._values: list[Array] = []

    def __call__(self, x: Array) -> Array:
        if (key := x.tobytes()) not in self._answers:
            inside = np.nan_to_num(x, nan=0.5).clip(0, 1)
            values = self._answers[key] = self._outputs.both(inside)
            if self._points and np.abs(x - inside).max() > _ROUNDING:
                self._answers[key] = values + (x - inside) @ self._gradients(inside, values)
            self._points.append(inside)
            self._values.append(values)
        return self._answers[key]

    def _gradients(self, x: Array, values: Array) -> Array:
        """(d, 1 + m), by least squares on the slopes towards the 2d nearest points."""
        steps, changes = np.array(self._points) - x, np.array(self._values) - values
        distances = np.linalg.norm(steps, axis=1, keepdims=True)
        order = np.argsort(distances[:, 0], kind="stable")
        near = order[distances[order, 0] > _ROUNDING][: 2 * len(x)]
        return np.asarray(
            np.linalg.lstsq(steps[near] / distances[near], changes[near] / distances[near], rcond=1e-6)[0]
        )
