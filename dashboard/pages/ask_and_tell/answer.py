"""The best design so far, and the record that led to it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.run_history import run_history
from optarena.dashboard.pages.ask_and_tell.history import show_history
from optarena.dashboard.views.phrases import replicates_text
from optarena.dashboard.views.trials import design_text, recommendation_text, short_text, trials_text
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.bylines import byline, moment
from optarena.dashboard.widgets.designs import show_assessment
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers import Problem, Result
from optarena.solvers.analysis.design_check import assess
from optarena.solvers.api.optimizer import experiment_result
from optarena.solvers.execution.manual.best import MeasuredDesign
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.tables import all_trials, by_design, note_on_design
from optarena.solvers.execution.manual.trials import time_saved
from optarena.store.queries.one_run import read_run, thinned_evaluations
from optarena.store.text import plural

_MOST_POINTS = 2000
# The last columns of `all_trials` and of `by_design`.
_OF_TRIALS = ("State", "Objective", "Feasible", "By", "When", "Note")
_OF_DESIGNS = ("Objective", "Standard deviation", "Replicates", "Feasible", "Trials", "Note")

Answer = tuple[Result, list[MeasuredDesign]]


def show_answer(experiment: Experiment, stamp: str) -> Answer:
    (result, designs), problem = _answer(experiment, stamp), experiment.problem
    with st.container(gap="xsmall"):
        if result.design:
            _show_best(problem, result, designs[0])
        else:
            st.markdown(
                "**No result yet.**" + (" Every trial so far has failed, or lacks an output." if result.cost else "")
            )
        if result.recommended:
            st.markdown(recommendation_text(problem, result, lambda design: f"**{plain(design)}**"))
        if result.converged:
            st.markdown("The solver judges that more trials are unlikely to help.")
        _show_progress(experiment, result)
        for remark, count in result.notes.items():
            st.caption(f":material/info: {plain(remark)} That holds for {plural(count, 'result')}.")
    return result, designs


@st.cache_resource(max_entries=8, show_spinner=False)
def _answer(_experiment: Experiment, stamp: str) -> Answer:
    """Under noise, this fits models."""
    return experiment_result(_experiment), _experiment.ranked_designs()


def _show_best(problem: Problem, result: Result, best: MeasuredDesign) -> None:
    design, call = f"**{plain(design_text(result.design))}**", best.first.call
    source = byline("told", call.author, time_saved(call))
    if len(best.trials) > 1 or problem.noisy:
        source = replicates_text(best.replicates, best.std, best.failures)
    source = plain(", ".join(filter(None, [f"From {trials_text(best)}: {source}", note_on_design(best)])))
    if result.feasible:
        st.header(f"Best so far: {plain(_objective(problem))} = {number(result.fun)}", anchor=False)
        st.markdown(f"At {design}. {source}.")
    else:
        st.header("No design meets all constraints yet", anchor=False)
        st.markdown(f"Nearest is {design}. {source}.")


def _objective(problem: Problem) -> str:
    written = str(problem.document.get("minimize") or problem.document.get("maximize") or "")
    return written if written.isidentifier() else "objective"


def _show_progress(experiment: Experiment, result: Result) -> None:
    rest = plain(f"{plural(len(experiment.pending), 'design')} to try · solver {experiment.spec.solver.id}")
    if experiment.has_budget:
        st.progress(
            min(result.cost / experiment.budget, 1.0), f"{result.cost:,} of {experiment.budget:,} results · {rest}"
        )
    else:
        st.caption(f"{plural(result.cost, 'result')} · {rest}")


def show_record(study: str, experiment: Experiment, answer: Answer) -> None:
    (result, designs), problem, workspace = answer, experiment.problem, session.workspace()
    if len(experiment.pending) == len(experiment.trials):
        return
    st.header("Results", anchor=False)
    has_replicates = len(designs) < result.cost
    if result.design:
        run, goal = read_run(workspace, study, 0), "Higher" if problem.sign < 0 else "Lower"
        rows = thinned_evaluations(workspace, run, _MOST_POINTS).table
        figure = run_history(look(), rows, "Progress", f"{goal} is better", "Results, in the order of telling", None)
        reading = "A dot is one result: filled if feasible, and coloured by why it was suggested."
        if has_replicates:
            reading += " The line follows the means of replicates."
        show_chart(figure, "progress", reading)
        with st.expander("The best design, and its margin to each limit" if result.feasible else "The nearest design"):
            found = assess(problem, result.x, result.fun, result.g, run.tolerance, outputs=result.outputs)
            show_assessment(found, result.outputs)
    titles = ["Trials", "Designs", "History"] if has_replicates else ["Trials", "History"]
    tabs = dict(zip(titles, st.tabs(titles, key="record", on_change="rerun"), strict=True))
    with tabs["Trials"]:
        caption = "Every trial, newest first, with who told its result or, while it is pending, who asked for it."
        _show(all_trials(experiment).iloc[::-1], problem, "trials", caption, _OF_TRIALS)
    if tabs["History"].open:
        with tabs["History"]:
            show_history(study, experiment)
    if has_replicates and tabs["Designs"].open:
        with tabs["Designs"]:
            caption = (
                "Each design with the means of its replicates, the best first. Those that are left out are not here."
            )
            _show(by_design(problem, designs), problem, "designs", caption, _OF_DESIGNS)


def _show(table: pd.DataFrame, problem: Problem, name: str, caption: str, details: tuple[str, ...]) -> None:
    """The note comes first, where there is one, so that it is seen without scrolling."""
    column = dict(zip(details, table.columns[-len(details) :], strict=True))
    columns: dict[str, Any] = {table.columns[0]: "Trial"} if "When" in column else {}
    writers: Mapping[str, Any] = {"When": moment, "Feasible": lambda feasible: "yes" if feasible else "no"}
    for title, key in column.items():
        columns[key] = st.column_config.TextColumn(title) if title in writers else title
    shown = {column[title]: writer for title, writer in writers.items() if title in column}
    shown |= {variable.name: short_text for variable in problem.box.variables}
    note, table = table[column["Note"]], table.drop(columns=column["Note"])
    if note.any():
        table.insert(int("When" in column), column["Note"], note)
    show_table(table, name, caption, columns=columns, shown=shown)
