"""Studies: what is running, what is finished, and how do I start one?"""

from typing import Any

import pandas as pd
import streamlit as st

from optarena.dashboard.pages.studies.actions import show_actions
from optarena.dashboard.pages.studies.form import new_study
from optarena.dashboard.pages.studies.status import show_status, state_of
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.notes import show_notes
from optarena.dashboard.widgets.text import plain
from optarena.dashboard.widgets.watching import watch

_FORM_OPEN = "form-open"
_BUSY_SECONDS, _IDLE_SECONDS = 2, 10
_CARDS = 5
# Streamlit fades what it is redrawing, which would make a running study blink.
_STEADY = "<style>[data-stale=true] { opacity: 1 !important }</style>"


def show() -> None:
    studies = session.workspace().studies().set_index("study")
    composing = session.can_edit() and (studies.empty or st.session_state.get(_FORM_OPEN, False))
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.title("New study" if composing else "Studies", anchor=False)
    if studies.empty:
        st.info("This workspace has no studies yet.")
    elif composing:
        heading.button("Back to the studies", on_click=_open_form, args=[False])
    else:
        with heading:
            name = links.choice(
                "study", "Study", list(studies.index), pin=True, label_visibility="collapsed", width=280
            )
            icon, locked = ":material/add:", not session.can_edit()
            st.button("New study", type="primary", icon=icon, disabled=locked, on_click=_open_form, args=[True])
        _overview(studies, name)
    if composing and (launched := new_study()):
        _open_form(False)
        st.query_params["study"] = launched
        st.rerun()


def _open_form(is_open: bool) -> None:
    st.session_state[_FORM_OPEN] = is_open


def _overview(studies: pd.DataFrame, name: str) -> None:
    st.html(_STEADY)
    watch(lambda: _live_cards(name) != _layout(studies), _BUSY_SECONDS if studies["active"].any() else _IDLE_SECONDS)
    study, (document, _) = studies.loc[name], session.workspace().study_file(name)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.header(plain(name), anchor=False)
        show_actions(name, document, bool(study["active"]))
    if document and "description" in document:
        st.caption(plain(document["description"]))
    st.fragment(show_status, run_every=_BUSY_SECONDS if study["active"] else None)(name)
    show_notes("study", name)


def _layout(studies: pd.DataFrame) -> Any:
    """What the rest of the page depends on: which studies exist, and which of them are under way."""
    return studies["active"].astype(bool).to_dict()


def _live_cards(chosen: str) -> Any:
    """Gives the layout as it is now."""
    studies = session.workspace().studies().set_index("study")
    if len(studies) > 1:
        _cards(studies, chosen)
    return _layout(studies)


def _cards(studies: pd.DataFrame, chosen: str) -> None:
    """The studies under way, then the newest."""
    first = studies.sort_values("active", key=lambda count: count == 0, kind="stable").head(_CARDS)
    for column, (name, study) in zip(st.columns(_CARDS), first.iterrows(), strict=False):
        with column.container(border=True, gap=None, height="stretch"):
            label = f":primary[**{plain(name)}**]" if name == chosen else plain(name)
            if st.button(label, f"card:{name}", type="tertiary"):
                st.query_params["study"] = name
                st.rerun()
            st.caption(f"{state_of(study)} · {study['done']:,} of {study['runs']:,} runs")
