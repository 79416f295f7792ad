"""Finding the trial that a result without a number belongs to."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.execution.manual.changes import Values, contrast, differing, holds, told_values, values_of
from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.numbering import COARSEST_ROUNDING, gaps
from optarena.solvers.execution.manual.plan import Doubt, Plan
from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.manual.trials import OWN_PHASE, Trial, TrialState
from optarena.solvers.problems.variables import Input
from optarena.store.db.calls import Ending

_NEAR = 0.01  # how far a design that was tried may lie from the suggestion that it stands for, as a share of each range
_COPIED = 1e-4  # and how far a copy of a design may lie from it, for want of digits

Rule = Callable[[Told], Trial | None]


def with_suggested_digits(log: TrialLog, results: Sequence[Told]) -> list[Told]:
    """Give a replicate of a suggestion that suggestion's very design, where it was copied with fewer digits."""
    box, suggested = log.problem.box, (t for t in log.trials.values() if t.call.phase != OWN_PHASE)
    by_number = {trial.number: dict(trial.call.inputs) for trial in suggested if trial.state.is_evaluated}
    by_number |= {told.trial: {**log.trials[told.trial].call.inputs, **told.inputs} for told in results if told.trial}
    if not (designs := list(by_number.values())):
        return list(results)
    unit = box.to_unit(np.array([design_of(box, design) for design in designs]))

    def meant(told: Told) -> Told:
        if told.trial or log.ever_at(told.inputs):
            return told
        found = np.nan_to_num(gaps(box, unit, told.inputs), nan=np.inf)
        nearest = designs[int(found.argmin())]
        return replace(told, inputs=nearest) if found.min() <= _COPIED and _is_rounded(nearest, told) else told

    return list(map(meant, results))


