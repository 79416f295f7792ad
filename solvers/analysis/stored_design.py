"""One stored evaluation in its problem's own terms, for the Run page and for the end of `optarena run`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from optarena.solvers.analysis.design_check import Assessment, assess
from optarena.solvers.execution.manual.stored import read_experiment
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.templates import target_of
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.codes import Origin
from optarena.store.queries.calls import StoredSource, kept_name, source_of
from optarena.store.queries.one_run import Evaluations, StoredRun


@dataclass(frozen=True)
class StoredDesign:
    """`x` is None where it was not recorded. `decks` are the filled templates among its calls' kept files."""

    evaluation: int
    outcome: str
    error: str | None
    x: Array | None
    assessment: Assessment
    source: StoredSource
    decks: dict[str, Path]
    replicates: int = 1  # with more, its values and outputs are their means
    std: float = np.nan


@dataclass(frozen=True)
class StoredRecommendation:
    """The design that a solver's models rate best. `f`, in the problem's direction, and `feasibility` are estimates."""

    x: Array
    f: float
    feasibility: float


def problem_of(run: StoredRun) -> Problem | None:
    """For display. An imported run may have no definition, or a faulty one."""
    try:
        return displayed_problem(run.document) if run.document else None
    except InputError:
        return None


def stored_design(workspace: Workspace, run: StoredRun, problem: Problem | None, rows: Evaluations) -> StoredDesign:
    """The first of the `rows`."""
    row = rows.table.iloc[0]
    source = source_of(workspace, run, int(row["evaluation"]))
    if source.origin == Origin.TOLD:  # its outputs may be means
        source = replace(source, outputs=rows.outputs.iloc[0].dropna().to_dict())
    x = rows.x[0] if rows.has_x[0] else None
    g = rows.g[0] if rows.has_g[0] else rows.g[0, :0]
    fitting = problem if problem and (x is None or len(x) == problem.dimension) else None
    found = assess(fitting, x, float(row["f"]), g, run.tolerance, outputs=source.outputs)
    targets = list(map(target_of, problem.templates)) if problem else []
    names = (kept_name(call, target) for call in source.calls for target in targets)
    decks = {name: source.files[name] for name in names if name in source.files}
    error = row["error"] if isinstance(row["error"], str) else None
    scatter = int(row.get("replicates", 1)), float(row.get("std", np.nan))
    return StoredDesign(int(row["evaluation"]), row["outcome"], error, x, found, source, decks, *scatter)


def recommendation(workspace: Workspace, run: StoredRun) -> StoredRecommendation | None:
    """Give the design that is recommended under noise. For a manual study, this fits models."""
    said = run.assessment
    if run.definition.get("told") and run.document.get("noisy"):
        (experiment := read_experiment(workspace, run.study)).recommend()
        said = experiment.assessment
    if said.x is None or len(said.x) != run.dimension:
        return None
    return StoredRecommendation(np.array(said.x, float), run.sign * said.f, said.feasibility)
