"""The format of a template's field, and how a number is written where it has too little room."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

MAX_NUMBER = 20  # the characters of a number that CalculiX reads
TOLERANCE = 1e-4  # the share of its value that a number may lose to fit
_FORMAT = re.compile(
    r"(?:.?(?P<align>[<>=^]))?(?P<sign>[-+ ]?)#?0?(?P<width>[0-9]{0,3})"
    r"(?:\.(?P<precision>[0-9]{1,2}))?(?P<kind>[deEfFgGs]?)"
)
_EXPONENT_ZERO = re.compile(r"(?<=[eE][-+])0(?=[0-9])")
_LEADING_ZERO = re.compile(r"(?<![0-9])0(?=\.[0-9])")


@dataclass(frozen=True)
class FieldFormat:
    text: str  # as for Python's `format`; empty for the shortest exact form
    align: str
    sign: str
    width: int  # 0 for none
    precision: int | None
    kind: str

    @property
    def is_exact(self) -> bool:
        """Whether it leaves the number of digits open, as a bare field does."""
        return self.precision is None and not self.kind

    @property
    def may_be_column(self) -> bool:
        """Whether its width could be a column's. That of `1.4f` or `6.3e` is too narrow for its own decimals."""
        decimals = 6 if self.precision is None else self.precision
        return self.width >= {"f": min(decimals + 1, 6), "e": min(decimals + 5, 7)}.get(self.kind.lower(), 0)

    def padded(self, text: str) -> str:
        return text.ljust(self.width) if self.align == "<" else text.rjust(self.width)

    def shortened(self, value: float, room: int, *, in_columns: bool) -> str | None:
        """Write a number in `room` characters, as closely as the format asks or else as can be.

        Gives None where that loses more than TOLERANCE, and for an integer in columns.
        """
        digits = "" if self.precision is None else f".{self.precision}"
        asked = float(format(float(value), digits + self.kind.replace("d", "")))
        is_integer = isinstance(value, int) and self.is_exact
        if self.kind == "d" or (in_columns and (is_integer or (self.kind in ("f", "F") and self.precision == 0))):
            return None

        def error(text: str) -> float:
            return max(abs(float(text) - value), abs(asked - value))

        fitting = (text for text in self._spellings(value, room, in_columns) if len(text) <= room)
        best = min(fitting, key=error, default=None)
        return best if best and error(best) <= max(TOLERANCE * abs(value), abs(asked - value)) else None

    def _spellings(self, value: float, room: int, in_columns: bool) -> Iterator[str]:
        """Give ways to write it, the more usual first. Each has a point, without which Fortran implies decimals."""
        exponent = "E" if self.kind.isupper() else "e"
        kinds = {"f": "f", "e": exponent}.get(self.kind.lower(), "f" + exponent)
        # Only programs that read columns are sure to take "5." and ".5"; JSON does not.
        decimals = range(room, -1 if in_columns else 0, -1) if in_columns or self.kind else range(1, room)
        for kind in kinds:
            for count in decimals:
                yield (text := format(value, f"{self.sign}#.{count}{kind}"))
                yield _EXPONENT_ZERO.sub("", text)
                if in_columns and kind == "f":
                    yield _LEADING_ZERO.sub("", text)


def read_format(text: str, *, is_string: bool) -> FieldFormat:
    """Parse what follows the colon of a field. Raises ValueError where it is no format for such a value."""
    if not (parts := _FORMAT.fullmatch(text)):
        raise ValueError(text)
    format("" if is_string else 0 if parts["kind"] == "d" else 0.0, text)
    precision = int(parts["precision"]) if parts["precision"] else None
    return FieldFormat(text, parts["align"] or "", parts["sign"], int(parts["width"] or 0), precision, parts["kind"])
