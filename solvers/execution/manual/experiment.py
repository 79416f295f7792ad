"""One run by ask and tell: its trials, the history that they make, and the solver's next designs. Nothing is stored."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from optarena.solvers.evaluation.given import given_values
from optarena.solvers.execution.manual.best import MeasuredDesign, ranked_designs
from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.plan import Doubt, Plan
from optarena.solvers.execution.manual.recommendation import recommended
from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.manual.telling import plan_results
from optarena.solvers.execution.manual.trials import OWN_PHASE, Trial, TrialState
from optarena.solvers.execution.suggestions import Suggestions, suggest
from optarena.solvers.methods.declaration import Family
from optarena.solvers.problems.holding import holding_variables
from optarena.solvers.problems.mixtures import with_exact_sums
from optarena.solvers.problems.model import EvaluationSource
from optarena.solvers.problems.weighing import nearest_allowed
from optarena.solvers.referee.history import CONSTRAINTS, OBJECTIVE, History
from optarena.solvers.referee.termination import StopRules
from optarena.solvers.studies.run_spec import RunSpec
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.threads import one_thread
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import violation
from optarena.store.codes import Assessment, Origin, Remark, StopReason
from optarena.store.db.calls import Call, Ending
from optarena.store.replicates import Replicates

MAX_ASKED = 10_000


class Experiment(TrialLog):
    """The trials of one run, with its solver and rules. Unless `has_budget`, asking never ends."""

    def __init__(
        self,
        spec: RunSpec,
        seed: int,
        has_budget: bool,
        log: Sequence[Call] = (),
        assessment: Assessment | None = None,
    ) -> None:
        super().__init__(spec.problem)
        self.spec = spec
        self.seed = seed
        self.has_budget = has_budget
        self.assessment = assessment or Assessment()
        self.add(log)

    @property
    def pending(self) -> list[Trial]:
        """The designs to try, less those that are left out."""
        return [trial for trial in self.unfinished if not trial.is_left_out]

    @property
    def pending_left_out(self) -> list[Trial]:
        """The designs that were to be tried until the bounds or choices changed."""
        return [trial for trial in self.unfinished if trial.is_left_out]

    @property
    def evaluated(self) -> list[Trial]:
        """The trials with a result, less those that are left out."""
        return [trial for trial in self.trials.values() if trial.state.is_evaluated and not trial.is_left_out]

    @property
    def incomplete(self) -> list[Trial]:
        """The trials that wait for some of their outputs."""
        return [trial for trial in self.trials.values() if Remark.INCOMPLETE in trial.marks]

    @property
    def outdated(self) -> list[Trial]:
        """The pending designs that were suggested before results of the teller's own designs arrived."""
        own = (self.first_entry(trial.number) for trial in self.evaluated if trial.call.phase == OWN_PHASE)
        arrival = max(own, default=-1)
        return [trial for trial in self.pending if self.first_entry(trial.number) < arrival]

    @property
    def budget(self) -> int:
        """The budget that solvers pace themselves by. Without a stated one, it stays ahead of the trials."""
        used, stated = len(self.pending) + len(self.evaluated), self.spec.rules.budget
        return stated if self.has_budget else stated * (1 + 5 * used // (4 * stated))

    @property
    def remarks(self) -> dict[str, int]:
        return dict(Counter(mark for trial in self.trials.values() if trial.state.is_evaluated for mark in trial.marks))

    def points(self, trials: Sequence[Trial]) -> Array:
        return np.array([trial.x for trial in trials], dtype=float).reshape(len(trials), self.problem.dimension)

    def history(self) -> History:
        """Derive the run's evaluations from its trials."""
        trials = self.evaluated
        return self._history(trials, self.points(trials), self._values(trials))

    def ranked_designs(self) -> list[MeasuredDesign]:
        return ranked_designs(self.evaluated, self.problem, self.spec.rules.tolerance)

    def stop_reason(self) -> StopReason:
        rules = self.spec.rules
        if self.has_budget and len(self.evaluated) >= rules.budget:
            return StopReason.BUDGET
        if rules.stop_converged and self.assessment.converged:
            return StopReason.CONVERGED
        stop_rules = StopRules(self.problem, rules)
        return (stop_rules.reason(self._for_the_solver()[0]) if stop_rules.active else None) or StopReason.WAITING

    def ask(self, count: int, fixed: Mapping[str, Any] | None = None) -> tuple[list[Trial], StopReason | None]:
        """Add pending trials, with the `fixed` values. Where there are fewer than `count`, give the reason too."""
        found = self._suggestions(count, fixed or {})
        calls: list[Call] = []
        for batch in found.batches:
            iteration = 0 if batch.design else self.iteration + 1
            for x in batch.x:
                call = Call("", Origin.TOLD, self.problem.box.inputs(x), phase=batch.phase, batch=iteration)
                calls.append(replace(call, trial=len(self.trials) + len(calls) + 1))
        self.add(calls)
        return [self.trials[call.trial or 0] for call in calls], found.stop

    def replace_pending(
        self, trials: Sequence[Trial], count: int, fixed: Mapping[str, Any] | None = None
    ) -> tuple[list[Trial], StopReason | None]:
        """Abandon these trials, and ask for `count` new ones."""
        self.save(plan_results(self, [Told({}, Ending.CANCELLED, trial=trial.number) for trial in trials], {}))
        return self.ask(count, fixed)

    def recommend(self) -> None:
        """Under noise, find the recommended design if none is known. A user's own solver may name one itself."""
        if not (self.problem.noisy and self.evaluated) or self.assessment.x is not None:
            return
        if self.spec.solver.family is Family.OWN:
            with suppress(InputError):
                self._suggestions(1, {})
        if self.assessment.x is None:
            with one_thread():
                found = recommended(self.ranked_designs(), self.problem, self.spec.rules.tolerance)
            self.assessment = replace(found, converged_at=self.assessment.converged_at)

    def save(self, plan: Plan, remedies: Mapping[Doubt, str] | None = None) -> None:
        """Make all of a plan's changes, or refuse it."""
        plan.require_settled(remedies)
        if changes := plan.effective:
            self.add([change.call for change in changes])
            self._forget_recommendation()

    def undo(self, save: int | None = None) -> int:
        save = super().undo(save)
        self._forget_recommendation()
        return save

    def tell_given(self) -> None:
        """Tell the results that the study's initial design states."""
        box, results = self.problem.box, []
        for x, given in given_values(self.problem, self.spec.rules).items():
            values, outputs = (*given.f.tolist(), *given.g[0].tolist()), given.source and given.source.outputs
            results.append(Told(box.inputs(np.array(x)), Ending.OK, values, outputs or {}))
        self.save(plan_results(self, results, {}))

    def _forget_recommendation(self) -> None:
        self.assessment = Assessment(converged_at=self.assessment.converged_at)

    def _suggestions(self, count: int, fixed: Mapping[str, Any]) -> Suggestions:
        """Find what `ask` would give. This also brings the solver's `assessment` up to date."""
        problem, (history, waiting) = holding_variables(self.problem, fixed), self._for_the_solver()
        budget = self.budget if self.has_budget else max(self.budget, len(self.trials) + count)
        spec = replace(self.spec, problem=problem, rules=replace(self.spec.rules, budget=budget))
        with one_thread():
            pending = [waiting, self.points(self.pending)]
            found = suggest(spec, self.seed, history, pending, count, partial(with_exact_sums, problem))
        if (found.batches or found.assessment) and not fixed:  # or it would speak only of designs with those values
            said, earlier = found.assessment, self.assessment
            since = (earlier if said.converged and earlier.converged else said).converged_at
            is_taken = said.x is not None and self.spec.solver.family is Family.OWN
            self.assessment = replace(said if is_taken else earlier, converged_at=since)
        return found

    def _for_the_solver(self) -> tuple[History, Array]:
        """Give the history as a solver is to see it, and the designs that still lack an output.

        A solver knows only points of its search space, each with one value. So a design moves to the nearest such
        point, and has the mean of its replicates.
        """
        trials = self.evaluated
        x = nearest_allowed(self.problem.box, self.points(trials))
        replicates = Replicates(x, exactly=True)
        values = replicates.means(self._values(trials))
        has_worked = replicates.counts(np.array([np.nan if t.state is TrialState.FAILED else 0.0 for t in trials])) > 0
        waits = has_worked & np.isnan(values).any(axis=1)
        kept = [
            replace(trial, state=TrialState.COMPLETED if worked else TrialState.FAILED)
            for trial, worked, is_waiting in zip(trials, has_worked, waits, strict=True)
            if not is_waiting
        ]
        return self._history(kept, x[~waits], values[~waits]), x[waits]

    def _values(self, trials: Sequence[Trial]) -> Array:
        return np.array([(trial.f, *trial.g) for trial in trials]).reshape(len(trials), 1 + self.problem.n_constraints)

    def _history(self, trials: Sequence[Trial], x: Array, values: Array) -> History:
        problem, f, g = self.problem, values[:, 0], values[:, 1:]
        history, count = History(problem.dimension, problem.n_constraints), np.arange(1, len(trials) + 1)
        if not trials:
            return history
        failed = np.array([trial.state is TrialState.FAILED for trial in trials])
        largest = np.where(failed, np.nan, violation(g))
        rows: dict[str, Any] = {
            "iteration": np.maximum.accumulate([trial.call.batch for trial in trials]),
            **{"nfe": count, "ncc": count * (problem.n_constraints > 0), "cost": count},
            "asked": OBJECTIVE * (failed | ~np.isnan(f)) + CONSTRAINTS * (failed | ~np.isnan(largest)),
            **{"x": x, "f": problem.sign * f, "g": g, "violation": largest},
            "phase": np.array([trial.call.phase for trial in trials], dtype=object),
            "error": np.where(failed, "It was told as failed, or its values are not finite.", np.array(None)),
            **{"solver_seconds": np.nan, "evaluation_seconds": np.nan},
            "source": [EvaluationSource(Origin.TOLD, trial.outputs or None) for trial in trials],
        }
        return history.extend(problem.box, rows)
