"""What a call changes in its trial, with each old and new value."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.manual.trials import state_of, stated_values
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import Input
from optarena.store.db.calls import Call, Ending
from optarena.store.text import plural

STATE = "the state"  # among a trial's values; no variable or output can have this name
_SAME_INPUT = 1e-7  # as a share of the range: a spreadsheet saves only the digits that it shows
_SAME_OUTPUT = 1e-12

_STATE_WORDS: dict[Input, str] = {"completed": "a result", "failed": "a failure", "abandoned": "a withdrawn result"}

Values = Mapping[str, Input]


class Kind(StrEnum):
    SUGGESTED = "suggested"
    ADDED = "new result"
    REPEATED = "new replicate"
    FILLED_IN = "filled in"
    CORRECTED = "corrected"
    ABANDONED = "abandoned"
    UNDONE = "undone"
    UNCHANGED = "already known"


@dataclass(frozen=True)
class Change:
    """`call` is the trial's new state. `old` and `new` hold the values that differ, where it had or has them."""

    call: Call
    kind: Kind
    old: Values
    new: Values
    place: str = ""


def values_of(call: Call, problem: Problem) -> dict[str, Input]:
    """Give all that was told of a trial by name: its state, its design and its results."""
    stated = zip(problem.value_names(), stated_values(call, problem) or (), strict=False)
    known = {name: value for name, value in stated if not math.isnan(value)}
    named = {name: "failed" if math.isnan(value) else value for name, value in call.outputs.items()}
    return {STATE: state_of(call).value, **call.inputs, **known, **named}


def told_values(told: Told, problem: Problem) -> Values:
    call = Call("", inputs=told.inputs, outputs=told.outputs, ending=told.ending, stated=told.stated)
    return values_of(call, problem)


def results_in(values: Values, problem: Problem) -> Values:
    """Keep the results among a trial's values, without its state and its design."""
    return {name: value for name, value in values.items() if name != STATE and name not in problem.variables}


def holds(stored: Values, told: Values, problem: Problem) -> bool:
    """Tell whether a row says nothing that is not stored."""
    return stored.keys() >= told.keys() and not differing(stored, told, problem)


def differing(old: Values, new: Values, problem: Problem) -> list[str]:
    """List the names that both have, with different values."""
    variables = {variable.name: variable for variable in problem.box.variables}

    def is_same(name: str, first: Input, second: Input) -> bool:
        if isinstance(first, str) or isinstance(second, str):
            return first == second
        if (variable := variables.get(name)) is None or variable.log:
            return math.isclose(first, second, rel_tol=_SAME_INPUT if variable else _SAME_OUTPUT)
        return math.isclose(
            first, second, rel_tol=_SAME_OUTPUT, abs_tol=_SAME_INPUT * (variable.upper - variable.lower)
        )

    return [name for name in new if name in old and not is_same(name, old[name], new[name])]


def change_between(before: Call | None, after: Call, problem: Problem) -> Change:
    old, new = values_of(before, problem) if before else {}, values_of(after, problem)
    altered = {*differing(old, new, problem), *(old.keys() - new.keys())}
    if after.undoes:
        kind = Kind.UNDONE
    elif old and not altered:
        kind = Kind.UNCHANGED if new.keys() == old.keys() else Kind.FILLED_IN
    elif after.ending in (Ending.PENDING, Ending.CANCELLED):
        kind = Kind.SUGGESTED if after.ending is Ending.PENDING else Kind.ABANDONED
    else:
        kind = Kind.CORRECTED if before and before.ending in (Ending.OK, Ending.FAILED) else Kind.ADDED
    new = {name: value for name, value in new.items() if name in altered or name not in old}
    if after.ending is Ending.OK or kind is Kind.SUGGESTED:  # which goes without saying
        new.pop(STATE, None)
    if before and before.ending is Ending.OK:
        altered.discard(STATE)
    return Change(after, kind, {name: value for name, value in old.items() if name in altered}, new)


def changes_in(log: Sequence[Call], problem: Problem, start: int = 0) -> Iterator[Change]:
    """Give the change that each entry of a log has made, from `start` on."""
    last = {call.trial: call for call in log[:start]}
    for call in log[start:]:
        yield change_between(last.get(call.trial), call, problem)
        last[call.trial] = call


def values_text(values: Values) -> str:
    """Write values as in "failed, t = 30". Ten digits show a slip of typing, and hide the noise of the last bits."""
    texts = {name: value if isinstance(value, str) else f"{value:.10g}" for name, value in values.items()}
    return ", ".join(text if name == STATE else f"{name} = {text}" for name, text in texts.items())


def contrast(row: Values, stored: Values, names: Sequence[str], owner: str) -> str:
    """Set a row's values with these names against those that their `owner` has; without any, what only one has."""
    names = names or sorted(row.keys() ^ stored.keys())
    here, there = ({name: values[name] for name in names if name in values} for values in (row, stored))
    here_text, there_text = (
        " and ".join(filter(None, [_STATE_WORDS.get(own.pop(STATE, "")), values_text(own)])) for own in (here, there)
    )
    return f"it has {here_text}, and {owner} has {there_text}"


def summary(changes: Iterable[Change]) -> str:
    """Count the changes by their kind, in one sentence."""
    counts = Counter(change.kind for change in changes)
    others = {"of them for a design told before": Kind.REPEATED}
    others |= {kind: kind for kind in (Kind.FILLED_IN, Kind.CORRECTED, Kind.ABANDONED, Kind.UNCHANGED)}
    parts = [f"{counts[kind]:,} {text}" for text, kind in others.items() if counts[kind]]
    return ", ".join([plural(counts[Kind.ADDED] + counts[Kind.REPEATED], "new result"), *parts]) + "."
