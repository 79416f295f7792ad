"""The single values of a name that has several, such as `climb.lift`, `stress[2]` and `climb.stress[2]`."""

from collections.abc import Collection
from typing import NamedTuple

MAX_CASES = 100
MAX_ELEMENTS = 1000


class Member(NamedTuple):
    """Which of a name's values is meant: that of a load case, an element, or both. It is empty for a single value."""

    case: str | None = None
    element: int | None = None

    def __bool__(self) -> bool:
        return self != (None, None)

    def __str__(self) -> str:
        return ", ".join(str(part) for part in self if part is not None)

    def of(self, name: str) -> str:
        """Name this value of `name`."""
        name = f"{self.case}.{name}" if self.case else name
        return name if self.element is None else element_name(name, self.element)


def element_name(name: str, element: int) -> str:
    """Name one element of an output. They count from 1."""
    return f"{name}[{element}]"


def split_element(name: str) -> tuple[str, int | None]:
    """Split `stress[2]` into `stress` and 2. A name without an element has None."""
    base, bracket, number = name.removesuffix("]").rpartition("[")
    is_element = bracket and name.endswith("]") and number.isdecimal() and len(number) < 10
    return (base, int(number)) if is_element else (name, None)


def split_case(name: str, cases: Collection[str]) -> tuple[str | None, str]:
    """Split `climb.lift` into `climb` and `lift`. A name that starts with none of the `cases` has None."""
    case, dot, rest = name.partition(".")
    return (case, rest) if dot and case in cases else (None, name)


def count_elements(name: str, names: Collection[str]) -> int:
    """Count the elements of `name` that are among these names."""
    count = 0
    while element_name(name, count + 1) in names:
        count += 1
    return count
