"""A table problem as the fields of a form, proposed from an uploaded sheet. Nothing in it can name a file or code."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optarena.solvers.problems.drafts import Draft, field_error, read_fields
from optarena.solvers.problems.files import displayed_problem, problem_on_sheet
from optarena.solvers.problems.formulas.nodes import FUNCTIONS
from optarena.solvers.problems.formulas.parser import CONSTANTS, NAME
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.table.settings import SheetFile
from optarena.solvers.problems.table.sheet import numbers_by_column
from optarena.solvers.problems.variables import MAX_LISTED
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError
from optarena.store.text import unknown_name

_MOST_LEVELS, _ROWS_A_LEVEL = 8, 4  # a column with so few values, each used so often, was set to levels
_WIDE_RANGE = 1000  # a ratio of the bounds from which the scale is logarithmic
_RESERVED = {*CONSTANTS, *FUNCTIONS, "if", "and", "or", "not", "true", "false", "constraints", "minimize", "maximize"}


@dataclass(frozen=True)
class Column:
    """`variable` is its entry in `[variables]`, or None where it cannot be one. A `label` only tells rows apart."""

    header: str
    name: str
    is_numeric: bool
    variable: Any
    is_label: bool


def propose_columns(file: SheetFile) -> list[Column]:
    """Describe each column of a sheet that has a header."""
    columns: list[Column] = []
    for header, short, cells in numbers_by_column(file):
        name = _free_name(short, {column.name for column in columns})
        if isinstance(cells, list):
            choices = sorted(set(cells))
            variable = {"choices": choices} if 2 <= len(choices) <= MAX_LISTED else None
            columns.append(Column(header, name, False, variable, len(choices) == len(cells)))
        else:
            counts_rows = len(cells) > 2 and cells[0] in (0, 1) and bool((np.diff(cells) == 1).all())
            columns.append(Column(header, name, True, _range(cells), counts_rows))
    if len(columns) < 2 or not any(column.is_numeric for column in columns):
        raise InputError(f"{file.name} needs a header, and below it a column for each variable and for the result")
    return columns


def usual_objective(columns: Sequence[Column]) -> Column:
    return [column for column in columns if column.is_numeric][-1]


def usual_variables(columns: Sequence[Column]) -> list[Column]:
    """Sheets list what was set before what was measured."""
    before = columns[: columns.index(usual_objective(columns))]
    return [column for column in before if column.variable and not column.is_label]


def read_table_draft(
    draft: Draft, noisy: bool, columns: Sequence[Column], file: SheetFile
) -> tuple[Problem | None, dict[str, str]]:
    """Give the problem on this sheet, or a message for each field that is wrong."""
    document, errors = read_fields(draft)
    if errors:
        return None, errors
    used = set(NAME.findall(" ".join(draft[field] for field in ("objective", "constraints")))) | {
        *document["variables"]
    }
    headers = {column.name: column.header for column in columns if column.name in used and column.header != column.name}
    settings: Mapping[str, Any] = {"noisy": noisy, "decimal": file.decimal, "columns": headers}
    document |= {"table": file.name} | {key: value for key, value in settings.items() if value}
    try:
        names = [column.name for column in columns]
        for field, written in ("variables", document["variables"]), ("constraints", _outputs(document)):
            if missing := [name for name in written if name not in names]:
                return None, {field: unknown_name("column", missing[0], names)}
        return problem_on_sheet(document, file), {}
    except InputError as error:
        return None, field_error(error)


def _outputs(document: Mapping[str, Any]) -> tuple[str, ...]:
    return simulated(displayed_problem(document)).needed


def _free_name(header: str, taken: set[str]) -> str:
    name = "_".join(re.findall(r"[^\W_]+", header)) or "column"
    name = name if NAME.fullmatch(name) else "x_" + re.sub(r"[^A-Za-z0-9_]", "", name)
    while name in taken or name.lower() in _RESERVED:
        name += "_"
    return name


def _range(cells: Array) -> Any:
    values = [int(value) if value.is_integer() and abs(value) < 2**53 else value for value in np.unique(cells).tolist()]
    if len(values) < 2:
        return None
    entry: dict[str, Any] = {"bounds": [values[0], values[-1]]}
    if len(values) <= min(_MOST_LEVELS, len(cells) / _ROWS_A_LEVEL):
        entry = {"values": values}
    return entry | {"log": True} if 0 < values[0] * _WIDE_RANGE <= values[-1] else entry
