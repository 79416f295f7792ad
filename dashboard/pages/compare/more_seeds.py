"""The remedy for an undecided verdict: the same study again, with more seeds."""

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.launcher import launch_button
from optarena.dashboard.widgets.messages import showing_errors
from optarena.solvers.execution.launch import stored_study
from optarena.solvers.studies.more_seeds import with_more_seeds
from optarena.store.text import plural


def offer_seeds(name: str, advised: int) -> None:
    """It opens on a forecast, as the runs may be a simulator's."""
    label = f"Add {plural(advised, 'seed')}"
    hint = None if session.can_edit() else session.VIEW_ONLY
    opener = st.popover(
        label, icon=":material/add:", key="more-seeds", on_change="rerun", help=hint, disabled=bool(hint)
    )
    if not opener.open:
        return
    with opener:
        count = st.number_input("More seeds", min_value=1, value=advised, key=f"more-seeds:{name}:{advised}")
        st.caption("They are added for every solver and problem of the study. Finished runs are kept.")
        with showing_errors():
            study = with_more_seeds(stored_study(session.workspace(), name), count)
            if launch_button(study, "launch-more-seeds", replace=True):
                del st.session_state["more-seeds"]
                st.rerun()
