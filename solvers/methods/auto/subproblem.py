"""The model's optimum within a box around a point."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from optarena.solvers.arrays import Array
from optarena.solvers.methods.auto.crashes import Crashes
from optarena.solvers.methods.auto.models import Model
from optarena.solvers.problems.box import Box

_PENALTY = 1e4


@dataclass(frozen=True)
class Solution:
    """`multipliers` has the price of each constraint row. `excess` is the violation that could not be removed."""

    x: Array
    objective: float
    excess: float
    multipliers: Array

    @property
    def merit(self) -> float:
        return self.objective + _PENALTY * self.excess


class Subproblem:
    """Rows are the objective and then one `row <= 0` for each limit, each in units of its change across the region."""

    def __init__(self, model: Model, crashes: Crashes, box: Box, centre: Array, radius: float) -> None:
        self.model, self.centre, self.radius = model, centre, radius
        self._box, self._crashes = box, crashes
        self._steps = box.steps / box.width
        reach = np.maximum(radius, self._steps)
        self.lower, self.upper = (
            np.maximum(centre - reach, 0),
            np.minimum(centre + reach, box.snap(np.ones_like(centre))),
        )
        capped, floored = np.flatnonzero(np.isfinite(model.high)), np.flatnonzero(np.isfinite(model.low))
        self.outputs = np.concatenate([[0], capped, floored])
        signs = np.concatenate([np.ones(1 + len(capped)), -np.ones(len(floored))])
        moves = np.vstack([np.diag(self.lower - centre), np.diag(self.upper - centre)])
        probes = model(centre + np.vstack([0 * centre, 0.1 * moves]))
        self._limits = np.concatenate([probes[0, :1], model.high[capped], model.low[floored]])
        change = 10 * np.linalg.norm(probes[1:] - probes[0], axis=0)[self.outputs]
        gap = np.abs(probes[0, self.outputs] - self._limits)
        self.factors = signs / np.maximum(change, 1e-6 * gap + 1e-13)

    def rows(self, warped: Array) -> Array:
        return np.asarray((warped[..., self.outputs] - self._limits) * self.factors)

    def solve(self, start: Array, margins: Array | float = 0.0) -> Solution:
        """Stepped variables are fixed one by one, each at the better of its two nearest steps."""
        lower, upper = self.lower.copy(), self.upper.copy()
        solution = self._relaxed(start, margins, lower, upper)
        for i in np.argsort(-self._steps, kind="stable")[: np.count_nonzero(self._steps)]:
            position = solution.x[i] / self._steps[i]
            branches = []
            for count in {np.floor(position + 1e-6), np.ceil(position - 1e-6)}:
                lower[i] = upper[i] = min(count * self._steps[i], self.upper[i])
                settled = abs(count - position) <= 1e-6
                branches.append(solution if settled else self._relaxed(solution.x, margins, lower, upper))
            solution = min(branches, key=lambda branch: branch.merit)
            lower[i] = upper[i] = solution.x[i]
        return solution

    def _relaxed(self, start: Array, margins: Array | float, lower: Array, upper: Array) -> Solution:
        """SLSQP on the free variables and one slack, which keeps the subproblem feasible."""
        free, start = np.flatnonzero(upper > lower), np.clip(start, lower, upper)
        m, crashes = len(self.outputs) - 1, self._crashes
        known: dict[bytes, Array] = {}
        slopes: dict[bytes, Array] = {}

        def point(v: Array) -> Array:
            x = start.copy()
            x[free] += self.radius * v[:-1]
            return np.minimum(np.maximum(x, lower), upper)

        def rows(v: Array) -> Array:
            if (key := v.tobytes()) not in known:
                x = point(v)[None]
                values = self.rows(self.model(x)[0])
                values[1:] += margins
                known[key] = np.append(values, crashes(x) + 0.2) if crashes.nearby else values
            return known[key]

        def jacobian(v: Array) -> Array:
            if (key := v.tobytes()) not in slopes:
                x = point(v)
                gradients = self.model.jacobian(x)[self.outputs] * self.factors[:, None]
                gradients = np.vstack([gradients, crashes.gradient(x)]) if crashes.nearby else gradients
                slopes[key] = self.radius * gradients[:, free]
            return slopes[key]

        price = 100.0
        unit = price / _PENALTY
        v = np.zeros(len(free) + 1)
        v[-1] = rows(v)[1:].max(initial=0) / unit
        slack = np.full((len(rows(v)) - 1, 1), unit)
        bounds = np.vstack([np.column_stack([lower - start, upper - start])[free] / self.radius, [0, np.inf]])
        result = minimize(
            lambda v: rows(v)[0] + price * v[-1],
            v,
            jac=lambda v: np.append(jacobian(v)[0], price),
            method="SLSQP",
            bounds=bounds,
            constraints={
                "type": "ineq",
                "fun": lambda v: unit * v[-1] - rows(v)[1:],
                "jac": lambda v: np.hstack([-jacobian(v)[1:], slack]),
            }
            if len(slack)
            else (),
            options={"maxiter": 30 + 2 * len(free), "ftol": 1e-8},
        )
        if np.isfinite(result.x).all():
            v = result.x
        multipliers = np.nan_to_num(result.multipliers[:m])
        return Solution(point(v), rows(v)[0], rows(v)[1:].max(initial=0), np.clip(multipliers, 0, _PENALTY))
