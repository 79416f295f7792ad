"""The optimum of a changed problem, without a simulator call: formulas are solved, and else a surrogate is."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from optarena.solvers.analysis.what_if.evidence import Evidence, judge
from optarena.solvers.analysis.what_if.local_optimum import Function, LocalOptimum, local_optimum
from optarena.solvers.analysis.what_if.surrogate import OutputSurrogate
from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.initial_designs import latin_hypercube
from optarena.solvers.studies.changes import changed_problem
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values

DEVIATIONS = 3.0  # an interval's half-width; Kriging understates its own error, so 2 would cover too little
FAR = 0.15  # a design this far from every evaluation, as a share of the ranges, has left the data
_LEAST_WIDTH = 1e-5  # of the optimum: a run's own result is no more exact
_LEAST_SHARE = 0.02  # of the change: where Kriging is surest, its errors are still up to this large
_STARTS, _STARTS_ON_FORMULAS, _SAMPLES = 3, 6, 2000
_ROUNDING_OF_FORMULAS, _ROUNDING_OF_KRIGING = 1e-10, 1e-6
_CONVERGED = 1e-3
_APART = 0.05  # between starts
_BETWEEN_SETTINGS = 0.25


@dataclass(frozen=True)
class JudgedDesign:
    """A design in the problem's units, with `f` in the problem's own direction."""

    x: Array
    f: float
    g: Array
    outputs: Mapping[str, float]


@dataclass(frozen=True)
class OptimumEstimate:
    """The optimum of the changed `problem`, with an interval from `low` to `high`.

    `design` is None where there is no estimate, and `warnings` then says why. `known` is the best stored evaluation
    that is feasible after the change. `trial` is the design to evaluate first: a little inside the estimated limits.
    """

    problem: Problem
    design: JudgedDesign | None = None
    low: float = np.nan
    high: float = np.nan
    known: JudgedDesign | None = None
    trial: Array | None = None
    warnings: list[str] = field(default_factory=list)
    flags: dict[str, float] = field(default_factory=dict)  # the true-or-false outputs that are expected there

    @property
    def value(self) -> float:
        return self.design.f if self.design else np.nan


class Estimator:
    """Answers any number of what-ifs on one problem. The surrogate is fitted at the first."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.problem = evidence.problem
        self.exact = not evidence.needed  # whether its formulas need no simulator

    @cached_property
    def present(self) -> JudgedDesign | None:
        """The best feasible evaluation of the unchanged problem."""
        return self.best_known(self.problem)

    @property
    def baseline(self) -> JudgedDesign | None:
        """What a change is set against. Of formulas the optimum is known, whatever the runs have found."""
        return self.unchanged.design if self.exact else self.present

    @cached_property
    def unchanged(self) -> OptimumEstimate:
        """Where no run has converged, this is better than `present`."""
        return self._estimate(self.problem)

    @cached_property
    def surrogate(self) -> OutputSurrogate | None:
        if not self.exact and self.evidence.ok.sum() >= self.least_evaluations:
            with suppress(np.linalg.LinAlgError):
                return OutputSurrogate(self.evidence)
        return None

    @property
    def least_evaluations(self) -> int:
        """Enough for a linear trend, with some left over to judge it by."""
        box = self.problem.box
        return int(np.where(box.unordered, box.levels - 1, 1).sum()) + len(self.evidence.varied) + 3

    def estimate(self, values: Mapping[str, float]) -> OptimumEstimate:
        """`values` are by the names of `changeable`. Raises InputError where they are invalid."""
        if not values:
            return self.unchanged
        found, present = self._estimate(changed_problem(self.problem, values)), self.present
        if found.design and present and self.unchanged.design and not self.exact:
            anyway = self.problem.sign * (present.f - self.unchanged.value)
            if anyway > max(_CONVERGED * abs(present.f), 0.1 * abs(found.value - present.f)):
                unchanged = f"even without the change, the estimate is {self.unchanged.value:.6g}"
                found.warnings.append(f"The runs may not have reached the optimum: {unchanged}.")
        return found

    def best_known(self, problem: Problem) -> JudgedDesign | None:
        seen = self.evidence.judged(problem)
        if not seen.feasible.any():
            return None
        row = seen.best
        outputs = {name: float(self.evidence.outputs[name][row]) for name in self.evidence.needed}
        return JudgedDesign(seen.x[row], problem.sign * float(seen.f[row]), seen.g[row], outputs)

    def function(self, problem: Problem, flags: dict[str, float], *, guarded: bool = True) -> Function:
        """The problem as it is optimised. If `guarded`, a last constraint keeps it clear of designs that failed."""
        surrogate = self.surrogate
        if surrogate is None:
            return Function(partial(judge, problem, outputs={}), _ROUNDING_OF_FORMULAS)
        good = surrogate.alike(flags)
        guarded &= not good.all()

        def values(x: Array) -> tuple[Array, Array]:
            f, g = surrogate.evaluate(problem, x, flags)
            return f, np.column_stack([g, surrogate.failure_margin(problem, x, good)]) if guarded else g

        return Function(values, _ROUNDING_OF_KRIGING)

    def refusal(self, problem: Problem) -> str | None:
        """Why the stored evaluations say nothing about this problem, if so."""
        if self.exact:
            return "This problem has artificial noise, so it cannot be solved exactly." if problem.noisy else None
        evidence = self.evidence[self.evidence.ok]
        if len(evidence) < self.least_evaluations:
            return f"An estimate needs {self.least_evaluations} successful evaluations, and there are {len(evidence)}."
        wanted = {name: float(problem.parameters[name]) for name in evidence.sent}
        for name, column in evidence.sent.items():
            if name not in evidence.varied and wanted[name] != column[0]:
                return (
                    f"{name} is sent to the simulator, and every stored evaluation has it at {column[0]:.10g}, so "
                    "its effect cannot be estimated. Confirm the change to measure it."
                )
        if evidence.varied:
            seen = evidence.table(evidence.sent, evidence.varied)
            offsets = (seen - [wanted[name] for name in evidence.varied]) / np.ptp(seen, axis=0)
            if np.linalg.matrix_rank(offsets, 1e-6) > np.linalg.matrix_rank(offsets - offsets[0], 1e-6):
                names = " and ".join(evidence.varied)
                return f"{names} have only been varied together, so their effects cannot be told apart."
        return None if self.surrogate else "No surrogate could be fitted to the stored evaluations."

    def _estimate(self, problem: Problem) -> OptimumEstimate:
        known = self.best_known(problem)
        if refusal := self.refusal(problem):
            return OptimumEstimate(problem, known=known, warnings=[refusal])
        best, is_lone = self._solve(problem) if self.exact else (None, False)
        best, flags = (best, {}) if best else self._optimise(problem)
        if known and not problem.noisy and (not best.feasible or best.f > problem.sign * known.f):
            best = LocalOptimum(known.x, problem.sign * known.f, known.g, 0.0)  # no estimate is worse than a fact
            flags = {name: known.outputs[name] for name in flags}
        if not best.feasible:
            where = "was found" if self.exact else "is expected near the stored evaluations"
            trial = best.x if np.isfinite(best.shortfall) else None
            return OptimumEstimate(problem, known=known, trial=trial, warnings=[f"No feasible design {where}."])
        predicted = self.surrogate.outputs(problem, best.x[None]) if self.surrogate else {}
        outputs = {name: float(column[0]) for name, column in predicted.items()} | flags
        design = JudgedDesign(best.x, problem.sign * best.f, np.minimum(best.g[: problem.n_constraints], 0), outputs)
        found = OptimumEstimate(problem, design, design.f, design.f, known, best.x, flags=flags)
        if not self.exact:
            return self._with_interval(found, best)
        if is_lone:
            return replace(
                found, warnings=["Only one of the local searches reached this, so a better design may exist."]
            )
        return found

    def _solve(self, problem: Problem) -> tuple[LocalOptimum, bool]:
        """The best of several local searches, and whether no other ended there."""
        box, function = problem.box, self.function(problem, {})
        sample = box.to_real(latin_hypercube(_SAMPLES, problem.dimension, np.random.default_rng(0)))
        stored = box.on_steps(np.clip(self.evidence.x, box.lower, box.upper))
        starts = [self.present.x] if self.present else []
        starts += [] if self.problem.best_x is None else [np.array(self.problem.best_x, float)]
        for x, count in ((stored, _STARTS), (sample, _STARTS_ON_FORMULAS)):
            starts += list(x[_spread_best(problem, Values(x, *judge(problem, x, {})), count)])
        found = [local_optimum(function, box, x) for x in starts or sample[:1]]
        best = min(found, key=lambda one: one.rank)
        is_lone = sum(one.feasible and bool(np.isclose(one.f, best.f, rtol=1e-5)) for one in found) < 2
        return local_optimum(function, box, best.x, try_choices=True), is_lone

    def _optimise(self, problem: Problem) -> tuple[LocalOptimum, dict[str, float]]:
        """From the best stored designs. Of several optima, the one that is best even if the models flatter it."""
        surrogate, evidence, box = self.surrogate, self.evidence, problem.box
        assert surrogate
        rows = np.flatnonzero(evidence.ok)
        x = box.on_steps(np.clip(evidence.x[rows], box.lower, box.upper))
        outputs = {name: evidence.outputs[name][rows] for name in surrogate.flags}
        applies, predicted = evidence.applies_to(problem)[rows], surrogate.outputs(problem, x)
        outputs |= {name: np.where(applies, evidence.outputs[name][rows], y) for name, y in predicted.items()}
        starts = list(rows[_spread_best(problem, Values(x, *judge(problem, x, outputs)), _STARTS)])
        if self.present:
            starts.insert(0, evidence.judged(self.problem).best)
        found: list[tuple[LocalOptimum, dict[str, float]]] = []
        for row in dict.fromkeys(starts or rows[:1]):
            flags = surrogate.flags_at(row)
            optimum = local_optimum(self.function(problem, flags), box, evidence.x[row], try_choices=not found)
            if not any(optimum.feasible == old.feasible and _gap(problem, optimum.x, old.x) < 1e-3 for old, _ in found):
                found.append((optimum, flags))
        feasible = [pair for pair in found if pair[0].feasible]
        if len(feasible) < 2:
            return min(found, key=lambda pair: pair[0].rank)
        return min(feasible, key=lambda pair: self._doubted(problem, pair[0], pair[1], DEVIATIONS).rank)

    def _doubted(
        self, problem: Problem, best: LocalOptimum, flags: dict[str, float], deviations: float
    ) -> LocalOptimum:
        """The optimum if `f` and every `g` are higher than predicted by so many of their standard deviations."""
        assert self.surrogate
        shifts = deviations * self.surrogate.spread(problem, best.x, flags)
        return local_optimum(self.function(problem, flags, guarded=deviations > 0).shifted(shifts), problem.box, best.x)

    def _with_interval(self, found: OptimumEstimate, best: LocalOptimum) -> OptimumEstimate:
        """Its ends are the optima with every model too kind, and too harsh."""
        problem, sign = found.problem, found.problem.sign
        kind, careful, harsh = (self._doubted(problem, best, found.flags, k) for k in (-DEVIATIONS, 1.0, DEVIATIONS))
        margin = _LEAST_WIDTH * abs(best.f) + self._doubt_between_settings(found, best)
        margin += _LEAST_SHARE * abs(best.f - sign * self.present.f) if self.present else 0.0
        low = min(kind.f, best.f) - margin
        high = (max(harsh.f, best.f) if harsh.feasible else np.inf) + margin
        if found.known and not problem.noisy:
            high = max(min(high, sign * found.known.f + _LEAST_WIDTH * abs(best.f)), best.f)
        low, high = sorted((sign * low, sign * high))
        warnings = self._warnings(problem, best)
        if np.isinf(high - low):
            warnings.append("The models are too unsure to say that any design is feasible.")
        return replace(found, low=low, high=high, trial=(careful if careful.feasible else best).x, warnings=warnings)

    def _doubt_between_settings(self, found: OptimumEstimate, best: LocalOptimum) -> float:
        """A few values of a sent parameter cannot show how the outputs curve in it, and Kriging does not know that."""
        evidence, problem = self.evidence, found.problem
        if not evidence.varied:
            return 0.0
        seen = np.unique(evidence.table(evidence.sent, evidence.varied)[evidence.ok], axis=0)
        offsets = (seen - [problem.parameters[name] for name in evidence.varied]) / np.ptp(seen, axis=0)
        gaps = np.linalg.norm(offsets, axis=1)
        if not gaps.min():
            return 0.0
        nearest = changed_problem(problem, dict(zip(evidence.varied, seen[gaps.argmin()].tolist(), strict=True)))
        there = local_optimum(self.function(nearest, found.flags), nearest.box, best.x)
        return float(min(_BETWEEN_SETTINGS * max(gaps.min(), 1), 1) * abs(there.f - best.f))

    def _warnings(self, problem: Problem, best: LocalOptimum) -> list[str]:
        assert self.surrogate
        evidence, warnings = self.evidence[self.evidence.ok], []
        columns = dict(zip(problem.variables, evidence.x.T, strict=True)) | dict(evidence.sent)
        values = dict(zip(problem.variables, best.x, strict=True)) | problem.parameters
        for name, column in columns.items():
            if not column.min() - 1e-3 * np.ptp(column) <= values[name] <= column.max() + 1e-3 * np.ptp(column):
                tried = f"{column.min():.4g} to {column.max():.4g}"
                warnings.append(f"This leaves the data: {name} is {values[name]:.4g}, and only {tried} was evaluated.")
        gap = self.surrogate.distances(problem, best.x[None])[0, self.evidence.ok].min()
        if gap > FAR and not warnings:
            warnings.append(f"This leaves the data: the nearest evaluation is {gap:.0%} of the ranges away.")
        if len(best.g) > problem.n_constraints and best.g[-1] > -1e-4:
            warnings.append("The design borders on evaluations that failed, and where failure begins is not known.")
        return warnings


def _gap(problem: Problem, a: Array, b: Array) -> float:
    return float(np.abs(problem.box.to_unit(a) - problem.box.to_unit(b)).max())


def _spread_best(problem: Problem, values: Values, count: int) -> list[int]:
    """The best rows that lie apart."""
    rows, unit, chosen = values.ranking()[: values.ok.sum()], problem.box.to_unit(values.x), list[int]()
    while len(rows) and len(chosen) < count:
        chosen.append(int(rows[0]))
        rows = rows[np.abs(unit[rows] - unit[rows[0]]).max(axis=1) > _APART]
    return chosen
