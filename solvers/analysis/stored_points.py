"""What a workspace's stored evaluations tell of a simulator, without calling it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from optarena.solvers.analysis.surrogate_fits import fit_surrogate
from optarena.solvers.evaluation.stated_revisions import with_known_simulator
from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.studies.run_spec import problem_revision
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import Values
from optarena.store import Workspace
from optarena.store.codes import ProblemKind
from optarena.store.queries.evidence import problem_runs
from optarena.store.queries.problems import distinct_points, used_problems

_MOST_POINTS = 20_000


def stored_points(workspace: Workspace, problem: Problem, study: str | None = None) -> Values:
    """All that any run evaluated on this problem with one revision of its simulator.

    That is the present revision where the problem was read from its file, and else the newest, in `study` if given.
    """
    wanted, simulator = _formulas_hash(problem.document), simulator_of(problem)
    with workspace.connect() as connection:
        found = [runs for runs in problem_runs(connection) if runs.evaluations]
        found = [runs for runs in found if _formulas_hash(runs.document) == wanted]
        found.sort(key=lambda runs: max(runs.run_keys), reverse=True)
        newest = next((runs.revision for runs in found if study in (None, runs.study)), None)
        revision = problem_revision(with_known_simulator(problem, workspace)) if simulator else newest
        keys = [key for runs in found if runs.revision == revision for key in runs.run_keys]
        x, f, g = distinct_points(connection, keys, problem.dimension, problem.n_constraints, _MOST_POINTS)
    return Values(problem.box.to_unit(x), f, g)


def estimated_ratios(workspace: Workspace, study: str) -> pd.DataFrame:
    """A row for each simulator problem of the study with enough stored evaluations."""
    with workspace.connect() as connection:
        used = used_problems(connection, study)
    rows = []
    for entry in used:
        with suppress(InputError):  # an imported definition may be faulty
            problem = displayed_problem(entry.document)
            is_computed = formulas_of(problem) and problem.kind in (ProblemKind.SIMULATOR, ProblemKind.FUNCTION)
            if is_computed and (model := fit_surrogate(problem, stored_points(workspace, problem, study))):
                found = model.estimate()
                rows.append((entry.label, found.share.ratio, found.low, found.high, len(model.seen)))
    return pd.DataFrame(rows, columns=["problem", "ratio", "low", "high", "evaluations"])


def _formulas_hash(document: Mapping[str, Any] | None) -> str | None:
    """Give a problem's identity apart from its simulator's revision and timeout. A faulty definition has none."""
    try:
        return problem_identity({key: item for key, item in (document or {}).items() if key != "timeout"}, None)
    except InputError:
        return None
