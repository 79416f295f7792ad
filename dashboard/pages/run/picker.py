"""Choosing a run by its study, problem, solver and seed. The URL holds the study and the run's id."""

import pandas as pd
import streamlit as st

from optarena.dashboard.widgets import links, session, study_links
from optarena.dashboard.widgets.designs import SLICE_PARAMETERS
from optarena.store.queries.one_run import runs_of, studies_with
from optarena.store.queries.studies import study_names

_LABELS = ("problem", "solver", "seed")
_POSITION = "run:position"  # equal runs share an id, so the id alone does not give the labels


def pick_run() -> tuple[str, int] | None:
    """The study, and the run's position in it."""
    workspace, wanted = session.workspace(), st.query_params.get("run")
    with workspace.connect() as connection:
        studies, holders = study_names(connection), studies_with(workspace, wanted) if wanted else []
    if holders:  # the link names the run, so any study that has it will do
        study_links.follow_renames()
        if (linked := st.query_params.get("study")) not in holders:
            if linked:
                links.dropped("study", [linked])
            st.query_params["study"] = holders[0]
    row = st.container(horizontal=True)  # on a phone it wraps into two lines, where columns would take four
    study = study_links.choose(studies, row, on_change=_leave, args=["run", *SLICE_PARAMETERS])
    if study is None:
        if studies:
            st.stop()  # the page would go on to say that there are no runs at all
        return None
    if wanted and not holders:
        links.dropped("run", [wanted])
    runs = runs_of(workspace, study)
    if runs.empty:
        return None
    position = _position(runs, wanted)
    if wanted != runs.at[position, "run"]:
        st.query_params["run"] = runs.at[position, "run"]
    fitting = runs
    for label in _LABELS:
        key, options = f"run:{label}", fitting[label].unique().tolist()
        st.session_state[key] = value = next(option for option in options if option == runs.at[position, label])
        row.selectbox(label.capitalize(), options, key=key, on_change=_choose, args=[runs, label])
        fitting = fitting[fitting[label] == value]
    return study, position


def _position(runs: pd.DataFrame, wanted: str | None) -> int:
    """The run that is asked for, or else the first that has something to show."""
    places = runs.index[runs["run"] == wanted]
    if (held := st.session_state.get(_POSITION, -1)) in places:
        return int(held)
    return int(places[0] if len(places) else runs["evaluations"].gt(0).idxmax())


def _choose(runs: pd.DataFrame, changed: str) -> None:
    """Keep as many of the other choices as still fit."""
    for label in (changed, *_LABELS):
        if (fits := runs[label] == st.session_state[f"run:{label}"]).any():
            runs = runs[fits]
    st.session_state[_POSITION] = int(runs.index[0])
    st.query_params["run"] = runs["run"].iloc[0]
    _leave(*SLICE_PARAMETERS if changed == "problem" else ())


def _leave(*parameters: str) -> None:
    links.forget("step", "from", "evaluation", "call", *parameters)
