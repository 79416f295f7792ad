"""A manual study in a workspace. Its one run belongs to the study's name, and holds no worker."""

import json
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

from duckdb import DuckDBPyConnection
from filelock import FileLock

from optarena.solvers.execution.in_workspace import in_workspace
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.format_2 import forget_derived_values
from optarena.solvers.execution.manual.trials import stated_values
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.methods.options import build_options, declared_options
from optarena.solvers.methods.registry import find_solver
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.stored.problem_rows import problem_row
from optarena.solvers.studies.run_spec import RunSpec, rules_of, solver_of
from optarena.solvers.studies.study import Study
from optarena.solvers.utils.validation import InputError, inside
from optarena.store import StoreError, Workspace
from optarena.store.codes import StopReason, remarks_to_json
from optarena.store.db.calls import Call, Ending
from optarena.store.db.evaluation_rows import to_table
from optarena.store.db.files import relocated
from optarena.store.db.states import RunState
from optarena.store.queries.studies import StudyRecord, definition_columns, require_study, save_study, study_names
from optarena.store.queries.study_versions import StudyVersion
from optarena.store.queries.trials import (
    ManualRun,
    append_told_calls,
    manual_run,
    replace_evaluations,
    told_calls,
    update_run,
)

_JUDGING_KEYS = ("minimize", "maximize", "constraints", "require", "parameters", "let", "equality_tolerance", "coco")


def launch_manual(study: Study, workspace: Workspace, *, replace: bool, over: StudyVersion | None = None) -> None:
    """Store the study. It keeps the trials of the manual study that it replaces or is an edit of, judged afresh."""
    [cell], [seed] = study.cells, study.seeds
    spec, has_budget = cell.spec, study.states_budget
    with _trials_lock(workspace), workspace.database.transaction() as connection:
        earlier = manual_run(connection, over.name if over else study.name) if replace or over else None
        if (replace or over) and not earlier and study.name in study_names(connection):
            raise StoreError(f"there is already a study named '{study.name}' that is not manual; choose another name")
        run = earlier.run if earlier else uuid.uuid4().hex[:20]
        definition = {"run": run, "seed": seed, **spec.definition(), "home": str(workspace.folder)}
        definition |= {"told": True, "has_budget": has_budget}
        columns = {"solver_id": spec.solver.id, "seed": seed, **definition_columns(definition)}
        columns |= {"budget": spec.rules.budget, "cost_model": "points", "tolerance": spec.rules.tolerance}
        columns |= {"state": RunState.WAITING.value, "reason": None, "repeatable": False}
        problem, folder = problem_row(spec.problem), str(study.folder) if study.folder else None
        member = {"run": run, "problem_key": problem["problem_key"], "problem": cell.problem, "solver": cell.solver}
        rows = [problem], [{"run": run, **columns}], [member]
        record = StudyRecord(study.name, study.document, folder, *rows, home=str(workspace.folder), over=over)
        save_study(connection, record, replace=replace)
        stored = manual_run(connection, study.name)
        assert stored
        update_run(connection, stored.run_key, columns)
        log = told_calls(connection, run)
        if earlier and log:
            old = displayed_problem(earlier.definition["problem"]["document"])
            if forget_derived_values(connection, log, old):
                log = told_calls(connection, run)
        experiment = _edited(study, earlier, log)
        _save(connection, stored, experiment, len(log))


def read_experiment(workspace: Workspace, study: str) -> Experiment:
    """Read the study's trials as they are now, to look at."""
    return StoredExperiment(workspace, study).read()


def previewed_experiment(workspace: Workspace, study: Study | str) -> Experiment:
    """Read the trials of a study by its name, or as they would be after its launch. Nothing is stored."""
    if isinstance(study, str):
        return read_experiment(workspace, study)
    study = in_workspace(study, workspace)
    with workspace.connect() as connection:
        stored = manual_run(connection, study.name)
        log = told_calls(connection, stored.run) if stored else []
    return _edited(study, stored, log)


def _edited(study: Study, earlier: ManualRun | None, log: list[Call]) -> Experiment:
    """Judge the trials of the `earlier` run by this study."""
    [cell], [seed] = study.cells, study.seeds
    if earlier and log:
        with inside(study.name):
            _require_same_meaning(log, displayed_problem(earlier.definition["problem"]["document"]), cell.spec.problem)
    experiment, now = Experiment(cell.spec, seed, study.states_budget, log), cell.spec.definition()
    # After an edit, the recommended design may be infeasible, or of other choices.
    if earlier and all(json.dumps(earlier.definition[part]) == json.dumps(now[part]) for part in ("problem", "rules")):
        experiment.assessment = earlier.assessment
    if not log:
        experiment.tell_given()
    return experiment


