"""The end of every form that starts a study: its warnings, its size and the button."""

from itertools import count

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.deployment import current
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.execution.in_workspace import revision_notices
from optarena.solvers.execution.launch import launch
from optarena.solvers.studies.study import Study


def free_name(stem: str) -> str:
    taken = set(session.workspace().studies()["study"])
    return next(name for number in count(1) if (name := stem if number == 1 else f"{stem} {number}") not in taken)


def launch_button(study: Study | None, key: str, *, replace: bool = False) -> bool:
    """Whether this click launched the study. None stands for a form with an error in it."""
    for warning in study.warnings() + revision_notices(study, session.workspace()) if study else ():
        st.warning(plain(warning))
    with st.container(horizontal=True, vertical_alignment="center"):
        clicked = st.button(
            "Launch", key, type="primary", icon=":material/play_arrow:", disabled=not session.can_edit()
        )
        if study:
            st.caption(forecast(study, session.workspace()).sentence(current().pool.size))
    if not clicked:
        return False
    if study is None:
        st.error("Nothing was launched: a field above is empty or wrong.")
        return False
    with showing_errors(), st.spinner("Queueing the runs"):
        launch(study, session.editor(), replace=replace)
        return True
    return False
