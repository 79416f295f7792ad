"""Trials as text for a person to edit, and what they typed read as any sheet of results is."""

import csv
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from optarena.dashboard.views.trials import short_text
from optarena.solvers import InputError
from optarena.solvers.execution.manual.changes import values_of
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.results import Meaning, Told, output_names
from optarena.solvers.execution.manual.sheets import ResultSheet, column_names
from optarena.solvers.execution.manual.tables import design_by_name
from optarena.solvers.execution.manual.trials import Trial, TrialState
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import Input, Variable
from optarena.store.db.calls import Ending
from optarena.store.exchange.importing.source import from_uploads
from optarena.store.exchange.tabular.cells import UnclearMarkError

_DIGITS = 6  # of a variable's range
_UNCLEAR_MARK = "a number such as 1,234 can be read in two ways. Write it with a decimal point, and no other mark"


@dataclass(frozen=True)
class TypedRow:
    """The cells that somebody has changed, and how long the log was when they saw the row."""

    cells: Mapping[str, str]
    seen: int


# By trial. Rows for designs of one's own have negative numbers.
Typed = Mapping[int, TypedRow]
Edits = Mapping[str, str | None]


class TypedTable:
    """Some trials as they were drawn. `shown` has a row of strings for each, with what was `typed` by then."""

    def __init__(self, experiment: Experiment, numbers: Iterable[int], typed: Typed) -> None:
        self._seen, self.columns = len(experiment.log), column_names(experiment.problem)
        self._numbers = list(dict.fromkeys([*numbers, *typed]))
        self._stored = {number: _stored_cells(experiment, number) for number in self._numbers}
        rows = [{**self._stored[n], **(typed[n].cells if n in typed else {})} for n in self._numbers]
        self.shown = pd.DataFrame(rows, columns=self.columns, dtype="str")

    def with_edits(self, typed: Typed, edited: Mapping[int, Edits], added: Iterable[Edits] = ()) -> Typed:
        """Add to what is `typed` the rows of `shown` that were `edited`, by their places, and those `added` below."""
        changes = {self._numbers[int(place)]: cells for place, cells in edited.items()}
        changes |= {min([0, *self._numbers]) - count: cells for count, cells in enumerate(added, 1)}
        typed = dict(typed)
        for number, cells in changes.items():
            earlier, stored = typed.pop(number, TypedRow({}, self._seen)), self._stored.get(number, {})
            texts = {**earlier.cells, **{name: (text or "").strip() for name, text in cells.items()}}
            if changed := {name: text for name, text in texts.items() if text != stored.get(name, "")}:
                typed[number] = replace(earlier, cells=changed)
        return typed


def read_typed(typed: Typed, experiment: Experiment) -> dict[int, Told]:
    """Read the rows that hold a result, or change one. A cell that was not touched keeps all its digits."""
    problem = experiment.problem
    if not typed:
        return {}
    places = [f"Trial {number}" if number > 0 else "Your own design" for number in typed]
    # An own design gets a label, so that no row is empty.
    rows = [{column_names(problem)[0]: str(max(number, 0)), **row.cells} for number, row in typed.items()]
    table = pd.DataFrame(rows, columns=column_names(problem)).to_csv(index=False, quoting=csv.QUOTE_ALL)
    try:
        sheet = ResultSheet(from_uploads({"table.csv": table.encode()}), experiment)
    except UnclearMarkError as error:
        raise InputError(_UNCLEAR_MARK, places[error.row]) from None
    results = sheet.read(places).results
    if len(results) < len(typed):  # the reader passes over what looks like a row of units or totals
        raise InputError("a result must be a number, failed or abandoned")
    read = {n: _as_meant(told, n, typed[n], experiment) for n, told in zip(typed, results, strict=True)}
    return {number: told for number, told in read.items() if told.faults or told.ending is not Ending.PENDING}


def _as_meant(told: Told, number: int, row: TypedRow, experiment: Experiment) -> Told:
    """Add what typing says beyond a sheet: an emptied cell erases its value, and under noise an own design is new."""
    if number < 0:
        return replace(told, trial=None, meaning=Meaning.REPLICATE if experiment.problem.noisy else None)
    call, outputs = experiment.trials[number].call, output_names(experiment.problem)
    told = replace(told, seen=row.seen, erased=tuple(name for name in outputs if row.cells.get(name) == ""))
    if told.ending is not Ending.PENDING or call.ending not in (Ending.OK, Ending.FAILED):
        return told
    if not told.erased:  # only its design was changed
        return replace(told, ending=call.ending)
    if values_of(call, experiment.problem).keys() & outputs <= {*told.erased}:
        return replace(told, faults=(*told.faults, f"{told.place}: to withdraw its result, write abandoned"))
    return replace(told, ending=Ending.OK)


def _stored_cells(experiment: Experiment, number: int) -> dict[str, str]:
    problem = experiment.problem
    cells = _cells(experiment.trials[number], problem) if number > 0 else []
    return dict(zip(column_names(problem), cells or [""] * len(column_names(problem)), strict=True))


def _cells(trial: Trial, problem: Problem) -> list[str]:
    design = map(_written, design_by_name(trial, problem).values(), problem.box.variables)
    told, word = values_of(trial.call, problem), "" if trial.state is TrialState.PENDING else trial.state.value
    values = [str(told.get(name, "")).removesuffix(".0") for name in output_names(problem)]
    if trial.call.ending is not Ending.OK and word not in values:  # no single output is known to have failed
        values = [word if all(values) else value or word for value in values]
    return [str(trial.number), *design, *values]


def _written(value: Input, variable: Variable) -> str:
    span = variable.upper - variable.lower
    more = math.log10(max(abs(variable.lower), abs(variable.upper)) / span) if span else 17
    return short_text(value, min(_DIGITS + max(int(more), 0), 17))
