"""The log of a manual study: every state that each trial has had, and the trials as they are now."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from optarena.solvers.execution.manual.trials import Trial, judged
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import Input, Variable
from optarena.solvers.utils.validation import InputError
from optarena.store.db.calls import Call, Ending
from optarena.store.text import listed, noun_for

_SAME_DIGITS = 11  # two designs that agree in as many digits of each range are the same

DesignKey = tuple[float | str, ...]


class TrialLog:
    """`log` has a call for every state that each trial has had. It only grows: undoing a save adds to it too."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.log: list[Call] = []
        self.trials: dict[int, Trial] = {}  # each as it is now; those with a result are in the order of telling
        self.saved_together: dict[int, list[Call]] = defaultdict(list)  # by the number of their save
        self.saves = self.iteration = 0
        self._pending: set[int] = set()
        self._entries: dict[int, list[int]] = defaultdict(list)  # each trial's places in the log, less what was undone
        self._keys: dict[int, DesignKey] = {}  # of each trial's present design
        self._at_design: dict[DesignKey, dict[int, None]] = defaultdict(dict)  # the trials that were ever there

    def add(self, calls: Sequence[Call]) -> None:
        """Add calls to the log, and judge them."""
        latest: dict[int, Call] = {}
        moved = set()  # to the end, as they get their result now
        for call in calls:
            number = call.trial or 0
            entries = self._entries[number]
            if not entries or self.log[entries[-1]].ending in (Ending.PENDING, Ending.CANCELLED):
                latest.pop(number, None)
                moved.add(number)
            if call.undoes:
                del entries[-1:]
            else:
                entries.append(len(self.log))
            self.log.append(call)
            latest[number] = self.log[entries[-1]] if entries else call
            self._at_design[self.design_key(call.inputs)][number] = None
            self.iteration = max(self.iteration, call.batch)
            if call.save:
                self.saved_together[call.save].append(call)
                self.saves = max(self.saves, call.save)
        for trial in judged(list(latest.values()), self.problem):
            if trial.number in moved:
                self.trials.pop(trial.number, None)
            self.trials[trial.number] = trial
            self._keys[trial.number] = self.design_key(trial.call.inputs)
            self._pending.discard(trial.number)
            if trial.call.ending is Ending.PENDING:
                self._pending.add(trial.number)

    def take_as_stored(self, calls: Sequence[Call]) -> None:
        """Replace the last entries of the log by the same with their ids, author and time."""
        self.log[len(self.log) - len(calls) :] = calls
        for call in calls:
            number = call.trial or 0
            self.trials[number] = replace(self.trials[number], call=[call, *self.states(number)][-1])

    def states(self, number: int, before: int | None = None) -> list[Call]:
        """List a trial's states that were not undone, oldest first; or only those `before` a place of the log."""
        return [self.log[at] for at in self._entries[number] if before is None or at < before]

    def first_entry(self, number: int) -> int:
        return next(iter(self._entries[number]), -1)

    def ever_at(self, inputs: Mapping[str, Input]) -> list[Trial]:
        """List the trials that have or had this design, the latest first."""
        return [self.trials[number] for number in reversed(self._at_design.get(self.design_key(inputs), {}))]

    def at(self, inputs: Mapping[str, Input]) -> Iterator[Trial]:
        """Give the trials that have this design now, the latest first."""
        numbers = self._at_design.get(key := self.design_key(inputs), {})
        return (self.trials[number] for number in reversed(numbers) if self._keys[number] == key)

    def design_key(self, inputs: Mapping[str, Input]) -> DesignKey:
        """Round a design, so that those which differ only in their last bits are equal."""
        values = ((inputs[v.name], v) for v in self.problem.box.variables)
        return tuple(value if isinstance(value, str) else round(scaled(value, v), _SAME_DIGITS) for value, v in values)

    @property
    def unfinished(self) -> list[Trial]:
        """The trials that are pending, in the order of their numbers."""
        return [self.trials[number] for number in sorted(self._pending)]

    @property
    def standing_saves(self) -> list[int]:
        """The saves that have not been undone, oldest first."""
        return sorted({save for entries in self._entries.values() for at in entries if (save := self.log[at].save)})

    def undo(self, save: int | None = None) -> int:
        """Give each trial of a save, by default the last, the state that it had before. Returns the save's number."""
        standing = self.standing_saves
        if save is None and not standing:
            raise InputError("there is no save to undo")
        if (save := standing[-1] if save is None else save) not in standing:
            known = f"These can: {listed(map(str, reversed(standing)), 10)}" if standing else "No other can either"
            raise InputError(f"there is no save {save} that can be undone. {known}")
        touched = map(self.states, dict.fromkeys(call.trial or 0 for call in self.saved_together[save]))
        states = [own for own in touched if any(call.save == save for call in own)]
        if later := sorted({own[-1].save or 0 for own in states} - {save}, reverse=True):
            saves = f"{noun_for(len(later), 'save')} {listed(map(str, later))}"
            raise InputError(f"trials of save {save} have been changed since. Undo {saves} first, or correct them")
        never_told = (replace(own[0], ending=Ending.CANCELLED, outputs={}, stated=None) for own in states)
        before = ([first, *own][-2] for first, own in zip(never_told, states, strict=True))
        number = self.saves + 1
        self.add([replace(call, author=None, started=None, save=number, undoes=save) for call in before])
        return save


def scaled(value: float, variable: Variable) -> float:
    """Give a value as a share of its range, on the variable's scale. It may be outside, or between steps."""
    if variable.log and value / variable.lower > 0:
        return math.log(value / variable.lower) / math.log(variable.upper / variable.lower)
    return (value - variable.lower) / (variable.upper - variable.lower)
