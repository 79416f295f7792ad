"""Trials as tables: the designs to try, and the same table read back with its outputs filled in."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.results import Told, from_outputs, output_names, read_value
from optarena.solvers.execution.manual.trials import Trial, TrialState
from optarena.solvers.problems.formulas.parser import NAME
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.validation import InputError, inside
from optarena.solvers.utils.values import is_feasible
from optarena.store import StoreError
from optarena.store.db.calls import Ending
from optarena.store.exchange.importing.source import Source
from optarena.store.exchange.tabular.cells import Cells, read_cells
from optarena.store.exchange.tabular.failures import failure_marks

_ABANDONED = ("abandoned", "abandon", "skipped", "cancelled")
_OUTSIDE = "Correct it or leave that row out, or first change the variable so that it allows this value"


def number_column(problem: Problem) -> str:
    return "trial_" if "trial" in map(str.lower, (*problem.variables, *output_names(problem))) else "trial"


def design_by_name(trial: Trial, problem: Problem) -> dict[str, float | str]:
    """Give a trial's design as people read it. A choice that has been removed keeps its name."""
    inputs = ((variable, trial.call.inputs[variable.name]) for variable in problem.box.variables)
    return {v.name: value if isinstance(value, str) else v.as_input(value) for v, value in inputs}


def told_values(trial: Trial, problem: Problem) -> dict[str, float]:
    """Give a trial's outputs, with its `f` and `g` under the problem's names for them."""
    return dict(zip(problem.value_names(), (trial.f, *trial.g), strict=True)) | trial.call.outputs


def to_try(problem: Problem, trials: Sequence[Trial]) -> pd.DataFrame:
    """Make a row for each trial: its number, its design with choices by name, and an empty column for each output."""
    rows = [{number_column(problem): trial.number, **design_by_name(trial, problem)} for trial in trials]
    return pd.DataFrame(rows, columns=[number_column(problem), *problem.variables, *output_names(problem)])


def all_trials(experiment: Experiment) -> pd.DataFrame:
    """`to_try` for every trial, with its outputs, and then `state`, `objective`, `feasible`, `author` and `saved`."""
    problem, trials = experiment.problem, sorted(experiment.trials.values(), key=lambda trial: trial.number)
    table, tolerance = to_try(problem, trials), experiment.spec.rules.tolerance
    told = [told_values(trial, problem) for trial in trials]
    for name in output_names(problem):
        table[name] = np.array([values.get(name) for values in told], dtype=float)
    details = {
        "state": [trial.state.value for trial in trials],
        "objective": np.array([trial.f for trial in trials], dtype=float),
        "feasible": [_is_feasible(t, tolerance) for t in trials],
        "author": [trial.call.author for trial in trials],
        "saved": [trial.saved for trial in trials],
    }
    return table.assign(**{f"{name}_" if name in table else name: column for name, column in details.items()})


def _is_feasible(trial: Trial, tolerance: float) -> bool | None:
    if trial.state is not TrialState.COMPLETED or np.isnan(trial.g).any():
        return None
    return bool(is_feasible(np.array(trial.g), tolerance))


def read_results(source: Source, experiment: Experiment, decimal: str | None = None) -> list[Told]:
    """Read the results in a sheet. A row without outputs is passed over, and so stays pending.

    A row with a trial's number may leave out its design. Further columns of numbers are kept as outputs.
    """
    problem = experiment.problem
    needed, counter = output_names(problem), number_column(problem)
    cells = read_cells(source, [counter, *problem.variables, *needed], decimal)
    columns = {name: _position(cells, name) for name in (counter, *problem.variables)}
    if any(columns[name] is not None for name in problem.variables):  # a misspelt one must not pass for left out
        columns |= {name: cells.position(name) for name in problem.variables if columns[name] is None}
    filled = {name: _position(cells, name) or cells.position(name) for name in needed}  # or name the missing one
    abandoned = np.zeros(len(cells), dtype=bool)
    for at in filled.values():
        abandoned |= np.array([(text or "").lower() in _ABANDONED for text in cells.strings(at)], dtype=bool)
    designs = _designs(cells, columns, experiment)
    cells.keep(~abandoned)
    outputs = {name: _numbers(cells, at) for name, at in filled.items()}
    others = _other_outputs(cells, {*columns.values(), *filled.values()}, problem)
    _require_no_failed_results(cells, {*columns.values(), *filled.values()}, outputs)
    results = [
        replace(design, ending=Ending.CANCELLED) for design, gone in zip(designs, abandoned, strict=True) if gone
    ]
    for row, design in enumerate(design for design, gone in zip(designs, abandoned, strict=True) if not gone):
        values = {name: column[row] for name, column in outputs.items()}
        if all(map(math.isnan, values.values())):
            continue
        if not any(map(math.isinf, values.values())) and (empty := [n for n in needed if math.isnan(values[n])]):
            raise InputError(f"{empty[0]} is empty. Fill it in, or write failed in it", *design.place)
        extra = {name: column[row] for name, column in others.items() if not math.isnan(column[row])}
        with inside(*design.place):
            results.append(
                replace(
                    from_outputs(_complete(design, problem), extra | values, problem),
                    trial=design.trial,
                    place=design.place,
                )
            )
    return results


