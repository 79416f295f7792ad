"""The button that confirms an estimate, and how its confirmations went."""

from collections.abc import Callable, Sequence

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.progress import follow
from optarena.solvers.analysis.what_if.confirmation import MAX_EVALUATIONS, Question, confirming_study
from optarena.solvers.analysis.what_if.estimate import JudgedDesign, OptimumEstimate
from optarena.solvers.analysis.what_if.gathering import Subject
from optarena.solvers.execution.launch import launch
from optarena.solvers.problems.constraints import calls_per_evaluation
from optarena.store.codes import ProblemKind
from optarena.store.queries.evidence import ProblemRuns, new_evaluations
from optarena.store.queries.progress import study_status
from optarena.store.text import plural

_USUAL_EVALUATIONS = 4


def show_confirm(question: Callable[[], Question], subject: Subject) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        clicked = st.button("Confirm", type="primary", icon=":material/play_arrow:", disabled=not session.can_edit())
        st.markdown("with at most", width="content")
        most = st.number_input(
            "New evaluations", 1, MAX_EVALUATIONS, _USUAL_EVALUATIONS, label_visibility="collapsed", width=130
        )
        is_manual = subject.problem.kind is ProblemKind.MANUAL
        calls = calls_per_evaluation(subject.problem)
        simulated = f"designs, with {calls} simulator calls each" if calls > 1 else "simulator calls"
        st.markdown("measurements" if is_manual else simulated, width="content")
    if not clicked:
        return
    pool = session.editor()
    with showing_errors():
        with st.spinner("Queueing the run"):
            launch(confirming_study([question()], [most], list(pool.workspace.studies()["study"])), pool)
        st.rerun()


def show_confirmations(
    confirming: Sequence[ProblemRuns], estimate: OptimumEstimate, confirmed: JudgedDesign | None
) -> None:
    if not confirming:
        return
    name, workspace = confirming[-1].study, session.workspace()
    if (status := study_status(workspace, name)) is None:
        return
    with workspace.connect() as connection:
        count = new_evaluations(connection, [key for runs in confirming for key in runs.run_keys])
    spent = plural(count, "new evaluation")
    if status["active"]:
        follow(name, status)
    elif status["waiting"]:
        st.info(f"The confirmation has had {spent}, and is waiting for results. Its study has the designs to measure.")
    elif not status["done"]:
        st.error(f"The confirmation stopped after {spent}. Its study says why.")
    elif confirmed is None:
        st.warning(f"{spent} found no feasible design. Confirm again to go on.")
    else:
        st.markdown(f"**Confirmed with {spent}.** {_verdict(estimate, confirmed)}")
    st.page_link(page("studies"), label="Open its study", query_params={"study": name}, icon=":material/science:")


def _verdict(estimate: OptimumEstimate, confirmed: JudgedDesign) -> str:
    if estimate.design is None:
        return "A few evaluations may not reach the optimum, so confirm again to see whether it still improves."
    if estimate.low <= confirmed.f <= estimate.high:
        return "The outcome lies within the estimate's interval."
    if (confirmed.f < estimate.low) != estimate.problem.maximize:
        return "The outcome is better than the estimate's interval."
    return "The outcome falls short of the estimate: either that was too hopeful, or more evaluations are needed."
