"""The trials of one run by ask and tell, and the history that they make. Nothing here is stored."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np

from optarena.solvers.evaluation.given import given_values
from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.manual.trials import Trial, TrialState, judged, stated_values
from optarena.solvers.execution.suggestions import Suggestions, suggest
from optarena.solvers.problems.model import EvaluationSource
from optarena.solvers.referee.history import CONSTRAINTS, OBJECTIVE, History
from optarena.solvers.referee.termination import StopRules
from optarena.solvers.studies.run_spec import RunSpec
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.threads import one_thread
from optarena.solvers.utils.validation import InputError, inside
from optarena.solvers.utils.values import violation
from optarena.store.codes import Assessment, Origin, Remark, StopReason
from optarena.store.db.calls import Call, Ending
from optarena.store.text import plural

MAX_ASKED = 10_000
# How far a design that was tried may lie from the suggestion that it stands for, as shares of each range.
_NEAR, _COARSEST_ROUNDING = 0.01, 0.051
_SAME_DIGITS = 11  # two designs that agree in as many digits of each range are the same


@dataclass
class Receipt:
    """The numbers of the trials that one call of `tell` has touched, by what became of them."""

    added: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)  # those of `added` whose design had been told before
    corrected: list[int] = field(default_factory=list)
    abandoned: list[int] = field(default_factory=list)
    unchanged: list[int] = field(default_factory=list)

    def sentence(self) -> str:
        parts = [plural(len(self.added), "new result")]
        counts = {"of them for a design told before": self.repeated, "corrected": self.corrected}
        counts |= {"abandoned": self.abandoned, "already known": self.unchanged}
        return ", ".join(parts + [f"{len(numbers)} {text}" for text, numbers in counts.items() if numbers]) + "."


class Experiment:
    """The trials of one run. `log` has a call for every state that each has had, and only grows.

    Unless `has_budget`, asking never ends.
    """

    def __init__(
        self,
        spec: RunSpec,
        seed: int,
        has_budget: bool,
        log: Sequence[Call] = (),
        assessment: Assessment | None = None,
    ) -> None:
        self.spec = spec
        self.problem = spec.problem
        self.seed = seed
        self.has_budget = has_budget
        self.assessment = assessment or Assessment()
        self.log: list[Call] = []
        self.trials: dict[int, Trial] = {}  # each as it is now; those with a result are in the order of telling
        self._pending: dict[int, Trial] = {}
        self._at_design: dict[tuple[float, ...], dict[int, None]] = defaultdict(dict)  # the numbers of the trials there
        self._iteration = 0
        self.add(log)

    def add(self, calls: Sequence[Call]) -> None:
        """Add calls to the log, and judge them."""
        latest: dict[int | None, Call] = {}
        for call in calls:
            if call.trial in latest and latest[call.trial].ending in (Ending.PENDING, Ending.CANCELLED):
                del latest[call.trial]
            latest[call.trial] = call
        self._index(judged(list(latest.values()), self.problem))
        self.log += calls

    @property
    def pending(self) -> list[Trial]:
        return [trial for trial in self._pending.values() if trial.is_inside]

    @property
    def evaluated(self) -> list[Trial]:
        """The trials with a result, less those outside the present bounds and choices."""
        return [trial for trial in self.trials.values() if trial.state.is_evaluated and trial.is_inside]

    @property
    def budget(self) -> int:
        """The budget that solvers pace themselves by. Without a stated one, it stays ahead of the trials."""
        used, stated = len(self.pending) + len(self.evaluated), self.spec.rules.budget
        return stated if self.has_budget else stated * (1 + 5 * used // (4 * stated))

    @property
    def remarks(self) -> dict[str, int]:
        told = [trial for trial in self.trials.values() if trial.state.is_evaluated]
        completed = [(trial.f, *trial.g) for trial in told if trial.is_inside and trial.state is TrialState.COMPLETED]
        counts = {Remark.OUTSIDE: sum(not trial.is_inside for trial in told)}
        counts[Remark.INCOMPLETE] = int(np.isnan(np.array(completed, ndmin=2)).any(axis=1).sum())
        return {remark: count for remark, count in counts.items() if count}

    def points(self, trials: Sequence[Trial]) -> Array:
        return np.array([trial.x for trial in trials], dtype=float).reshape(len(trials), self.problem.dimension)

    def history(self) -> History:
        """Derive the run's evaluations from its trials."""
        problem, trials = self.problem, self.evaluated
        history, count = History(problem.dimension, problem.n_constraints), np.arange(1, len(trials) + 1)
        if not trials:
            return history
        f, g = np.array([trial.f for trial in trials]), np.array([trial.g for trial in trials])
        failed = np.array([trial.state is TrialState.FAILED for trial in trials])
        largest = np.where(failed, np.nan, violation(g))
        rows: dict[str, Any] = {
            "iteration": np.maximum.accumulate([trial.call.batch for trial in trials]),
            **{"nfe": count, "ncc": count * (problem.n_constraints > 0), "cost": count},
            "asked": OBJECTIVE * (failed | ~np.isnan(f)) + CONSTRAINTS * (failed | ~np.isnan(largest)),
            **{"x": self.points(trials), "f": problem.sign * f, "g": g, "violation": largest},
            "phase": np.array([trial.call.phase for trial in trials], dtype=object),
            "error": np.where(failed, "It was told as failed, or its values are not finite.", np.array(None)),
            **{"solver_seconds": np.nan, "evaluation_seconds": np.nan},
            "source": [EvaluationSource(Origin.TOLD, trial.call.outputs or None) for trial in trials],
        }
        return history.extend(problem.box, rows)

    def stop_reason(self, history: History) -> StopReason:
        rules = self.spec.rules
        if self.has_budget and history.last("cost") >= rules.budget:
            return StopReason.BUDGET
        if rules.stop_converged and self.assessment.converged:
            return StopReason.CONVERGED
        return StopRules(self.problem, rules).reason(history) or StopReason.WAITING

    def suggestions(self, count: int) -> Suggestions:
        """Find what `ask` would give. This also brings the solver's `assessment` up to date."""
        budget = self.budget if self.has_budget else max(self.budget, len(self.trials) + count)
        spec = replace(self.spec, rules=replace(self.spec.rules, budget=budget))
        with one_thread():
            found = suggest(spec, self.seed, self.history(), [self.points(self.pending)], count)
        if found.batches or found.assessment:
            stays_converged = found.assessment.converged and self.assessment.converged
            since = (self.assessment if stays_converged else found.assessment).converged_at
            self.assessment = replace(found.assessment, converged_at=since)
        return found

    def ask(self, count: int) -> tuple[list[Trial], StopReason | None]:
        """Add pending trials, and give them. Where there are fewer than `count`, give the reason too."""
        found = self.suggestions(count)
        asked = [(x, batch) for batch in found.batches for x in batch.x]
        calls = [
            self._call(number, x, batch.phase, 0 if batch.design else self._iteration + 1)
            for number, (x, batch) in enumerate(asked, len(self.trials) + 1)
        ]
        self.add(calls)
        return [self.trials[call.trial or 0] for call in calls], found.stop

    def tell_given(self) -> None:
        """Tell the results that the study's initial design states."""
        given = given_values(self.problem, self.spec.rules).items()
        self.tell(
            [
                Told(x, Ending.OK, (*o.f.tolist(), *o.g[0].tolist()), (o.source and o.source.outputs) or {})
                for x, o in given
            ]
        )

    def tell(self, results: Sequence[Told], *, correct: bool = False) -> Receipt:
        """Take all of the results or none. With `correct`, each replaces what was last told of its design."""
        receipt, calls, places = Receipt(), [], []
        touched: set[int] = set()
        designs: set[tuple[float, ...]] = set()  # of the results so far
        pending = list(self._pending.values())
        waiting, last = (pending, self.problem.box.to_unit(self.points(pending))), len(self.trials)
        # Numbered rows go first, so that no other row is taken for one of their trials.
        for told in sorted(results, key=lambda told: told.trial is None):
            design = self._design_key(told.x)
            same = [self.trials[number] for number in reversed(self._at_design.get(design, {}))]
            with inside(*told.place):
                if told.trial is None:
                    trial = self._meant(told, [t for t in same if t.number not in touched], waiting, touched, correct)
                else:
                    trial = self._numbered(told, touched)
            number = trial.number if trial else (last := last + 1)
            touched.add(number)
            if trial in same and self._has_result(trial, told):
                receipt.unchanged.append(number)
                continue
            if told.ending is Ending.CANCELLED:
                receipt.abandoned.append(number)
            elif trial and trial.state.is_evaluated:
                receipt.corrected.append(number)
            else:
                receipt.added.append(number)
                if design in designs or any(other.state.is_evaluated for other in same):
                    receipt.repeated.append(number)
                designs.add(design)
            call = self._call(
                number, told.x, *(trial.call.phase, trial.call.batch) if trial else ("told", self._iteration)
            )
            call = replace(call, ending=told.ending, outputs=told.outputs, stated=told.stated)
            calls.append(replace(call, stated=stated_values(call, self.problem)))
            places.append(told.place)
        trials = judged(calls, self.problem)
        for trial, place in zip(trials, places, strict=True):
            if trial.error:
                raise InputError(trial.error, *place)
        self._index(trials)
        self.log += calls
        return receipt

    def unknown_trial(self, number: int | None) -> str:
        known = f"The trials go up to {len(self.trials)}" if self.trials else "Nothing has been asked for yet"
        return f"there is no trial {number}. {known}; give a design of your own no number"

    def _numbered(self, told: Told, touched: set[int]) -> Trial:
        if (trial := self.trials.get(told.trial or 0)) is None:
            raise InputError(self.unknown_trial(told.trial))
        if trial.number in touched:
            raise InputError(f"trial {trial.number} is given twice; give a repeated evaluation no number")
        is_elsewhere = self._gaps(self.problem.box.to_unit(self.points([trial])), told)[0] > _COARSEST_ROUNDING
        if trial.state is TrialState.COMPLETED and is_elsewhere and not self._has_result(trial, told):
            raise InputError(
                f"trial {trial.number} was told with another design and another result. Is this table of another "
                "study? Give a new design no number"
            )
        return trial

    def _meant(
        self, told: Told, same: list[Trial], waiting: tuple[list[Trial], Array], touched: set[int], correct: bool
    ) -> Trial | None:
        """Find the trial that a result without a number belongs to. None for the teller's own design, or a repeat.

        `same` are the trials at its very design, and `waiting` the pending ones with their points in the unit cube.
        """
        if correct:
            evaluated = (trial for trial in same if trial.state.is_evaluated)
            return _first(evaluated, "no result has been told at this design, so there is none to correct")
        if exact := next((trial for trial in same if trial.state is TrialState.PENDING), None):
            return exact
        gaps = self._gaps(waiting[1], told)
        close = sorted(np.flatnonzero(gaps <= _COARSEST_ROUNDING), key=lambda at: (gaps[at], -at))
        near = [(waiting[0][at], gaps[at]) for at in close if waiting[0][at].number not in touched]
        fitting = [trial for trial, _ in near if _is_rounded(trial, told)]
        fitting += [trial for trial in same if self._has_result(trial, told)]
        fitting += [trial for trial in same if trial.state is TrialState.ABANDONED]
        fitting += [trial for trial, gap in near if gap <= _NEAR and not same]
        if told.ending is Ending.CANCELLED:
            return _first(fitting + same, "no trial has this design, so it cannot be abandoned")
        return next(iter(fitting), None)

    def _has_result(self, trial: Trial, told: Told) -> bool:
        call, problem = trial.call, self.problem
        is_alike = (call.ending, call.outputs) == (told.ending, told.outputs)
        if not is_alike or call.ending is not Ending.OK:
            return is_alike
        return stated_values(call, problem) == stated_values(replace(call, stated=told.stated), problem)

    def _call(self, number: int, x: Sequence[float] | Array, phase: str, batch: int) -> Call:
        return Call("", Origin.TOLD, self.problem.box.inputs(np.array(x)), trial=number, phase=phase, batch=batch)

    def _design_key(self, x: tuple[float, ...]) -> tuple[float, ...]:
        """Round a design, so that those which differ only in their last bits are equal."""
        values = zip(x, self.problem.box.variables, strict=True)
        return tuple(
            -1.0 if math.isnan(value) else round((value - v.lower) / (v.upper - v.lower), _SAME_DIGITS)
            for value, v in values
        )

    def _gaps(self, unit: Array, told: Told) -> Array:
        """Measure each point's largest difference from the told design. Another level is another design."""
        box = self.problem.box
        differences = np.abs(unit - box.to_unit(np.array(told.x)))
        return np.asarray(np.where((box.levels > 0) & (differences != 0), 1.0, differences).max(axis=1))

    def _index(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            if old := self.trials.get(number := trial.number):
                del self._at_design[self._design_key(old.x)][number]
                self._pending.pop(number, None)
                if not old.state.is_evaluated:
                    del self.trials[number]
            self.trials[number] = trial
            self._at_design[self._design_key(trial.x)][number] = None
            self._iteration = max(self._iteration, trial.call.batch)
            if trial.state is TrialState.PENDING:
                self._pending[number] = trial


def _is_rounded(trial: Trial, told: Told) -> bool:
    """Tell whether the told design is the trial's, rounded to the digits that it was written with."""
    last_digits = [10.0 ** min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0) for value in told.x]
    return bool((np.abs(np.subtract(trial.x, told.x)) <= 0.500001 * np.array(last_digits)).all())


def _first(trials: Iterable[Trial], otherwise: str) -> Trial:
    if (trial := next(iter(trials), None)) is None:
        raise InputError(otherwise, "x")
    return trial
