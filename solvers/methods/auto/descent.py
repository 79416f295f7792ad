"""The local step: a trust region that descends into one basin."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.arrays import Array, Indices
from optarena.solvers.methods.auto.choosing import Modeller
from optarena.solvers.methods.auto.crashes import Crashes
from optarena.solvers.methods.auto.geometry import neighbours, weakest_direction, with_spread
from optarena.solvers.methods.auto.kernels import LOCAL
from optarena.solvers.methods.auto.subproblem import PENALTY, Subproblem
from optarena.solvers.methods.auto.trials import Trials

_PRECISION = 3e-6  # a smaller share of the objective is not worth a step
_HOPELESS = 0.03  # nor is a smaller share of what this basin lags behind the best point


@dataclass(frozen=True)
class Step:
    """The model's best move to `x`. `gain` is the merit that it promises, and less than `negligible` is no gain."""

    x: Array
    subproblem: Subproblem
    price: float
    gain: float
    negligible: float
    stalled: bool
    behind: bool

    def merit(self, y: Array) -> Array:
        """The objective plus the price of the largest violation, for outputs (n, k)."""
        rows = self.subproblem.rows(self.subproblem.model.warps(y))
        return np.asarray(rows[:, 0] + self.price * rows[:, 1:].max(axis=1, initial=0))


class Descent:
    """Call `propose`, evaluate its points, and `update`, until it is `finished`. `centre` is a row of the samples."""

    def __init__(self, trials: Trials, centre: int, radius: float) -> None:
        self._trials = trials
        self._modeller = Modeller(trials.charts, LOCAL)
        self.centre, self.radius = centre, radius
        self.finished = False
        self.misses = 0  # steps that fell short of their promise
        self._misses_in_a_row = self._stalls = self._idle = 0
        self._repair = False

    def propose(self, count: int) -> list[Array]:
        """The model's step with points around it, or points that improve the model where it has no step to trust."""
        trials, centre = self._trials, self._trials.samples.x[self.centre]
        step = self._step = self._plan()
        self._length = np.abs(step.x - centre).max()
        if step.stalled:
            self.radius = min(self.radius, 0.1)
        if step.stalled or self._repair:
            return with_spread(trials, [], count, centre, 0.5 * self.radius)
        return with_spread(trials, [step.x], count - 1, step.x, 0.3 * max(self._length, 0.01 * self.radius))

    def update(self, rows: Indices) -> None:
        """Move to the best of the proposed points `rows`, and adapt the region to how well the model predicted."""
        step, d = self._step, self._trials.dimension
        contenders = np.append(self.centre, rows[rows >= 0])
        merits = step.merit(self._trials.samples.y[contenders])
        gain, self.centre = merits[0] - merits.min(), int(contenders[merits.argmin()])
        self._idle = 0 if gain > step.negligible else self._idle + 1
        if gain > 3 * step.negligible:
            self._stalls = 0
        repaired, self._repair = self._repair, False
        if step.stalled:
            self._stalls += gain <= step.negligible
            self.radius *= 0.3 if gain <= step.negligible else 1
        elif not repaired:
            self._adapt(gain / max(step.gain, 1e-300))
        self.finished = (
            self._stalls >= (1 if step.behind else 2)
            or self.radius < 1e-9
            or self._idle > (d + 3 if step.behind else 2 * d + 6)
        )

    def _adapt(self, ratio: float) -> None:
        if ratio > 0.1:
            self._misses_in_a_row = 0
            self.radius = min(max(0.7 * self.radius, self._length * (2 if ratio > 0.6 else 1)), 0.5)
            return
        self.misses += 1
        self._misses_in_a_row += 1
        x = self._trials.samples.x
        cover = weakest_direction(x, x[self.centre], max(self._length, 0.1 * self.radius))[0]
        self._repair = cover < 0.1 and self._misses_in_a_row >= 2
        self.radius = 0.5 ** min(1, 4 / x.shape[1]) * min(self.radius, 4 * self._length)

    def _plan(self) -> Step:
        trials, samples = self._trials, self._trials.samples
        x, y = samples.x[self.centre], samples.y[self.centre]
        rows = neighbours(samples.x, self.centre)
        model = self._modeller.fit(samples, rows, 1 / (1 + (np.arange(len(rows)) / (2 * len(x) + 2)) ** 2))
        subproblem = Subproblem(trials, model, Crashes(samples, x), x, self.radius, model.warps(y))
        solution = subproblem.solve(x)

        price = max(2 * solution.multipliers.sum(), 1.0) if solution.feasible else PENALTY
        here = price * subproblem.rows(model.warps(y))[1:].max(initial=0)
        gain = here - solution.objective - price * solution.excess
        per_unit = subproblem.factors[0] * np.exp(model.warps.log_slope(y)[0])
        lead = (samples.record - y[0]) * per_unit - solution.objective  # over the best feasible point
        negligible = max(_PRECISION * samples.size(y[0]) * per_unit, -_HOPELESS * lead)
        if solution.excess > 1e-4:
            negligible = 1e-2 * here
            stalled = gain < negligible
        else:
            stalled = max(gain, lead) < negligible
            if not stalled:
                solution = subproblem.with_margins(
                    solution, 0.2 * max(gain, negligible, 0.1 * min(lead, 1e-4 * samples.size(y[0]) * per_unit))
                )
        point = trials.snap(solution.x)
        stalled = stalled or np.abs(samples.tried - point).max(axis=1).min() < 1e-12
        return Step(
            point, subproblem, price, gain, negligible, stalled, lead < -10 * _PRECISION * samples.size(y[0]) * per_unit
        )
