"""A study as it stands: progress, curves and best values. Redrawn while it runs."""

import pandas as pd
import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.store import StoreError
from optarena.store.progress import progress_table, setbacks

_SETBACKS_SHOWN = 5
_COLUMNS = {
    "problem": "Problem",
    "solver": "Solver",
    "state": "State",
    "progress": st.column_config.ProgressColumn("Progress", format="percent", min_value=0, max_value=1),
    "best_f": "Best feasible value",
    "runs": "Runs",
    "done": None,
    "feasible": "With a feasible point",
    "failures": "Failed evaluations",
}


def state_of(study: pd.Series) -> str:
    """One coloured word, as Markdown."""
    if study["active"]:
        return ":blue[Running]" if study["running"] else ":gray[Queued]"
    if study["imported"]:
        return ":violet[Imported]"
    if study["failed"]:
        return ":red[Ended with failures]"
    return ":orange[Cancelled]" if study["cancelled"] else ":green[Finished]"


def show_status(name: str) -> None:
    workspace = session.workspace()
    try:
        with workspace.window():
            studies = workspace.studies().set_index("study")
            progress, troubles = progress_table(workspace, name), setbacks(workspace, name)
    except StoreError as error:
        st.warning(plain(error))
        return
    if name not in studies.index:
        return
    study = studies.loc[name]
    counts = [
        f"{study[state]:,} {state}" for state in ("done", "running", "failed", "cancelled", "skipped") if study[state]
    ]
    headline = f"**{state_of(study)}** · {study['runs']:,} runs: {', '.join(counts) or 'all waiting'}"
    st.progress(min(study["progress"], 1.0), f"{headline} · {study['evaluations']:,} evaluations stored")
    for setback in troubles.head(_SETBACKS_SHOWN).itertuples():
        message = plain(f"{setback.solver}: {setback.runs} {setback.state}. {setback.reason}")
        (st.error if setback.state == "failed" else st.info)(message)
        if setback.state == "failed":
            st.page_link(page("run"), label="Open one of them", query_params={"run": setback.run, "study": name})
    show_table(progress, "progress", columns=_COLUMNS)
