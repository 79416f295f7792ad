"""Where a run looked: a replay on a map or a slice, and parallel coordinates."""

import streamlit as st

from optarena.dashboard.figures.run_search import ReplayStep, parallel_coordinates, replay, surrogate_maps
from optarena.dashboard.pages.run.subject import ShownRun
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.designs import slice_controls, slice_words
from optarena.dashboard.widgets.output import look, show_chart
from optarena.solvers.analysis.replay import problem_around, replay_steps, values_of
from optarena.solvers.analysis.slices import centre, slice_of
from optarena.solvers.analysis.surrogate_fits import SimulatorSurrogate, fit_surrogate, refit_on
from optarena.solvers.problems.problem import Problem
from optarena.store.codes import ProblemKind
from optarena.store.queries.one_run import Evaluations

_CELLS, _CELLS_OF_A_CURVE = 80, 400
_READINGS = {
    "mean": "The objective as the surrogate predicts it. What it predicts to be infeasible is faded.",
    "deviation": "How unsure that prediction is. It is least near the evaluated points.",
    "acquisition": "Where an evaluation promises most: the strongest colour marks the top 0.1% of the map.",
}


def show_search(subject: ShownRun) -> None:
    run, rows = subject.run, subject.drawn.where(subject.drawn.has_x)
    if not len(rows):
        st.info("This run's variables were not recorded, so there is no search to show.")
        return
    problem = subject.problem
    if problem is None or (problem.dimension, problem.n_constraints) != (rows.x.shape[1], rows.g.shape[1]):
        problem = problem_around(rows.x, rows.g.shape[1], run.sign)
        st.caption("The problem's bounds are not known, so the range of the run's points is used.")
    if problem.dimension > 2:
        figure = parallel_coordinates(look(), problem, rows.table, rows.x, f"{subject.label}; {subject.extent}")
        show_chart(figure, "variables", "A line is one design. Where lines bunch, the solver has settled.")
    _replay(subject, problem, rows)


def _replay(subject: ShownRun, problem: Problem, rows: Evaluations) -> None:
    run, best, cheap = subject.run, subject.best, problem.kind is ProblemKind.FORMULAS
    through = best.x[0] if len(best) and best.has_x.all() else centre(problem)
    steps = replay_steps(rows.table)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        shown = steps[-1]
        if len(steps) > 1:
            shown = links.choice("step", "After evaluation", steps, shown, widget=st.select_slider)
        cells = _CELLS if problem.dimension > 1 else _CELLS_OF_A_CURVE
        grid = slice_controls(problem, through, problem.evaluate if cheap else None, cells, whole_first=True)
        wanted = links.flag("refit", "Show a Kriging surrogate", problem.dimension <= 2 or not cheap)
    known = rows.where(rows.table["evaluation"] <= shown)
    model = _fitted(subject.stamp, shown, problem, known, run.tolerance) if wanted else None
    truth = slice_of(problem, grid, problem.evaluate, run.tolerance) if cheap else None
    upcoming = next((step for step in steps if step > shown), shown)
    step = ReplayStep(rows.table, rows.x, shown, upcoming, grid, truth, refit_on(grid, model) if model else None)
    facts = [f"after evaluation {shown:,} of {run.evaluations:,}", slice_words(problem, grid, through)]
    reading = ["Drag the slider to replay the search."]
    if problem.dimension > 2:
        reading.append("The points are projected onto a slice through the best design.")
    if model:
        reading.append("The Kriging models are **refitted for this step**; the solver may have used others.")
    elif wanted:
        reading.append("Too few evaluations have succeeded by this step to fit Kriging.")
    basis = f"refitted to {len(model.fitted):,} points, not the solver's own model" if model else ""
    maps = surrogate_maps(look(), step, basis)
    if model and not maps:
        facts.append(f"Kriging {basis}")
    places = [*st.columns(2, gap="large"), *st.columns(2, gap="large")] if maps else [st.container()]
    with places[0]:
        show_chart(replay(look(), step, subject.label, "; ".join(filter(None, facts))), "replay", " ".join(reading))
    for place, (name, figure) in zip(places[1:], maps.items(), strict=True):
        with place:
            show_chart(figure, name, _READINGS[name])


@st.cache_resource(max_entries=8, show_spinner="Refitting Kriging")
def _fitted(
    stamp: str, shown: int, _problem: Problem, _rows: Evaluations, tolerance: float
) -> SimulatorSurrogate | None:
    return fit_surrogate(_problem, values_of(_problem, _rows.table, _rows.x, _rows.g, tolerance))
