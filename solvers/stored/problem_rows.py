"""Problems as the store has them, each with its identity."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from duckdb import DuckDBPyConnection

from optarena.solvers.problems.feasibility import count_feasible
from optarena.solvers.problems.files import build_problem, displayed_problem, identity
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of
from optarena.solvers.studies.pairing import simulator_revision
from optarena.solvers.studies.python_objects import problem_reference
from optarena.solvers.utils.hashes import digest
from optarena.solvers.utils.validation import InputError
from optarena.store.queries.problems import provisional_problems, set_identities


def problem_identity(document: Mapping[str, Any], revision: str | None) -> str:
    """A hash of all that decides a problem's values, and of no text, label or path. `revision` is its simulator's."""
    return _identity(json.dumps(document), revision)


def problem_row(problem: Problem, revision: str | None = None) -> dict[str, Any]:
    """The problem as a row of the store's `problems`. One that is only for display is told its `revision`."""
    document, simulator = json.dumps(problem.document), simulator_of(problem)
    revision = simulator.revision if simulator else problem_reference(problem) or revision
    feasible, samples = _sampled(document) if problem.model.cheap else (None, None)
    return {
        "problem_key": digest([document, revision] if revision else document),
        "document": document,
        "dimension": problem.dimension,
        "n_constraints": problem.n_constraints,
        "sign": problem.sign,
        "best_known": None if problem.best_known is None else problem.sign * problem.best_known,
        "feasible_samples": feasible,
        "samples": samples,
        "identity": _identity(document, revision),
    }


def identify_old_problems(connection: DuckDBPyConnection) -> None:
    """Give the problems of format 1 their identity, which the migration cannot work out."""
    identities = {}
    for key, document, definitions in provisional_problems(connection):
        revisions = {simulator_revision(definition) for definition in definitions}
        identities[key] = key
        with suppress(InputError):
            identities[key] = _identity(document, *revisions) if len(revisions) == 1 else key
    set_identities(connection, identities)


@lru_cache(maxsize=1024)
def _identity(text: str, revision: str | None) -> str:
    document = json.loads(text)
    return digest([identity(displayed_problem(document)), revision, document.get("timeout"), document.get("send")])


@lru_cache(maxsize=1024)
def _sampled(document: str) -> tuple[int, int]:
    share = count_feasible(build_problem(json.loads(document)))
    return share.feasible, share.samples
