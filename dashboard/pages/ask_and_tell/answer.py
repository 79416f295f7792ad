"""The best design so far, and the record that led to it."""

import numpy as np
import streamlit as st

from optarena.dashboard.figures.formats import number, percent
from optarena.dashboard.figures.run_history import run_history
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.bylines import byline, moment
from optarena.dashboard.widgets.designs import show_assessment
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers import Problem, Result
from optarena.solvers.analysis.design_check import assess, value_text
from optarena.solvers.api.optimizer import experiment_result
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.tables import all_trials
from optarena.solvers.utils.arrays import Array
from optarena.store.queries.one_run import read_run, thinned_evaluations
from optarena.store.text import listed, plural

_MOST_POINTS = 2000
_DETAILS = ("State", "Objective", "Feasible", "By", "When")  # the last columns of `all_trials`


def show_answer(experiment: Experiment, stamp: str) -> Result:
    result, problem = _result(experiment, stamp), experiment.problem
    with st.container(gap="xsmall"):
        if result.design:
            _show_best(experiment, result)
        else:
            st.markdown(
                "**No result yet.**" + (" Every trial so far has failed, or lacks an output." if result.cost else "")
            )
        if advice := result.recommended:
            chance = f", and {percent(advice.feasibility, 2)} likely to be feasible" if problem.n_constraints else ""
            st.markdown(
                f"Results vary, so the best one is partly luck. The solver recommends "
                f"**{_design(problem, advice.x)}**, estimated at {number(advice.fun)}{chance}."
            )
        if result.converged:
            st.markdown("The solver judges that more trials are unlikely to help.")
        _show_progress(experiment, result)
    return result


@st.cache_resource(max_entries=8, show_spinner=False)
def _result(_experiment: Experiment, stamp: str) -> Result:
    """Under noise, this fits the solver's models."""
    return experiment_result(_experiment)


def _show_best(experiment: Experiment, result: Result) -> None:
    problem = experiment.problem
    trial = next(t for t in experiment.evaluated if t.f == result.fun and np.array_equal(t.x, result.x))
    told = plain(byline("told", trial.call.author, trial.saved))
    if result.feasible:
        st.header(f"Best so far: {plain(_objective(problem))} = {number(result.fun)}", anchor=False)
        st.markdown(f"At **{_design(problem, result.x)}**. This is trial {trial.number}, {told}.")
    else:
        st.header("No design meets all constraints yet", anchor=False)
        st.markdown(f"Nearest is **{_design(problem, result.x)}**. This is trial {trial.number}, {told}.")


def _objective(problem: Problem) -> str:
    written = str(problem.document.get("minimize") or problem.document.get("maximize") or "")
    return written if written.isidentifier() else "objective"


def _design(problem: Problem, x: Array) -> str:
    return plain(listed((f"{name} = {value_text(value, 6)}" for name, value in problem.box.inputs(x).items()), 8))


def _show_progress(experiment: Experiment, result: Result) -> None:
    rest = plain(f"{plural(len(experiment.pending), 'design')} to try · solver {experiment.spec.solver.id}")
    if experiment.has_budget:
        st.progress(
            min(result.cost / experiment.budget, 1.0), f"{result.cost:,} of {experiment.budget:,} results · {rest}"
        )
    else:
        st.caption(f"{plural(result.cost, 'result')} · {rest}")


def show_record(study: str, experiment: Experiment, result: Result) -> None:
    problem, workspace = experiment.problem, session.workspace()
    if len(experiment.pending) == len(experiment.trials):
        return
    st.header("Results", anchor=False)
    run = read_run(workspace, study, 0)
    for remark, count in run.remarks.items():
        st.caption(f":material/info: {plain(remark)}" + (f" ({count} times)" if count > 1 else ""))
    if result.design:
        rows, goal = thinned_evaluations(workspace, run, _MOST_POINTS).table, "Higher" if problem.sign < 0 else "Lower"
        figure = run_history(look(), rows, "Progress", f"{goal} is better", "Results, in the order of telling", None)
        show_chart(figure, "progress", "A dot is one result: filled if feasible, and coloured by why it was suggested.")
        with st.expander("The best design, and its margin to each limit" if result.feasible else "The nearest design"):
            found = assess(problem, result.x, result.fun, result.g, run.tolerance, outputs=result.outputs)
            show_assessment(found, result.outputs)
    trials = all_trials(experiment).iloc[::-1]
    columns = {trials.columns[0]: "Trial"} | dict(zip(trials.columns[-len(_DETAILS) :], _DETAILS, strict=True))
    shown = {trials.columns[-1]: moment, trials.columns[-3]: lambda feasible: "yes" if feasible else "no"}
    as_text = {name: st.column_config.TextColumn(columns[name]) for name in shown}
    caption = "Every trial, newest first, with who told its result or, while it is pending, who asked for it."
    show_table(trials, "trials", caption, columns={**columns, **as_text}, shown=shown)
