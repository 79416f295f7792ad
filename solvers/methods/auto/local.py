"""The local search: a trust region that descends into one basin."""

import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers.arrays import Array
from optarena.solvers.methods.auto.charts import Chart
from optarena.solvers.methods.auto.crashes import Crashes
from optarena.solvers.methods.auto.models import local_model
from optarena.solvers.methods.auto.samples import Samples
from optarena.solvers.methods.auto.subproblem import Solution, Subproblem
from optarena.solvers.problems.box import Box


class Descent:
    def __init__(self, box: Box, charts: list[Chart], rng: np.random.Generator, centre: int, radius: float) -> None:
        self._box, self._charts, self._rng = box, charts, rng
        self.centre, self.radius = centre, radius
        self.visited = [centre]
        self._stalls = 0
        self._failures = 0
        self._idle = 0
        self._repair = False
        self.finished = False
        self._record = np.inf

    def propose(self, samples: Samples, count: int) -> Array:
        centre = samples.x[self.centre]
        model = local_model(samples, self.centre, self._charts)
        crashes = Crashes(samples, centre)
        sub = self._sub = Subproblem(model, crashes, self._box, centre, self.radius)
        solution = sub.solve(centre)
        self._price = max(2 * solution.multipliers.sum(), 1.0) if solution.excess < 1e-6 else 1e4
        self._known = len(samples)
        here = self._merit(samples.y[[self.centre]])[0]
        f = samples.y[self.centre, 0]
        per_unit = sub.factors[0] * np.exp(model.warps.log_slope(samples.y[self.centre])[0])
        size = max(abs(f), 1e-8 * np.median(np.abs(samples.y[:, 0] - f)))
        best = samples.values.best
        precision = 1e-6 * size
        if samples.values.feasible[best]:
            precision = max(precision, 0.02 * (f - samples.y[best, 0]))
        precision *= per_unit
        mine = np.array(self.visited)
        feasible = mine[samples.values.feasible[mine]]
        to_gain = (samples.y[feasible, 0].min() - f) * per_unit - solution.objective if len(feasible) else np.inf
        if samples.values.feasible[best] and f > samples.y[best, 0] and solution.excess < 1e-6:
            to_gain = (
                min(to_gain, max(here - solution.objective, 0))
                if (f - samples.y[best, 0]) * per_unit > 10 * abs(here) + 2 * precision
                else to_gain
            )
        self._gain = here - solution.objective - self._price * solution.excess
        if solution.excess >= 1e-6:
            stalled = self._gain < 1e-2 * here and not (0 < to_gain < np.inf and solution.excess < 1e-4)
        else:
            stalled = to_gain < precision
        if not stalled and solution.excess < 1e-6:
            solution = self._with_margins(solution, min(to_gain, max(self._gain, precision)))
        point = self._box.snap(solution.x)
        tried = samples.tried()
        stalled = stalled or np.abs(tried - point).max(axis=1).min() < 1e-11
        self._step = np.abs(point - centre).max()
        self._precision = precision
        self._kind = "stall" if stalled else "repair" if self._repair else "step"
        points = [point] if self._kind == "step" else []
        if self._kind == "stall":
            self.radius = min(self.radius, 0.1)
        while len(points) < count:
            around, reach = (
                (point, 0.3 * max(self._step, 0.01 * self.radius))
                if self._kind == "step"
                else (centre, self.radius * 0.5)
            )
            points.append(self._spread(np.vstack([tried, *points]), around, reach, crashes))
        return np.array(points)

    def _with_margins(self, solution: Solution, gain: float) -> Solution:
        sub = self._sub
        errors = (sub.model.error(solution.x[None])[0, sub.outputs] * np.abs(sub.factors))[1:]
        margins = 1.0 * errors + 1e-7
        band = ((sub.model.high - sub.model.low)[sub.outputs] * np.abs(sub.factors))[1:]
        margins = np.minimum(np.minimum(margins, 0.5 * band), 0.05)
        cost = solution.multipliers @ margins
        if cost <= 0:
            return solution
        margins *= min(1, 0.2 * gain / cost)
        safe = sub.solve(solution.x, margins)
        return safe if safe.excess < 1e-6 else solution

    def _merit(self, y: Array) -> Array:
        rows = self._sub.rows(self._sub.model.warps(y))
        return np.asarray(rows[:, 0] + self._price * rows[:, 1:].max(axis=1, initial=0))

    def _weakest(self, x: Array, centre: Array, radius: float) -> tuple[float, Array]:
        offsets = (x - centre) / radius
        length = np.linalg.norm(offsets, axis=1, keepdims=True) / np.sqrt(len(centre))
        offsets = offsets / np.maximum(1, length) ** 2
        spread, directions = np.linalg.eigh(offsets.T @ offsets)
        return np.sqrt(max(spread[0], 0)), directions.T

    def _spread(self, tried: Array, centre: Array, radius: float, crashes: Crashes) -> Array:
        reach = np.maximum(radius, 0.51 * self._box.steps / self._box.width)
        weakest = self._weakest(tried, centre, radius)[1][0]
        moves = self._rng.choice([-1.0, 1.0], (40, 1)) * weakest + 0.3 * self._rng.normal(
            size=(40, len(centre))
        ) / np.sqrt(len(centre))
        candidates = self._box.snap(centre + reach * moves / np.abs(moves).max(axis=1, keepdims=True))
        room = cdist(candidates, tried).min(axis=1)
        merit = np.abs((candidates - centre) @ weakest) * room * np.where(crashes(candidates) < 0, 1, 0.01)
        return np.asarray(candidates[merit.argmax()])

    def update(self, samples: Samples, rows: list[int]) -> None:
        """Take in the evaluated points `rows`; the first is -1 where the main point failed."""
        self.visited += [row for row in rows if row >= 0]
        contenders = [self.centre, *(row for row in rows if row >= 0)]
        merits = self._merit(samples.y[contenders])
        gain = merits[0] - merits.min()
        self.centre = contenders[merits.argmin()]
        d = samples.x.shape[1]
        self._repair = False
        self._idle = 0 if gain > self._precision else self._idle + 1
        if self._kind == "stall":
            self._stalls = 0 if gain > self._precision else self._stalls + 1
            self.radius *= 0.3
        elif self._kind == "step":
            ratio = gain / max(self._gain, 1e-300)
            if gain > 3 * self._precision:
                self._stalls = 0
            if ratio > 0.1:
                self._failures = 0
                self.radius = min(max(self.radius * 0.7, self._step * (2 if ratio > 0.6 else 1)), 0.5)
            else:
                self._failures += 1
                poor = self._weakest(samples.x, samples.x[self.centre], max(self._step, 0.1 * self.radius))[0] < 0.1
                self._repair = poor and self._failures >= 2
                shrink = 0.5 ** (1 / max(1, d / 4))
                self.radius = shrink * min(self.radius, 4 * self._step)
        self.finished = self._stalls >= 2 or self.radius < 1e-8 or self._idle > 2 * d + 6
