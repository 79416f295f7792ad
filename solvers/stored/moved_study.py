"""A manual study from a bundle, made ready to go on here. Its definition is built anew, so it can name no file."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from optarena.solvers.methods.options import build_options
from optarena.solvers.methods.registry import get_solver
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.referee.rules import Rules
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.utils.validation import InputError
from optarena.store.db.calls import Call, Ending
from optarena.store.db.states import RunState
from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.queries.studies import definition_columns

_OTHER_SOLVER = "Its solver, {}, is not at hand here, so auto will make its suggestions."
_NO_FILE = "Its study file names files that are not here. Of its rules, only the budget and the tolerance are kept."


def as_manual_study(incoming: Incoming) -> Incoming:
    """Give the bundle's one run the definition that a launch here would give it."""
    record, notices = incoming.study, list(incoming.notices)
    if len(record.members) != 1 or not record.runs[0]["definition"] or not record.problems[0]["document"]:
        raise InputError("has trials, but not the one run of a manual study; export the study again")
    [run], document = record.runs, json.loads(record.problems[0]["document"])
    _require_fitting(incoming.log or [], displayed_problem(document))
    if study := _rebuilt(record.document, document):
        definition, has_budget = study.cells[0].spec.definition(), study.states_budget
    else:
        auto, written = get_solver("auto"), record.document or {}
        solver = {"id": auto.id, "revision": auto.revision, "options": asdict(build_options(auto.options_type, {}))}
        rules = asdict(Rules(run["budget"], tolerance=run["tolerance"]))
        definition = {"problem": {"document": document}, "solver": solver, "rules": rules}
        has_budget = "budget" in written
        notices.append(_NO_FILE)
    if (solver_id := definition["solver"]["id"]) != run["solver_id"]:
        notices.append(_OTHER_SOLVER.format(run["solver_id"]))
    definition |= {"seed": study.seeds[0] if study else run["seed"] % 2**32, "told": True, "has_budget": has_budget}
    run = {**run, **definition_columns(definition), "solver_id": solver_id}
    if run["state"] != RunState.DONE:
        run |= {"state": RunState.WAITING.value, "reason": None}
    record = replace(record, document=study.document if study else None, runs=[run], imported=False)
    return replace(incoming, study=record, notices=notices)


def _rebuilt(written: Mapping[str, Any] | None, problem: Mapping[str, Any]) -> Study | None:
    """Build the study without a folder, if need be with the default solver. None unless it has this very problem."""
    for document in (written, {**written, "solvers": ["auto"]}) if written else ():
        with suppress(InputError):
            study = build_study(document)
            if study.is_manual and json.dumps(study.cells[0].spec.problem.document) == json.dumps(problem):
                return study
    return None


def _require_fitting(log: Sequence[Call], problem: Problem) -> None:
    """Refuse a log whose designs or results are not those of the problem."""
    kinds = {variable.name: bool(variable.choices) for variable in problem.box.variables}
    needed = set(problem.model.needed) if isinstance(problem.model, Simulated) else None
    for call in log:
        has_values = len(call.stated or ()) == 1 + problem.n_constraints
        has_outputs = needed is not None and (call.stated is None or (needed and needed <= call.outputs.keys()))
        is_design = kinds == {name: isinstance(value, str) for name, value in call.inputs.items()}
        if not is_design or (call.ending is Ending.OK and not has_values and not has_outputs):
            raise InputError(f"trial {call.trial} does not fit the study's problem; export the study again")
