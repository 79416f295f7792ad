"""The local search: a trust-region method on the surrogates."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from optarena.solvers.methods.auto import kernels
from optarena.solvers.methods.auto.geometry import geometry_point, neighbours, worst_direction
from optarena.solvers.methods.auto.input_transforms import InputKind
from optarena.solvers.methods.auto.models import JointSurrogate
from optarena.solvers.methods.auto.noise import noise_levels
from optarena.solvers.methods.auto.phases import Phase
from optarena.solvers.methods.auto.samples import TINY, Samples
from optarena.solvers.methods.auto.selection import ModelSelection
from optarena.solvers.methods.auto.sqp import PENALTY
from optarena.solvers.methods.auto.subproblem import Solution, Subproblem
from optarena.solvers.utils.arrays import Array, Indices, Mask

# When a step is worth an evaluation
COARSE, FINE = 1e-6, 1e-12  # smaller gains, as shares of the objective's scale, are negligible
MOMENTUM = 1e-3  # or this share of COARSE, while the steps of the leading search keep succeeding
ROUNDING = 1e-14  # so are smaller shares of its value,
WITHIN_NOISE = 0.5  # of its noise,
NEGLIGIBLE_SHARE_OF_LAG = 0.03  # and of what this basin lags behind the best point
BEHIND, PROGRESS = 10, 3  # in negligible gains: a lag that counts, and a gain that undoes the criticality checks
LEAST_REPAIR = 1e-2  # where the constraints cannot be met, a step must remove this share of the violation
LOCATED, SLIGHT = 1e-3, 1e-7  # a shorter step with a smaller gain only adds digits
SAME_POINT = 1e-14
# The merit function
EXACT_SHARE = 0.15  # of it is an exact penalty; the rest is the Lagrangian
MARGIN_SHARE, LEAD_SHARE = 0.2, 0.1  # of the gain, and of the lead on the best point, given up to stay feasible
# The radius
SUCCESSFUL, VERY_SUCCESSFUL = 0.1, 0.6  # ratios of the actual to the predicted gain
EXPAND, RELAX, SHRINK, CRITICAL_SHRINK = 2.0, 0.9, 0.6, 0.3
FEW_VARIABLES = 4  # with more, a model takes longer to learn, and the radius shrinks more slowly
MIN_RADIUS, CRITICAL_RADIUS, MAX_RADIUS = 1e-9, 0.1, 0.5
MAX_RADIUS_PER_STEP = 4.0  # after a failure, in lengths of the step
# Geometry steps
REPAIR_AFTER, POISED = 2, 0.1  # after so many failures in a row, a worse coverage of some direction is repaired
SHORT_STEP = 0.1  # as a share of the radius, the least scale on which coverage is judged
GEOMETRY_RADIUS = 0.5  # as a share of the radius
# Batches, in lengths of the step
BATCH_RADIUS, BATCH_GAP, SHORTER = 0.3, 0.1, 0.4  # points around the step, the gap between steps, and a second step
AT_EDGE, BOLDER = 0.95, 3.0  # after a step of this share of the radius, another may go this many radii
# The model
NEAREST, FALL_OFF = 1.5, 3  # the errors at this many times d + 1 points count most in model selection
MAX_STRETCH, METRIC_MEMORY = 1e4, 0.5  # of the metric, and the weight of the old one in the new
# Patience, each as a number and a further number for each variable
STRUGGLES = 4, 0.5  # failed steps
CHECKS = 2, 0.2  # criticality checks that find nothing
IDLE, IDLE_BEHIND = (6, 2), (3, 1)  # steps in a row without a gain


class Prospect(Enum):
    NOTHING = auto()
    DIGITS = auto()
    MORE = auto()


@dataclass(frozen=True)
class Step:
    """The surrogate's best move, to `x`. `gain` is the decrease of the merit function that it predicts.

    A `critical` step is not worth taking. `behind` says that the basin seems worse than the best point.
    """

    x: Array
    subproblem: Subproblem
    solution: Solution
    penalty: float
    gain: float
    negligible: float
    critical: bool
    behind: bool

    def merit(self, y: Array) -> Array:
        """The objective plus the penalty parameter times the largest violation, for outputs (n, k)."""
        return _merit(self.subproblem.rows(self.subproblem.model.transforms(y)), self.solution, self.penalty)


def _merit(rows: Array, solution: Solution, penalty: float) -> Array:
    """Mostly the Lagrangian, which does not reject a good step for a small violation (the Maratos effect)."""
    constraints = rows[..., 1:]
    if not solution.feasible:
        return np.asarray(rows[..., 0] + penalty * constraints.max(axis=-1, initial=0))
    multipliers = solution.multipliers[: constraints.shape[-1]]
    lagrangian = rows[..., 0] + (1 - EXACT_SHARE) * np.maximum(constraints, -1) @ multipliers
    return np.asarray(lagrangian + EXACT_SHARE * penalty * constraints.max(axis=-1, initial=0))


def _log_shares(curvatures: Array) -> Array:
    return np.asarray(np.log(np.maximum(np.abs(curvatures) / np.abs(curvatures).max(), MAX_STRETCH**-2)))


class TrustRegion:
    """Call `propose`, evaluate its points, and `update`, until it is `finished`. `centre` is a row of the samples."""

    def __init__(self, samples: Samples, centre: int, radius: float, precision: float) -> None:
        self.centre, self.radius, self._precision = centre, radius, precision
        self._selection = ModelSelection(samples.coordinates, kernels.LOCAL, with_metrics=True)
        self._d = samples.coordinates.dimension
        self._visited = {centre}
        self._metric: Array = np.eye(samples.coordinates.size)
        self._log_curvatures: dict[InputKind, Array] = {}
        self._failures = self._failures_in_a_row = self._checks = self._idle = 0
        self._succeeded = self._needs_geometry = self.finished = self.converged = False

    def learn_from(self, other: "TrustRegion") -> None:
        """Take over the models and the metric of an earlier search of this basin."""
        self._selection, self._metric, self._log_curvatures = other._selection, other._metric, other._log_curvatures

    @property
    def struggles(self) -> bool:
        """Whether more steps have failed than is usual in a smooth basin."""
        return self._failures >= self._count(STRUGGLES)

    def prospect(self, samples: Samples) -> Prospect:
        """What the first step promises."""
        step = self._plan(samples)
        if step.critical:
            return Prospect.NOTHING
        is_short = np.abs(step.x - samples.x[self.centre]).max() < LOCATED
        return Prospect.DIGITS if is_short and step.gain < step.negligible * SLIGHT / self._precision else Prospect.MORE

    def propose(self, samples: Samples, count: int, pending: Array, rng: np.random.Generator) -> tuple[Array, Phase]:
        """The surrogate's step with points around it, or points that improve the surrogate, away from `pending`."""
        step = self._step = self._plan(samples)
        centre, points = samples.x[self.centre], list[Array]()
        if step.critical or self._needs_geometry:
            phase = Phase.CRITICALITY if step.critical else Phase.GEOMETRY
            radius = GEOMETRY_RADIUS * (min(self.radius, CRITICAL_RADIUS) if step.critical else self.radius)
        else:
            length = np.abs(step.x - centre).max()
            centre, radius = step.x, BATCH_RADIUS * max(min(length, self.radius), SHORT_STEP**2 * self.radius)
            for x in self._steps(samples, step, length, count + len(pending)):
                if len(points) < count and np.all(
                    np.abs(np.vstack([pending, *points]) - x).max(axis=1) > BATCH_GAP * length
                ):
                    points.append(x)
            phase = Phase.LOCAL if points and (count > 1 or points[0] is step.x) else Phase.GEOMETRY
        while len(points) < count:
            points.append(geometry_point(samples, np.vstack([pending, *points]), centre, radius, self._metric, rng))
        return np.array(points), phase

    def update(self, samples: Samples, rows: Indices, phase: str, predicted: bool = True) -> None:
        """Move to the best of the new `rows`, and adapt the radius to how well the last step was `predicted`."""
        step, origin = self._step, samples.x[self.centre]
        contenders = np.append(self.centre, rows[samples.ok[rows]])
        self._visited.update(contenders.tolist())
        incumbent = next(row for row in samples.ranking.tolist() if row in self._visited)
        *merits, to_beat = step.merit(samples.y[np.append(contenders, incumbent)])
        gain, self.centre = merits[0] - min(merits), int(contenders[np.argmin(merits)])
        if to_beat < min(merits):  # the merit function changes with each step, which can lead the centre astray
            gain, self.centre = 0.0, incumbent
        # That another choice was worse says nothing about the radius.
        is_other_choice = np.any((samples.x[rows[:1]] != origin) & ~samples.coordinates.ordered)
        self._idle = 0 if gain > step.negligible else self._idle + 1
        self._succeeded = self._needs_geometry = False
        if gain > PROGRESS * step.negligible:
            self._checks = 0
        if phase == Phase.CRITICALITY:
            self._checks += gain <= step.negligible
            self.radius = min(self.radius, CRITICAL_RADIUS) * (CRITICAL_SHRINK if gain <= step.negligible else 1)
        elif phase != Phase.GEOMETRY and len(rows) and (gain > 0 or not is_other_choice):
            length = np.abs(samples.x[[rows[0], self.centre]] - origin).max()
            self._adapt(samples, gain / max(step.gain, TINY) if predicted else float(gain > 0), length)
        self.converged = self._checks >= (1 if step.behind else self._count(CHECKS))
        gave_up = self.radius < MIN_RADIUS or self._idle > self._count(IDLE_BEHIND if step.behind else IDLE)
        self.finished = self.converged or gave_up or not samples.ok[self.centre]

    def replay(self, samples: Samples, batches: list[Indices]) -> None:
        """Catch up with steps that were taken earlier, all judged by the merit function near the last of them."""
        start, radius, rows = self.centre, self.radius, np.concatenate([[self.centre], *batches])
        self._visited.update(rows.tolist())
        recent = rows[samples.ok[rows]][-self._d - 2 :]
        self.centre = int(samples.ranking[np.isin(samples.ranking, recent)][0])
        self.radius = min(max(np.ptp(samples.x[recent], axis=0).max(), MIN_RADIUS), MAX_RADIUS)
        for _ in range(2):  # the first fit finds the metric and the better centre
            self._step = self._plan(samples)
            self.centre = int(recent[self._step.merit(samples.y[recent]).argmin()])
        self.centre, self.radius, self._visited = start, radius, {start}  # a step must not be judged by later ones
        for batch in batches:
            self.update(samples, batch, samples.phases[batch[0]], predicted=False)

    def _count(self, patience: tuple[int, float]) -> int:
        return patience[0] + int(patience[1] * self._d)

    def _adapt(self, samples: Samples, ratio: float, length: float) -> None:
        if ratio > SUCCESSFUL:
            self._failures_in_a_row, self._succeeded = 0, True
            self.radius = min(max(RELAX * self.radius, length * (EXPAND if ratio > VERY_SUCCESSFUL else 1)), MAX_RADIUS)
            return
        self._failures += 1
        self._failures_in_a_row += 1
        ordered = samples.coordinates.ordered
        if self._failures_in_a_row >= REPAIR_AFTER and ordered.any():
            offsets = ((samples.x[samples.ok] - samples.x[self.centre]) @ self._metric)[:, ordered]
            self._needs_geometry = worst_direction(offsets / max(length, SHORT_STEP * self.radius))[0] < POISED
        self.radius = SHRINK ** min(1, FEW_VARIABLES / self._d) * min(self.radius, MAX_RADIUS_PER_STEP * length)

    def _steps(self, samples: Samples, step: Step, length: float, wanted: int) -> list[Array]:
        """The step and, for a batch, a bolder one where the region holds the surrogate back, and a shorter one."""
        radii = [BOLDER * self.radius] * bool(length > AT_EDGE * self.radius) + [SHORTER * length] if wanted > 1 else []
        return [step.x, *(self._solve(samples, step.subproblem.model, radius).x for radius in radii)]

    def _plan(self, samples: Samples) -> Step:
        rows = neighbours(samples, self.centre, self._metric)
        weights = 1 / (1 + (np.arange(len(rows)) / (NEAREST * (self._d + 1))) ** FALL_OFF)
        step = self._solve(samples, self._selection.fit(samples, rows, samples.x[self.centre], weights), self.radius)
        derivatives = np.exp(step.subproblem.model.transforms.with_log_derivatives(samples.y[self.centre])[1])
        self._selection.lagrangian = step.subproblem.lagrangian(step.solution.multipliers) * derivatives
        self._learn_metric(step.subproblem.hessian(step.solution), samples.coordinates.ordered)
        return step

    def _learn_metric(self, hessian: Array, ordered: Mask) -> None:
        """Distances in which the Lagrangian curves equally in all directions, so that a narrow valley looks round."""
        hessian = np.nan_to_num(hessian) * ordered * ordered[:, None]
        if hessian.diagonal().any():
            curvatures, axes = np.linalg.eigh(hessian)
            logs, axes = np.linalg.eigh(self._remembered(InputKind.WHITENED, axes * _log_shares(curvatures) @ axes.T))
            self._selection.metrics[InputKind.WHITENED] = axes * np.exp((logs - logs[0]) / 2)
            logs = self._remembered(InputKind.SCALED, _log_shares(hessian.diagonal()))
            self._selection.metrics[InputKind.SCALED] = np.diag(np.exp((logs - logs.min()) / 2))
        self._metric = self._selection.metrics[self._selection.inputs if ordered.all() else InputKind.PLAIN]

    def _remembered(self, inputs: InputKind, logs: Array) -> Array:
        self._log_curvatures[inputs] = logs + METRIC_MEMORY * (self._log_curvatures.get(inputs, logs) - logs)
        return self._log_curvatures[inputs]

    def _solve(self, samples: Samples, model: JointSurrogate, radius: float) -> Step:
        x, y = samples.x[self.centre], samples.y[self.centre]
        known, log_derivatives = model.transforms.with_log_derivatives(y)
        subproblem = Subproblem(samples, model, x, radius, known)
        solution, leads = subproblem.solve(x), samples.best in self._visited
        if samples.coordinates.choices and leads:
            solution = subproblem.with_best_choices(solution)

        penalty = max(2 * solution.multipliers.sum(), 1.0) if solution.feasible else PENALTY
        here = float(_merit(rows := subproblem.rows(known), solution, penalty))
        gain = here - float(_merit(solution.optimum.iterate.values[: len(rows)], solution, penalty))
        per_unit = subproblem.factors[0] * np.exp(log_derivatives[0])
        lead = (samples.best_value - y[0]) * per_unit - solution.objective  # over the best feasible point
        is_going_well = leads and self._precision == COARSE and self._succeeded
        precision = self._precision * (MOMENTUM if is_going_well else 1)
        least = (precision * samples.scale(self.centre)[0] + ROUNDING * abs(y[0])) * per_unit
        behind = lead < -BEHIND * least and not leads
        negligible = max(
            least, -NEGLIGIBLE_SHARE_OF_LAG * lead if behind else 0, WITHIN_NOISE * noise_levels(samples)[0] * per_unit
        )
        safe = solution.x
        if not solution.feasible:
            negligible = LEAST_REPAIR * here
            critical = gain < negligible
        elif not (critical := max(gain, lead) < negligible):
            safe = subproblem.with_margins(
                solution, MARGIN_SHARE * max(gain, negligible, min(LEAD_SHARE * lead, PROGRESS * least))
            )
        point = samples.coordinates.as_evaluated(safe)
        critical = critical or np.abs(samples.x - point).max(axis=1).min() < SAME_POINT
        return Step(point, subproblem, solution, penalty, gain, negligible, bool(critical), bool(behind))
