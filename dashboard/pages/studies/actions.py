"""What can be done to a study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import streamlit as st

from optarena.dashboard.views.housekeeping import what_goes, what_stays
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.deployment import current
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import file_name, open_run
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.execution.in_workspace import revision_notices
from optarena.solvers.execution.launch import launch, stored_study_and_version
from optarena.solvers.studies.edits import reason_not_to_launch
from optarena.solvers.studies.study import Study, as_toml
from optarena.store.queries.one_run import best_run, read_run
from optarena.store.queries.study_versions import StudyVersion
from optarena.store.queries.trials import manual_run

_GO_ON = "go-on"


def show_actions(name: str, document: Mapping[str, Any] | None, folder: Path | None, study: pd.Series) -> None:
    """The first button leads to the study's answer: a comparison, or with one problem and solver, a design."""
    locked, again = not session.can_edit(), st.session_state.pop(_GO_ON, False)
    with session.workspace().connect() as connection:
        is_manual = manual_run(connection, name) is not None
    has_design = study["problems"] == 1 and not is_manual and bool(study["evaluations"] or study["active"])
    design_leads = has_design and study["solvers"] == 1
    obstacle = session.VIEW_ONLY if locked else reason_not_to_launch(document, folder)

    def launching_button(label: str, icon: str, hint: str, **more: Any) -> bool:
        return st.button(
            label, icon=f":material/{icon}:", disabled=bool(obstacle), help=plain(obstacle or hint), **more
        )

    with st.container(horizontal=True, gap="xsmall"):
        if is_manual and st.button("Designs and results", type="primary", icon=":material/science:"):
            st.switch_page(page("ask-and-tell"), query_params={"study": name})
        if design_leads:
            _offer_best_design(name, "primary")
        if st.button(
            "Compare", type="secondary" if is_manual or design_leads else "primary", icon=":material/leaderboard:"
        ):
            st.switch_page(page("compare"), query_params={"study": name})
        if has_design and not design_leads:
            _offer_best_design(name, "secondary")
        if document and st.button("What if", icon=":material/tune:"):
            st.switch_page(page("what-if"), query_params={"study": name})
        if study["active"]:
            if st.button("Cancel", icon=":material/stop:", disabled=locked, help="What was evaluated is kept."):
                session.editor().workspace.cancel(name)
                st.rerun()
        elif not is_manual and not study["imported"]:
            again |= launching_button("Run again", "replay", "Computes only what is missing.")
        open_form = st.query_params.from_dict
        if not is_manual and not study["imported"]:
            hint = "Change its solvers, problems, seeds or rules. Finished runs are reused."
            launching_button("Edit", "edit", hint, on_click=open_form, args=[{"edit": name}])
        if not is_manual and document:
            hint = "Start a new study from this one."
            launching_button("Duplicate", "content_copy", hint, on_click=open_form, args=[{"duplicate": name}])
        if st.button("Rename", icon=":material/label:", disabled=locked):
            _rename(name)
        if st.button("Delete", icon=":material/delete:", disabled=locked):
            _delete(name)
        if document:
            text, saved_as = as_toml(document), f"{file_name(name)}.toml"
            st.download_button("Study file", text, saved_as, on_click="ignore", icon=":material/download:")
    if again:
        with showing_errors():  # such as a problem file that has gone
            _run_again(name)


def _offer_best_design(name: str, kind: Literal["primary", "secondary"]) -> None:
    if st.button("Best design", type=kind, icon=":material/trophy:"):
        workspace = session.workspace()
        open_run(read_run(workspace, name, best_run(workspace, name) or 0).run, name)


def offer_to_go_on() -> None:
    """A button for the live part of the page. It hands over to `show_actions`, as redrawing would close a dialog."""
    if st.button("Run again to go on", type="primary", icon=":material/play_arrow:", disabled=not session.can_edit()):
        st.session_state[_GO_ON] = True
        st.rerun()


def _run_again(name: str) -> None:
    """Simulator calls are paid for, so their number is shown first."""
    workspace = session.editor().workspace
    study, version = stored_study_and_version(workspace, name)
    expected, notices = forecast(study, workspace), revision_notices(study, workspace)
    if expected.calls or notices:
        _confirm_launch(study, version, expected.sentence(current().pool.size), notices)
    else:
        _launch(study, version)


@st.dialog("Run this study again?")
def _confirm_launch(study: Study, version: StudyVersion, sentence: str, notices: list[str]) -> None:
    for notice in notices:
        st.warning(plain(notice))
    st.markdown(plain(sentence))
    if scratch := current().pool.scratch:
        st.caption(f"Each call is a SLURM job, with a folder under {plain(str(scratch))}.")
    if not current().pool.needs.scheduler:
        st.caption("Simulators get the environment variables of this server, not those of an earlier launch.")
    if st.button("Launch", type="primary", icon=":material/play_arrow:"):
        with showing_errors():
            _launch(study, version)


def _launch(study: Study, version: StudyVersion) -> None:
    pool = session.editor()
    launch(study, pool, over=version)
    if not pool.workspace.job_queue.is_queued(study.name):
        st.toast("Every run is already done.")
    st.rerun()


@st.dialog("Rename this study")
def _rename(name: str) -> None:
    with st.form("rename", border=False):
        new_name = st.text_input("New name", name).strip()
        if not st.form_submit_button("Save", type="primary"):
            return
    with showing_errors():
        if new_name != name:
            session.editor().workspace.rename(name, new_name)
        st.query_params["study"] = new_name
        st.rerun()


@st.dialog("Delete this study?")
def _delete(name: str) -> None:
    with showing_errors():
        deletion = session.workspace().delete(name, dry_run=True)
        st.markdown(f"You are deleting **{plain(name)}**.")
        st.markdown(f"**Goes for good:** {plain(what_goes(deletion))}.\n\n**Stays:** {plain(what_stays(deletion))}.")
        if deletion.calls:
            st.caption("Calls that no study uses can be purged afterwards, at the foot of this page.")
        if st.button("Delete for good", type="primary"):
            session.editor().workspace.delete(name)
            st.query_params.pop("study", None)
            st.rerun()
