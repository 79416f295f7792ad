"""What no study uses, and purging it."""

import streamlit as st

from optarena.dashboard.views.housekeeping import contents, purged
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain_label
from optarena.solvers.stored.unused import Unused, find_unused, purge


def show_unused() -> None:
    section = st.expander("Data that no study uses", icon=":material/mop:", key="unused", on_change="rerun")
    if not section.open:
        return
    with section:
        items = find_unused(session.workspace())
        if not items:
            st.caption("There is none.")
            return
        st.caption(
            "Left by studies that were deleted or changed. While it stays, a later study that needs the same runs or "
            "simulator calls gets them for free."
        )
        chosen = [item for item in items if st.checkbox(_label(item), wrap=True, key=f"unused:{item.id}")]
        if st.button("Purge", icon=":material/delete_sweep:", disabled=not (chosen and session.can_edit())):
            _confirm(chosen)


def _label(item: Unused) -> str:
    return plain_label(f"{item.what}: {contents(item)}".replace("`", ""))


@st.dialog("Purge this data?")
def _confirm(items: list[Unused]) -> None:
    st.markdown("\n".join(f"- {_label(item)}" for item in items))
    st.markdown("It goes for good. A later study that needs it has to compute it, or pay for its calls, again.")
    if st.button("Purge for good", type="primary"):
        with showing_errors():
            purge(session.editor().workspace, items)
            st.toast(purged(items))
            st.rerun()
