"""The kinds of things that are stored, as types that every layer shares."""

from enum import StrEnum


class ProblemKind(StrEnum):
    """Where a problem's values come from."""

    FORMULAS = "formulas"  # cheap and repeatable, so that a page may evaluate it unasked
    FUNCTION = "function"  # a Python function in the caller's process
    SIMULATOR = "simulator"
    MANUAL = "manual"  # they are told
