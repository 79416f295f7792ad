"""What goes into a study's package, and whether that can reproduce the study. Nothing is written here."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from optarena.solvers.api.reviewing.files import Files
from optarena.solvers.api.reviewing.requirements import recorded_versions, requirements
from optarena.solvers.execution.in_workspace import in_workspace
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.problems.files import read_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulated, simulator_of
from optarena.solvers.studies.entries import written_design
from optarena.solvers.studies.run_spec import problem_revision, run_id
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.codes import ProblemKind
from optarena.store.db.states import RunState
from optarena.store.exchange.snapshot import Member, members_of
from optarena.store.text import listed, plural

_BUNDLE_INSTEAD = "A bundle holds its results"
_SOURCE_KEYS = ("from", "trust_imported", "values_of")


@dataclass(frozen=True)
class Package:
    workspace: Workspace
    study: Study
    document: dict[str, Any]  # the study file, with the package's paths
    files: Files
    problems: dict[Path, Problem]  # those with a simulator or a table, by their files
    requirements: str
    versions: dict[str, list[str]]  # of Python, the platform and the libraries, as the runs recorded them
    seconds: float  # that the runs took together
    caveats: list[str]  # why a run may come out differently, or not at all


def plan_package(workspace: Workspace, name: str) -> Package:
    """Find all that a stored study needs. Refuses one whose runs its present files would not give again."""
    members = members_of(workspace, name)
    try:
        study = _reproducible(workspace, name, members)
    except InputError as error:
        raise InputError(f"the study '{name}' cannot be a package: {error}") from None
    folder = study.folder or workspace.folder
    files, problems = Files(folder), {}
    for entry in study.document["problems"]:
        if file := _problem_file(entry, folder):
            problems[file] = problem = read_problem(file)
            if problem.kind is ProblemKind.TABLE:
                files.add_table(file, problem.document["table"].strip())
            else:
                files.add_simulator(file, simulated(problem).program)
    solvers = {cell.solver: cell.spec.solver for cell in study.plain_cells}
    for solver in solvers.values():
        if solver.file:
            files.add_solver(solver.file, solver.sources)

    document = _without_design_source(study.document)
    document["problems"] = [_problem_entry(entry, folder, files) for entry in document["problems"]]
    document["solvers"] = [
        entry | {"id": _solver_reference(entry["id"], solver, files)}
        for entry, solver in zip(document["solvers"], solvers.values(), strict=True)
    ]
    versions = recorded_versions(members)
    text, missing = requirements(study.cells, files, versions)
    caveats = [*_caveats(study, members), *files.caveats, *_written_since(files, versions), *missing]
    seconds = sum((member["solver_seconds"] or 0) + (member["evaluation_seconds"] or 0) for member in members)
    return Package(workspace, study, document, files, problems, text, versions, seconds, caveats)


def _reproducible(workspace: Workspace, name: str, members: Sequence[Member]) -> Study:
    document, folder = workspace.study_file(name)
    if document is None or any(member["imported"] for member in members):
        raise InputError(f"it was imported, so its code is not here. {_BUNDLE_INSTEAD}")
    if any(member["told"] or member["kind"] == ProblemKind.MANUAL for member in members):
        raise InputError(f"its results were told by hand, so nobody can compute them again. {_BUNDLE_INSTEAD}")
    if any(member["kind"] == ProblemKind.FUNCTION or "object" in _definition(member, "solver") for member in members):
        raise InputError(
            "it has a solver or problem that was a Python object. Put that in a file, and run it from there"
        )
    if workspace.job_queue.is_queued(name):
        raise InputError("it is still running. Wait for it, or cancel it")
    if not any(member["state"] == RunState.DONE for member in members):
        raise InputError("none of its runs has finished. Run it first")
    study = in_workspace(build_study(document, folder), workspace)
    if changed := list(_changed_code(study, members)):
        raise InputError(f"since its runs, {listed(changed)} changed. Undo that, or run the study again")
    return study


def _changed_code(study: Study, members: Sequence[Member]) -> Iterator[str]:
    """Name what makes a stored run differ from the one that the study would make now."""
    specs = {(cell.problem, cell.solver): (cell.spec, cell.spec.fingerprint()) for cell in study.cells}
    for member in members:
        if (found := specs.get((member["problem"], member["solver"]))) is None:
            yield f"the label of {member['solver']} or {member['problem']}"
        elif run_id(found[1], member["seed"]) != member["run"]:
            spec, solver = found[0], _definition(member, "solver")
            if solver["revision"] != spec.solver.revision:
                yield f"the solver {spec.solver.file or spec.solver.id}"
            elif member["simulator"] != problem_revision(spec.problem):
                yield f"the simulator of {member['problem']}"
            else:
                yield f"the problem {member['problem']} or the options of {member['solver']}"


def _definition(member: Member, part: str) -> Mapping[str, Any]:
    found: Mapping[str, Any] = json.loads(member["definition"])[part]
    return found


def _problem_file(entry: Any, folder: Path) -> Path | None:
    """Find the file that a stored entry names. Only that of a simulator or a table names one."""
    name = entry if isinstance(entry, str) else entry.get("id", "")
    return (folder / name).resolve() if name.lower().endswith(".toml") else None


def _problem_entry(entry: Any, folder: Path, files: Files) -> Any:
    if isinstance(entry, str):
        return entry
    file = _problem_file(entry, folder)
    return _without_design_source(entry) | ({"id": files.place(file)} if file else {})


def _solver_reference(written: str, solver: Solver, files: Files) -> str:
    if not solver.file:
        return written
    return files.place(solver.file) + ("" if written.lower().endswith(".py") else f":{solver.id}")


def _without_design_source(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the name of the study that a design came from. Its launch has written out the points and values."""
    design = {key: value for key, value in written_design(settings).items() if key not in _SOURCE_KEYS}
    return {key: value for key, value in settings.items() if key != "design"} | ({"design": design} if design else {})


