"""`run_study`: a study in worker processes, stored in a workspace."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from optarena.solvers.execution.hosting import run_hosted
from optarena.solvers.execution.pool import Pool
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.problems.problem import Problem
from optarena.solvers.studies.python_objects import holding, with_references
from optarena.solvers.studies.study import build_study, read_study
from optarena.solvers.utils.validation import as_integer
from optarena.store import Workspace

WorkspaceLike = str | os.PathLike[str] | Workspace


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    workspace: WorkspaceLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Run what a study still lacks, and wait for it. Ctrl-C cancels, and keeps what was evaluated.

    Parameters
    ----------
    study : str, path or dict
        A study file, the id of a preset, or a dictionary with the keys of a study file. In a dictionary, a `Problem` or
        a decorated solver may stand wherever an id does. The runs that need such an object are computed in this
        process, one at a time, and are reused only while its code and the data that it captures stay the same.
    workspace : str, path or Workspace, optional
        By default $OPTARENA_WORKSPACE, or ./optarena-workspace.
    workers : int, optional
        Runs at a time; by default one for each core.
    scheduler : str, optional
        "slurm", to make each simulator call a batch job; or the address of a Dask cluster to send the work to.
    scratch : str or path, optional
        With SLURM, the folder for the calls, which the nodes must see. By default ~/optarena-scratch.

    Returns
    -------
    DataFrame
        The table `runs`, with a row for each problem, solver and seed.

    Examples
    --------
    >>> from optarena.solvers import Problem
    >>> bowl = Problem("bowl", [(-1, 1)] * 2, 0, lambda x: x @ x)
    >>> study = {"name": "mine", "problems": [bowl], "solvers": ["cobyla", "random"], "seeds": 2, "budget": 20}
    >>> len(run_study(study, workspace="work"))
    4
    """
    document, objects = with_references(study) if isinstance(study, Mapping) else ({}, {})
    with holding(objects):
        plan = build_study(document, Path.cwd()) if isinstance(study, Mapping) else read_study(os.fspath(study))
        pool = Pool(as_workspace(workspace), workers, scheduler, scratch)
        return pool.workspace.table(run_hosted(plan, pool), "runs")


def as_workspace(workspace: WorkspaceLike | None) -> Workspace:
    return workspace if isinstance(workspace, Workspace) else Workspace(workspace)


def one_run(
    problem: Problem | str | Path, solver: Solver | str | Path, seed: int, options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Write the keys of a study that has one problem, solver and seed."""
    return {
        "problems": [problem if isinstance(problem, Problem) else str(problem)],
        "solvers": [{"id": solver if isinstance(solver, Solver) else str(solver), "options": dict(options or {})}],
        "seeds": [as_integer(seed, "seed", low=0)],
    }
