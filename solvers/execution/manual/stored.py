"""A manual study in a workspace. Its one run belongs to the study's name, and holds no worker."""

import json
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from duckdb import DuckDBPyConnection
from filelock import FileLock

from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.results import Told, from_outputs, from_values, output_names
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.methods.options import build_options, declared_options
from optarena.solvers.methods.registry import find_solver
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.stored.problem_rows import problem_row
from optarena.solvers.studies.pairing import Pairing, rules_of, solver_of
from optarena.solvers.studies.study import Study
from optarena.solvers.utils.stop import StopReason
from optarena.solvers.utils.validation import InputError, inside
from optarena.store import StoreError, Workspace
from optarena.store.db.evaluation_rows import to_table
from optarena.store.db.files import relocated
from optarena.store.db.states import RunState
from optarena.store.queries.studies import StudyRecord, require_study, save_study, study_names
from optarena.store.queries.trials import (
    ManualRun,
    TrialState,
    append_trials,
    manual_run,
    replace_evaluations,
    trial_log,
    update_run,
)

_JUDGING_KEYS = ("minimize", "maximize", "constraints", "require", "parameters", "let", "equality_tolerance", "coco")


def launch_manual(study: Study, workspace: Workspace, *, replace: bool) -> None:
    """Store the study. With `replace` it keeps the trials of the manual study that has its name, judged afresh."""
    [cell], [seed] = study.cells, study.seeds
    pairing, has_budget = cell.pairing, study.states_budget
    with _turn(workspace), workspace.database.transaction() as connection:
        earlier = manual_run(connection, study.name) if replace else None
        if replace and not earlier and study.name in study_names(connection):
            raise StoreError(f"there is already a study named '{study.name}' that is not manual; choose another name")
        run = earlier.run if earlier else uuid.uuid4().hex[:20]
        definition = {"run": run, "seed": seed, **pairing.definition(), "home": str(workspace.folder)}
        definition |= {"told": True, "has_budget": has_budget}
        columns = {"solver_id": pairing.solver.id, "seed": seed, "definition": json.dumps(definition)}
        columns |= {"budget": pairing.rules.budget, "cost_model": "points", "tolerance": pairing.rules.tolerance}
        columns |= {"state": RunState.WAITING.value, "reason": None, "repeatable": False}
        problem, folder = problem_row(pairing.problem), str(study.folder) if study.folder else None
        member = {"run": run, "problem_key": problem["problem_key"], "problem": cell.problem, "solver": cell.solver}
        rows = [problem], [{"run": run, **columns}], [member]
        record = StudyRecord(study.name, study.document, folder, *rows, home=str(workspace.folder))
        save_study(connection, record, replace=replace)
        stored = manual_run(connection, study.name)
        assert stored
        update_run(connection, stored.run_key, columns)
        experiment = Experiment(pairing, seed, has_budget, log := trial_log(connection, run), stored.assessment)
        if earlier and log:
            with inside(study.name):
                _judge_again(experiment, displayed_problem(earlier.definition["problem"]["document"]))
        else:
            experiment.tell(given_results(pairing))
        _save(connection, stored, experiment, len(log))


def given_results(pairing: Pairing) -> list[Told]:
    """The points of the initial design whose values the rules state."""
    rules = pairing.rules
    given = zip_longest(rules.design_points, rules.design_values, rules.design_outputs, fillvalue=())
    return [from_values(x, row[0], row[1:], pairing.problem, dict(outputs)) for x, row, outputs in given if row]


def read_experiment(workspace: Workspace, study: str) -> Experiment:
    """The study's trials as they are now, to look at."""
    return _load(workspace, study)[1]


@contextmanager
def editing(workspace: Workspace, study: str) -> Iterator[Experiment]:
    """The study's experiment, to ask or tell. Others wait, and the changes are stored when the block ends."""
    with _turn(workspace):
        stored, experiment = _load(workspace, study)
        known = len(experiment.log)
        yield experiment
        with workspace.database.transaction() as connection:
            _save(connection, stored, experiment, known)


