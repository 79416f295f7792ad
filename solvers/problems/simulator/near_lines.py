"""For `optarena check`: the lines of a result file that a pattern nearly matched."""

import difflib
import heapq
from contextlib import suppress
from functools import cache
from pathlib import Path

import regex

from optarena.solvers.problems.simulator.output_rules import OutputRule
from optarena.solvers.problems.simulator.picking import OutputError, Reading
from optarena.solvers.problems.simulator.result_files import line_at, lines_at_the_ends, matches

_NEAR_LINES = 3
_NO_NUMBER = r"(?:[-+]?(?i:[qs]?nan|inf(?:inity)?|1\.#(?:inf|ind|qnan)\w*)(?![^\W\d])|\*{3,}+)"
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?"
_BLANKS = r"[^\S\n]*+"
_LABEL_PART = regex.compile(rf"(?P<number>{_NUMBER})|\w+|[\S\n]")


def nearest_lines(path: Path, rule: OutputRule) -> list[tuple[int, str]]:
    """The lines most like the words of the pattern, or else the last ones."""
    if not path.is_file():
        return []
    literal = regex.sub(r"\\.|\[[^\]]*\]|\(\?\w*", " ", rule.pattern or "")
    words = set(regex.findall(r"[^\W\d]{2,}", f"{literal} {rule.key or rule.name}".lower()))

    @cache
    def likeness(word: str) -> float:
        ratio = max((difflib.SequenceMatcher(None, word, ours).ratio() for ours in words), default=0)
        return ratio if ratio >= 0.7 else 0.0

    def score(numbered: tuple[int, str]) -> tuple[float, int]:
        return sum(map(likeness, set(regex.findall(r"[^\W\d]{2,}", numbered[1].lower())))), numbered[0]

    return sorted(heapq.nlargest(_NEAR_LINES, lines_at_the_ends(path), key=score))


def line_without_number(path: Path, rule: OutputRule, reading: Reading) -> tuple[int, str] | None:
    """Find a line that has the label of a reading, with nan, inf or stars. For `pick = "last"`, a later one."""
    window, position, line = "", 0, 0
    with suppress(TimeoutError, OutputError):
        for match, first_line in matches(path, _pattern_without_number(rule, *reading.label)):
            if match.string is not window:
                window, position, line = match.string, 0, first_line
            position, line = match.start("value"), line + window.count("\n", position, match.start("value"))
            if rule.pick != "last" or line > reading.line:
                return line_at(match, position, first_line)
    return None


def _pattern_without_number(rule: OutputRule, before: str, after: str) -> str:
    """Make a pattern for a nan by the words before a number, or else by its unit, or else by its place in a row."""
    *earlier, own = before.split("\n")
    label = own if own.strip() or not earlier else f"{earlier[-1]}\n"
    pattern = rf"{_like(label, rule)}{_BLANKS}(?P<value>{_NO_NUMBER})"
    if any(map(str.isalpha, regex.sub(_NUMBER, "", label))):
        return rf"(?<!\w){pattern.removeprefix(_BLANKS)}" if label[0].isalnum() else pattern.removeprefix(_BLANKS)
    if unit := regex.match(r"[^\w\n]*[^\W\d]+", after):
        return pattern.removeprefix(_BLANKS) + _like(unit[0], rule)
    return f"^{pattern}" if label.strip() else rf"^(?!{_BLANKS}\*){pattern}"  # stars alone may be a heading


def _like(label: str, rule: OutputRule) -> str:
    """Make a pattern for this text with any spacing, and with any number but those that the rule's pattern has."""
    stated = regex.findall(r"(?<![\w{,-])\d+(?![\d}-])", rule.pattern or "")
    return "".join(
        _BLANKS + (f"(?:{_NO_NUMBER}|{_NUMBER})" if part["number"] and part[0] not in stated else regex.escape(part[0]))
        for part in _LABEL_PART.finditer(label)
    )
