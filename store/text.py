"""Wording that messages share: plurals, lists, sizes, durations, and advice on a name that does not exist."""

import difflib
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest

TIME_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}
_ROUGH_TIME_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60}
_SIZE_UNITS = {"GB": 1e9, "MB": 1e6, "kB": 1e3, "B": 1}
_LISTED_NAMES = 40
_MOST_FAULTS = 500
_SLIP_LIKENESS = 0.8


def plural(count: int, noun: str) -> str:
    """Give a count with its noun, as in "1 run" or "2,400 runs"."""
    return f"{count:,} {noun_for(count, noun)}"


def noun_for(count: int, noun: str) -> str:
    """Give the noun alone, in the number that fits the count."""
    return noun if count == 1 else f"{noun}s"


def listed(names: Iterable[str], most: int = 4) -> str:
    """Join the distinct names, as in "a, b and c", or "a, b and 7 more"."""
    shown = list(dict.fromkeys(names))
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def file_size(size: float, digits: int = 3) -> str:
    """Give a number of bytes in its largest unit, as in "12.5 MB"."""
    unit = next((unit for unit, scale in _SIZE_UNITS.items() if size >= scale), "B")
    return f"{_rounded(size / _SIZE_UNITS[unit], digits)} {unit}"


def duration(seconds: float) -> str:
    """Give a measured time in its largest unit, as in "1.5 min"."""
    unit = time_unit(seconds)
    return f"{_rounded(seconds / TIME_UNITS[unit], 3)} {unit}"


def rough_duration(seconds: float) -> str:
    """Give a guessed time to one digit, as in "2 hours"."""
    unit = next((unit for unit, scale in _ROUGH_TIME_UNITS.items() if seconds >= 1.5 * scale), "seconds")
    return f"{_rounded(seconds / _ROUGH_TIME_UNITS.get(unit, 1), 1)} {unit}"


def time_unit(seconds: float) -> str:
    """Find the largest of `TIME_UNITS` that fits into this time."""
    return next((unit for unit, scale in TIME_UNITS.items() if seconds >= scale), "s")


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,g}"


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name does not exist. Suggest another only for a slip of typing, and else list the known ones."""
    names, written = sorted(known, key=str.lower), name[:100].lower()
    if slips := [candidate for candidate in names if _is_slip(written, candidate.lower())]:
        advice = f"Did you mean '{max(slips, key=lambda candidate: _likeness(written, candidate.lower()))}'?"
    elif len(names) > _LISTED_NAMES:
        advice = f"Known: {listed(names, _LISTED_NAMES)}."
    else:
        advice = f"Known: {', '.join(names)}." if names else "There are none."
    return f"unknown {kind} '{name}'. {advice}"


def _is_slip(written: str, candidate: str) -> bool:
    """Tell a mistyped name from the name of another thing, such as `x2` for `x1`, `max_x` for `min_x`, `E` for `e`."""
    if len(written) == 1:
        return False
    ours, theirs = (re.findall(r"[^\W\d_]+|\d+", name) for name in (written, candidate))
    if ours and ("".join(ours) == "".join(theirs) or candidate.startswith(f"{written}-")):
        return True
    differing = [(a, b) for a, b in zip_longest(ours, theirs, fillvalue="") if a != b]
    if len(differing) != 1:
        return False
    [(a, b)] = differing
    if a.isdigit() or b.isdigit():
        return a.lstrip("0") == b.lstrip("0") != ""
    opposite = ("min" in a and "max" in b) or ("max" in a and "min" in b)
    return not opposite and (a == 2 * b or (min(len(a), len(b)) >= 3 and _likeness(a, b) >= _SLIP_LIKENESS))


def _likeness(first: str, second: str) -> float:
    """Rate two words from 0 to 1. Two letters that changed places are a slip, however short the word."""
    swapped = sorted(first) == sorted(second) and sum(map(str.__ne__, first, second)) == 2
    return max(_SLIP_LIKENESS if swapped else 0.0, difflib.SequenceMatcher(None, first, second).ratio())


def refusal(faults: Sequence[str]) -> str:
    """Join the faults of one input, each on a line of its own. Of very many, it gives the first and counts the rest."""
    if len(faults) == 1:
        return faults[0]
    more = [f"and {len(faults) - _MOST_FAULTS:,} more"] if len(faults) > _MOST_FAULTS else []
    return "\n- ".join([f"there are {len(faults):,} things to correct:", *faults[:_MOST_FAULTS], *more])
