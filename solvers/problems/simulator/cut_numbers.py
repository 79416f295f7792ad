"""Telling when a pattern's group has caught only a part of a printed number, such as 1.5 of 1.5E+03."""

from functools import lru_cache

import regex

from optarena.solvers.problems.simulator.pattern_parts import Atom, GroupParts, parts_of
from optarena.solvers.problems.simulator.printed import read_number

_NEAR = 32  # characters on either side in which the rest of a number is looked for
_SHAPE = str.maketrans("0123456789", "1" * 10)
_MINUS = "-−"
_SEPARATORS = ",'’\u00a0\u202f"
_JOINING = frozenset(f"0123456789.+#eEdDqQ{_MINUS}{_SEPARATORS}")
# After a word or a number, as in "case-3" and "10-20", a hyphen is no minus.
_SIGN = r"(?:(?:(?<![\w.)%-])|(?<=[eEdD][-+]\d\d))[-−])?"
_NUMBER = regex.compile(
    _SIGN + r"(?:"
    r"\d\.#[A-Z]+\d*|\d*\.\d+[ED] \d\d(?![\w.])|"  # older Windows' 1.#QNAN, and Fortran's blank for a plus
    r"\d?\.\d\d+-[1-3]\d\d(?![\w.])|\d*\.\d+\+\d{1,3}(?!\w|\.\d)"  # Fortran and Nastran may drop the E
    r"|(?:\d+\.\d*|(?<![\w.])\.\d+)(?:[eEdDqQ][-+−]?\d+)?|\d+(?:(?:[eE][-+−]?|[dDqQ][-+])\d+)?"
    r")(?P<more>(?:\.\d+)*)"  # as in a date, or in fields that touch
)
# With thousands separators or a decimal comma, and set apart in a way that the values of a CSV row are not.
_GROUPED = regex.compile(
    r"(?<=^|[\s=;]|\D:)[-+−]?(?:"
    rf"\d{{1,3}}(?:[{_SEPARATORS}]\d{{3}})+(?:\.\d+)?|\d{{1,3}}(?:[.{_SEPARATORS[1:]}]\d{{3}})+,\d+|\d+,\d+"
    r")(?:[eEdD][-+]?\d+)?(?!\d|[.:/-]\d|,\S)"
)
_MANTISSA = regex.compile(r"[-+]?\d*\.\d*(?:[eEdD][-+]\d)?")
_REST_OF_EXPONENT = regex.compile(r"\d*[eEdD][-+]\d|(?<=[eEdD][-+]\d)\d\d?(?![\d.])")


def cut_number(match: "regex.Match[str]", group: int, start: int, end: int, *, signed: bool) -> str | None:
    """Find the printed number of which the text from `start` to `end` is only a part, and which has another value.

    Gives None where the pattern means the cut: it counts columns, or spells out what it leaves outside the group.
    """
    window, pattern = match.string, match.re.pattern
    if window[start - 1 : start] not in _JOINING and window[end : end + 1] not in _JOINING:
        return None
    first = max(0, start - _NEAR)
    first = max(first, window.rfind("\n", first, start) + 1)
    line = window[first:end] + window[end : end + _NEAR].partition("\n")[0]
    # A pattern can spell out only what it matches or looks at.
    sees = match.start() < start or "(?<=" in pattern, match.end() > end or "(?=" in pattern
    place = start - first, end - first, pattern, group, sees, signed
    # A file's lines have few shapes, so that the cache answers for nearly all of a million matches.
    if not (_careless_cut(line.translate(_SHAPE), *place) and (whole := _careless_cut(line, *place))):
        return None
    value, caught = read_number(whole), read_number(window[start:end]) or 0.0
    return None if value is not None and (value == caught if signed else abs(value) == abs(caught)) else whole


@lru_cache(maxsize=4096)
def _careless_cut(
    line: str, start: int, end: int, pattern: str, group: int, sees: tuple[bool, bool], signed: bool
) -> str | None:
    """Find the number that a group cuts, unless the pattern means to. `sees` is for its left and right."""
    parts = parts_of(pattern, group)
    if not (whole := _number_around(line, start, end)) or (_counts_digits(parts) and whole[0].isdigit()):
        return None
    left, right = line[whole.start() : start], line[end : whole.end()]
    is_sign = left in _MINUS
    means_left = not left or (is_sign and not signed) or (sees[0] and _spells(parts.before, left[-1], is_sign=is_sign))
    if parts.is_columns:  # any other neighbour may be the next field
        lacks_sign = not means_left and is_sign and line[:start].endswith((" -", "=-"))
        lacks_exponent = _REST_OF_EXPONENT.match(line, end) and _MANTISSA.fullmatch(line, start, end)
        return whole[0] if lacks_sign or lacks_exponent else None
    means_right = not right or (sees[1] and _spells(parts.after, right[0], may_be_optional=False))
    return None if means_left and means_right else whole[0]


def _number_around(line: str, start: int, end: int) -> "regex.Match[str] | None":
    """Find the number in a line that overlaps this span and reaches beyond it."""

    def is_cut(number: "regex.Match[str]") -> bool:
        return number.start() < end and start < number.end() and (number.start() < start or end < number.end())

    # A line such as "12,5" is as likely to be a row of two values.
    if grouped := next(
        (found for found in _GROUPED.finditer(line) if is_cut(found) and found[0] != line.strip()), None
    ):
        return grouped
    number = next(filter(is_cut, _NUMBER.finditer(line)), None)
    return number if number and (not number["more"] or _REST_OF_EXPONENT.match(line, end)) else None


def _counts_digits(parts: GroupParts) -> bool:
    r"""Tell whether a group takes a set place in a row of digits, as `(\d{4})` does of a date."""
    is_placed = sum(atom.most for atom in parts.within) > 1 or any(atom.is_columns for atom in parts.before[:1])
    return is_placed and all(atom.is_counted for atom in parts.within)


def _spells(atoms: tuple[Atom, ...], character: str, *, is_sign: bool = False, may_be_optional: bool = True) -> bool:
    """Tell whether the nearest atom that takes a character names it, or counts columns. `.*` does neither."""
    if not (atom := next((atom for atom in atoms if atom.takes(character)), None)):
        return False
    if atom.is_wildcard:
        return atom.is_columns and atom.is_counted and not is_sign
    return may_be_optional or atom.least > 0
