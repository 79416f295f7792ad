"""Trials as text for a person to edit, and the edited text read as any sheet of results is."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from optarena.solvers import InputError, Problem
from optarena.solvers.analysis.design_check import value_text
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.results import Told, output_names
from optarena.solvers.execution.manual.tables import design_by_name, number_column, read_results, told_values
from optarena.solvers.execution.manual.trials import Trial, TrialState
from optarena.solvers.problems.variables import Variable
from optarena.store import StoreError
from optarena.store.db.calls import Ending
from optarena.store.exchange.importing.source import from_uploads

_FILE = "table.csv"
_DIGITS = 6  # of a variable's range


class TypedTable:
    """`shown` has a row of strings for each of the `trials`: its number, its design and its results."""

    def __init__(self, problem: Problem, trials: Sequence[Trial]) -> None:
        self._problem, self._trials = problem, {trial.number: trial for trial in trials}
        columns = [number_column(problem), *problem.variables, *output_names(problem)]
        self.shown = pd.DataFrame([self._row(trial) for trial in trials], columns=columns, dtype="str")

    def read(self, edited: pd.DataFrame, experiment: Experiment) -> list[Told]:
        """The results in `shown` as it was edited, for the `experiment` as it is now."""
        table = edited.astype(object).fillna("").astype(str).map(str.strip).reset_index(drop=True)
        numbers, outputs = table.iloc[:, 0], list(output_names(self._problem))
        # A value that was not touched stands for the trial's own, with all its digits.
        for name in self._problem.variables:
            table[name] = table[name].mask(table[name] == numbers.map(self.shown.set_index(numbers.name)[name]), "")
        is_filled = table[outputs].ne("").any(axis=1)
        if (~is_filled & table.iloc[:, 1:].ne("").any(axis=1)).any():
            raise InputError("a design was changed or added, but has no results. Fill them in, or undo the change")
        if (table := table[is_filled]).empty:
            return []
        places = [f"Trial {number}" if number else "Your own design" for number in table.iloc[:, 0]]
        sheet = table.to_csv(index=False, quoting=csv.QUOTE_ALL).encode()
        try:
            results = read_results(from_uploads({_FILE: sheet}), experiment)
        except (InputError, StoreError) as error:
            raise InputError(_in_the_page_s_words(str(error), places)) from None
        if len(results) < len(table):  # the reader passes over what looks like a row of units or totals
            raise InputError("a result must be a number, failed or abandoned")
        results = [replace(told, place=(_in_the_page_s_words(told.place[0], places),)) for told in results]
        return [kept for told in results if (kept := self._beside_others(told, experiment))]

    def _row(self, trial: Trial) -> list[str]:
        problem = self._problem
        design = map(_written, design_by_name(trial, problem).values(), problem.box.variables)
        told, word = told_values(trial, problem), "" if trial.state is TrialState.PENDING else trial.state.value
        results = [
            str(told.get(name, "")) if trial.call.ending is Ending.OK else word for name in output_names(problem)
        ]
        return [str(trial.number), *design, *results]

    def _beside_others(self, told: Told, experiment: Experiment) -> Told | None:
        """Where somebody has told the same trial since it was shown as pending, both results count."""
        if told.trial is None:
            return told
        if (drawn := self._trials[told.trial]).state.is_evaluated:  # a correction, which keeps the further outputs
            further = {
                name: value for name, value in drawn.call.outputs.items() if name not in output_names(self._problem)
            }
            return replace(told, outputs=further | told.outputs)
        if not experiment.trials[told.trial].state.is_evaluated:
            return told
        return None if told.ending is Ending.CANCELLED else replace(told, trial=None)


def _written(value: float | str, variable: Variable) -> str:
    span = variable.upper - variable.lower
    more = math.log10(max(abs(variable.lower), abs(variable.upper)) / span) if span else 17
    return value_text(value, min(_DIGITS + max(int(more), 0), 17))


def _in_the_page_s_words(message: str, places: Sequence[str]) -> str:
    message = re.sub(rf"{re.escape(_FILE)}, row (\d+)", lambda found: places[int(found[1]) - 2], message)
    message = re.sub(r"State the mark with --decimal.*", "Write it with a decimal point, and no other mark", message)
    return message.replace(_FILE, "The table")
