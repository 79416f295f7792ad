"""A workspace's own problems: those saved from the browser, and the files that its operator put there."""

from dataclasses import dataclass
from typing import Any

from optarena.solvers.problems.files import build_problem, read_problem, with_counts
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.codes import COUNTS_FOUND
from optarena.store.queries.problems import counted_documents
from optarena.store.queries.saved_problems import latest_problems


@dataclass(frozen=True)
class OwnProblem:
    key: str  # "saved:NAME" or "file:NAME.toml"
    label: str
    problem: Problem
    entry: Any  # how a study names it, when built with the workspace as its folder


def own_problems(workspace: Workspace) -> tuple[list[OwnProblem], list[InputError]]:
    """The problems on offer, and what is wrong with each file that cannot be."""
    with workspace.connect() as connection:
        saved, counted = latest_problems(connection), counted_documents(connection)
    offers = [
        OwnProblem(
            f"saved:{problem.name}",
            problem.label,
            build_problem(problem.document),
            {"label": problem.label, "definition": problem.document},
        )
        for problem in saved
    ]
    errors = []
    for path in sorted((workspace.folder / "problems").glob("*.toml")):
        try:
            problem = _as_last_run(read_problem(path), counted)
            offers.append(OwnProblem(f"file:{path.name}", path.stem, problem, f"problems/{path.name}"))
        except InputError as error:
            errors.append(error)
    return offers, errors


def _as_last_run(problem: Problem, counted: list[dict[str, Any]]) -> Problem:
    """Give its outputs as many values as the latest study of this problem has found."""
    for document in counted:
        if document == {**problem.document, COUNTS_FOUND: document[COUNTS_FOUND]}:
            return with_counts(problem, document[COUNTS_FOUND])
    return problem
