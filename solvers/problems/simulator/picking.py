"""Which of an output's matches, or of the elements of its array, it takes."""

import math
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from optarena.solvers.problems.formulas.members import MAX_ELEMENTS
from optarena.solvers.problems.simulator.output_rules import OutputRule

TOO_MANY = f"it has more than {MAX_ELEMENTS:,} values"

_RANKS: dict[str, Callable[[float], float]] = {"min": operator.neg, "max": operator.pos, "max_abs": abs}
_Candidate = TypeVar("_Candidate")


class OutputError(Exception):
    """Why one output has no value."""


class Reading(NamedTuple):
    """One value, and the line that it came from. With a `fault`, which says why there is no number, it is NaN."""

    value: float
    fault: str | None = None
    line: int = 0
    text: str = ""
    label: tuple[str, str] = ("", "")  # what its pattern matched before and after it


class Picked(NamedTuple):
    readings: list[Reading]
    among: int


def pick(
    rule: OutputRule,
    candidates: Iterable[_Candidate],
    number: Callable[[_Candidate], float | None],
    reading: Callable[[_Candidate], Reading],
) -> Picked:
    """Apply the rule's `pick` and `count` in one pass. `reading` may be slow, as only what is picked is given to it."""
    readings: list[Reading] = []
    best: list[_Candidate] = []
    among, highest, is_settled = 0, -math.inf, False
    for among, candidate in enumerate(candidates, 1):
        if is_settled:
            continue
        if rule.pick == "all":
            readings.append(reading(candidate))
            is_settled = among > MAX_ELEMENTS
        elif rule.pick in ("first", "last"):
            best, is_settled = [candidate], rule.pick == "first"
        elif (value := number(candidate)) is None or math.isnan(value):
            best, is_settled = [candidate], True  # it might have been the largest
        elif (rank := _RANKS[rule.pick](value)) > highest or not best:
            best, highest = [candidate], rank
        if is_settled and rule.count is None:
            break
    if rule.count not in (None, among):
        one, many = ("match", "matches") if rule.pattern else ("value", "values")
        raise OutputError(f"it has {among:,} {one if among == 1 else many}, but count = {rule.count}")
    if len(readings) > MAX_ELEMENTS:
        raise OutputError(f'{TOO_MANY}; take one, as with pick = "max"')
    readings += map(reading, best)
    if rule.pick == "max_abs":
        readings = [each._replace(value=abs(each.value)) for each in readings]
    return Picked(readings, among)
