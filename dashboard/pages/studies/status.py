"""A study as it stands: progress, curves and best values. Redrawn while it runs."""

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.convergence import convergence_figure
from optarena.dashboard.pages.studies.setbacks import show_failed_evaluations, show_setbacks
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.pool import batch_jobs, blocked_reason
from optarena.store import StoreError
from optarena.store.measures.comparison import Comparison, compare
from optarena.store.measures.convergence import convergence
from optarena.store.queries.progress import progress_table, setbacks, study_status
from optarena.store.text import plural

_PANELS = 3
_STATES = {
    "running": ":blue[Running]",
    "queued": ":gray[Queued]",
    "waiting": ":blue[Waiting for results]",
    "imported": ":violet[Imported]",
    "paused": ":orange[Paused]",
    "failed": ":red[Ended with failures]",
    "cancelled": ":orange[Cancelled]",
    "finished": ":green[Finished]",
}
_COLUMNS = {
    "problem": "Problem",
    "solver": "Solver",
    "best_f": "Best feasible value",
    "state": "State",
    "progress": st.column_config.ProgressColumn("Progress", format="percent", min_value=0, max_value=1, step=0.01),
    "runs": "Runs",
    "done": None,
    "feasible": "Feasible runs",
    "failures": "Failed evaluations",
}
_JOBS = "Each simulator call is a batch job. In brackets is why jobs wait, in the words of SLURM."
_TABLE = "The best value that any of a solver's runs found. A feasible run found a point that meets every constraint."


def blocked(name: str, study: pd.Series) -> str | None:
    """Why the study's runs cannot go on, if they should."""
    return blocked_reason(session.workspace(), name) if study["active"] else None


def state_of(study: pd.Series, blocked_by: str | None) -> str:
    """One coloured word, as Markdown."""
    return ":red[Blocked]" if blocked_by else _STATES[study["state"]]


def show_status(name: str) -> None:
    workspace = session.workspace()
    try:
        with workspace.connect():
            if (study := study_status(workspace, name)) is None:
                return
            progress, troubles = progress_table(workspace, name), setbacks(workspace, name)
            comparison = compare(workspace.connect, name)
    except StoreError as error:
        st.warning(plain(error))
        return
    reason = blocked(name, study)
    headline = f"**{state_of(study, reason)}** · {_counts(study)}"
    if study["waiting"]:  # it may have no budget, and so no end
        st.markdown(headline)
    else:
        st.progress(min(study["progress"], 1.0), headline)
    if jobs := batch_jobs(workspace, name):
        st.markdown(f":material/dns: {plain(jobs)}", help=_JOBS)
    if reason := reason or workspace.trouble():
        st.error(plain(reason), icon=":material/block:")
    show_setbacks(name, troubles, can_go_on=not study["imported"])
    if study["failures"]:
        show_failed_evaluations(name, study)
    _show_curves(comparison)
    hidden = {"failures": not study["failures"], "progress": study["waiting"]}
    columns = {name: None if hidden.get(name) else heading for name, heading in _COLUMNS.items()}
    show_table(progress[list(_COLUMNS)], "progress", _TABLE, columns=columns)


def _counts(study: pd.Series) -> str:
    states = {**study, "queued": study["active"] - study["running"]}
    names = ("done", "running", "queued", "waiting", "paused", "failed", "cancelled", "skipped")
    counts = ", ".join(f"{states[name]:,} {name}" for name in names if states[name])
    return f"{plural(study['runs'], 'run')}: {counts} · {plural(study['evaluations'], 'evaluation')}"


def _show_curves(comparison: Comparison) -> None:
    problems, runs = comparison.problems[:_PANELS], comparison.runs
    if (curves := convergence(comparison, "cost", problems)).empty:
        return
    # Without a known optimum, the best run so far would show an error of zero.
    is_known = bool(runs.loc[runs["problem"].isin(problems), "best_known"].notna().all())
    colours, target = look(comparison.all_solvers), comparison.settings.target
    figure = convergence_figure(colours, curves, error=is_known, log=is_known, target=target)
    how = "Lower and further left is better. " if is_known else ""
    more = " Compare has the other problems." if len(comparison.problems) > _PANELS else ""
    show_chart(figure, "convergence", f"{how}A line starts once most runs have a feasible point.{more}")
