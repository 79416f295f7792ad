"""The numbers that an output's pattern finds in a result file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import regex

from optarena.solvers.problems.simulator.cut_numbers import cut_number
from optarena.solvers.problems.simulator.output_rules import OutputRule
from optarena.solvers.problems.simulator.picking import OutputError, Picked, Reading, pick
from optarena.solvers.problems.simulator.printed import read_number
from optarena.solvers.problems.simulator.result_files import SHOWN, line_at, matches

_PUNCTUATION = ",;:\"'()[]{}"


class _Group(NamedTuple):
    """What a pattern's group caught, in a window of the file that starts on `first_line`."""

    match: "regex.Match[str]"
    group: int
    start: int
    end: int
    first_line: int
    signed: bool  # whether its sign matters

    def number(self) -> float | None:
        value, cut_from = self._read()
        return None if cut_from else value

    def reading(self) -> Reading:
        window, start, end = self.match.string, self.start, self.end
        line, text = line_at(self.match, start, self.first_line)
        (value, cut_from), caught = self._read(), window[start:end][:40]
        if value is None:
            return Reading(math.nan, f"'{caught}' is not a number, on line {line}: {text}", line, text)
        if cut_from:
            remedy = r"let the group take all of it, as (\S+) does"
            if read_number(cut_from) is None:
                remedy = "have the program print plain numbers, or write the comma into the pattern if it parts two"
            return Reading(math.nan, f"'{caught}' is only a part of {cut_from}, on line {line}; {remedy}", line, text)
        before = window[max(self.match.start(), start - SHOWN) : start]
        return Reading(value, None, line, text, (before, window[end : min(self.match.end(), end + SHOWN)]))

    def _read(self) -> tuple[float | None, str | None]:
        """Give its value, and the longer number that it is cut from. It may have caught punctuation too."""
        caught = self.match.string[self.start : self.end]
        if (value := read_number(text := caught.strip())) is None:
            value = read_number(text := text.strip(_PUNCTUATION).removesuffix("."))
        if value is None:
            return None, None
        start = self.start + caught.index(text)
        return value, cut_number(self.match, self.group, start, start + len(text), signed=self.signed)


def search(path: Path, rule: OutputRule) -> Picked:
    """Find an output by its pattern. Raises OutputError where nothing matches."""
    assert rule.pattern
    try:
        picked = pick(rule, _groups(path, rule.pattern, signed=rule.pick != "max_abs"), _Group.number, _Group.reading)
    except (TimeoutError, MemoryError):
        raise OutputError(f"the pattern '{rule.pattern}' takes too long; avoid repeats within repeats") from None
    if not picked.among:
        raise OutputError(f"nothing in it matches '{rule.pattern}'" if path.stat().st_size else "it is empty")
    return picked


def _groups(path: Path, pattern: str, *, signed: bool) -> Iterator[_Group]:
    """Give the first group that takes part in each match. A repeated group counts once for each repeat."""
    for match, line in matches(path, pattern):
        group = next((number for number in range(1, len(match)) if match.start(number) >= 0), 0)
        for start, end in match.spans(group):
            yield _Group(match, group, start, end, line, signed)
