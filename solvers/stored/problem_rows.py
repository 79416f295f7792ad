"""Problems as the store has them, each with its identity."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from optarena.solvers.problems.feasibility import count_feasible
from optarena.solvers.problems.files import build_problem, displayed_problem, identity
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.summary import summary_of
from optarena.solvers.studies.run_spec import problem_revision
from optarena.solvers.utils.hashes import digest
from optarena.store.codes import COUNTS_FOUND, ProblemKind


def problem_identity(document: Mapping[str, Any], revision: str | None) -> str:
    """A hash of all that decides a problem's values, and of no text, label or path. `revision` is its simulator's."""
    return _identity(json.dumps(document), revision)


def problem_key(document: Mapping[str, Any], revision: str | None) -> str:
    """Hash a problem as it was written, with the revision of its simulator."""
    text = json.dumps({key: value for key, value in document.items() if key != COUNTS_FOUND})
    return digest([text, revision] if revision else text)


def problem_row(problem: Problem, revision: str | None = None) -> dict[str, Any]:
    """The problem as a row of the store's `problems`. One that is only for display is told its `revision`."""
    document, revision = json.dumps(problem.document), problem_revision(problem) or revision
    feasible, samples = _sampled(document) if problem.kind is ProblemKind.FORMULAS else (None, None)
    if table := summary_of(problem.document):
        feasible, samples = table.feasible, table.designs
    return {
        "problem_key": problem_key(problem.document, revision),
        "document": document,
        "dimension": problem.dimension,
        "n_constraints": problem.n_constraints,
        "sign": problem.sign,
        "best_known": None if problem.best_known is None else problem.sign * problem.best_known,
        "feasible_samples": feasible,
        "samples": samples,
        "identity": _identity(document, revision),
        "kind": problem.kind,
    }


@lru_cache(maxsize=1024)
def _identity(text: str, revision: str | None) -> str:
    document = json.loads(text)
    return digest([identity(displayed_problem(document)), revision, document.get("timeout"), document.get("send")])


@lru_cache(maxsize=1024)
def _sampled(document: str) -> tuple[int, int]:
    share = count_feasible(build_problem(json.loads(document)))
    return share.feasible, share.samples
