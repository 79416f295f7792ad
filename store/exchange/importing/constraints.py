"""Constraints that the user states on columns, such as `stress <= 200`. They are parsed, and never run as code."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.source import shown

Matrix = NDArray[np.float64]
_RELATION = re.compile(r"(<=|>=|==|=<|=>|[<>=≤≥])")
_ABSOLUTE = re.compile(r"abs\s*\((.+)\)|\|(.+)\|", re.IGNORECASE)


def constrained_names(constraints: Sequence[str]) -> list[str]:
    """The names of the columns that these constraints read."""
    operands = (operand for text in constraints for operand in _parsed(text)[0])
    return list(dict.fromkeys(_name(operand) for operand in operands if _number(operand) is None))


def constraint_values(text: str, column: Callable[[str], Matrix]) -> Matrix:
    """A row for each evaluation, at most 0 where the constraint holds. `column` gives the values under a name."""

    def values(operand: str) -> Matrix:
        if (number := _number(operand)) is not None:
            return np.array([[number]])
        return np.abs(column(_name(operand))) if _ABSOLUTE.fullmatch(operand) else column(operand)

    operands, relations = _parsed(text)
    sides = [values(operand) for operand in operands]
    if not relations:
        if not _is_boolean(sides[0]):
            raise StoreError(
                f'the column {shown(text)} is not true or false; state a limit, as in "{text[:60]} <= 200"'
            )
        return 1 - sides[0]
    if len({side.shape[1] for side in sides} - {1}) > 1:
        raise StoreError(f"the constraint {shown(text)} compares lists of different lengths; state each on its own")
    return np.hstack([_excess(*pair, relation) for pair, relation in zip(pairwise(sides), relations, strict=True)])


def _excess(left: Matrix, right: Matrix, relation: str) -> Matrix:
    with np.errstate(invalid="ignore", over="ignore"):
        difference = right - left if ">" in relation or relation == "≥" else left - right
    if relation in ("=", "=="):
        return np.abs(difference)
    if relation in ("<", ">") and _is_boolean(left) and _is_boolean(right):  # `converged > 0` must fail where it is 0
        return difference + 1
    return difference


def _parsed(text: str) -> tuple[list[str], list[str]]:
    parts = [part.strip() for part in _RELATION.split(text)]
    operands, relations = parts[::2], parts[1::2]
    if not all(operands) or len(operands) > 3 or "!=" in text or all(_number(o) is not None for o in operands):
        raise StoreError(
            f"the constraint {shown(text)} cannot be read. Compare a column with a number or another column, as in "
            '"stress <= 200" or "1 <= t <= 3", or name a column of true and false'
        )
    return operands, relations


def _name(operand: str) -> str:
    found = _ABSOLUTE.fullmatch(operand)
    return (found[1] or found[2]).strip() if found else operand


def _number(operand: str) -> float | None:
    try:
        number = float(operand.replace("−", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _is_boolean(values: Matrix) -> bool:
    return bool(np.isin(values[np.isfinite(values)], (0, 1)).all())
