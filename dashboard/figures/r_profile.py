"""R(p,s) against beta, and who wins where."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.style import Look, labelled, text
from optarena.store.measures.r_profile import ALL_PROBLEMS, weighed

_BETA_AXIS = {"title": {"text": "β, from quality alone (0) to cost alone (1)"}, "range": [0, 1], "dtick": 0.25}
_BETAS = np.linspace(0, 1, 101)


def r_lines(look: Look, terms: pd.DataFrame, winners: pd.DataFrame, beta: float, scope: str) -> go.Figure:
    """`terms` and `winners` are those of one problem, or of the mean."""
    ends = np.column_stack([weighed(terms, 0), weighed(terms, 1)])
    finite = np.isfinite(ends).all(axis=1)
    traces: list[dict[str, Any]] = [
        {
            "type": "scatter", "mode": "lines", "name": text(solver) + ("" if drawn else " (∞)"), "showlegend": True,
            "x": _BETAS if drawn else [None], "y": np.interp(_BETAS, [0, 1], line) if drawn else [None],
            "line": look.line(solver, width=2.4), "hovertemplate": "R = %{y:.4g} at β = %{x:.2f}",
        }
        for solver, line, drawn in zip(terms["solver"], ends, finite, strict=True)
    ]  # fmt: skip
    changes = [_upright(place, look.rule, "dot") for place in winners["from_beta"].unique() if place > 0]
    log = bool(finite.any() and ends[finite].max() > 8)
    problem = terms["problem"].iloc[0]
    name = "Mean R" if problem == ALL_PROBLEMS else "R"
    up = {
        "title": {"text": f"{name} (lower is better)"},
        "type": "log" if log else "linear",
        "minorloglabels": "complete",
    }
    layout = {"xaxis": _BETA_AXIS, "yaxis": up, "shapes": [*changes, _upright(beta, look.ink)], "height": 400}
    return look.draw(traces, layout, f"R against β: {problem}", scope)


def winners_figure(look: Look, winners: pd.DataFrame, problems: list[str], beta: float, scope: str) -> go.Figure:
    """A strip for each problem, in the colour of the solver with the least R. Tied solvers share its height."""
    ties = winners.groupby(["problem", "from_beta", "to_beta"])["solver"]
    strip = min(0.76, 0.16 * len(problems))
    height = strip / ties.transform("size")
    middle = winners["problem"].map(problems.index).astype(float) - strip / 2 + height * (ties.cumcount() + 0.5)
    traces: list[dict[str, Any]] = [
        {
            "type": "bar", "orientation": "h", "name": text(solver), "showlegend": True,
            "base": own["from_beta"].tolist(), "x": (own["to_beta"] - own["from_beta"]).tolist(),
            "y": own["middle"].tolist(), "width": own["height"].tolist(),
            "marker": {"color": look.colour(solver), "line": {"color": look.paper, "width": 1}},
            "hovertext": [f"β from {row.from_beta:.3g} to {row.to_beta:.3g}" for row in own.itertuples()],
            "hoverinfo": "text+name",
        }
        for solver, own in winners.assign(height=height, middle=middle).groupby("solver", sort=False)
    ]  # fmt: skip
    nobody = [
        {"text": "every R is infinite", "x": 0.5, "y": row, "showarrow": False, "font": {"color": look.muted}}
        for row, problem in enumerate(problems)
        if problem not in set(winners["problem"])
    ]
    layout = {
        "xaxis": _BETA_AXIS | {"showgrid": False},
        "yaxis": labelled(problems) | {"range": [len(problems) - 0.5, -0.5], "showgrid": False},
        "barmode": "overlay", "annotations": nobody, "shapes": [_upright(beta, look.ink)],
        "height": max(400, 140 + 20 * len(problems)),
    }  # fmt: skip
    return look.draw(traces, layout, "The solver with the least R", scope)


def _upright(beta: float, colour: str, dash: str = "solid") -> dict[str, Any]:
    line = {"color": colour, "width": 1.5, "dash": dash}
    return {"type": "line", "x0": beta, "x1": beta, "yref": "paper", "y0": 0, "y1": 1, "line": line}
