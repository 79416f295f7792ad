"""How a run ended, its history and its best design."""

import streamlit as st

from optarena.dashboard.figures.formats import duration, number, probability
from optarena.dashboard.figures.run_history import run_history
from optarena.dashboard.pages.run.design import show_design
from optarena.dashboard.pages.run.subject import ShownRun
from optarena.dashboard.views.phrases import replicates_text
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.designs import against_best_known, sentence, show_variables
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import look, show_chart
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.design_check import design_table
from optarena.solvers.analysis.design_text import design_as_text
from optarena.solvers.analysis.stored_design import StoredRecommendation, recommendation, stored_design
from optarena.solvers.stored.problem_registry import key_of
from optarena.store.codes import Remark
from optarena.store.queries.one_run import StoredRun

_STATES = {
    "queued": ":gray-badge[Queued]",
    "running": ":blue-badge[Running]",
    "interrupted": ":orange-badge[Interrupted]",
    "waiting": ":blue-badge[Waiting for results]",
    "paused": ":orange-badge[Paused]",
    "cancelled": ":orange-badge[Cancelled]",
    "skipped": ":gray-badge[Skipped]",
    "failed": ":red-badge[Failed]",
    "done": ":green-badge[Finished]",
}
_NOTICES = {"failed": st.error, "paused": st.warning, "skipped": st.info}
_UNREPEATABLE = "It was continued, asynchronous or told its results, so a fresh run with this seed may differ."


def show_answer(subject: ShownRun) -> None:
    run = subject.run
    badges = _STATES[run.state] + (" :violet-badge[Imported]" if run.imported else "")
    if is_unrepeatable := bool(run.evaluations) and not run.repeatable:
        badges += " :gray-badge[Not repeatable]"
    st.markdown(f"{badges} {_finding(subject)}")
    if (cost := run.assessment.converged_at) is not None:
        st.markdown(
            f"The solver judges that it **converged** at a cost of {cost:,}: more evaluations are unlikely to help."
        )
    if run.state == "waiting":
        link = {"study": run.study}
        st.page_link(page("ask-and-tell"), label="Enter results", query_params=link, icon=":material/edit:")
    if run.reason and run.state in _NOTICES:
        cause, _, details = run.reason.partition("\n")
        _NOTICES[run.state](plain(cause))
        if details.strip():
            st.code(details.strip(), None, wrap_lines=True)
    if is_unrepeatable and run.remarks.keys().isdisjoint((Remark.CONTINUED, Remark.ASYNCHRONOUS)):
        st.caption(f":material/info: {_UNREPEATABLE}")
    for remark, count in run.remarks.items():
        st.caption(f":material/info: {plain(remark)}" + (f" ({count} times)" if count != 1 else ""))
    if not run.evaluations:
        return
    with st.container(horizontal=True):
        ending = run.reason if run.state == "done" and run.reason else None
        st.metric(
            "Cost",
            f"{run.cost:,} of {run.budget:,}",
            delta_description=ending and plain(ending),
            help="How much of its budget the run has spent.",
        )
        st.metric("Objective calls", f"{run.nfe:,}", help="Evaluations of the objective, nfe in tables.")
        st.metric("Constraint calls", f"{run.ncc:,}", help="Evaluations of the constraints, ncc in tables.")
        st.metric("Iterations", f"{run.iterations:,}", help="Batches of points after the initial design.")
        st.metric("Failed evaluations", f"{run.failures:,}")
        st.metric("Solver time", duration(run.solver_seconds), help="CPU time spent choosing points.")
        st.metric("Evaluation time", duration(run.evaluation_seconds), help="Time spent waiting for the problem.")


def show_result(subject: ShownRun) -> None:
    run = subject.run
    cost = "Objective calls" if run.cost_model == "objective" else "Evaluations"
    figure = run_history(look(), subject.drawn.table, subject.label, subject.extent, cost, run.best_known)
    reading = "A dot is one evaluation: filled if feasible, and coloured by the solver's phase. Click one to open it."
    if clicked := show_chart(figure, "history", reading, clickable=True):
        st.query_params.update(view="evaluations", evaluation=str(int(clicked)))
        st.rerun()
    if advice := _recommendation(f"{subject.stamp}:{run.problem_key}:{run.tolerance}:{run.assessment}", run):
        _recommended_design(subject, advice)
    if len(subject.best):
        _best_design(subject)


@st.cache_data(max_entries=16, show_spinner=False)
def _recommendation(stamp: str, _run: StoredRun) -> StoredRecommendation | None:
    return recommendation(session.workspace(), _run)


def _finding(subject: ShownRun) -> str:
    run = subject.run
    if not run.evaluations:
        return "Nothing has been evaluated."
    if not len(subject.best):
        return "**No result.** No evaluation has given both the objective and the constraints."
    best = subject.best.table.iloc[0]
    place = f"at evaluation {best['evaluation']:,} of {run.evaluations:,}"
    if best["outcome"] != "feasible":
        return f"**No feasible point.** The least violation is {number(best['violation'], 3)}, {place}."
    comparison = against_best_known(
        best["f"], run.best_known, run.sign, subject.problem, tolerated=bool(best["violation"] > 0)
    )
    kind = "highest" if run.sign < 0 else "lowest"
    basis = replicates_text(best["replicates"], best["std"]) if best["replicates"] > 1 else ""
    return f"The {kind} feasible value is **{number(best['f'], 8)}**, {sentence(basis, comparison, f'found {place}')}"


def _best_design(subject: ShownRun) -> None:
    run, problem = subject.run, subject.problem
    design = stored_design(session.workspace(), run, problem, subject.best)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.subheader("Best design" if design.outcome == "feasible" else "Least violated design", anchor=False)
        if problem:
            link = {"problem": key_of(session.workspace(), problem, run.problem_key)}
            st.page_link(page("problems"), label="The problem", query_params=link, icon=":material/function:")
            if design.x is not None and len(design.x) == problem.dimension:
                link |= {"view": "check", "design": design_as_text(problem.box, design.x)}
                st.page_link(page("problems"), label="Vary this design", query_params=link, icon=":material/tune:")
    show_design(design)


def _recommended_design(subject: ShownRun, advice: StoredRecommendation) -> None:
    st.subheader("Recommended design", anchor=False)
    estimate = f"Its objective is estimated at **{number(advice.f)}**"
    if subject.run.n_constraints:
        estimate += f", and its probability of being feasible at **{probability(advice.feasibility)}**"
    st.markdown(f"Allowing for noise, this design is rated best. {estimate}.")
    st.caption("Under noise, the best value that was observed is partly luck. No comparison uses this estimate.")
    with st.columns([2, 3], gap="medium")[0]:
        show_variables(design_table(subject.problem, advice.x), "recommended")
