"""The frame around every page."""

from pathlib import Path

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.access import SHARED, Role
from optarena.dashboard.widgets.deployment import current
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.navigation import PAGES, page
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.pool import blocked_reason

_LOGO = Path(__file__).with_name("logo.svg")


def main() -> None:
    chosen = st.navigation([page(name) for name in PAGES], position="top")
    icon = _LOGO.with_name("icon.svg").read_text()
    st.set_page_config(page_title=f"{chosen.title} · OptArena", page_icon=icon, layout="wide")
    st.logo(_LOGO.read_text(), size="large")
    st.html(_LOGO.with_name("frame.css"))
    # Studies says it beside each study that is blocked.
    if chosen.title != PAGES["studies"] and (reason := blocked_reason(session.workspace())):
        st.error(plain(reason), icon=":material/block:")
    with showing_errors():
        chosen.run()
    if current().tokens:
        st.caption(plain(_whose_link()))


def _whose_link() -> str:
    name, role = session.visitor()
    link = "the shared link" if name == SHARED else f"the link of {name}"
    if role is Role.VIEW:
        return f"You are using {link}, which is for viewing only."
    return f"You are using {link}, so what you add carries {'no' if name == SHARED else 'this'} name."
