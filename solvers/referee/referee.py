"""The referee: all that a solver sees of a problem."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from optarena.solvers.referee.history import BOTH, CONSTRAINTS, OBJECTIVE
from optarena.solvers.referee.initial_designs import Kind, design, unmet_points
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.referee.termination import StopRules
from optarena.solvers.referee.untried import UntriedRows
from optarena.solvers.utils.arrays import Array, Indices
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import Values, violation
from optarena.store.codes import Remark, StopReason

MAX_IDLE_CALLS = 200
IDLE_CALLS_ONCE_STUCK = 5  # on a table, between two rows that the solver is led to
_SCREENING_ROUNDS = 2000


class Referee:
    """All that a solver sees of a problem. It answers and counts the solver's calls, and ends the run from within one.

    Solvers work in the unit cube and always minimise. A call takes one point (d,) or a batch (n, d) that could be
    evaluated at the same time. Points are moved inside the cube and onto the levels. On a table they are moved to
    the nearest row. A point asked for again is free, and a failed evaluation is NaN. A solver is given its referee, and
    never makes one.

    Attributes
    ----------
    dimension, n_constraints : int
    box : SearchSpace
        The bounds and levels, and the map between the unit cube and the problem's units.
    noisy : bool
        Whether the problem says that a point's values vary.
    budget, spent, remaining : int
    tolerance : float
        The largest `g` that counts as feasible.

    Examples
    --------
    >>> from optarena.solvers import minimize, solver
    >>> @solver("one-step")
    ... def one_step(referee, rng, options):
    ...     design = referee.initial_design(5)
    ...     referee.evaluate(design.x[design.best] + 0.01)
    >>> minimize("g24", one_step).cost
    6
    """

    def __init__(self, ledger: Ledger, seed: int, continued: bool = False) -> None:
        problem, rules = ledger.problem, ledger.rules
        self.dimension = problem.dimension
        self.n_constraints = problem.n_constraints
        self.box = problem.box
        self.noisy = problem.noisy
        self.budget = rules.budget
        self.tolerance = rules.tolerance
        self._ledger = ledger
        self._seed = seed
        self._continued = continued
        self._stop_rules = StopRules(problem, rules)
        self._design: Values | None = None
        self._idle_calls = 0
        self._untried = UntriedRows(self.box.designs, ledger.history) if self.box.designs else None
        self.stop_reason: StopReason | None = None
        self.error: InputError | None = None

    @property
    def spent(self) -> int:
        return self._ledger.history.last("cost")

    @property
    def remaining(self) -> int:
        return self.budget - self.spent

    @property
    def seen(self) -> Values:
        """Every distinct point whose `f` and `g` are both known or that failed, in the order of first asking."""
        return self._values(np.flatnonzero(self._ledger.history.points["known"] == BOTH))

    @property
    def phases(self) -> list[str]:
        """The phase in which each point of `seen` was asked for."""
        points = self._ledger.history.points
        return list(points["phase"][points["known"] == BOTH])

    @property
    def pending(self) -> Array:
        """Points (k, d) that are being evaluated elsewhere. Only a solver that `continues` ever meets any."""
        return self._ledger.pending.copy()

    def initial_design(self, size: int, kind: Kind = "lhs") -> Values:
        """Evaluate the run's initial design, once. The study's rules may give it another size, or other points.

        In a continued run, only as many points are evaluated as the design still lacks, and all of `seen` is returned.
        """
        if self._design is None:
            given = self._ledger.rules.design_points
            unit = self._ledger.register_exact_points(np.array(given)) if given else self._drawn_design(size, kind)
            if self._continued:
                met = np.vstack([self.seen.x, self.pending])
                self._ask(
                    unmet_points(self.box.snap(unit), met, all_of_them=bool(given)), BOTH, "design", is_design=True
                )
                if len(self.pending) and not len(self.seen):
                    self.stop_reason = StopReason.WAITING
                    raise Stop(self.stop_reason)
                self._design = self.seen
            else:
                self._design = self._values(self._ask(unit, BOTH, "design", is_design=True))
        return self._design

    def evaluate_start(self) -> None:
        """Called before any solver starts, so that a stated start comes first also where there is no initial design."""
        if not self._continued and (start := self._start()) is not None and not np.isnan(start).any():
            self._ask(start, BOTH, "design", is_design=True)

    def evaluate(self, points: ArrayLike, phase: str = "search") -> Values:
        """`f` and `g` at points (d,) or (n, d) of the unit cube. `phase` is a label for the step, which Run shows."""
        return self._values(self._ask(points, BOTH, phase))

    def evaluate_batches(self, points: Array, size: int, phase: str = "search") -> None:
        """The same as `evaluate` for each `size` of these distinct points in turn, for a solver that needs no result.

        Where nothing can happen between two batches, formulas take them all at once, which is many times faster.
        """
        is_continuous = not (self.box.levels.any() or self.box.steps.any() or self.box.requirements or self.box.designs)
        if self._ledger.joins_batches and is_continuous and not self._stop_rules.active:
            self._ask(points, BOTH, phase, batch_size=size)
        else:
            for start in range(0, len(points), size):
                self._ask(points[start : start + size], BOTH, phase)

    def objective(self, points: ArrayLike, phase: str = "search") -> Array:
        """`f` (n,) alone."""
        slots = self._ask(points, OBJECTIVE if self.n_constraints else BOTH, phase)
        return self._ledger.history.points["f"][slots]

    def constraints(self, points: ArrayLike, phase: str = "search") -> Array:
        """`g` (n, m) alone. Without constraints this computes and costs nothing."""
        if not self.n_constraints:
            return np.empty((len(np.atleast_2d(points)), 0))
        slots = self._ask(points, CONSTRAINTS, phase)
        return self._ledger.history.points["g"][slots]

    def note(self, text: str) -> None:
        """Keep a remark with the run, such as a model that could not be fitted. Equal remarks are counted."""
        self._ledger.note(text)

    def recommend(self, x: ArrayLike, f: float, feasibility: float) -> None:
        """Name the point that the solver's models rate best, with its estimated `f` and probability of being feasible.

        It is shown as an estimate beside the best evaluation, and no comparison uses it. The last call counts.
        """
        point = self.box.evaluated(np.array(x, dtype=float).reshape(1, self.dimension))[0][0]
        if np.isfinite([*point, f, feasibility]).all():
            said = self._ledger.assessment
            self._ledger.assessment = replace(said, x=point.tolist(), f=float(f), feasibility=float(feasibility))

    def converged(self, flag: bool = True) -> None:
        """Say that more evaluations are unlikely to help, or take that back. A study's `stop.converged` ends there."""
        if bool(flag) != (said := self._ledger.assessment).converged:
            self._ledger.assessment = replace(said, converged_at=self.spent if flag else None)
        if flag and self._ledger.rules.stop_converged:
            self.stop_reason = StopReason.CONVERGED

    def _values(self, slots: Indices) -> Values:
        points = self._ledger.history.points
        return Values(points["unit"].take(slots, 0), points["f"][slots], points["g"].take(slots, 0), self.tolerance)

    def _ask(
        self, points: ArrayLike, wanted: int, phase: str, *, is_design: bool = False, batch_size: int = 0
    ) -> Indices:
        if self.stop_reason:
            raise Stop(self.stop_reason)
        unit = np.array(points, dtype=float, ndmin=2)
        if unit.ndim != 2 or unit.shape[1] != self.dimension or np.isnan(unit).any():
            raise ValueError(f"the solver must ask for points of {self.dimension} numbers, none NaN; got {unit}")
        untried = self._way_out(unit)
        x, unit = self.box.evaluated(unit)
        if untried is not None:
            (x[:1], unit[:1]), wanted = self.box.at_designs(np.array([untried])), BOTH
        progress = self._ledger.progress
        try:
            slots = self._ledger.charge(x, unit, wanted, phase, design=is_design, batch_size=batch_size)
            self._idle_calls = 0 if self._ledger.progress > progress else self._idle_calls + 1
            if reason := self._reason_to_stop(wanted):
                raise Stop(reason)
        except Stop as stop:
            self.stop_reason = stop.reason
            raise
        except InputError as error:  # kept from the solver, which might swallow it
            self.error, self.stop_reason = error, StopReason.FAILING
            raise Stop(self.stop_reason) from None
        return slots

    def _way_out(self, unit: Array) -> int | None:
        """Find an untried row for the first of these points, where a run on a table would else end with budget left."""
        was_stuck = Remark.LED_TO_ROWS in self._ledger.notes
        patience = IDLE_CALLS_ONCE_STUCK if was_stuck else MAX_IDLE_CALLS - 1
        if not self._untried or self._idle_calls < patience or not len(unit):
            return None
        if (untried := self._untried.nearest(self.box.to_real(np.clip(unit[0], 0.0, 1.0)))) is not None:
            self._ledger.note(Remark.LED_TO_ROWS)
        return untried

    def _reason_to_stop(self, wanted: int) -> StopReason | None:
        history = self._ledger.history
        if reason := self._stop_rules.reason(history):
            return reason
        if self._idle_calls >= MAX_IDLE_CALLS:
            return StopReason.REPEATING
        # After half a call the solver may still ask for the other half, which can be free.
        if wanted == BOTH and self.remaining <= 0:
            return StopReason.BUDGET
        if wanted == BOTH and history.last("iteration") == self._ledger.rules.iterations:
            return StopReason.ITERATIONS
        if self.box.designs and len(history.points) == len(self.box.designs) and len(self.seen) == len(history.points):
            return StopReason.EVERY_ROW
        return None

    def _start(self) -> Array | None:
        """In the unit cube, with NaN for each variable that states none."""
        rules = self._ledger.rules
        if rules.design_points or rules.infeasible_start:
            return None
        return (
            self._ledger.register_exact_points(np.array([rules.design_start]))[0]
            if rules.design_start
            else self.box.start
        )

    def _drawn_design(self, size: int, kind: Kind) -> Array:
        rules = self._ledger.rules
        draw = self._infeasible_design if rules.infeasible_start else design
        unit = draw(kind, rules.stated_design_size(self.dimension) or size, self.dimension, self._seed)
        if (start := self._start()) is not None:
            unit[0] = np.where(np.isnan(start), unit[0], start)
        return self.box.allowed_design(unit)

    def _infeasible_design(self, kind: Kind, size: int, dimension: int, seed: int) -> Array:
        """The design, with its feasible points replaced by infeasible ones. Finding them is set-up, and is free."""
        rng = np.random.default_rng([seed, size, dimension, 1])
        candidates, kept = design(kind, size, dimension, seed), np.empty((0, dimension))
        for _ in range(_SCREENING_ROUNDS):
            _, g = self._ledger.problem.evaluate(self.box.to_real(candidates))
            kept = np.vstack([kept, candidates[violation(g) > self.tolerance]])
            if len(kept) >= size:
                return kept[:size]
            candidates = rng.random((size, dimension))
        raise InputError("almost the whole box is feasible, so there is no all-infeasible start", "design")
