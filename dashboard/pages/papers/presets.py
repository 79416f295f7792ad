"""A preset's card: what it holds, what it will take, its button and its progress."""

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.deployment import current
from optarena.dashboard.widgets.launcher import launch_button
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.progress import follow
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.execution.launch import launch
from optarena.solvers.papers.outcomes import preset
from optarena.solvers.studies.edits import differences
from optarena.solvers.studies.study import Study
from optarena.store.queries.progress import study_status
from optarena.store.queries.study_versions import study_version
from optarena.store.text import plural


def show_preset(name: str, *, quick: bool) -> None:
    study, status, locked = preset(name), study_status(session.workspace(), name), not session.can_edit()
    problems, solvers = ({getattr(cell, part) for cell in study.cells} for part in ("problem", "solver"))
    sizes = ((len(problems), "problem"), (len(solvers), "method"), (len(study.seeds), "seed"))
    size = ", ".join(plural(count, word) for count, word in sizes)
    st.markdown(f"**{'Quick form' if quick else 'Full experiment'}** &nbsp; :gray[{size}]")
    needed = forecast(study, session.workspace())
    active, sentence = status is not None and bool(status["active"]), needed.sentence(current().pool.size)
    if status is not None and active:
        follow(name, status)
    else:
        st.caption(sentence)
    if status is not None and status["failed"]:
        st.page_link(page("studies"), label=f":red[{status['failed']} runs failed]", query_params={"study": name})
    with st.container(horizontal=True):
        if active:
            if st.button("Cancel", f"cancel:{name}", icon=":material/stop:", disabled=locked):
                session.editor().workspace.cancel(name)
                st.rerun()
        elif needed.runs or status is None:
            label = "Run the quick form" if quick else "Run in full…"
            kind = {"type": "primary"} if quick else {}
            if st.button(label, f"run:{name}", icon=":material/play_arrow:", disabled=locked, **kind):  # type: ignore[arg-type]
                _start(study, sentence, quick)
        if status is not None and st.button("Compare", f"compare:{name}", icon=":material/leaderboard:"):
            st.switch_page(page("compare"), query_params={"study": name})


def _start(study: Study, sentence: str, quick: bool) -> None:
    with session.workspace().connect() as connection:
        stored = study_version(connection, study.name)
    if stored and differences(study.document, stored.document or {}):
        _confirm_replacing(study)
    elif quick:
        _launch(study)
    else:
        _confirm(study, sentence)


@st.dialog("Replace the study of this name?")
def _confirm_replacing(study: Study) -> None:
    if launch_button(study, "replace-by-preset"):
        st.rerun()


@st.dialog("Run the full experiment?")
def _confirm(study: Study, sentence: str) -> None:
    st.markdown(f"{sentence} You can cancel at any time and go on later; verdicts use the runs that have finished.")
    if st.button("Start", type="primary"):
        _launch(study)


def _launch(study: Study) -> None:
    with st.spinner("Queueing the runs"):
        launch(study, session.editor(), replace=True)
    st.rerun()
