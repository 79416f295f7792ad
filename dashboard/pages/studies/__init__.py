"""Studies: what is running, what is finished, and how do I start one?"""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.studies.actions import show_actions
from optarena.dashboard.pages.studies.editing import draft_from, edit_study
from optarena.dashboard.pages.studies.finder import show_finder
from optarena.dashboard.pages.studies.form import launch_composed, new_draft, new_study
from optarena.dashboard.pages.studies.housekeeping import show_unused
from optarena.dashboard.pages.studies.status import show_status
from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.bylines import byline
from optarena.dashboard.widgets.drafts import discard_draft, open_form
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.notes import show_notes
from optarena.dashboard.widgets.text import plain
from optarena.dashboard.widgets.watching import watch
from optarena.store.queries.progress import study_status

# Each is a parameter of the address while its form is open, as in ?new=1 or ?edit=NAME.
_FORMS = {"new": "New study", "edit": "Edit study", "duplicate": "Duplicate study"}
_PURPOSES = {
    "edit": "Only the runs that “{}” lacks are computed. It keeps its notes and its links, also under another name.",
    "duplicate": "A new study, filled in from “{}”. Runs that the two have in common are computed once.",
}
_BUSY_SECONDS, _IDLE_SECONDS = 2, 10
_STYLE = Path(__file__).with_name("page.css")


def show() -> None:
    st.html(_STYLE)
    studies = session.workspace().studies().set_index("study")
    kind = next((kind for kind in _FORMS if kind in st.query_params), "new" if studies.empty else None)
    if kind and not session.can_edit():
        if name := st.query_params.get("edit") or st.query_params.get("duplicate"):
            study_links.go_to(name)
        kind = None
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.title(_FORMS[kind] if kind else "Studies", anchor=False)
    if studies.empty:
        study_links.choose([])
        st.info("This workspace has no studies yet. A study runs solvers on problems, to compare them.")
    if kind:
        _show_form(kind, heading, can_leave=not studies.empty or kind != "new")
    elif not studies.empty:
        more: dict[str, Any] = {"icon": ":material/add:", "disabled": not session.can_edit(), "args": [{"new": "1"}]}
        heading.button("New study", type="primary", on_click=st.query_params.from_dict, **more)
        _overview(studies)
    if studies.empty or not kind:
        show_unused()


def _show_form(kind: str, heading: DeltaGenerator, can_leave: bool) -> None:
    source = "" if kind == "new" else st.query_params[kind]
    raced = st.query_params.get("race", "") if kind == "new" else ""
    form = f"{kind}:{source or raced}"
    fresh = partial(new_draft, raced) if kind == "new" else partial(draft_from, source, as_copy=kind == "duplicate")
    if (draft := open_form(form, fresh, heading, "Back to the studies" if can_leave else None, source)) is None:
        return
    if kind == "new":
        label = "For experiments, set up a manual study"
        st.page_link(page("ask-and-tell"), label=label, icon=":material/science:", query_params={"new": "1"})
    else:
        st.caption(plain(_PURPOSES[kind].format(draft.base.name if draft.base else source)))
    show_fields = new_study if kind == "new" else launch_composed
    with showing_errors():
        if launched := edit_study(form, draft) if kind == "edit" else show_fields(draft):
            discard_draft(form)
            study_links.go_to(launched)
            st.rerun()


def _overview(studies: pd.DataFrame) -> None:
    # The finder chooses by changing the address, so there is no widget to draw.
    name = study_links.choose(list(studies.index), widget=lambda *_, key: st.session_state[key])
    seconds = _BUSY_SECONDS if studies["active"].any() else _IDLE_SECONDS
    if name is None:
        with st.container(width=270, key="finder"):
            show_finder("")
        return
    study, has_finder = studies.loc[name], len(studies) > 1
    with st.container(horizontal=True, gap="medium", key="studies"):
        if has_finder:
            with st.container(width=270, key="finder"):
                st.fragment(show_finder, run_every=seconds)(name)
        with st.container(key="study"):
            _show_study(name, study)
    watch(lambda: _has_changed(name, study) or not (has_finder or len(session.workspace().studies()) == 1), seconds)


def _show_study(name: str, study: pd.Series) -> None:
    document, folder = session.workspace().study_file(name)
    with st.container(gap="xxsmall"):
        st.header(plain(name), anchor=False)
        if document and "description" in document:
            st.markdown(plain(document["description"]))
        st.caption(plain(_history(study)))
    show_actions(name, document, folder, study)
    st.fragment(show_status, run_every=_BUSY_SECONDS if study["active"] else None)(name)
    show_notes("study", name)


def _history(study: pd.Series) -> str:
    made = byline("Imported" if study["imported"] else "Made", study["author"], study["created"])
    again = byline("Run again", study["launched_by"], study["launched"])
    return f"{made}." if study["launched"] == study["created"] else f"{made}. {again}."


def _has_changed(name: str, drawn: pd.Series) -> bool:
    """Only this study counts, since drawing the page again closes a dialog."""
    now: Any = study_status(session.workspace(), name)
    return now is None or (bool(now["active"]), now["launched"]) != (bool(drawn["active"]), drawn["launched"])
