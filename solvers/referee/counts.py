"""Counts as people write them: `1000`, `1,000`, `1 000`, `1e3`, `10d`, or a formula in the dimension `d`."""

import math
import re
from collections.abc import Mapping

import numpy as np

from optarena.solvers.problems.formulas.parser import names_in, parse
from optarena.solvers.utils.validation import InputError, as_number, inside

_COUNT_KEYS = ("seeds", "budget", "max_ncc", "max_calls", "iterations", "size", "stagnation")
_ADVICE = "Write a whole number, such as 1000, or a formula in the dimension d, such as 10*d or max(100, 20*d)"
_THOUSANDS = r"(?<![\w.])[1-9]\d{{0,2}}(?:{}\d{{3}})+(?!\d)"
_SPACED, _WITH_COMMAS, _WITH_POINTS = (re.compile(_THOUSANDS.format(mark)) for mark in (r"[\s'’_]", ",", r"\."))
# No number starts with a zero, so in a list or between arguments these can only be thousands.
_ROUND_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2}(?:[, ]0\d\d)+(?!\d)")
_BEFORE_D = re.compile(r"(?<=\d)\s*(?:x\s*)?(?=d\b)")


def count_at(text: str, dimension: int) -> int:
    """Evaluate a count for this dimension, and round it up."""
    formula_text = _BEFORE_D.sub("*", _without_separators(text).lower())
    unreadable = InputError(f"cannot read '{text[:60]}'. {_ADVICE}")
    try:
        formula = parse(formula_text)
    except InputError:
        raise unreadable from None
    if stray := next((name for name in names_in(formula) if name.name != "d"), None):
        misspelt = InputError(f"at position {stray.position}, '{stray.name}' is unknown. {_ADVICE}")
        raise unreadable if stray.name == formula_text else misspelt
    with np.errstate(all="ignore"):
        return math.ceil(as_number(float(formula.evaluate({"d": np.float64(dimension)}))) - 1e-9)


def whole_number(written: object) -> object:
    """Read a count that may not be a formula. What is not text is left as it is."""
    if not isinstance(written, str):
        return written
    text = _without_separators(written)
    try:
        return float(text)
    except ValueError:
        raise InputError(f"cannot read '{written[:60]}'. Write a whole number, such as 30") from None


def listed_words(text: str) -> list[str]:
    """Split a line of values at commas, semicolons and spaces. `1,000` and `1 000` are one value."""
    return _ROUND_THOUSANDS.sub(_digits, text).replace(",", " ").replace(";", " ").split()


def require_plain_list(text: str) -> None:
    """Refuse a line of counts in which `1,500` or `1.500` may be one count or something else."""
    for word in listed_words(text):
        _refuse_points(word)
    if found := re.search(r"(?<![\w.])([1-9])[, ]([1-9]\d\d)(?![\d%])", text):
        one, two = found[1] + found[2], f"{found[1]}; {found[2]}"
        raise InputError(f"'{found[0]}' can be read in two ways. Write {one} for one value, or {two} for two")


def require_plain_counts(settings: object) -> None:
    """Refuse a count such as `1.000` among settings whose numbers are still text."""
    for key, value in settings.items() if isinstance(settings, Mapping) else ():
        with inside(key):
            if key.lower() in ("design", "stop"):
                require_plain_counts(value)
            elif key.lower() in _COUNT_KEYS and isinstance(value, str):
                _refuse_points(value)


def _without_separators(text: str) -> str:
    _refuse_points(text)
    # Within brackets, a comma may part the arguments of a function.
    return (_ROUND_THOUSANDS if "(" in text else _WITH_COMMAS).sub(_digits, _SPACED.sub(_digits, text.strip()))


def _refuse_points(text: str) -> None:
    """Much of the world writes a thousand as 1.000. In a factor such as `1.125*d`, the point is a decimal one."""
    for found in _WITH_POINTS.finditer(text):
        if found[0] == text.strip():
            raise InputError(f"'{found[0]}' can be read in two ways. Write it without a point, as in {_digits(found)}")


def _digits(found: re.Match[str]) -> str:
    return re.sub(r"\D", "", found[0])
