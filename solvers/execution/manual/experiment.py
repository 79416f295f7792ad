"""The trials of one run by ask and tell, and the history that they make. Nothing here is stored."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np

from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.suggestions import Suggestions, suggest
from optarena.solvers.problems.model import EvaluationSource
from optarena.solvers.referee.history import BOTH, History
from optarena.solvers.referee.termination import StopRules
from optarena.solvers.studies.pairing import Pairing
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.stop import StopReason
from optarena.solvers.utils.threads import one_thread
from optarena.solvers.utils.validation import InputError, inside
from optarena.solvers.utils.values import violation
from optarena.store.queries.trials import Trial, TrialState

MAX_ASKED = 10_000
# How far a design that was tried may lie from the suggestion that it stands for, as shares of each range.
_NEAR, _COARSEST_ROUNDING, _SAME = 0.01, 0.051, 1e-12


@dataclass
class Receipt:
    """The numbers of the trials that one call of `tell` has touched, by what became of them."""

    added: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)  # those of `added` whose design had been told before
    corrected: list[int] = field(default_factory=list)
    abandoned: list[int] = field(default_factory=list)
    unchanged: list[int] = field(default_factory=list)

    def sentence(self) -> str:
        parts = [f"{len(self.added)} new result{'s' * (len(self.added) != 1)}"]
        counts = {"of them for a design told before": self.repeated, "corrected": self.corrected}
        counts |= {"abandoned": self.abandoned, "already known": self.unchanged}
        return ", ".join(parts + [f"{len(numbers)} {text}" for text, numbers in counts.items() if numbers]) + "."


class Experiment:
    """`log` holds every state that each trial has had, and only grows. Unless `has_budget`, asking never ends."""

    def __init__(
        self,
        pairing: Pairing,
        seed: int,
        has_budget: bool,
        log: Iterable[Trial] = (),
        assessment: Mapping[str, Any] | None = None,
    ) -> None:
        self.pairing = pairing
        self.problem = pairing.problem
        self.seed = seed
        self.has_budget = has_budget
        self.assessment = dict(assessment or {})
        self.log: list[Trial] = []
        self.trials: dict[int, Trial] = {}  # each as it is now; those with a result are in the order of telling
        self._append(log)

    @property
    def pending(self) -> list[Trial]:
        return [trial for trial in self._inside_bounds() if trial.state is TrialState.PENDING]

    @property
    def evaluated(self) -> list[Trial]:
        """Those outside the present bounds are left out."""
        return [trial for trial in self._inside_bounds() if trial.state.is_evaluated]

    @property
    def budget(self) -> int:
        """Without a stated budget it stays ahead of the trials, as solvers pace themselves by it."""
        used, stated = len(self.pending) + len(self.evaluated), self.pairing.rules.budget
        return stated if self.has_budget else stated * (1 + 5 * used // (4 * stated))

    def points(self, trials: Sequence[Trial]) -> Array:
        return np.array([trial.x for trial in trials], dtype=float).reshape(len(trials), self.problem.dimension)

    def history(self) -> History:
        problem, trials = self.problem, self.evaluated
        history, count = History(problem.dimension, problem.n_constraints), np.arange(1, len(trials) + 1)
        if not trials:
            return history
        x, no_values = self.points(trials), [np.nan] * (1 + problem.n_constraints)
        values = np.array([no_values if trial.f is None else [trial.f, *trial.g] for trial in trials])
        failed = np.isnan(values[:, 0])
        rows: dict[str, Any] = {
            "iteration": np.maximum.accumulate([trial.iteration for trial in trials]),
            **{"nfe": count, "ncc": count * (problem.n_constraints > 0), "cost": count, "asked": BOTH},
            **{"x": x, "f": problem.sign * values[:, 0], "g": values[:, 1:]},
            "violation": np.where(failed, np.nan, violation(values[:, 1:])),
            "phase": np.array([trial.phase for trial in trials], dtype=object),
            "error": np.where(failed, "It was told as failed, or its values are not finite.", np.array(None)),
            **{"solver_seconds": np.nan, "evaluation_seconds": np.nan},
            "source": [EvaluationSource("told", trial.outputs or None) for trial in trials],
        }
        history.restore(rows, history.locate(x, problem.box.to_unit(x)))
        return history

    def stop_reason(self, history: History) -> StopReason:
        rules = self.pairing.rules
        if self.has_budget and history.last("cost") >= rules.budget:
            return StopReason.BUDGET
        if rules.stop_converged and "converged_at" in self.assessment:
            return StopReason.CONVERGED
        return StopRules(self.problem, rules).reason(history) or StopReason.WAITING

    def suggestions(self, count: int) -> Suggestions:
        """What `ask` would give. This also brings the solver's `assessment` up to date."""
        budget = self.budget if self.has_budget else max(self.budget, len(self.trials) + count)
        pairing = replace(self.pairing, rules=replace(self.pairing.rules, budget=budget))
        with one_thread():
            found = suggest(pairing, self.seed, self.history(), [self.points(self.pending)], count)
        if found.batches or found.assessment:
            since = self.assessment.get("converged_at") if "converged_at" in found.assessment else None
            self.assessment = found.assessment | ({} if since is None else {"converged_at": since})
        return found

    def ask(self, count: int) -> tuple[list[Trial], StopReason | None]:
        """New pending trials and, where there are fewer than `count`, the reason."""
        found, iteration, before = self.suggestions(count), self._iteration() + 1, len(self.log)
        for batch in found.batches:
            for x in batch.x.tolist():
                details = batch.phase, 0 if batch.design else iteration
                self._append([Trial(len(self.trials) + 1, TrialState.PENDING, tuple(x), *details)])
        return self.log[before:], found.stop

    def tell(self, results: Sequence[Told], *, correct: bool = False) -> Receipt:
        """Take all of the results or none. With `correct`, each replaces what was last told of its design."""
        draft, receipt = Experiment(self.pairing, self.seed, self.has_budget, self.log), Receipt()
        touched: set[int] = set()
        # Numbered rows go first, so that no other row is taken for one of their trials.
        for told in sorted(results, key=lambda told: told.trial is None):
            with inside(*told.place):
                trial = (
                    draft._numbered(told, touched) if told.trial is not None else draft._meant(told, touched, correct)
                )
            touched.add(draft._enter(told, trial, receipt))
        self._append(draft.log[len(self.log) :])
        return receipt

    def unknown_trial(self, number: int | None) -> str:
        known = f"The trials go up to {len(self.trials)}" if self.trials else "Nothing has been asked for yet"
        return f"there is no trial {number}. {known}; give a design of your own no number"

    def _numbered(self, told: Told, touched: set[int]) -> Trial:
        if (trial := self.trials.get(told.trial or 0)) is None:
            raise InputError(self.unknown_trial(told.trial))
        if trial.number in touched:
            raise InputError(f"trial {trial.number} is given twice; give a repeated evaluation no number")
        is_elsewhere = self._gaps([trial], told)[0] > _COARSEST_ROUNDING
        if trial.state is TrialState.COMPLETED and is_elsewhere and not _has_values(trial, told):
            raise InputError(
                f"trial {trial.number} was told with another design and another result. Is this table of another "
                "study? Give a new design no number"
            )
        return trial

    def _meant(self, told: Told, touched: set[int], correct: bool) -> Trial | None:
        """The trial that a result without a number belongs to. None for a design of the teller's own, or a repeat."""
        latest_first = [trial for trial in reversed(self.trials.values()) if trial.number not in touched]
        gaps = self._gaps(latest_first, told)
        close = [(latest_first[at], gaps[at]) for at in gaps.argsort(kind="stable") if gaps[at] <= _COARSEST_ROUNDING]
        same = [trial for trial, gap in close if gap <= _SAME]
        if correct:
            evaluated = (trial for trial in same if trial.state.is_evaluated)
            return _first(evaluated, "no result has been told at this design, so there is none to correct")
        pending = [(trial, gap) for trial, gap in close if trial.state is TrialState.PENDING]
        fitting = [trial for trial, gap in pending if gap <= _SAME or _is_rounded(trial, told)]
        fitting += [trial for trial in same if _has_values(trial, told)]
        fitting += [trial for trial in same if trial.state is TrialState.ABANDONED]
        fitting += [trial for trial, gap in pending if gap <= _NEAR and not same]
        if told.state is TrialState.ABANDONED:
            return _first(fitting + same, "no trial has this design, so it cannot be abandoned")
        return next(iter(fitting), None)

    def _enter(self, told: Told, trial: Trial | None, receipt: Receipt) -> int:
        if trial and _has_values(trial, told) and self._gaps([trial], told)[0] <= _SAME:
            receipt.unchanged.append(trial.number)
            return trial.number
        old = trial or Trial(len(self.trials) + 1, TrialState.PENDING, told.x, "told", self._iteration())
        if told.state is TrialState.ABANDONED:
            receipt.abandoned.append(old.number)
        elif old.state.is_evaluated:
            receipt.corrected.append(old.number)
        else:
            receipt.added.append(old.number)
            receipt.repeated += [old.number] * any(t.x == told.x for t in self.trials.values() if t.state.is_evaluated)
        self._append([Trial(old.number, told.state, told.x, old.phase, old.iteration, told.f, told.g, told.outputs)])
        return old.number

    def _gaps(self, trials: Sequence[Trial], told: Told) -> Array:
        """The largest difference in any variable, as a share of its range. Another level is another design."""
        box = self.problem.box
        differences = np.abs(box.to_unit(self.points(trials)) - box.to_unit(np.array(told.x)))
        return np.asarray(np.where((box.levels > 0) & (differences > 0), 1.0, differences).max(axis=1))

    def _iteration(self) -> int:
        return max((trial.iteration for trial in self.trials.values()), default=0)

    def _inside_bounds(self) -> list[Trial]:
        trials, box = list(self.trials.values()), self.problem.box
        x = self.points(trials)
        fits = np.asarray(((box.lower <= x) & (x <= box.upper)).all(axis=1))
        return [trial for trial, is_inside in zip(trials, fits, strict=True) if is_inside]

    def _append(self, entries: Iterable[Trial]) -> None:
        for entry in entries:
            if (old := self.trials.get(entry.number)) and not old.state.is_evaluated:
                del self.trials[entry.number]
            self.trials[entry.number] = entry
            self.log.append(entry)


def _is_rounded(trial: Trial, told: Told) -> bool:
    """Whether the told design is the trial's, rounded to the digits that it was written with."""
    last_digits = [10.0 ** min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0) for value in told.x]
    return bool((np.abs(np.subtract(trial.x, told.x)) <= 0.500001 * np.array(last_digits)).all())


def _has_values(trial: Trial, told: Told) -> bool:
    return (trial.state, trial.f, trial.g, trial.outputs) == (told.state, told.f, told.g, told.outputs)


def _first(trials: Iterable[Trial], otherwise: str) -> Trial:
    if (trial := next(iter(trials), None)) is None:
        raise InputError(otherwise, "x")
    return trial
