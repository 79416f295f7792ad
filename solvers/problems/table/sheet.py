"""Reading a problem's variables and outputs from a sheet, with the reader that imports and `tell` use."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from optarena.solvers.problems.table.settings import MAX_ROWS, SheetFile
from optarena.solvers.problems.variables import Variable
from optarena.solvers.utils.arrays import Array, Indices, Mask
from optarena.solvers.utils.validation import InputError
from optarena.store.errors import StoreError
from optarena.store.exchange.importing.source import from_uploads
from optarena.store.exchange.tabular.cells import Cells, SeveralSheetsError, UnclearMarkError, read_cells
from optarena.store.exchange.tabular.failures import failure_marks
from optarena.store.exchange.tabular.roles import without_unit
from optarena.store.text import refusal

_MOST_FAULTS = 1000  # that are worded; a refusal only counts the later ones
_NO_OUTPUT = "is not a number. Write the number that should count, or failed, or empty the cell"
_NO_VALUE = "is not a number. Write the value that was used, or delete the row"
_NO_CHOICE = "names no choice. Write the one that was used, or delete the row"
_DECIMAL = 'decimal = "point" or "comma" in the problem file, or Decimal mark on the page'
_MARKED = "says that the row failed, but its results would count. Write failed in one of them, or rename the column"


def open_sheet(file: SheetFile, headers: Sequence[str]) -> Cells:
    """Read the cells of a sheet. The `headers` that it should have find the header's row, and a workbook's sheet."""
    try:
        cells = read_cells(from_uploads({file.name: file.content}), headers, file.decimal)
    except UnclearMarkError as error:
        raise InputError(f"{error.finding}. State the mark with {_DECIMAL}") from None
    except SeveralSheetsError as error:
        raise InputError(f"{error.finding}. Copy all rows to one sheet, and save that as a file of its own") from None
    except StoreError as error:
        raise InputError(str(error)) from None
    if len(cells) > MAX_ROWS:
        raise InputError(f"{file.name} has {len(cells):,} rows, and the limit is {MAX_ROWS:,}; use a part of it")
    return cells


def read_rows(
    file: SheetFile, variables: Sequence[Variable], outputs: Sequence[str], headers: Mapping[str, str]
) -> tuple[str, Indices, Array, Array]:
    """Give the sheet's name, and each row's number, design and outputs. One refusal lists all wrong cells.

    A choice that the problem lacks is -1. An output is NaN where it is empty, and infinite where it failed.
    """
    names = [*(variable.name for variable in variables), *outputs]
    cells = open_sheet(file, [headers.get(name, name) for name in names])
    columns = _positions(cells, names, headers)
    y, wrong = map(np.column_stack, zip(*(_output(cells, columns[name]) for name in outputs), strict=True))
    faults = [(columns[name], wrong[:, at], _NO_OUTPUT) for at, name in enumerate(outputs)]
    # A row without any result is a plan or a remark, whatever its other cells hold.
    has_result = (wrong | ~np.isnan(y)).any(axis=1)
    x = np.column_stack([_values(cells, columns[variable.name], variable) for variable in variables])
    for variable, values in zip(variables, x.T, strict=True):
        message = _NO_CHOICE if variable.choices else _NO_VALUE
        faults.append((columns[variable.name], has_result & ~np.isfinite(values), message))
    for column in set(range(len(cells.sheet.header))) - set(columns.values()):
        if marks := failure_marks(cells, column):
            faults.append((column, np.isfinite(y).all(axis=1) & (marks.excess > 0), _MARKED))
    found = sorted((row, column, text) for column, rows, text in faults for row in np.flatnonzero(rows).tolist())
    if found:
        worded = [str(cells.error(column, row, text)) for row, column, text in found[:_MOST_FAULTS]]
        raise InputError(refusal(worded + [""] * len(found[_MOST_FAULTS:])))
    return cells.sheet.place, np.asarray(cells.rows), x + 0.0, np.where(np.isinf(y), np.inf, y + 0.0)


def numbers_by_column(file: SheetFile) -> Iterator[tuple[str, str, Array | list[str]]]:
    """Give each header, the same without its unit, and the column's finite numbers or else its words."""
    cells = open_sheet(file, [])
    for column, header in enumerate(cells.sheet.header):
        if header and cells.starts_numeric(column):
            values = cells.numbers_or_faults(column)[0]
            yield header, without_unit(header), values[np.isfinite(values)]
        elif header:
            yield header, without_unit(header), [word for word in cells.strings(column) if word]


def _positions(cells: Cells, names: Sequence[str], headers: Mapping[str, str]) -> dict[str, int]:
    found: dict[str, int] = {}
    faults = []
    for name in names:
        try:
            at = cells.position(headers.get(name, name))
        except StoreError as error:
            remedy = "" if name in headers else f' If it has another header, write {name} = "HEADER" in [columns].'
            faults.append(f"{str(error).removesuffix('.')}{'' if str(error).endswith('?') else '.'}{remedy}")
            continue
        if other := next((other for other in found if found[other] == at), None):
            header = cells.sheet.header[at]
            faults.append(f"{other} and {name} both stand for the column '{header}'. Give each its own in [columns].")
        found[name] = at
    if faults:
        raise InputError(refusal(faults))
    return found


def _output(cells: Cells, column: int) -> tuple[Array, Mask]:
    values, wrong = cells.numbers_or_faults(column)
    flags = cells.booleans(column) if wrong.any() else None
    return (values, wrong) if flags is None else (flags, np.zeros_like(wrong))


def _values(cells: Cells, column: int, variable: Variable) -> Array:
    if not variable.choices:
        return cells.numbers_or_faults(column)[0]
    codes, labels = cells.distinct(column)
    return np.asarray(np.array([_choice(label, variable) for label in labels])[codes])


def _choice(label: str | None, variable: Variable) -> float:
    if label is None:
        return np.nan
    with suppress(InputError):
        return variable.read(label)
    return -1.0
