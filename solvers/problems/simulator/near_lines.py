"""For `optarena check`: the lines of a result file that a pattern nearly matched."""

import difflib
import heapq
from functools import cache
from pathlib import Path

import regex

from optarena.solvers.problems.simulator.output_rules import OutputRule
from optarena.solvers.problems.simulator.result_files import lines_at_the_ends

_NEAR_LINES = 3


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
