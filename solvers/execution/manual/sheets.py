"""Reading a sheet of results: which column holds what, and what each row says."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.results import NO_NUMBER, Meaning, Told, output_names, read_value, with_outputs
from optarena.solvers.execution.manual.tables import number_column
from optarena.solvers.problems.formulas.parser import NAME
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import Variable
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, inside, known_keys
from optarena.store.db.calls import Ending
from optarena.store.exchange.importing.options import column_flag
from optarena.store.exchange.importing.source import Source, shown
from optarena.store.exchange.tabular.cells import MAX_COUNT, read_cells
from optarena.store.exchange.tabular.failures import failure_marks
from optarena.store.text import listed, noun_for, refusal

_ABANDONED = ("abandoned", "abandon", "skipped", "cancelled")
_NO_RESULT = (
    "is not a number. Write the number that should count, such as the detection limit. Or empty the cell, which "
    "leaves this output unknown, or write failed"
)
_NO_VALUE = "is not a number. Write the value that was tried"
_MARKED_AS_FAILED = (
    "says that the trial failed, but its results would count. Write failed in one of its results, or rename the "
    "column if it means something else"
)


@dataclass(frozen=True)
class Rows:
    """What each row of a sheet says, and `notes` on what was not read."""

    results: list[Told]
    notes: list[str]

    def meaning(self, meaning: Meaning | None) -> list[Told]:
        """Give the results, with what the teller says that those without a number are."""
        return [replace(told, meaning=meaning) for told in self.results]


class ResultSheet:
    """A sheet, opened for a study. `headers` maps a name to its column's header, or to "" if the sheet has none.

    `title` picks a workbook's sheet. `columns` then has the position of every name's column, or None.
    """

    def __init__(
        self,
        source: Source,
        log: TrialLog,
        headers: Mapping[str, str] | None = None,
        decimal: str | None = None,
        title: str | None = None,
    ) -> None:
        self._log, problem = log, log.problem
        names = column_names(problem)
        with inside("--column"):
            self._stated = known_keys(headers or {}, names, "variable or output")
        self._cells = cells = read_cells(source, [self._stated.get(name) or name for name in names], decimal, title)
        self.place, self.header = cells.sheet.place, cells.sheet.header
        self.columns: dict[str, int | None] = dict.fromkeys(names)
        self.columns |= {name: cells.position(header) for name, header in self._stated.items() if header.strip()}
        # Exact names go first, as T and t may both be names.
        for name in sorted(names, key=lambda name: name not in self.header):
            if name not in self._stated and (at := cells.find(name)) not in self.columns.values():
                self.columns[name] = at

    @property
    def unmatched(self) -> list[str]:
        """The names that lack a column, where that may be for want of a mapping."""
        problem, lacking = self._log.problem, {name for name, at in self.columns.items() if at is None}
        known = {name for trial in self._log.trials.values() for name in trial.call.outputs} | self._reserved
        others = [at for at in self._spare if self.header[at] not in known]
        # Trial numbers can stand for the designs, unless those seem to be there under other headers.
        has_design = not lacking.issuperset(problem.variables) or number_column(problem) in lacking
        # One further column that fits a single variable is too likely to do so by chance.
        if not has_design and len(others) >= problem.dimension and (problem.dimension > 1 or not self._names_pending):
            has_design = all(any(self._could_hold(at, v) for at in others) for v in problem.box.variables)
        # An output may come later, but a further column of numbers may also be that output under another name.
        is_in_doubt = any(map(self._cells.starts_numeric, others))
        doubtful = [*problem.variables] * has_design + [*output_names(problem)] * is_in_doubt
        if lacking.issuperset(output_names(problem)):
            return [name for name in (*doubtful, *output_names(problem)) if name in lacking]
        return [name for name in doubtful if name in lacking and name not in self._stated]

    def read(self, places: Sequence[str] = ()) -> Rows:
        """Read every row. One without outputs is pending. `places` name the rows, by default by their numbers."""
        self._require_columns()
        problem, cells = self._log.problem, self._cells
        self._places = places or [f"row {row}" for row in cells.rows]
        self._faults: list[list[str]] = [[] for _ in range(len(cells))]
        results = {name: at for name in output_names(problem) if (at := self.columns[name]) is not None}
        is_abandoned = np.zeros(len(cells), dtype=bool)
        for at in results.values():
            is_abandoned |= np.array([(text or "").lower() in _ABANDONED for text in cells.strings(at)], dtype=bool)
        outputs = {name: self._numbers(at, _NO_RESULT, ~is_abandoned, flags=True) for name, at in results.items()}
        values = np.column_stack([np.empty((len(cells), 0)), *outputs.values()])
        is_filled = ~np.isnan(values).all(axis=1)
        self._mark_failed_rows(is_filled & ~is_abandoned & ~np.isinf(values).any(axis=1))
        designs = self._designs(is_filled | is_abandoned | np.array(list(map(bool, self._faults)), dtype=bool))
        further, notes = self._further_outputs()
        rows = []
        for row, (design, trial) in enumerate(zip(designs, self._trials(), strict=True)):
            told = Told(design, Ending.CANCELLED if is_abandoned[row] else Ending.PENDING)
            if is_filled[row] and not is_abandoned[row]:
                named = {name: float(column[row]) for name, column in (outputs | further).items()}
                told = with_outputs(design, {n: value for n, value in named.items() if not math.isnan(value)}, problem)
            rows.append(replace(told, trial=trial, place=self._places[row], faults=tuple(self._faults[row])))
        if lacking := [name for name in column_names(problem)[1:] if self.columns[name] is None]:
            notes.append(f"The sheet has no column for {listed(lacking, 8)}.")
        return Rows(rows, notes + self._passed_over(rows))

    @property
    def _names_pending(self) -> bool:
        """Whether every row has the number of a pending trial."""
        return set(self._trials()) <= {trial.number for trial in self._log.unfinished}

    @property
    def _spare(self) -> list[int]:
        return [at for at, header in enumerate(self.header) if header and at not in self.columns.values()]

    @property
    def _reserved(self) -> set[str]:
        """The headers that can be no further output."""
        problem = self._log.problem
        return {*self.columns, *problem.parameters, "objective", "Objective", "Trial"}

    def _could_hold(self, at: int, variable: Variable) -> bool:
        """Tell whether most cells of a column are values of the variable."""
        if variable.choices:
            fits = [bool(text) and read_value(text, variable) in variable.choices for text in self._cells.strings(at)]
        else:
            fits = [variable.lower <= value <= variable.upper for value in self._cells.numbers_or_faults(at)[0]]
        return 2 * sum(fits) > len(fits)

    def _require_columns(self) -> None:
        spare = listed((shown(self.header[at]) for at in self._spare), 12)
        faults, has_numbers = [], self.columns[number_column(self._log.problem)] is not None
        for name in dict.fromkeys(self.unmatched):
            can_lack = has_numbers or name in output_names(self._log.problem)
            otherwise = f", or {column_flag(name)} if the sheet has none" if can_lack else ""
            faults.append(f"no column is named '{name}'. Give {column_flag(name, 'HEADER')}{otherwise}")
        for at in {at for at in self.columns.values() if at is not None}:
            if len(names := [name for name, own in self.columns.items() if own == at]) > 1:
                faults.append(f"{listed(names)} have the same column, {shown(self.header[at])}")
        if faults:
            raise InputError(refusal(faults) + (f"\nThe other columns are {spare}." if spare else ""), self.place)

    def _numbers(self, at: int, message: str, matters: Any, *, flags: bool = False) -> Array:
        """Read a column. A cell that is no number is a fault, if its row `matters`."""
        if flags and (values := self._cells.booleans(at)) is not None:
            return values
        values, is_wrong = self._cells.numbers_or_faults(at)
        self._note_faults(at, (is_wrong | (np.isinf(values) & (not flags))) & matters, message)
        return values

    def _note_faults(self, at: int, rows: Any, message: str) -> None:
        texts = self._cells.strings(at)
        for row in np.flatnonzero(rows).tolist():
            place = f"{self._places[row]}, column {shown(self.header[at])}"
            self._faults[row].append(f"{place}: {shown(texts[row])} {message}")

    def _designs(self, matters: Any) -> list[dict[str, Any]]:
        designs: list[dict[str, Any]] = [{} for _ in range(len(self._cells))]
        for variable in self._log.problem.box.variables:
            if (at := self.columns[variable.name]) is None:
                continue
            column = self._cells.strings(at) if variable.choices else self._numbers(at, _NO_VALUE, matters)
            read = {
                v: read_value(v, variable)
                for v in set(column)
                if isinstance(v, str) or (v is not None and math.isfinite(v))
            }
            for design, written in zip(designs, column, strict=True):
                if written in read:
                    design[variable.name] = read[written]
        return designs

    def _trials(self) -> list[int | None]:
        if (at := self.columns[number_column(self._log.problem)]) is None:
            return [None] * len(self._cells)
        numbers, is_label = self._cells.numbers_or_faults(at)
        is_number = (numbers == np.round(numbers)) & (numbers > 0) & (numbers <= MAX_COUNT)
        is_empty = np.isnan(numbers) & ~is_label
        return [
            None if empty else int(number) if whole else NO_NUMBER
            for number, whole, empty in zip(numbers, is_number, is_empty, strict=True)
        ]

    def _mark_failed_rows(self, counts: Any) -> None:
        """Reject rows that are marked as failed but have finite results."""
        for at in self._spare:
            if marks := failure_marks(self._cells, at):
                self._note_faults(at, counts & (marks.excess > 0), _MARKED_AS_FAILED)

    def _further_outputs(self) -> tuple[dict[str, Array], list[str]]:
        """Read the other columns of numbers, and say what is not kept."""
        further, lost, partly_lost = {}, [], []
        for at in self._spare:
            name = self.header[at]
            if NAME.fullmatch(name) and name not in self._reserved and self._cells.starts_numeric(at):
                further[name], is_wrong = self._cells.numbers_or_faults(at)
                partly_lost += [shown(name)] if is_wrong.any() else []
            elif any(self._cells.distinct(at)[1]):
                lost.append(shown(name))
        notes = [f"Not kept: the {noun_for(len(lost), 'column')} {listed(lost, 8)}."] if lost else []
        return further, notes + [f"Only the numbers are kept of the column {name}." for name in partly_lost]

    def _passed_over(self, rows: Sequence[Told]) -> list[str]:
        empty = [told.place for told in rows if told.ending is Ending.PENDING and not told.faults]
        others = ["the row of units"] * bool(self._cells.units) + [f"the row {shown(s)}" for s in self._cells.summaries]
        notes = [f"Without results, and so passed over: {listed(empty, 8)}."] if empty else []
        return notes + ([f"Taken for no result: {listed(others, 8)}."] if others else [])


def column_names(problem: Problem) -> list[str]:
    """List what a sheet may have a column for."""
    return [number_column(problem), *problem.variables, *output_names(problem)]