@contextmanager
def _turn(workspace: Workspace) -> Iterator[None]:
    """Not the database's lock, since a solver may think for seconds."""
    workspace.require_writable()
    with FileLock(workspace.folder / "trials.lock", poll_interval=0.01):
        yield


def _load(workspace: Workspace, study: str) -> tuple[ManualRun, Experiment]:
    with workspace.connect() as connection:
        if (stored := manual_run(connection, study)) is None:
            require_study(connection, study)
            raise InputError(f"'{study}' is not a manual study; only a problem with manual = true is told its results")
        log = trial_log(connection, stored.run)
    job = stored.definition
    solver = _solver(job, workspace)
    # A newer version of the solver may have lost an option.
    known = {option.name for option in declared_options(solver.options_type)}
    options = build_options(solver.options_type, {k: v for k, v in job["solver"]["options"].items() if k in known})
    pairing = Pairing(displayed_problem(job["problem"]["document"]), solver, options, rules_of(job))
    return stored, Experiment(pairing, job["seed"], job["has_budget"], log, stored.assessment)


def _solver(job: Mapping[str, Any], workspace: Workspace) -> Solver:
    """Results can be told even where the solver is missing, so that fault shows only on asking."""
    written = job["solver"]
    try:
        moved = {"file": relocated(written["file"], job["home"], workspace.folder)} if "file" in written else {}
        return solver_of({"solver": written | moved})
    except InputError as error:
        fault = error

    def refuse(*arguments: Any) -> None:
        raise fault

    return replace(find_solver("random"), id=written["id"], search=refuse)


def _save(connection: DuckDBPyConnection, stored: ManualRun, experiment: Experiment, known: int) -> None:
    history = experiment.history()
    reason = experiment.stop_reason(history)
    is_over = reason is not StopReason.WAITING and not experiment.pending
    columns: dict[str, Any] = {"state": (RunState.DONE if is_over else RunState.WAITING).value}
    columns |= {"stop": reason.code if is_over else None, "budget": max(experiment.budget, history.last("cost"))}
    columns |= {"assessment": json.dumps(experiment.assessment) if experiment.assessment else None}
    outside = sum(trial.state.is_evaluated for trial in experiment.trials.values()) - len(history.rows)
    columns["remarks"] = json.dumps(
        {"A told result is outside the present bounds, and is left out.": outside} if outside else {}
    )
    append_trials(connection, stored.run, experiment.log, known)
    update_run(connection, stored.run_key, columns)
    replace_evaluations(connection, stored.run_key, to_table(history.rows.since(0)))


def _judge_again(experiment: Experiment, old: Problem) -> None:
    """The problem may have been edited. What was told stays true, and `f` and `g` follow from it."""
    new, remedy = experiment.problem, "Undo the change, or give the study another name"
    if [(v.name, v.choices) for v in old.box.variables] != [(v.name, v.choices) for v in new.box.variables]:
        raise InputError(f"has trials with other variables or choices: {', '.join(old.variables)}. {remedy}")
    if old.name != new.name and not all(trial.outputs for trial in experiment.evaluated):
        raise InputError(f"holds results of the problem {old.name}, not of {new.name}. {remedy}")
    if all(old.document.get(key) == new.document.get(key) for key in _JUDGING_KEYS):
        return
    results = []
    for trial in (trial for trial in experiment.trials.values() if trial.state is TrialState.COMPLETED):
        if (
            not isinstance(new.model, Simulated)
            or not trial.outputs
            or not trial.outputs.keys() >= {*output_names(new)}
        ):
            raise InputError(
                f"has other formulas now, and trial {trial.number} lacks the outputs that they need. {remedy}"
            )
        results.append(replace(from_outputs(trial.x, trial.outputs, new), trial=trial.number))
    before, known = dict(experiment.trials), len(experiment.log)
    experiment.tell(results)
    # They are still the results of whoever told them.
    experiment.log[known:] = [
        replace(new, author=before[new.number].author, saved=before[new.number].saved) for new in experiment.log[known:]
    ]
