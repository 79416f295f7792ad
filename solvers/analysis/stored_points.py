"""What a workspace's stored evaluations tell of a simulator, without calling it."""

from collections.abc import Mapping
from typing import Any

from optarena.solvers.evaluation.stated_revisions import with_known_simulator
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of
from optarena.solvers.problems.simulator.steps import without_timeouts
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.studies.run_spec import problem_revision
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import Values
from optarena.store import Workspace
from optarena.store.measures.records import Connect
from optarena.store.queries.evidence import problem_runs
from optarena.store.queries.problems import distinct_points

_MOST_POINTS = 20_000


def stored_points(workspace: Workspace, problem: Problem) -> Values:
    """All that any run evaluated on this problem with one revision of its simulator.

    That is the present revision where the problem was read from its file, and else the newest.
    """
    revision = problem_revision(with_known_simulator(problem, workspace)) if simulator_of(problem) else None
    return _points(workspace.connect, problem, revision=revision)


def study_points(connect: Connect, problem: Problem, study: str) -> Values:
    """All that any run evaluated on this problem with the newest revision of its simulator in this study."""
    return _points(connect, problem, study=study)


def _points(connect: Connect, problem: Problem, *, revision: str | None = None, study: str | None = None) -> Values:
    wanted = _formulas_hash(problem.document)
    with connect() as connection:
        found = [runs for runs in problem_runs(connection) if runs.evaluations]
        found = [runs for runs in found if _formulas_hash(runs.document) == wanted]
        found.sort(key=lambda runs: max(runs.run_keys), reverse=True)
        revision = revision or next((runs.revision for runs in found if study in (None, runs.study)), None)
        keys = [key for runs in found if runs.revision == revision for key in runs.run_keys]
        x, f, g = distinct_points(connection, keys, problem.dimension, problem.n_constraints, _MOST_POINTS)
    return Values(problem.box.to_unit(x), f, g)


def _formulas_hash(document: Mapping[str, Any] | None) -> str | None:
    """Give a problem's identity apart from its simulator's revision and timeout. A faulty definition has none."""
    try:
        return problem_identity(without_timeouts(document or {}), None)
    except InputError:
        return None
