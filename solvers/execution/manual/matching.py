"""Finding the trial that a result without a number belongs to."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from optarena.solvers.execution.manual.changes import (
    Values,
    contrast,
    differing,
    holds,
    results_in,
    told_values,
    values_of,
)
from optarena.solvers.execution.manual.copies import is_rounded
from optarena.solvers.execution.manual.log import DesignKey, TrialLog
from optarena.solvers.execution.manual.numbering import COARSEST_ROUNDING, NEAR, gaps
from optarena.solvers.execution.manual.plan import Doubt, Plan, at
from optarena.solvers.execution.manual.results import Meaning, Told, output_names
from optarena.solvers.execution.manual.trials import Trial, TrialState, stated_values
from optarena.solvers.problems.variables import Input
from optarena.store.db.calls import Ending
from optarena.store.text import listed

Rule = Callable[[Told], Trial | None]


class Matching:
    """Gives each trial to at most one row. Each rule is tried on all rows before the next, so their order is no matter.

    Each public method returns the trial's number for each row; None for a new trial.
    """

    def __init__(self, log: TrialLog, results: Sequence[Told], plan: Plan) -> None:
        self._numbers = [told.trial for told in results]
        self._log, self._problem, self._results, self._plan = log, log.problem, results, plan
        self._taken = set(self._numbers)
        self._values: dict[int, Values] = {}
        self._pending = log.unfinished
        if Doubt.OTHER_DESIGNS in plan.doubts and not plan.answers[Doubt.OTHER_DESIGNS]:
            self._pending = []  # the teller has said that these rows are other designs
        x = np.array([trial.x for trial in self._pending]).reshape(-1, log.problem.dimension)
        self._pending_unit = log.problem.box.to_unit(x)

    def for_a_sheet(self) -> list[int | None]:
        """Match to told trials before pending ones, since a sheet often holds old rows again."""
        rules = self._known, self._former, self._to_fill_in, self._suggested, self._differing, self._mistyped
        numbers = self._apply(*rules, self._abandoned, self._nearby)
        return self._apply(self._replaced) if numbers.count(None) == 1 else numbers

    def for_a_program(self) -> list[int | None]:
        """Match to pending trials first, and ask nothing."""
        return self._apply(self._suggested, self._known, self._to_fill_in, self._abandoned, self._nearby)

    def to_correct(self) -> list[int | None]:
        """Match to the last trial that has a result at the same design."""
        return self._apply(lambda told: _first(t for t in self._free(told) if t.state.is_evaluated))

    def _apply(self, *rules: Rule) -> list[int | None]:
        # Rows that say more go first, or one that lacks an output could take the trial of one that has it.
        rows = sorted(range(len(self._numbers)), key=lambda row: -len(self._results[row].outputs))
        for rule in rules:
            for row in rows:
                told = self._results[row]
                if self._numbers[row] is None and (trial := rule(told)) and self._may_take(told, trial):
                    self._numbers[row] = trial.number
                    self._taken.add(trial.number)
        return self._numbers

    def _may_take(self, told: Told, trial: Trial) -> bool:
        return told.meaning is not Meaning.REPLICATE or not trial.state.is_evaluated or told.ending is Ending.CANCELLED

    # The rules

    def _known(self, told: Told) -> Trial | None:
        """Find a trial that has all that the row says."""
        values = told_values(told, self._problem)
        return _first(trial for trial in self._free(told) if holds(self._of(trial), values, self._problem))

    def _former(self, told: Told) -> Trial | None:
        """Find a trial that had this very result before it was corrected or withdrawn."""
        values, trials = told_values(told, self._problem), self._log.ever_at(told.inputs)
        states = ((t, call) for t in trials if t.number not in self._taken for call in self._log.states(t.number)[:-1])
        return _first(trial for trial, call in states if holds(values_of(call, self._problem), values, self._problem))

    def _to_fill_in(self, told: Told) -> Trial | None:
        """Find a trial to which the row only adds. Outputs cannot be compared with an `f` and `g` that were told."""
        values, problem = told_values(told, self._problem), self._problem
        is_stated = told.stated is not None and not told.outputs.keys() >= {*output_names(problem)}
        alike = (trial for trial in self._free(told) if bool(stated_values(trial.call, problem)) == is_stated)
        return self._most_alike((trial for trial in alike if not differing(self._of(trial), values, problem)), values)

    def _suggested(self, told: Told) -> Trial | None:
        """Find the pending trial that has the row's design, or that it was rounded from."""
        exact = _first(trial for trial in self._free(told) if trial.state is TrialState.PENDING)
        near = self._pending_near(told, COARSEST_ROUNDING)
        return exact or _first(trial for trial in near if is_rounded(trial.call.inputs, told.inputs))

    def _differing(self, told: Told) -> Trial | None:
        """Find a trial with another result at this design. Under noise, only a sheet that comes again may mean it."""
        rows_here = self._rows_at[self._log.design_key(told.inputs)]
        is_in_doubt = not self._problem.noisy or told.meaning is Meaning.CORRECTION
        is_in_doubt = is_in_doubt or bool(self._told_again) or self._mostly_repeats_outputs
        if told.ending is not Ending.CANCELLED and (told.meaning is Meaning.REPLICATE or not is_in_doubt):
            return None
        values = told_values(told, self._problem)
        trials = [trial for trial in self._free(told) if trial.state.is_evaluated]
        if (trial := self._most_alike(trials, values)) is None or told.ending is Ending.CANCELLED:
            return trial
        if not self._is_correction(told, trial, "with the same design"):
            return None
        alike = [other.number for other in trials if self._likeness(other, values) == self._likeness(trial, values)]
        if self._plan.answers.get(Doubt.DIFFERS) and len(alike) > rows_here:
            numbers = listed(map(str, sorted(alike)), 8)
            self._plan.faults.append(at(told.place, f"trials {numbers} have this design. Give the number of one"))
        return trial

    def _mistyped(self, told: Told) -> Trial | None:
        """Find a trial with this result at another design, which a sheet that is told again no longer has."""
        if told.ending is not Ending.OK or told.meaning is Meaning.REPLICATE or not self._missed:
            return None
        results = results_in(told_values(told, self._problem), self._problem)
        alike = min((self._missed.get(pair, []) for pair in results.items()), key=len, default=[])
        trial = _first(t for t in alike if t.number not in self._taken and holds(self._of(t), results, self._problem))
        return trial if trial and self._is_correction(told, trial, "with the same result") else None

    def _abandoned(self, told: Told) -> Trial | None:
        """Find an abandoned trial at this design, or any where the row itself abandons it."""
        is_withdrawal = told.ending is Ending.CANCELLED
        return _first(trial for trial in self._free(told) if is_withdrawal or trial.state is TrialState.ABANDONED)

    def _nearby(self, told: Told) -> Trial | None:
        """Find a pending trial very near a design that is new."""
        return None if self._log.ever_at(told.inputs) else _first(self._pending_near(told, NEAR))

    def _replaced(self, told: Told) -> Trial | None:
        """Find the one trial that a sheet which comes again lacks, where this row is its only new one."""
        if told.meaning is Meaning.REPLICATE or Doubt.DIFFERS in self._plan.doubts:
            return None
        if len(self._told_again) < 2:  # one known row may be a control that every sheet has
            return None
        missed = {t.number: t for trials in self._missed.values() for t in trials if t.number not in self._taken}
        trial = _first(missed.values()) if len(missed) == 1 and told.ending is Ending.OK else None
        return trial if trial and self._is_correction(told, trial, "which the sheet no longer has") else None

    # What they share

    @cached_property
    def _unmatched(self) -> list[Told]:
        """The rows that are left when `_differing` is first tried."""
        return [told for told, number in zip(self._results, self._numbers, strict=True) if number is None]

    @cached_property
    def _rows_at(self) -> Counter[DesignKey]:
        return Counter(self._log.design_key(told.inputs) for told in self._unmatched)

    @cached_property
    def _mostly_repeats_outputs(self) -> bool:
        """Whether most rows, and at least two, have a needed output exactly as a trial at their design has it."""
        count = 0
        for told in self._unmatched:
            values = told_values(told, self._problem)
            each = [{name: values[name]} for name in output_names(self._problem) if name in values]
            count += any(holds(self._of(trial), one, self._problem) for trial in self._free(told) for one in each)
        return count >= 2 and 2 * count > len(self._results)

    @cached_property
    def _told_again(self) -> list[Trial]:
        """The trials, of those matched so far, of which a row repeats a result. They show that the sheet is not new."""
        found = []
        for told, number in zip(self._results, self._numbers, strict=True):
            if number and (trial := self._log.trials[number]).state is not TrialState.PENDING:
                results = results_in(told_values(told, self._problem), self._problem).items()
                states = [values_of(call, self._problem) for call in self._log.states(number)]
                repeats = any(holds(state, {name: value}, self._problem) for state in states for name, value in results)
                found += [trial] if repeats or told.ending is trial.call.ending is Ending.FAILED else []
        return found

    @cached_property
    def _missed(self) -> dict[tuple[str, Input], list[Trial]]:
        """The trials that the sheet lacks of a save that it mostly holds again, by each of their results."""
        evaluated, found = [t for t in self._log.trials.values() if t.state.is_evaluated], defaultdict(list)
        saves = {t.number: self._first_save(t) for t in (*evaluated, *self._told_again)}
        sizes, again = (Counter(saves[t.number] for t in trials) for trials in (evaluated, self._told_again))
        for trial in evaluated:
            if trial.number not in self._taken and 2 * again[saves[trial.number]] >= sizes[saves[trial.number]]:
                for pair in results_in(self._of(trial), self._problem).items():
                    found[pair].append(trial)
        return dict(found)

    def _first_save(self, trial: Trial) -> int | None:
        return next((call.save for call in self._log.states(trial.number) if call.ending is not Ending.PENDING), None)

    def _is_correction(self, told: Told, trial: Trial, why: str) -> bool:
        """Ask. Until there is an answer, the row keeps the trial, so that no other row is asked about it."""
        values, stored = told_values(told, self._problem), self._of(trial)
        owner = f"trial {trial.number}, {why},"
        finding = contrast(values, stored, differing(stored, values, self._problem), owner)
        return self._plan.ask(Doubt.DIFFERS, told.place, finding) is not False

    def _free(self, told: Told) -> Iterable[Trial]:
        """Give the trials at the row's design that no other row has taken, the latest first."""
        return (trial for trial in self._log.at(told.inputs) if trial.number not in self._taken)

    def _pending_near(self, told: Told, most: float) -> list[Trial]:
        if not self._pending:
            return []
        found = gaps(self._problem.box, self._pending_unit, told.inputs)
        close = sorted(np.flatnonzero(found <= most), key=lambda row: (found[row], -row))
        return [self._pending[row] for row in close if self._pending[row].number not in self._taken]

    def _most_alike(self, trials: Iterable[Trial], values: Values) -> Trial | None:
        return max(trials, key=lambda trial: (self._likeness(trial, values), -trial.number), default=None)

    def _likeness(self, trial: Trial, values: Values) -> int:
        """Count the values that a trial shares with a row."""
        return len(self._of(trial).keys() & values.keys()) - len(differing(self._of(trial), values, self._problem))

    def _of(self, trial: Trial) -> Values:
        if trial.number not in self._values:
            self._values[trial.number] = values_of(trial.call, self._problem)
        return self._values[trial.number]


def _first(trials: Iterable[Trial]) -> Trial | None:
    return next(iter(trials), None)
