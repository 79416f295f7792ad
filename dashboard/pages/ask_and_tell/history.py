"""Who changed which trial when, and undoing a save."""

import pandas as pd
import streamlit as st

from optarena.dashboard.pages.ask_and_tell.review import CHANGE_COLUMNS
from optarena.dashboard.pages.ask_and_tell.telling import undo
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.bylines import byline, moment
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.tables import history_table
from optarena.solvers.execution.manual.trials import time_saved
from optarena.store.text import plural


def show_last_save(study: str, experiment: Experiment) -> None:
    for save in experiment.standing_saves[-1:]:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"{_title(experiment, save)}."), width="content")
            st.button(
                "Undo", f"undo:{save}", on_click=undo, args=[study, save], icon=":material/undo:", type="tertiary"
            )


def show_trial_history(experiment: Experiment, number: int) -> None:
    _show(history_table(experiment, number).drop(columns="trial"), "trial history", "This trial's history.")


def show_history(study: str, experiment: Experiment) -> None:
    trial = st.selectbox("Trial", sorted(experiment.trials), None, key="history-of", placeholder="All", width=160)
    _show(history_table(experiment, trial), "history", "Every change, newest first.")
    if session.can_edit() and (saves := experiment.standing_saves[::-1]):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            more = {"key": "save-to-undo", "placeholder": "Choose one", "width": 460}
            save = st.selectbox("Undo a save", saves, None, lambda save: _title(experiment, save), **more)  # type: ignore[call-overload]
            st.button("Undo this save", disabled=save is None, on_click=undo, args=[study, save])


def _show(table: pd.DataFrame, name: str, caption: str) -> None:
    columns = CHANGE_COLUMNS | {"save": "Save", "author": "By", "saved": st.column_config.TextColumn("When")}
    show_table(table.iloc[::-1], name, caption, columns=columns, shown={"saved": moment})


def _title(experiment: Experiment, save: int) -> str:
    first, *others = experiment.saved_together[save]
    return byline(f"Save {save}: {plural(1 + len(others), 'trial')}, changed", first.author, time_saved(first))