def editing(workspace: Workspace, study: str) -> AbstractContextManager[Experiment]:
    return StoredExperiment(workspace, study).editing()


class StoredExperiment:
    """A manual study's experiment. It reads only what has been added since it last looked."""

    def __init__(self, workspace: Workspace, study: str) -> None:
        self._workspace, self._study = workspace, study
        self._last: tuple[ManualRun, Experiment] | None = None

    def read(self) -> Experiment:
        return self._load()[1]

    @contextmanager
    def editing(self) -> Iterator[Experiment]:
        """Open the experiment, to ask or tell. Others wait, and the changes are stored when the block ends."""
        with _trials_lock(self._workspace):
            stored, experiment = self._load()
            known, self._last = len(experiment.log), None  # until the changes are stored
            yield experiment
            with self._workspace.database.transaction() as connection:
                _save(connection, stored, experiment, known)
            self._last = stored, experiment

    def _load(self) -> tuple[ManualRun, Experiment]:
        with self._workspace.connect() as connection:
            if (stored := manual_run(connection, self._study)) is None:
                require_study(connection, self._study)
                raise InputError(
                    f"'{self._study}' is not a manual study; only a problem with manual = true is told its results"
                )
            # As text, since the order of variables and choices counts.
            is_same = self._last and json.dumps(self._last[0].definition) == json.dumps(stored.definition)
            experiment = self._last[1] if self._last and is_same else None
            log = told_calls(connection, stored.run, experiment.log[-1].id if experiment and experiment.log else "")
        job = stored.definition
        experiment = experiment or Experiment(_spec(job, self._workspace), job["seed"], job["has_budget"])
        experiment.add(log)
        experiment.assessment = stored.assessment
        self._last = stored, experiment
        return self._last


@contextmanager
def _trials_lock(workspace: Workspace) -> Iterator[None]:
    """Hold the lock on all trials. It is not the database's own, since a solver may think for seconds."""
    workspace.require_writable()
    with FileLock(workspace.folder / "trials.lock", poll_interval=0.01):
        yield


def _spec(job: Mapping[str, Any], workspace: Workspace) -> RunSpec:
    solver = stored_solver(job, workspace)
    # A newer version of the solver may have lost an option.
    known = {option.name for option in declared_options(solver.options_type)}
    options = build_options(solver.options_type, {k: v for k, v in job["solver"]["options"].items() if k in known})
    return RunSpec(displayed_problem(job["problem"]["document"]), solver, options, rules_of(job))


def stored_solver(job: Mapping[str, Any], workspace: Workspace) -> Solver:
    """Find a manual run's solver. A missing one fails only on asking, so that results can still be told."""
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
    reason = experiment.stop_reason()
    is_over = reason is not StopReason.WAITING and not experiment.pending
    columns: dict[str, Any] = {"state": (RunState.DONE if is_over else RunState.WAITING).value, "reason": None}
    columns |= {"stop": reason.code if is_over else None, "budget": max(experiment.budget, history.last("cost"))}
    columns |= {"assessment": experiment.assessment.to_json(), "remarks": remarks_to_json(experiment.remarks)}
    experiment.take_as_stored(append_told_calls(connection, stored.run, experiment.log, known))
    update_run(connection, stored.run_key, columns)
    replace_evaluations(connection, stored.run_key, to_table(history.rows.since(0)))


def _require_same_meaning(log: list[Call], old: Problem, new: Problem) -> None:
    """Refuse an edit of the problem after which a told result would mean something else."""
    remedy = "Undo the change, or give the study another name"
    if {(v.name, bool(v.choices)) for v in old.box.variables} != {(v.name, bool(v.choices)) for v in new.box.variables}:
        raise InputError(f"has trials with other variables: {', '.join(old.variables)}. {remedy}")
    results = [call for call in {call.trial: call for call in log}.values() if call.ending is Ending.OK]
    if old.name != new.name and not all(call.outputs for call in results):
        raise InputError(f"holds results of the problem {old.name}, not of {new.name}. {remedy}")
    if _judging(old, new) != _judging(new, old):
        for call in results:
            if stated_values(call, new) or not isinstance(new.model, Simulated):
                raise InputError(
                    f"has other formulas now, and trial {call.trial} lacks the outputs that they need. {remedy}"
                )


def _judging(problem: Problem, other: Problem) -> list[Any]:
    """List all that turns a design's outputs into `f` and `g`, for the choices that both problems have."""
    common = {(variable.name, choice) for variable in other.box.variables for choice in variable.choices}
    properties = {
        (variable.name, choice, key): values[at]
        for variable in problem.box.variables
        for key, values in variable.properties.items()
        for at, choice in enumerate(variable.choices)
        if (variable.name, choice) in common
    }
    return [properties, *(problem.document.get(key) for key in _JUDGING_KEYS)]
