"""The objective and the feasible region over one or two variables."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.style import Look, faded, labelled, text
from optarena.solvers.analysis.slices import Grid, Slice
from optarena.solvers.problems.variables import Variable
from optarena.solvers.utils.arrays import Array

BELOW = {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"}  # a legend's place
_BANDS = 12
_MOST_TICKS = 12


def problem_map(look: Look, found: Slice, title: str, subtitle: str, star: tuple[str, Array] | None) -> go.Figure:
    """`star` is a design to mark, with its name."""
    grid = found.grid
    flat = len(grid.axes) == 1
    figure = look.figure(title, subtitle, x=grid.names[0], y="Objective" if flat else grid.names[1], height=470)
    if flat:
        draw_curve(figure, look, found)
    else:
        draw_objective(figure, look, found)
        draw_region(figure, look, found)
        _name_borders(figure, look, found)
    frame(figure, grid)
    if star:
        name, x = star
        height = np.interp(x[grid.axes[0]], grid.ticks[0], found.f[0]) if flat else x[grid.axes[1]]
        draw_star(figure, name, x[grid.axes[0]], height)
    return figure.update_layout(showlegend=True, legend=BELOW)


def draw_curve(figure: go.Figure, look: Look, found: Slice, **place: int) -> None:
    x, f = found.grid.ticks[0], found.f[0]
    line = {"color": look.muted, "width": 1.5, "dash": "dot"}
    figure.add_scatter(x=x, y=f, mode="lines", name="Objective", line=line, **place)
    feasible = np.where(found.excess[0] <= 0, f, np.nan)
    line = {"color": look.accent, "width": 3}
    figure.add_scatter(x=x, y=feasible, mode="lines", name="Where feasible", line=line, **place)


def draw_objective(figure: go.Figure, look: Look, found: Slice) -> None:
    """Each band covers an equal area, so that an objective that spans decades still shows its shape."""
    known = found.f[np.isfinite(found.f)]
    if not known.size:
        return
    levels = np.unique(np.quantile(known, np.linspace(0, 1, _BANDS + 1)))
    ticks = np.arange(1, len(levels) - 1, 2) if len(levels) > 2 else np.arange(len(levels))
    digits = next((n for n in range(3, 9) if len({number(v, n) for v in levels}) == len(levels)), 9)
    labels = {"tickvals": ticks, "ticktext": [number(level, digits) for level in levels[ticks]]}
    figure.add_contour(
        **_over(found.grid, np.interp(found.f, levels, np.arange(len(levels)))),
        customdata=found.f.astype(np.float32),
        hovertemplate=_hover(found.grid, "f = %{customdata:.5g}"),
        contours={"start": 1, "end": max(len(levels) - 2, 1), "size": 1},
        colorscale=_colours(look),
        reversescale=not found.maximize,
        line={"width": 0.4, "color": faded(look.paper, 0.6)},
        colorbar=_bar("f") | labels,
        showlegend=False,
    )


def draw_region(figure: go.Figure, look: Look, found: Slice) -> None:
    """The infeasible region is faded."""
    if (found.excess <= 0).all():
        return
    figure.add_contour(
        **_over(found.grid, found.excess),
        contours={"type": "constraint", "operation": "<", "value": 0},
        fillcolor=faded(look.paper, 0.78),
        line={"color": look.bad, "width": 1.8},
        name="Border of the feasible region",
        showlegend=True,
        hoverinfo="skip",
    )


def draw_deviation(figure: go.Figure, look: Look, grid: Grid, values: Array) -> None:
    figure.add_contour(
        **_over(grid, values),
        colorscale=look.scale,
        ncontours=_BANDS,
        line={"width": 0},
        hovertemplate=_hover(grid, "standard deviation = %{z:.3g}"),
        colorbar=_bar(""),
        showlegend=False,
    )


def draw_acquisition(figure: go.Figure, look: Look, grid: Grid, logs: Array) -> None:
    """By rank, since an acquisition function spans hundreds of decades and its peak may lie between grid points."""
    at_least_as_good = logs.size - np.searchsorted(np.sort(logs, axis=None), logs)
    figure.add_contour(
        **_over(grid, -np.log10(at_least_as_good / logs.size)),
        customdata=np.maximum(logs, -1e30).astype(np.float32),
        hovertemplate=_hover(grid, "log₁₀ of the acquisition value = %{customdata:.4g}"),
        contours={"start": 0.5, "end": 3, "size": 0.5},
        colorscale=look.scale,
        line={"width": 0},
        colorbar=_bar("top") | {"tickvals": [1, 2, 3], "ticktext": ["10%", "1%", "0.1%"]},
        showlegend=False,
    )


def draw_star(figure: go.Figure, name: str, x: float, y: float, **more: Any) -> None:
    marker = {"symbol": "star", "size": 16, "color": "#F0C23C", "line": {"color": "#1B2629", "width": 1}}
    figure.add_scatter(x=[x], y=[y], mode="markers", name=name, marker=marker, cliponaxis=False, **more)


def frame(figure: go.Figure, grid: Grid) -> None:
    """Hold every panel to the grid's window, whatever is drawn beyond it."""
    for update, variable, ticks in zip(
        (figure.update_xaxes, figure.update_yaxes), grid.variables, grid.ticks, strict=False
    ):
        update(range=[_place(variable, ticks[0]), _place(variable, ticks[-1])])
        if len(grid.axes) == 2:
            update(showgrid=False, showline=True, mirror=True)
        if variable.choices:
            update(**labelled(variable.choices, 14), zeroline=False)
        elif 0 < len(variable.values) <= _MOST_TICKS:
            update(tickvals=variable.values, ticktext=list(map(number, variable.values)))
        if _is_logarithmic(variable):
            update(type="log")


def _is_logarithmic(variable: Variable) -> bool:
    return variable.log and variable.lower > 0


def _place(variable: Variable, value: float) -> float:
    """On a logarithmic axis, plotly takes ranges and annotations by their logarithms."""
    return float(np.log10(value) if _is_logarithmic(variable) else value)


def _name_borders(figure: go.Figure, look: Look, found: Slice) -> None:
    for name, point in found.borders.items():
        x, y = map(_place, found.grid.variables, point[list(found.grid.axes)])
        font = {"size": 12, "color": look.bad}
        figure.add_annotation(x=x, y=y, text=text(name), font=font, showarrow=False, bgcolor=faded(look.paper, 0.85))


def _colours(look: Look) -> list[str]:
    """Clear of the paper's colour, towards which the infeasible region fades."""
    return ["#1B4449", "#23858C", "#8FE3E7"] if look.dark else ["#C5E4E1", "#62B5B5", "#0A5F66"]


def _over(grid: Grid, values: Array) -> dict[str, Any]:
    return {"x": grid.ticks[0], "y": grid.ticks[1], "z": values.astype(np.float32)}


def _hover(grid: Grid, last: str) -> str:
    ordered = [(axis, variable) for axis, variable in zip("xy", grid.variables, strict=True) if not variable.choices]
    return (
        "".join(f"{text(variable.name)} = %{{{axis}:.5g}}<br>" for axis, variable in ordered) + f"{last}<extra></extra>"
    )


def _bar(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title},
        "thickness": 10,
        "outlinewidth": 0,
        "tickfont": {"size": 11},
        "exponentformat": "power",
    }