def _designs(cells: Cells, columns: dict[str, Any], experiment: Experiment) -> list[Told]:
    """Read each row's trial and design, with NaN for a variable that neither of them gives."""
    problem, counter = experiment.problem, columns[number_column(experiment.problem)]
    nothing = np.full(len(cells), np.nan)
    numbers = nothing if counter is None else cells.numbers(counter)
    if counter is not None:
        cells.require(
            counter,
            np.isnan(numbers) | (np.isfinite(numbers) & (numbers == np.round(numbers))),
            "is not a trial's number",
        )
    written = [
        nothing if (at := columns[v.name]) is None else cells.strings(at) if v.choices else cells.numbers(at)
        for v in problem.box.variables
    ]
    designs = []
    for row, number in enumerate(numbers):
        place = (f"{cells.sheet.place}, row {cells.rows[row]}",)
        trial = None if math.isnan(number) else int(number)
        if trial is not None and trial not in experiment.trials:
            raise InputError(experiment.unknown_trial(trial), *place)
        suggested = experiment.trials[trial].x if trial else [math.nan] * problem.dimension
        try:
            with inside(*place):
                x = tuple(
                    default if pd.isna(column[row]) else read_value(column[row], variable)
                    for variable, column, default in zip(problem.box.variables, written, suggested, strict=True)
                )
        except InputError as error:
            stop = "" if error.message.endswith(("?", ".")) else "."
            raise InputError(f"{error.message}{stop} {_OUTSIDE}", *error.path) from None
        designs.append(Told(x, Ending.PENDING, trial=trial, place=place))
    return designs


def _require_no_failed_results(cells: Cells, taken: set[int | None], outputs: dict[str, Any]) -> None:
    """Reject rows that are marked as failed but have finite results."""
    counts = np.isfinite(list(outputs.values())).all(axis=0)
    remedy = "Write failed in one of its results, or rename the column if it means something else"
    for at in range(len(cells.sheet.header)):
        if at not in taken and (marks := failure_marks(cells, at)):
            cells.require(
                at, ~(counts & (marks.excess > 0)), f"says that the trial failed, but its results would count. {remedy}"
            )


def _complete(design: Told, problem: Problem) -> tuple[float, ...]:
    if missing := [name for name, value in zip(problem.variables, design.x, strict=True) if math.isnan(value)]:
        raise InputError(f"gives no value for {missing[0]}, and no number in a column {number_column(problem)}")
    return design.x


def _position(cells: Cells, name: str) -> int | None:
    if cells.sheet.header.count(name) == 1:  # T and t may both be names
        return cells.sheet.header.index(name)
    try:
        return cells.position(name)
    except StoreError:
        return None


def _numbers(cells: Cells, at: int) -> Any:
    flags = cells.booleans(at)
    return cells.numbers(at) if flags is None else flags


def _other_outputs(cells: Cells, taken: set[int | None], problem: Problem) -> dict[str, Any]:
    others, reserved = {}, {*problem.parameters, *problem.variables, "objective", "Objective"}
    for at, name in enumerate(cells.sheet.header):
        if at not in taken and NAME.fullmatch(name) and name not in reserved and cells.starts_numeric(at):
            with suppress(StoreError):
                others[name] = cells.numbers(at)
    return others
