"""The end of every form that starts or changes a study: its warnings, what it computes and reuses, and the button."""

from itertools import count

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.bylines import byline
from optarena.dashboard.widgets.deployment import current
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.execution.in_workspace import revision_notices
from optarena.solvers.execution.launch import launch
from optarena.solvers.studies.edits import differences
from optarena.solvers.studies.study import Study
from optarena.store.queries.study_versions import StudyVersion, present_name, study_version
from optarena.store.queries.trials import manual_run


def free_name(stem: str) -> str:
    """Suggest a name. It is no study's former name either, since links may still hold that."""
    names = (stem if number == 1 else f"{stem} {number}" for number in count(1))
    with session.workspace().connect() as connection:
        return next(name for name in names if present_name(connection, name) is None)


def what_changed(seen: StudyVersion, latest: StudyVersion) -> str:
    """Say in Markdown what somebody else has done to a study."""
    phrases = [f"renamed it to “{latest.name}”"] if latest.name != seen.name else []
    edits = differences({**(seen.document or {}), "name": latest.name}, latest.document or {})
    lines = "".join(f"\n- {plain(phrase)}" for phrase in phrases + edits or ["put it in another order"])
    saved = f"\n\n{plain(byline('Saved', latest.launched_by, latest.launched))}." if edits else ""
    return f"Somebody has changed this study meanwhile. They have\n{lines}{saved}"


def launch_button(study: Study | None, key: str, *, over: StudyVersion | None = None, label: str = "Launch") -> bool:
    """Whether this click launched the study. None stands for a form with an error in it.

    `over` is the study that it is an edit of. If another study has its name, the button offers to replace that one.
    """
    obstacle = None
    if study:
        for warning in study.warnings() + revision_notices(study, session.workspace()):
            st.warning(plain(warning))
        with session.workspace().connect() as connection:
            namesake = study_version(connection, study.name)
        is_other = namesake is not None and not (over and over.made == namesake.made)
        if obstacle := _obstacle(study, namesake or over):
            st.error(plain(obstacle))
        elif is_other:
            st.warning(plain(_replacing(study, over)), icon=":material/swap_horiz:")
            over, label = namesake, "Replace it"
    seen, st.session_state[f"{key}:over"] = st.session_state.get(f"{key}:over"), over
    with st.container(horizontal=True, vertical_alignment="center"):
        locked = bool(obstacle) or not session.can_edit()
        clicked = st.button(label, key, type="primary", icon=":material/play_arrow:", disabled=locked)
        if study and not obstacle:
            _show_forecast(study, over)
    if not clicked or obstacle:
        return False
    if study is None:
        st.error("Nothing was launched: a field above is empty or wrong.")
    elif over and seen != over:  # the click was meant for what the page said before
        change = f"{what_changed(seen, over)}\n\n" if seen and seen.made == over.made else ""
        st.warning(f"{change}Nothing was launched. Read what the button does now, and press it again.")
    else:
        with showing_errors(), st.spinner("Queueing the runs"):
            launch(study, session.editor(), over=over)
            return True
    return False


def _obstacle(study: Study, replaced: StudyVersion | None) -> str | None:
    """Say why the study cannot take this one's place. Imported and told results could not be computed again."""
    if replaced is None:
        return None
    with session.workspace().connect() as connection:
        is_manual = manual_run(connection, replaced.name) is not None
    if replaced.imported:
        return f"“{replaced.name}” holds imported results, which a launch cannot replace. Choose another name."
    if is_manual and not study.is_manual:
        return f"“{replaced.name}” is a manual study, whose told results a launch cannot replace. Choose another name."
    if study.is_manual and not is_manual:
        return f"A manual study cannot take the place of “{replaced.name}”. Make a new study, under another name."
    return None


def _replacing(study: Study, edited: StudyVersion | None) -> str:
    kept = "its notes, its links and its told results" if study.is_manual else "its notes and its links"
    other = f" “{edited.name}” then stays as it is." if edited else ""
    return (
        f"There is already a study named “{study.name}”. You can replace it with this one, which keeps {kept}.{other}"
    )


def _show_forecast(study: Study, over: StudyVersion | None) -> None:
    expected = forecast(study, session.workspace(), over.name if over else None)
    with st.container(gap="xxsmall"):
        st.caption(expected.sentence(current().pool.size))
        if not study.is_manual:
            st.caption(plain(f"{expected.reuse_sentence()} {expected.leaving_sentence() if over else ''}".strip()))
