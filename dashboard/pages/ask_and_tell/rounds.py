"""The next round: its size, the variables that it holds fixed, and replacing designs that are no longer wanted."""

from dataclasses import replace

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.ask_and_tell.telling import MAX_BATCH, USUAL_BATCH, Desk, go_on
from optarena.dashboard.views.trials import left_out_text, outdated_text
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain, plain_label
from optarena.solvers import Problem
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.problems.holding import holding_variables
from optarena.solvers.problems.mixtures import misplaced_sums
from optarena.store.db.calls import Ending


def round_settings(desk: Desk) -> Desk:
    count = links.number("batch", "Designs a round", _last_batch(desk.experiment), 1, MAX_BATCH, width=150)
    desk, problem = replace(desk, count=count), desk.experiment.problem
    with st.popover("Fix variables", icon=":material/push_pin:"):
        st.caption("All designs of the next round get these values, as when they share one oven.")
        for variable in problem.box.variables:
            label, key = plain_label(variable.name), desk.held_key(variable.name)
            if variable.choices:
                more = {"options": variable.choices, "index": None, "placeholder": "free"}
                if desk.draft.value(key, None) not in variable.choices:  # it may have been withdrawn
                    desk.draft.typed.pop(key, None)
                desk.draft.input(st.selectbox, label, key, None, **more)
            else:
                desk.draft.input(st.text_input, label, key, "", placeholder="free")
        with showing_errors():
            holding_variables(problem, desk.held)
        if (pending := desk.experiment.pending) and st.button("Replace the designs to try"):
            go_on(desk, replacing=[trial.number for trial in pending])
    return desk


def offer_replacement(desk: Desk) -> None:
    """Say what affects the designs to try. Those that were suggested without the latest old results can be replaced."""
    experiment = desk.experiment
    warn_of_misplaced_sums(experiment.problem, st.container())
    if desk.held:
        values = ", ".join(f"{name} = {text}" for name, text in desk.held.items())
        st.caption(f":material/push_pin: {plain(f'The next suggestions will all have {values}.')}")
    if experiment.pending_left_out:
        st.caption(f":material/info: {left_out_text(experiment.pending_left_out)}")
    if outdated := experiment.outdated:
        with st.container(horizontal=True, vertical_alignment="center", border=True):
            st.markdown(f":blue[:material/info:] {outdated_text(outdated)} New suggestions would use them.")
            if st.button("Replace these trials", help="They are abandoned, and as many new ones are suggested."):
                go_on(desk, replacing=[trial.number for trial in outdated])


def warn_of_misplaced_sums(problem: Problem, place: DeltaGenerator) -> None:
    for advice in misplaced_sums(problem):
        fields = advice.replace("`constraints`", "Constraints").replace("`require`", "Required constraints (`require`)")
        place.warning(plain(fields.replace("`", "")))


def _last_batch(experiment: Experiment) -> int:
    """How many designs were last suggested together."""
    times = [call.started for call in experiment.log if call.ending is Ending.PENDING and not call.undoes]
    return min(times.count(times[-1]), MAX_BATCH) if times else USUAL_BATCH
