"""The figures of R(p,s). In a browser, charts.js moves them with the beta slider, by what is in their `meta`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.panels import AxisScale, Panels
from optarena.dashboard.figures.shares import share_curves
from optarena.dashboard.figures.style import Look, faded, grouped, labelled, text
from optarena.store.measures.r_profile import r_shares, weighed

_BETA_AXIS = {"title": {"text": "β: 0 is quality alone, 1 is cost alone"}, "range": [0, 1], "dtick": 0.25}
_BETAS = np.linspace(0, 1, 51)
_CURSOR_ONLY = {"beta": {"kind": "cursor"}}
_MOST_BANDS = 8  # solvers; the bands of more would hide the lines


def r_profile_figure(look: Look, terms: pd.DataFrame, beta: float, scope: str) -> go.Figure:
    """The share of problems with R <= tau. Its axis holds still while beta moves."""
    solvers, both = list(terms["solver"].unique()), terms[["t_ratio", "l_ratio"]].to_numpy()
    end = 1.08 * float(both[np.isfinite(both)].max(initial=1.5))
    traces, layout = share_curves(look, r_shares(terms, [beta]), solvers, log=True, end=end)
    ratios = [both[terms["solver"] == solver].tolist() for solver in solvers]
    layout["xaxis"]["title"], layout["yaxis"]["title"] = {"text": "τ, a bound on R"}, {"text": "Problems with R ≤ τ"}
    layout["meta"] = {"beta": {"kind": "profile", "ratios": ratios, "problems": terms["problem"].nunique(), "end": end}}
    return look.draw(traces, layout, f"Profile of R(p,s) at β = {beta:g}", scope)


def wins_figure(look: Look, wins: pd.DataFrame, beta: float, scope: str) -> go.Figure:
    """`wins` is the table `r-wins` at many betas."""
    curves = list(wins.groupby("solver", sort=False))
    traces = [_band(look, solver, own["beta"], own["share_low"], own["share_high"]) for solver, own in curves]
    traces = (traces if len(curves) <= _MOST_BANDS else []) + [
        {
            "type": "scatter", "mode": "lines", "name": text(solver), "legendgroup": solver, "showlegend": True,
            "x": own["beta"].to_numpy(), "y": own["share"].to_numpy(),
            "line": look.line(solver, width=2.2, shape="hvh"),
            "hovertemplate": "%{y:.0%} of the problems at β = %{x:.2f}",
        }
        for solver, own in curves
    ]  # fmt: skip
    up = {"title": {"text": "Problems with the least R"}, "range": [-0.02, 1.02], "tickformat": ".0%"}
    layout = {"xaxis": _BETA_AXIS, "yaxis": up, "shapes": [_cursor(look, beta)], "height": 420, "meta": _CURSOR_ONLY}
    return look.draw(traces, layout, "How often each solver wins", scope)


def r_panels(
    look: Look, terms: pd.DataFrame, intervals: pd.DataFrame | None, beta: float | None, scope: str
) -> go.Figure:
    """R against beta for each problem, as in Figure 20 of Parnianifard (2020), within its bootstrap `intervals`."""
    panels, solvers = Panels(look, list(terms["problem"].unique())), list(terms["solver"].unique())
    panels.legend(solvers)
    bands = {} if intervals is None else dict(list(intervals.groupby(["problem", "solver"])))
    for panel, (problem, own) in enumerate(terms.groupby("problem", sort=False)):
        ends = np.column_stack([weighed(own, 0), weighed(own, 1)])
        finite = np.isfinite(ends).all(axis=1)
        scale = AxisScale.around(np.r_[1, 1.1, ends[finite].ravel()], log=bool((ends[finite] > 8).any()))
        for solver in own["solver"][finite] if bands and len(solvers) <= _MOST_BANDS else []:
            band = bands[problem, solver]
            panels.add(panel, **_band(look, solver, band["beta"], *scale.place(band[["R_low", "R_high"]]).T))
        for solver, line in zip(own["solver"][finite], ends[finite], strict=True):
            panels.add(
                panel, mode="lines", x=_BETAS, y=np.interp(_BETAS, [0, 1], line), line=look.line(solver, width=2.2),
                hovertemplate="R = %{y:.4g} at β = %{x:.2f}", **grouped(solver),
            )  # fmt: skip
        if lacking := list(own["solver"][~finite]):
            panels.remark(panel, f"∞ for {len(lacking)} of {len(own)}", f"R is infinite for {', '.join(lacking)}")
        if beta is not None:
            panels.shape(panel, _cursor(look, beta) | {"yref": "y domain"})
        panels.axes(panel, _BETA_AXIS | {"title": {"text": "β"}}, scale.axis(False), "R")
    return panels.figure("R against β", scope, None if beta is None else _CURSOR_ONLY)


def winners_figure(look: Look, winners: pd.DataFrame, problems: Sequence[str], beta: float, scope: str) -> go.Figure:
    """A strip for each problem, in the colour of the solver with the least R. Tied solvers share its height."""
    ties = winners.groupby(["problem", "from_beta", "to_beta"])["solver"]
    height = 0.8 / ties.transform("size")
    middle = winners["problem"].map(problems.index).astype(float) - 0.4 + height * (ties.cumcount() + 0.5)
    traces: list[dict[str, Any]] = [
        {
            "type": "bar", "orientation": "h", "name": text(solver), "showlegend": True,
            "base": own["from_beta"].tolist(), "x": (own["to_beta"] - own["from_beta"]).tolist(),
            "y": own["middle"].tolist(), "width": own["height"].tolist(),
            "marker": {"color": look.colour(solver), "line": {"color": look.paper, "width": 1}},
            "text": text(solver), "textposition": "inside", "insidetextanchor": "start", "textangle": 0,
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
        "yaxis": labelled(problems, look.letters(28)) | {"range": [len(problems) - 0.5, -0.5], "showgrid": False},
        "barmode": "overlay", "annotations": nobody, "shapes": [_cursor(look, beta)], "meta": _CURSOR_ONLY,
        "height": 140 + 28 * len(problems), "uniformtext": {"mode": "hide", "minsize": 11},
    }  # fmt: skip
    return look.draw(traces, layout, "The solver with the least R", scope)


def _band(look: Look, solver: str, betas: Any, low: Any, high: Any) -> dict[str, Any]:
    return {
        "type": "scatter", "mode": "none", "x": np.r_[betas, betas[::-1]], "y": np.r_[low, high[::-1]],
        "fill": "toself", "fillcolor": faded(look.colour(solver), 0.13), "hoverinfo": "skip",
        "legendgroup": solver, "showlegend": False,
    }  # fmt: skip


def _cursor(look: Look, beta: float) -> dict[str, Any]:
    line = {"color": look.ink, "width": 1.5}
    return {"type": "line", "name": "beta", "x0": beta, "x1": beta, "yref": "paper", "y0": 0, "y1": 1, "line": line}
