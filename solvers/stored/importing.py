"""The part of an import that knows problems and solvers: lining up names, and vetting a bundle's definitions."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from optarena.solvers.methods.registry import names_file
from optarena.solvers.problems.catalogue import get_problem, problem_ids
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.problems.suites import coco
from optarena.solvers.stored.moved_study import as_manual_study
from optarena.solvers.stored.own_problems import own_problems
from optarena.solvers.stored.problem_rows import problem_row
from optarena.solvers.studies.study import build_study
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, inside
from optarena.store import Workspace
from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.exchange.importing.logs import Catalogue
from optarena.store.exchange.importing.options import ImportOptions, ProblemFormulas
from optarena.store.exchange.importing.reading import is_bundle, read_source
from optarena.store.exchange.importing.source import Source, shown
from optarena.store.queries.exchange import studied_problems


def read_import(workspace: Workspace, source: Source, options: ImportOptions) -> Incoming:
    """Read and check everything, and store nothing. No code is run and no file outside the source is named by it."""
    catalogue = _known_problems(workspace)
    known = catalogue({options.problem: None}).get(options.problem) if options.problem else None
    incoming = read_source(source, replace(options, formulas=known and _formulas(known[1])), catalogue)
    if not is_bundle(source):
        return incoming
    with inside(source.name):
        _require_definitions(incoming)
        incoming = _with_derived_problems(incoming)
        return _with_safe_study_file(incoming) if incoming.log is None else as_manual_study(incoming)


def problem_names(workspace: Workspace) -> list[str]:
    """The names that line an import up with a known problem, the workspace's own first."""
    return list(dict.fromkeys([*(offer.label for offer in own_problems(workspace)[0]), *problem_ids()]))


def _known_problems(workspace: Workspace) -> Catalogue:
    """The catalogue first, then the workspace's own problems, then those that its studies took from other files."""

    def key(name: str) -> str:
        return re.sub(r"[\s_-]+", "-", name.casefold())

    built_in = set(problem_ids())
    own = {key(name): offer for offer in own_problems(workspace)[0] for name in (offer.problem.name, offer.label)}
    with workspace.connect() as connection:
        studied = {key(label): (label, row) for label, row in studied_problems(connection)}

    def find(label: str) -> tuple[str, Mapping[str, Any]] | None:
        if key(label) in built_in:
            return key(label), problem_row(get_problem(key(label)))
        if offer := own.get(key(label)):
            return offer.label, problem_row(offer.problem)
        return studied.get(key(label))

    def find_all(optima: Mapping[str, float | None]) -> dict[str, tuple[str, Mapping[str, Any]]]:
        found = {label: known for label in optima if (known := find(label))}
        missing = {label: optimum for label, optimum in optima.items() if label not in found}
        return found | {label: (own.name, problem_row(own)) for label, own in _coco_problems(missing).items()}

    return find_all


def _formulas(row: Mapping[str, Any]) -> ProblemFormulas | None:
    """Of a problem whose results are simulated or measured."""
    model = displayed_problem(json.loads(row["document"])).model if row["document"] else None
    if not isinstance(model, Simulated) or not (formulas := model.formulas).needed:
        return None

    def evaluate(x: Array, outputs: Mapping[str, Array]) -> tuple[Array, Array]:
        values = formulas.outputs(x, outputs)
        for row, error in list(values.errors.items())[:1]:
            raise InputError(f"in evaluation {row + 1}, {error}")
        return values.f, values.g

    return ProblemFormulas(
        {variable.name: variable.choices for variable in formulas.declared}, formulas.needed, evaluate
    )


def _coco_problems(optima: Mapping[str, float | None]) -> dict[str, Problem]:
    """Those that are named by COCO's ids. Without the package coco-experiment, the optimum is the source's."""
    ids = {}
    for label in optima:
        with suppress(InputError):  # a dimension or function that the suite does not have
            if coco_id := coco.CocoId.parse(label):
                ids[label] = coco_id
    if coco.installed():
        return dict(zip(ids, coco.coco_problems(ids.values()), strict=True))
    stated = {label: coco_id for label, coco_id in ids.items() if optima[label] is not None}
    return {label: coco.coco_problem(coco.coco_document(coco_id, optima[label])) for label, coco_id in stated.items()}


def _require_definitions(incoming: Incoming) -> None:
    definitions = [json.loads(run["definition"]) for run in incoming.study.runs if run["definition"]]
    for solver in {definition["solver"]["id"] for definition in definitions}:
        if names_file(solver):
            raise InputError(f"a bundle may name no file, but this one has the solver {shown(solver)}", "runs")
    with inside("runs", "problem"):
        for document in {json.dumps(definition["problem"]["document"]) for definition in definitions}:
            displayed_problem(json.loads(document))


def _with_derived_problems(incoming: Incoming) -> Incoming:
    """A problem's row is derived here from its document. It then lines up with ours exactly where it is the same."""
    rows, simulators = {}, {run["run"]: run["simulator"] for run in incoming.study.runs}
    revisions = {member["problem_key"]: simulators[member["run"]] for member in reversed(incoming.study.members)}
    for stated in incoming.study.problems:
        with inside("problems"):
            row = stated
            if stated["document"]:
                revision = revisions[stated["problem_key"]]
                row = problem_row(displayed_problem(json.loads(stated["document"])), revision)
            if wrong := [name for name in ("dimension", "n_constraints", "sign") if row[name] != stated[name]]:
                raise InputError("does not agree with the problem's formulas; export the study again", wrong[0])
        rows[stated["problem_key"]] = row
    problems = list({row["problem_key"]: row for row in rows.values()}.values())
    members = [
        {**member, "problem_key": rows[member["problem_key"]]["problem_key"]} for member in incoming.study.members
    ]
    return replace(incoming, study=replace(incoming.study, problems=problems, members=members))


def _with_safe_study_file(incoming: Incoming) -> Incoming:
    """The study file is kept only if it builds without a folder. Then nothing made from it can ever name a file."""
    try:
        if incoming.study.document is not None:
            build_study(incoming.study.document)
    except InputError as error:
        notice = f"The study file was left out, so a what-if cannot start from it ({error})."
        return replace(incoming, study=replace(incoming.study, document=None), notices=[*incoming.notices, notice])
    return incoming
