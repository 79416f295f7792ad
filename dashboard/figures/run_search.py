"""Where a run looked: its points on a map at one step, and all its variables at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.problem_map import (
    BELOW,
    draw_acquisition,
    draw_curve,
    draw_deviation,
    draw_objective,
    draw_region,
    draw_star,
    frame,
)
from optarena.dashboard.figures.style import Look, faded, shortened, text
from optarena.solvers.analysis.slices import Grid, Slice
from optarena.solvers.analysis.surrogate_fits import DEVIATIONS, Refit, evenly
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import Variable
from optarena.solvers.utils.arrays import Array

_MOST_LINES = 300
_MOST_NAMED = 10  # choices on one axis
_DECADES = 8  # of an acquisition function, below its peak


@dataclass(frozen=True)
class ReplayStep:
    """A run paused after the evaluation `shown`. Those up to `upcoming` are what it did next."""

    rows: pd.DataFrame
    x: Array
    shown: int
    upcoming: int
    grid: Grid
    truth: Slice | None
    refit: Refit | None


def replay(look: Look, step: ReplayStep, title: str, subtitle: str) -> go.Figure:
    """The evaluations so far, on the true objective where it is known."""
    if len(step.grid.axes) == 1:
        figure = _over_one(look, step)
    else:
        figure = look.figure(height=470 if step.refit else 540)
        if step.truth:
            draw_objective(figure, look, step.truth)
            draw_region(figure, look, step.truth)
        _finish_map(figure, look, step)
    look.apply(figure, title, subtitle).update_layout(legend=BELOW, showlegend=True)
    return figure.update_xaxes(showline=True)


def surrogate_maps(look: Look, step: ReplayStep, subtitle: str) -> dict[str, go.Figure]:
    """Over two variables, a figure each for the Kriging `mean`, its standard `deviation` and the `acquisition`."""
    if not (refit := step.refit) or len(step.grid.axes) == 1:
        return {}
    titles = {"mean": "Kriging mean", "deviation": "Kriging standard deviation"}
    titles["acquisition"] = f"Acquisition function, {refit.criterion_name}"
    figures = {name: look.figure(title, subtitle, height=440, showlegend=False) for name, title in titles.items()}
    draw_objective(figures["mean"], look, refit.mean)
    draw_region(figures["mean"], look, refit.mean)
    draw_deviation(figures["deviation"], look, step.grid, refit.deviation)
    draw_acquisition(figures["acquisition"], look, step.grid, refit.criterion)
    for figure in figures.values():
        _finish_map(figure, look, step)
    return figures


def parallel_coordinates(look: Look, problem: Problem, rows: pd.DataFrame, x: Array, subtitle: str) -> go.Figure:
    """Drawn as plain lines, which need no graphics card and download as SVG."""
    figure = look.figure("Parallel coordinates", subtitle, y="Position between the bounds", height=400, legend=BELOW)
    unit, places = problem.box.to_unit(x), np.arange(problem.dimension + 1, dtype=float)
    best = rows["evaluation"].eq(rows["evaluation"][rows["improved"]].max())
    kinds = {
        "Failed": (rows["outcome"].eq("failed"), faded(look.bad, 0.45), 1),
        "Infeasible": (rows["outcome"].isin(["infeasible", "unchecked"]), faded(look.muted, 0.25), 1),
        "Feasible": (rows["outcome"].eq("feasible"), faded(look.accent, 0.5), 1.2),
        "Best": (best, look.ink, 3),
    }
    for name, (chosen, colour, width) in kinds.items():
        if len(lines := unit[chosen.to_numpy()]):
            lines = lines[evenly(len(lines), _MOST_LINES)]
            y = np.column_stack([lines, np.full(len(lines), np.nan)]).ravel().astype(np.float32)  # NaN ends a line
            line = {"color": colour, "width": width}
            figure.add_scatter(x=np.tile(places, len(lines)), y=y, mode="lines", name=name, line=line, hoverinfo="skip")
    variables, roomy = problem.box.variables, problem.dimension <= 10
    names = [text(variable.name) + (_range_label(variable) if roomy else "") for variable in variables]
    for place, variable in enumerate(variables):
        for level, choice in enumerate(variable.choices if variable.count <= _MOST_NAMED else ()):
            label = {"text": text(shortened(choice, 14)), "font": {"size": 11}, "bgcolor": faded(look.paper, 0.85)}
            figure.add_annotation(x=place, y=(level + 0.5) / variable.count, yshift=10, showarrow=False, **label)
    figure.update_xaxes(tickvals=places[:-1], ticktext=names, range=[-0.2, places[-1] - 0.8], gridcolor=look.rule)
    figure.update_yaxes(tickvals=[0, 0.5, 1], ticktext=["lower", "middle", "upper"], range=[-0.03, 1.03])
    return figure.update_layout(showlegend=True)


def _range_label(variable: Variable) -> str:
    if variable.choices:
        return ""
    return f"<br>{number(variable.lower, 4)} to {number(variable.upper, 4)}" + ("<br>log scale" if variable.log else "")


def _finish_map(figure: go.Figure, look: Look, step: ReplayStep) -> None:
    _draw_points(figure, look, step, step.x[:, step.grid.axes[1]], {})
    frame(figure, step.grid)
    figure.update_layout(xaxis_title_text=text(step.grid.names[0]), yaxis_title_text=text(step.grid.names[1]))


def _over_one(look: Look, step: ReplayStep) -> go.Figure:
    refit, x, top = step.refit, step.grid.ticks[0], {"row": 1, "col": 1}
    heights = [0.72, 0.28] if refit else [1]
    figure = make_subplots(len(heights), shared_xaxes=True, row_heights=heights, vertical_spacing=0.05)
    if refit:
        mean, reach = refit.mean.f[0], DEVIATIONS * refit.deviation[0]
        band = {"x": [*x, *x[::-1]], "y": [*(mean + reach), *(mean - reach)[::-1]], "fill": "toself", "mode": "none"}
        name = f"± {DEVIATIONS} standard deviations"
        figure.add_scatter(**band, fillcolor=faded(look.bad, 0.15), name=name, hoverinfo="skip", **top)
        line = {"color": look.bad, "width": 1.5}
        figure.add_scatter(x=x, y=mean, mode="lines", name="Kriging mean, refitted", line=line, **top)
        logs = np.maximum(refit.criterion[0], refit.criterion.max() - _DECADES)
        figure.add_scatter(x=x, y=logs, mode="lines", line=line, showlegend=False, row=2, col=1)
        figure.update_yaxes(title_text=f"log₁₀ {refit.criterion_name}, refitted", row=2)
    if step.truth:
        draw_curve(figure, look, step.truth, **top)
    _draw_points(figure, look, step, step.rows["f"].to_numpy(), top)
    frame(figure, step.grid)
    figure.update_xaxes(title_text=text(step.grid.names[0]), row=len(heights))
    return figure.update_yaxes(title_text="Objective", row=1).update_layout(height=560)


def _draw_points(figure: go.Figure, look: Look, step: ReplayStep, y: Array, place: dict[str, int]) -> None:
    evaluation, outcome = step.rows["evaluation"].to_numpy(), step.rows["outcome"].to_numpy()
    x, done = step.x[:, step.grid.axes[0]], evaluation <= step.shown
    size, edge = (8 if done.sum() < 300 else 4), {"color": look.paper, "width": 1}
    kinds = {
        "Infeasible": (done & np.isin(outcome, ["infeasible", "unchecked"]), "circle-open", look.ink, size - 1),
        "Feasible": (done & (outcome == "feasible"), "circle", look.ink, size),
        "Failed": (done & (outcome == "failed"), "x", look.bad, size + 1),
        "Evaluated next": (~done & (evaluation <= step.upcoming), "diamond-open", "#D6409F", size + 12),
    }
    for name, (chosen, symbol, colour, width) in kinds.items():
        if chosen.any():
            figure.add_scatter(
                x=x[chosen],
                y=y[chosen],
                mode="markers",
                name=name,
                marker={"symbol": symbol, "color": colour, "size": width, "line": edge | {"width": 1 + (width > 12)}},
                customdata=evaluation[chosen],
                hovertemplate="Evaluation %{customdata}<br>%{x:.5g}, %{y:.5g}",
                cliponaxis=False,
                **place,
            )
    for best in np.flatnonzero(done & step.rows["improved"].to_numpy())[-1:]:
        draw_star(figure, "Best so far", x[best], y[best], **place)
