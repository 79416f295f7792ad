"""Trials as tables: the designs to try, all trials, the designs by their means, and the changes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from optarena.solvers.execution.manual.best import MeasuredDesign
from optarena.solvers.execution.manual.changes import Change, Kind, Values, changes_in, values_of, values_text
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.results import Design, output_names
from optarena.solvers.execution.manual.trials import Trial, TrialState, time_saved
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.values import is_feasible
from optarena.store.codes import Remark

_MARKS = {
    Remark.OUTSIDE: "left out: outside the bounds or choices",
    Remark.INCOMPLETE: "lacks an output",
    Remark.NEAR_BOUNDS: "a little outside the bounds",
    Remark.OFF_STEPS: "between steps",
    Remark.WEIGHED: "slightly off a required constraint",
    Remark.BREAKS_REQUIRE: "breaks a required constraint",
}


def number_column(problem: Problem) -> str:
    return "trial_" if "trial" in map(str.lower, (*problem.variables, *output_names(problem))) else "trial"


def design_by_name(trial: Trial, problem: Problem) -> Design:
    """Give a trial's design as people read it. A choice that has been removed keeps its name."""
    inputs = ((variable, trial.call.inputs[variable.name]) for variable in problem.box.variables)
    return {v.name: value if isinstance(value, str) else v.as_input(value) for v, value in inputs}


def note_on(trial: Trial) -> str:
    """Say in a few words what is unusual about a trial."""
    return "; ".join(_MARKS[mark] for mark in trial.marks)


def note_on_design(design: MeasuredDesign) -> str:
    """Say the same of a design. It lacks no output that any of its replicates has."""
    marks = dict.fromkeys(mark for trial in design.trials for mark in trial.marks)
    return "; ".join(_MARKS[mark] for mark in marks if mark is not Remark.INCOMPLETE or design.feasible is None)


def to_try(problem: Problem, trials: Sequence[Trial]) -> pd.DataFrame:
    """Make a row for each trial: its number, its design with choices by name, and an empty column for each output."""
    rows = [{number_column(problem): trial.number, **design_by_name(trial, problem)} for trial in trials]
    return pd.DataFrame(rows, columns=[number_column(problem), *problem.variables, *output_names(problem)])


def all_trials(experiment: Experiment) -> pd.DataFrame:
    """`to_try` for every trial, with its outputs, `state`, `objective`, `feasible`, `author`, `saved` and `note`."""
    problem, trials = experiment.problem, sorted(experiment.trials.values(), key=lambda trial: trial.number)
    table, tolerance = to_try(problem, trials), experiment.spec.rules.tolerance
    table = _with_outputs(table, problem, [(t.f, t.g, _numbers(t, problem)) for t in trials])
    details = {
        "state": [trial.state.value for trial in trials],
        "objective": np.array([trial.f for trial in trials], dtype=float),
        "feasible": [_is_feasible(t, tolerance) for t in trials],
        "author": [trial.call.author for trial in trials],
        "saved": [time_saved(trial.call) for trial in trials],
        "note": [note_on(trial) for trial in trials],
    }
    return _with_details(table, details)


def to_fill_in(experiment: Experiment) -> pd.DataFrame:
    """Make the table `to_try` for the pending trials and those that lack an output, with the outputs that they have."""
    problem, trials = experiment.problem, [*experiment.pending, *experiment.incomplete]
    return _with_outputs(to_try(problem, trials), problem, [(t.f, t.g, _numbers(t, problem)) for t in trials])


def by_design(problem: Problem, designs: Sequence[MeasuredDesign]) -> pd.DataFrame:
    """Make a row for each design: its mean outputs, `objective`, `std`, `replicates`, `feasible`, `trials`, `note`."""
    table = to_try(problem, [design.first for design in designs]).drop(columns=number_column(problem))
    table = _with_outputs(table, problem, [(design.f, design.g, design.outputs) for design in designs])
    details = {
        "objective": [design.f for design in designs],
        "std": [design.std for design in designs],
        "replicates": [design.replicates for design in designs],
        "feasible": [design.feasible for design in designs],
        "trials": [", ".join(str(trial.number) for trial in design.trials) for design in designs],
        "note": [note_on_design(design) for design in designs],
    }
    return _with_details(table, details)


def change_table(changes: Sequence[Change]) -> pd.DataFrame:
    """Make a row for each change: its `trial`, its `place` in the input, what it is, and the `old` and `new` values."""
    rows = [(c.call.trial, c.place, c.kind.value, values_text(c.old), values_text(c.new)) for c in changes]
    return pd.DataFrame(rows, columns=["trial", "place", "change", "old", "new"])


def history_table(experiment: Experiment, trial: int | None = None) -> pd.DataFrame:
    """Make a row for every change, or for those of one trial, oldest first, with its `save`, `author` and time."""
    log = [call for call in experiment.log if trial in (None, call.trial)]
    changes = [change for change in changes_in(log, experiment.problem) if change.kind is not Kind.UNCHANGED]
    calls, table = [change.call for change in changes], change_table(changes).drop(columns="place")
    table["change"] = [f"undoes save {c.call.undoes}" if c.call.undoes else c.kind.value for c in changes]
    table.insert(0, "save", pd.array([call.save for call in calls], "Int64"))
    return table.assign(author=[call.author for call in calls], saved=list(map(time_saved, calls)))


def _numbers(trial: Trial, problem: Problem) -> Values:
    return {name: value for name, value in values_of(trial.call, problem).items() if not isinstance(value, str)}


def _with_outputs(
    table: pd.DataFrame, problem: Problem, rows: Iterable[tuple[float, Iterable[float], Values]]
) -> pd.DataFrame:
    """Fill the columns of outputs from each row's `f`, `g` and named values."""
    named = [dict(zip(problem.value_names(), (f, *g), strict=True)) | dict(values) for f, g, values in rows]
    columns = {name: np.array([values.get(name) for values in named], dtype=float) for name in output_names(problem)}
    return table.assign(**columns)


def _with_details(table: pd.DataFrame, details: Mapping[str, Any]) -> pd.DataFrame:
    return table.assign(**{f"{name}_" if name in table else name: column for name, column in details.items()})


def _is_feasible(trial: Trial, tolerance: float) -> bool | None:
    if trial.state is not TrialState.COMPLETED or trial.is_left_out or np.isnan(trial.g).any():
        return None
    return bool(is_feasible(np.array(trial.g), tolerance))
