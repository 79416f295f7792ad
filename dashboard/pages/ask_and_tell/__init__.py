"""Ask and tell: which designs do I try next, and what is the best so far?"""

import streamlit as st

from optarena.dashboard.pages.ask_and_tell.answer import show_answer, show_record
from optarena.dashboard.pages.ask_and_tell.entry import show_designs_to_try
from optarena.dashboard.pages.ask_and_tell.setup import can_be_changed, set_up
from optarena.dashboard.pages.ask_and_tell.telling import suggest, tell_earlier
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.messages import show_messages
from optarena.dashboard.widgets.notes import show_notes
from optarena.dashboard.widgets.text import plain
from optarena.dashboard.widgets.watching import watch
from optarena.solvers.execution.manual.stored import read_experiment
from optarena.store.queries.trials import manual_studies

_FORM = "manual-form"  # while it is open: the study that it changes, or "" for a new one
_WATCH_SECONDS = 10
_PURPOSE = (
    "For results that come from an experiment, or from a job that you submit yourself. "
    "A solver suggests designs, you try them, and you enter what came out."
)


def show() -> None:
    with session.workspace().connect() as connection:
        names = manual_studies(connection)
    if st.query_params.pop("new", None):
        st.session_state[_FORM] = ""
    form = st.session_state.get(_FORM, None if names else "") if session.can_edit() else None
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.title("Ask and tell", anchor=False)
    if form == "" or form in names:
        if names:
            heading.button("Back to the study", on_click=st.session_state.pop, args=[_FORM, None])
        _show_form(form or None)
    elif not names:
        st.info(f"There is no manual study yet. {_PURPOSE}")
    else:
        with heading:
            name = links.choice("study", "Study", names, pin=True, label_visibility="collapsed", width=240)
            _form_buttons(name)
        _show_study(name)


def _form_buttons(name: str) -> None:
    locked, open_form = not session.can_edit(), st.session_state.__setitem__
    if can_be_changed(name):
        hint = "Its budget, ranges or formulas. The results stay."
        st.button("Change", icon=":material/edit:", disabled=locked, help=hint, on_click=open_form, args=[_FORM, name])
    st.button("New manual study", icon=":material/add:", disabled=locked, on_click=open_form, args=[_FORM, ""])


def _show_form(changed: str | None) -> None:
    st.header(f"Change {plain(changed)}" if changed else "New manual study", anchor=False)
    st.markdown("The results so far stay, and are judged again by what you save here." if changed else _PURPOSE)
    if saved := set_up(changed):
        name, count, earlier = saved
        if earlier is None or tell_earlier(name, earlier):
            suggest(name, count, only_if_none=True)
        st.session_state.pop(_FORM, None)
        links.forget("batch")
        st.query_params["study"] = name
        st.rerun()


def _show_study(name: str) -> None:
    workspace = session.workspace()
    with workspace.connect():
        stamp, experiment = workspace.stamp([name]), read_experiment(workspace, name)
    result = show_answer(experiment, stamp)
    show_messages()
    show_designs_to_try(name, experiment)
    show_record(name, experiment, result)
    show_notes("study", name)
    if not session.can_edit():  # for an editor, a new table would lose what they have typed
        watch(lambda: session.workspace().stamp([name]) != stamp, _WATCH_SECONDS)
