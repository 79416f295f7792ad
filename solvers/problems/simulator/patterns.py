"""The numbers that an output's pattern finds in a result file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import regex

from optarena.solvers.problems.simulator.output_rules import OutputRule
from optarena.solvers.problems.simulator.picking import OutputError, Picked, Reading, pick
from optarena.solvers.problems.simulator.printed import read_number
from optarena.solvers.problems.simulator.result_files import SHOWN, matches


class _Group(NamedTuple):
    """What a pattern's group caught, in a window of the file that starts on `first_line`."""

    match: "regex.Match[str]"
    first_line: int
    start: int
    end: int

    def number(self) -> float | None:
        """Read it. It may have caught the punctuation after the number."""
        number = read_number(text := self.match.string[self.start : self.end])
        return read_number(text.strip().strip(",;:\"'()[]{}").removesuffix(".")) if number is None else number

    def reading(self) -> Reading:
        window, start, end = self.match.string, self.start, self.end
        line = self.first_line + window.count("\n", 0, start)
        text = window[max(window.rfind("\n", 0, start) + 1, start - SHOWN) : end + SHOWN].partition("\n")[0].strip()
        if (value := self.number()) is None:
            return Reading(math.nan, f"'{window[start:end][:40]}' is not a number, on line {line}: {text}", line, text)
        return Reading(value, None, line, text)


def search(path: Path, rule: OutputRule) -> Picked:
    """Find an output by its pattern. Raises OutputError where nothing matches."""
    assert rule.pattern
    try:
        picked = pick(rule, _groups(path, rule.pattern), _Group.number, _Group.reading)
    except (TimeoutError, MemoryError):
        raise OutputError(f"the pattern '{rule.pattern}' takes too long; avoid repeats within repeats") from None
    if not picked.among:
        raise OutputError(f"nothing in it matches '{rule.pattern}'" if path.stat().st_size else "it is empty")
    return picked


def _groups(path: Path, pattern: str) -> Iterator[_Group]:
    """Give the first group that takes part in each match. A repeated group counts once for each repeat."""
    for match, line in matches(path, pattern):
        group = next((number for number in range(1, len(match)) if match.start(number) >= 0), 0)
        for start, end in match.spans(group):
            yield _Group(match, line, start, end)
