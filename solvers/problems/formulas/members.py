"""The names of the single values of an output that has several: `climb.lift`, `stress[2]` and `climb.stress[2]`."""

MAX_CASES = 100
MAX_ELEMENTS = 1000


def element_name(name: str, element: int) -> str:
    """Name one element of an output. They count from 1."""
    return f"{name}[{element}]"


def split_element(name: str) -> tuple[str, int | None]:
    """Split `stress[2]` into `stress` and 2. A name without an element has None."""
    base, bracket, number = name.removesuffix("]").rpartition("[")
    is_element = bracket and name.endswith("]") and number.isdecimal() and len(number) < 10
    return (base, int(number)) if is_element else (name, None)
