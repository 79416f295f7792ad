"""Run: what did this run do, and why?"""

import streamlit as st

from optarena.dashboard.pages.run.calls import show_calls
from optarena.dashboard.pages.run.picker import pick_run
from optarena.dashboard.pages.run.record import show_evaluations, show_settings
from optarena.dashboard.pages.run.result import show_answer, show_result
from optarena.dashboard.pages.run.search import show_search
from optarena.dashboard.pages.run.subject import subject_of
from optarena.dashboard.pages.run.why import show_why
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.notes import show_notes
from optarena.dashboard.widgets.watching import watch
from optarena.store import StoreError
from optarena.store.db.states import ACTIVE_STATES
from optarena.store.queries.one_run import StoredRun, read_run

_VIEWS = {
    "result": show_result,
    "why": show_why,
    "search": show_search,
    "evaluations": show_evaluations,
    "calls": show_calls,
    "settings": show_settings,
}
_POLL_SECONDS = 3


def show() -> None:
    st.container(horizontal=True).title("Run", anchor=False)
    picked = pick_run()
    if picked is None:
        st.info("There is no run to look at yet.")
        st.page_link(page("studies"), label="Launch a study", icon=":material/play_arrow:")
        return
    subject = subject_of(*picked)
    run = subject.run
    show_answer(subject)
    views = [view for view in _VIEWS if view == "settings" or (subject.calls if view == "calls" else run.evaluations)]
    with st.container(horizontal=True, vertical_alignment="center"):
        view = views[0]
        if len(views) > 1:
            view = links.segments("view", "View", {view: view.capitalize() for view in views})
        _follow(run, picked[1], view == views[0])
    _VIEWS[view](subject)
    show_notes("run", run.run)


def _follow(run: StoredRun, position: int, by_default: bool) -> None:
    """Redrawing resets a chart's zoom, so the visitor can hold the page still."""
    if run.state in ACTIVE_STATES and st.toggle("Follow the run", by_default):
        watch(lambda: _has_news(run, position), _POLL_SECONDS)


def _has_news(drawn: StoredRun, position: int) -> bool:
    try:
        now = read_run(session.workspace(), drawn.study, position)
    except StoreError:
        return True
    return (now.state, now.evaluations) != (drawn.state, drawn.evaluations)