class Matching:
    """Gives each trial to at most one row. Each rule is tried on all rows before the next, so their order is no matter.

    `numbers` has the trial of each row; None for a new one.
    """

    def __init__(self, log: TrialLog, results: Sequence[Told], plan: Plan) -> None:
        self.numbers = [told.trial for told in results]
        self._log, self._problem, self._results, self._plan = log, log.problem, results, plan
        self._taken = set(self.numbers)
        self._values: dict[int, Values] = {}
        self._known_again: list[Trial] = []
        self._pending = log.unfinished
        if Doubt.OTHER_DESIGNS in plan.doubts and not plan.answers[Doubt.OTHER_DESIGNS]:
            self._pending = []  # the teller has said that these rows are other designs
        x = np.array([trial.x for trial in self._pending]).reshape(-1, log.problem.dimension)
        self._pending_unit = log.problem.box.to_unit(x)

    def for_a_sheet(self) -> list[int | None]:
        """A sheet often holds old rows again, so those come first."""
        rules = self._known, self._former, self._to_fill_in, self._suggested, self._differing, self._mistyped
        return self._apply(*rules, self._abandoned, self._nearby)

    def for_a_program(self) -> list[int | None]:
        return self._apply(self._suggested, self._known, self._to_fill_in, self._abandoned, self._nearby)

    def to_correct(self) -> list[int | None]:
        return self._apply(lambda told: _first(t for t in self._free(told) if t.state.is_evaluated))

    def _apply(self, *rules: Rule) -> list[int | None]:
        # Rows that say more go first, or one that lacks an output could take the trial of one that has it.
        rows = sorted(range(len(self.numbers)), key=lambda row: -len(self._results[row].outputs))
        for rule in rules:
            for row in rows:
                if self.numbers[row] is None and (trial := rule(self._results[row])):
                    self.numbers[row] = trial.number
                    self._taken.add(trial.number)
        return self.numbers

    # The rules

    def _known(self, told: Told) -> Trial | None:
        values = told_values(told, self._problem)
        trial = _first(trial for trial in self._free(told) if holds(self._of(trial), values, self._problem))
        self._known_again += [trial] if trial else []
        return trial

    def _former(self, told: Told) -> Trial | None:
        """Find a trial that had this very result before it was corrected or withdrawn."""
        values, trials = told_values(told, self._problem), self._log.ever_at(told.inputs)
        states = ((t, call) for t in trials if t.number not in self._taken for call in self._log.states(t.number)[:-1])
        return _first(trial for trial, call in states if holds(values_of(call, self._problem), values, self._problem))

    def _to_fill_in(self, told: Told) -> Trial | None:
        values = told_values(told, self._problem)
        fitting = (trial for trial in self._free(told) if not differing(self._of(trial), values, self._problem))
        return self._most_alike(fitting, values)

    def _suggested(self, told: Told) -> Trial | None:
        exact = _first(trial for trial in self._free(told) if trial.state is TrialState.PENDING)
        return exact or _first(
            t for t in self._pending_near(told, COARSEST_ROUNDING) if _is_rounded(t.call.inputs, told)
        )

    def _differing(self, told: Told) -> Trial | None:
        """Where replicates are expected, another result is one, unless the sheet shows that it was told before."""
        values = told_values(told, self._problem)
        trial = self._most_alike((trial for trial in self._free(told) if trial.state.is_evaluated), values)
        if trial is None or told.ending is Ending.CANCELLED:
            return trial
        is_in_doubt = self._known_again or not self._problem.noisy or self._plan.answers.get(Doubt.DIFFERS)
        return trial if is_in_doubt and self._is_correction(told, trial, "design") else None

    def _mistyped(self, told: Told) -> Trial | None:
        """Find a trial with this result at another design, which a sheet that is told again no longer has."""
        if told.ending is not Ending.OK or not self._missed:
            return None
        values = {name: value for name, value in told_values(told, self._problem).items() if name not in told.inputs}
        trial = _first(
            t for t in self._missed if t.number not in self._taken and holds(self._of(t), values, self._problem)
        )
        return trial if trial and self._is_correction(told, trial, "result") else None

    def _abandoned(self, told: Told) -> Trial | None:
        is_withdrawal = told.ending is Ending.CANCELLED
        return _first(trial for trial in self._free(told) if is_withdrawal or trial.state is TrialState.ABANDONED)

    def _nearby(self, told: Told) -> Trial | None:
        return None if self._log.ever_at(told.inputs) else _first(self._pending_near(told, _NEAR))

    # What they share

    @cached_property
    def _missed(self) -> list[Trial]:
        """The trials of those saves of which the sheet holds at least half again, less those that it holds."""
        evaluated = [trial for trial in self._log.trials.values() if trial.state.is_evaluated]
        sizes, again = (Counter(trial.call.save for trial in trials) for trials in (evaluated, self._known_again))
        return [t for t in evaluated if t.number not in self._taken and 2 * again[t.call.save] >= sizes[t.call.save]]

    def _is_correction(self, told: Told, trial: Trial, shared: str) -> bool:
        """Ask. Until there is an answer, the row keeps the trial, so that no other row is asked about it."""
        values = told_values(told, self._problem)
        names = differing(self._of(trial), values, self._problem)
        finding = contrast(values, self._of(trial), names, f"trial {trial.number}, with the same {shared},")
        return self._plan.ask(Doubt.DIFFERS, told.place, finding) is not False

    def _free(self, told: Told) -> Iterable[Trial]:
        """Give the trials at the row's design that no other row has taken, the latest first."""
        key, trials = self._log.design_key(told.inputs), self._log.ever_at(told.inputs)
        return (t for t in trials if t.number not in self._taken and self._log.design_key(t.call.inputs) == key)

    def _pending_near(self, told: Told, most: float) -> list[Trial]:
        if not self._pending:
            return []
        found = gaps(self._problem.box, self._pending_unit, told.inputs)
        close = sorted(np.flatnonzero(found <= most), key=lambda at: (found[at], -at))
        return [self._pending[at] for at in close if self._pending[at].number not in self._taken]

    def _most_alike(self, trials: Iterable[Trial], values: Values) -> Trial | None:
        def shared(trial: Trial) -> tuple[int, int]:
            own = self._of(trial)
            return len(own.keys() & values.keys()) - len(differing(own, values, self._problem)), -trial.number

        return max(trials, key=shared, default=None)

    def _of(self, trial: Trial) -> Values:
        if trial.number not in self._values:
            self._values[trial.number] = values_of(trial.call, self._problem)
        return self._values[trial.number]


def _is_rounded(design: Mapping[str, Input], told: Told) -> bool:
    """Tell whether the told design is this one, rounded to the digits that it was written with."""
    numbers = ((value, design[name]) for name, value in told.inputs.items() if not isinstance(value, str))
    return all(
        abs(value - float(own)) <= 0.500001 * 10.0 ** min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0)
        for value, own in numbers
    )


def _first(trials: Iterable[Trial]) -> Trial | None:
    return next(iter(trials), None)
