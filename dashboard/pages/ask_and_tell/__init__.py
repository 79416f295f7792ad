"""Ask and tell: which designs do I try next, and what is the best so far?"""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.ask_and_tell.answer import show_answer, show_record
from optarena.dashboard.pages.ask_and_tell.entry import show_designs_to_try
from optarena.dashboard.pages.ask_and_tell.setup import can_be_changed, draft_from, set_up
from optarena.dashboard.pages.ask_and_tell.telling import suggest
from optarena.dashboard.pages.ask_and_tell.uploads import carry
from optarena.dashboard.widgets import links, session, study_links
from optarena.dashboard.widgets.drafts import Draft, discard_draft, open_form
from optarena.dashboard.widgets.messages import show_messages
from optarena.dashboard.widgets.notes import show_notes
from optarena.dashboard.widgets.text import plain
from optarena.dashboard.widgets.watching import watch
from optarena.solvers.execution.manual.stored import read_experiment
from optarena.store.queries.trials import manual_studies

_KIND = "manual study"
_WATCH_SECONDS = 10
_PURPOSE = (
    "For results that come from an experiment, or from a job that you submit yourself. "
    "A solver suggests designs, you try them, and you enter what came out."
)


def show() -> None:
    with session.workspace().connect() as connection:
        names = manual_studies(connection)
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.title("Ask and tell", anchor=False)
    changed = st.query_params.get("edit")
    if not names:
        study_links.choose([], kind=_KIND)
    if session.can_edit() and (changed or "new" in st.query_params or not names):
        _show_form(changed, heading, can_leave=bool(names or changed))
    elif not names:
        st.info(f"There is no manual study yet. {_PURPOSE}")
    elif name := study_links.choose(names, heading, kind=_KIND, label_visibility="collapsed", width=240):
        with heading:
            _form_buttons(name)
        _show_study(name)


def _form_buttons(name: str) -> None:
    locked, go = not session.can_edit(), st.query_params.from_dict
    hint = "Its budget, ranges or formulas. The results stay."
    if is_elsewhere := not can_be_changed(name):
        hint = "This study comes from a file or a script. Edit that, and give it to `optarena ask` or run it again."
    st.button(
        "Change", icon=":material/edit:", disabled=locked or is_elsewhere, help=hint, on_click=go, args=[{"edit": name}]
    )
    st.button("New manual study", icon=":material/add:", disabled=locked, on_click=go, args=[{"new": "1"}])


def _show_form(changed: str | None, heading: DeltaGenerator, can_leave: bool) -> None:
    form, fresh = f"manual:{changed or ''}", partial(draft_from, changed) if changed else partial(Draft, {})
    if (draft := open_form(form, fresh, heading, "Back to the study" if can_leave else None, changed)) is None:
        return
    st.header(f"Change {plain(draft.base.name)}" if draft.base else "New manual study", anchor=False)
    st.markdown("The results so far stay, and are judged again by what you save here." if changed else _PURPOSE)
    if saved := set_up(draft):
        name, count, earlier = saved
        if earlier is None:
            suggest(name, count, {})
        discard_draft(form)
        links.forget("batch")
        study_links.go_to(name)
        if earlier:  # the first round waits until that is saved
            carry(name, {earlier.name: earlier.getvalue()})
            st.query_params["batch"] = str(count)
        st.rerun()


def _show_study(name: str) -> None:
    workspace = session.workspace()
    with workspace.connect():
        stamp, experiment = workspace.stamp([name]), read_experiment(workspace, name)
    answer = show_answer(experiment, stamp)
    show_messages()
    show_designs_to_try(name, experiment)
    show_record(name, experiment, answer)
    show_notes("study", name)
    if not session.can_edit():  # for an editor, a new table would lose what they have typed
        watch(lambda: session.workspace().stamp([name]) != stamp, _WATCH_SECONDS)
