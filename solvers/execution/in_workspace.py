"""A study in the light of what a workspace already holds: warm starts, known simulators and changed code."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from optarena.solvers.evaluation.counts import with_known_counts
from optarena.solvers.evaluation.stated_revisions import with_known_simulator
from optarena.solvers.execution.warm_start import with_warm_start
from optarena.solvers.studies.study import Study
from optarena.store import Workspace
from optarena.store.queries.runs import code_used


class _Code(NamedTuple):
    """A simulator or solver of the user's own, as it is known across edits."""

    is_simulator: bool
    name: str
    place: str | None

    def __str__(self) -> str:
        if self.is_simulator:
            return f"simulator `{self.name}` in {self.place or 'Python'}"
        return f"solver {self.name} in {self.place}" if self.place else f"solver {self.name}"


def in_workspace(study: Study, workspace: Workspace, *, remember: bool = False) -> Study:
    """Give the study the run ids that it has here. A launch has the workspace `remember` its simulators."""
    return _with_known_simulators(with_warm_start(study, workspace), workspace, remember)


def revision_notices(study: Study, workspace: Workspace) -> list[str]:
    """List what the user should know of each simulator or own solver that has run here before. Ask before a launch."""
    cells = _with_known_simulators(study, workspace, False).cells
    present = dict(found for cell in cells for found in _revisions(cell.spec.definition()))
    if not present:
        return []
    with workspace.connect() as connection:
        used = [found for definition in code_used(connection) for found in _revisions(definition)]
    notices = []
    for code, revision in present.items():
        earlier = {its for other, its in used if other == code}
        twin = next(other for other, its in (*used, *present.items()) if its == revision)
        if earlier and revision not in earlier:
            results = "results" if code.is_simulator else "runs that have ended"
            notices.append(
                f"The {code} has changed since it last ran here. This is a new revision, so earlier {results} are not "
                "reused."
            )
        elif code.is_simulator and not earlier and twin != code:
            notices.append(
                f"The {code} has the same files as the {twin}, so they share their results. If it reads other files "
                "that differ, list those under `sources`."
            )
    return notices


def _revisions(definition: Mapping[str, Any]) -> Iterator[tuple[_Code, str]]:
    problem, solver = definition["problem"], definition["solver"]
    if "revision" in problem:
        yield _Code(True, problem["program"], problem.get("folder")), problem["revision"]
    if "file" in solver or isinstance(solver.get("revision"), str):
        yield _Code(False, solver["id"], solver.get("file")), str(solver.get("revision"))


def _with_known_simulators(study: Study, workspace: Workspace, remember: bool) -> Study:
    problems = {id(cell.spec.problem): cell.spec.problem for cell in study.cells}
    problems = {key: with_known_simulator(problem, workspace, remember=remember) for key, problem in problems.items()}
    problems = {key: with_known_counts(problem, workspace) for key, problem in problems.items()}
    cells = [replace(c, spec=replace(c.spec, problem=problems[id(c.spec.problem)])) for c in study.cells]
    return replace(study, cells=cells)
