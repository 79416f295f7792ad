"""`optarena run`: a study with a progress bar, then its summary, its best design, and how it compares with a bundle."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from tqdm import tqdm

from optarena.dashboard.commands.answer import answer
from optarena.dashboard.commands.cancel import warn_of_jobs
from optarena.dashboard.figures.formats import formatted
from optarena.solvers.api.reviewing.baseline import Baseline, read_baseline
from optarena.solvers.api.reviewing.findings import Change, findings
from optarena.solvers.evaluation.orphans import unwanted_jobs
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.execution.in_workspace import revision_notices
from optarena.solvers.execution.launch import launch, wait
from optarena.solvers.execution.pool import Pool
from optarena.solvers.studies.study import read_study
from optarena.store import Workspace
from optarena.store.db.states import RunState
from optarena.store.exchange.importing.source import clean_label
from optarena.store.text import plural

SOME_RUNS_FAILED = SOME_SOLVER_IS_WORSE = 1
_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"


def run(arguments: Namespace) -> int:
    study = read_study(arguments.study)
    pool = Pool(Workspace(arguments.workspace), arguments.workers, arguments.scheduler, arguments.scratch)
    baseline = None if arguments.against is None else read_baseline(arguments.against, study, pool.workspace)
    for warning in study.warnings() + revision_notices(study, pool.workspace):
        print(f"Note: {warning}", file=sys.stderr)
    print(forecast(study, pool.workspace).sentence(pool.size), file=sys.stderr)
    launch(study, pool, replace=True)
    if pool.scratch:
        print(f"Simulator calls are batch jobs of SLURM, with their folders under {pool.scratch}.", file=sys.stderr)
    with tqdm(total=1.0, bar_format=_BAR, disable=None) as bar:
        said = set()

        def report(status: Mapping[str, Any] | str) -> None:
            if not isinstance(status, str):
                bar.n = status["progress"]
                runs = f"{status['runs'] - status['active']} of {status['runs']} runs"
                bar.set_description_str(f"{runs}. {status['batch_jobs']}" if status["batch_jobs"] else runs)
            # Output to a file has no bar to say why jobs wait.
            news = status if isinstance(status, str) else bar.disable and status["batch_jobs"]
            if news and news not in said:
                said.add(news)
                bar.write(news, file=sys.stderr)

        try:
            name = wait(study.name, pool, report)
        except KeyboardInterrupt:
            bar.write("Cancelled. What was evaluated is kept; run the study again to go on.", file=sys.stderr)
            warn_of_jobs(unwanted_jobs(pool.workspace))
            raise
    runs = pool.workspace.table(name, "runs")
    if runs["evaluations"].any() or not runs["state"].eq("waiting").all():
        print(formatted(pool.workspace.table(name, "summary"), "markdown"))
    if failures := runs["failures"].sum():
        print(f"{failures:,} of {runs['evaluations'].sum():,} evaluations failed.")
    if runs["problem"].nunique() == 1 and runs["evaluations"].any():
        print("", *answer(pool.workspace, name), sep="\n", flush=True)
    if cancelled := runs["state"].eq(RunState.CANCELLED).sum():
        print(f"Cancelled from elsewhere: {plural(cancelled, 'run')}. Run the study again to go on.", file=sys.stderr)
    if runs["state"].eq("waiting").any():
        ask, tell = (f"optarena {verb} {arguments.study}" for verb in ("ask", "tell"))
        print(f"Waiting for results. `{ask}` gives points to try, and `{tell} FILE` takes their results.")
    failed = runs[runs["state"].isin([RunState.FAILED, RunState.PAUSED])]
    for (problem, solver, state, why), group in failed.groupby(["problem", "solver", "state", "reason"], sort=False):
        outcome = f"paused{why.removeprefix('Paused')}" if why.startswith("Paused") else f"{state}: {why}"
        print(f"{plural(len(group), 'run')} of {solver} on {problem} {outcome}", file=sys.stderr)
    if baseline and _print_findings(baseline, pool.workspace, name):
        return SOME_SOLVER_IS_WORSE
    return SOME_RUNS_FAILED if len(failed) else 0


def _print_findings(baseline: Baseline, workspace: Workspace, study: str) -> bool:
    """Print what has become of each solver, and tell whether any is worse."""
    found, notes = findings(baseline, workspace, study)
    lines = [f"- {each.solver}: {each.change}. {each.evidence}" for each in found] + [f"Note: {note}" for note in notes]
    # A bundle's labels come from anyone, and must not steer the terminal.
    print("", *map(clean_label, [f"Against {baseline.bundle.source}:", *lines]), sep="\n")
    return any(each.change is Change.WORSE for each in found)