def _caveats(study: Study, members: Sequence[Member]) -> Iterator[str]:
    def runs(chosen: Sequence[Member]) -> str:
        solvers, problems = (listed(member[kind] for member in chosen) for kind in ("solver", "problem"))
        return f"{plural(len(chosen), 'run')} of {solvers} on {problems}"

    for state in (RunState.CANCELLED, RunState.PAUSED):
        if unfinished := [member for member in members if member["state"] == state]:
            yield f"{runs(unfinished)} had not finished ({state}), and will be computed but not compared."
    if failed := [member for member in members if member["state"] == RunState.FAILED]:
        yield f"{runs(failed)} failed. A run that fails again makes the exit code 1."
    if loose := [member for member in members if member["repeatable"] is False]:
        yield f"{runs(loose)} cannot be repeated from the seed alone, and will not be identical."
    simulated_cells = [(cell, simulator) for cell in study.cells if (simulator := simulator_of(cell.spec.problem))]
    if noisy := [cell.problem for cell, _ in simulated_cells if cell.spec.problem.noisy]:
        yield f"The simulator of {listed(noisy)} is noisy, so its runs will not be identical."
    if limited := [cell.problem for cell, _ in simulated_cells if cell.spec.rules.max_calls]:
        yield f"max_calls counts only calls that a workspace lacks, so runs on {listed(limited)} may end sooner."
    options = {value for cell in study.cells for value in asdict(cell.spec.options).values() if isinstance(value, str)}
    if paths := sorted(filter(os.path.isfile, options)):
        yield f"A solver's options name {listed(paths)}, which is not in the package."
    stated = [cell.problem for cell, simulator in simulated_cells if simulator.stated_revision]
    stated += [cell.solver for cell in study.cells if cell.spec.solver.file and not _is_hash(cell.spec.solver.revision)]
    if stated:
        yield f"The revision of {listed(stated)} is stated by hand, so an edit since the runs would have gone unseen."


def _is_hash(revision: object) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{20}", str(revision)))


def _written_since(files: Files, versions: Mapping[str, list[str]]) -> Iterator[str]:
    began = min((datetime.fromisoformat(time).timestamp() for time in versions.get("started", ())), default=0.0)
    # A start is recorded in whole seconds.
    if newer := [file.name for file in files.guessed if file.stat().st_mtime > began + 1]:
        yield f"The code names {listed(newer)}, written after the runs began. If it reads that, runs may differ."
