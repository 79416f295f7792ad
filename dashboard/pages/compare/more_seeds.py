"""The same study again, with more seeds."""

import streamlit as st

from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.launcher import launch_button
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.launch import stored_study_and_version
from optarena.solvers.studies.edits import reason_not_to_launch
from optarena.solvers.studies.more_seeds import with_more_seeds
from optarena.solvers.studies.study import DEFAULT_SEEDS
from optarena.store.queries.trials import manual_run
from optarena.store.text import plural

_LABEL = "more-seeds:label"


def offer_seeds(name: str, advised: int) -> None:
    """`advised` is 0 where the verdict asks for none. It opens on a forecast, as the runs may be a simulator's."""
    workspace = session.workspace()
    with workspace.connect() as connection:
        if manual_run(connection, name):
            return
        obstacle = reason_not_to_launch(*workspace.study_file(name)) if session.can_edit() else session.VIEW_ONLY
    label = f"Add {plural(advised, 'seed')}" if advised else "Add seeds"
    if st.session_state.get("more-seeds"):  # another label would close it, as when somebody changes the study
        label = st.session_state.get(_LABEL, label)
    st.session_state[_LABEL] = label
    hint = plain(obstacle) if obstacle else None
    opener = st.popover(
        label, icon=":material/add:", key="more-seeds", on_change="rerun", help=hint, disabled=bool(hint)
    )
    if not opener.open:
        return
    with opener:
        key = f"more-seeds:{study_links.lasting_key(name)}"
        count = st.number_input("More seeds", min_value=1, value=advised or DEFAULT_SEEDS, key=key)
        st.caption("They are added for every solver and problem of the study. Finished runs are kept.")
        with showing_errors():
            study, version = stored_study_and_version(workspace, name)
            if launch_button(with_more_seeds(study, count), "launch-more-seeds", over=version):
                del st.session_state["more-seeds"]
                st.rerun()
