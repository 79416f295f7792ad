"""Each evaluation of one run against the cost spent, by phase."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from optarena.dashboard.figures.problem_map import BELOW
from optarena.dashboard.figures.style import Look, log_if_wide, text

_HOVER = "Evaluation %{customdata}<br>%{y:.6g}"


def run_history(
    look: Look, rows: pd.DataFrame, title: str, subtitle: str, cost_name: str, best_known: float | None
) -> go.Figure:
    """The objective, and below it the violation of the infeasible rows, where there are any."""
    violated = rows["outcome"].eq("infeasible") & rows["violation"].gt(0)
    panels = 2 if violated.any() else 1
    heights = [0.7, 0.3][:panels]
    figure = make_subplots(panels, shared_xaxes=True, row_heights=heights, vertical_spacing=0.05)
    look.apply(figure, title, subtitle).update_layout(height=280 + 120 * panels, legend=BELOW, showlegend=True)
    palette, size = Look(look.dark), 7 if rows["f"].count() < 400 else 4
    for phase, group in rows.groupby(rows["phase"].fillna("evaluation"), sort=False):
        marker = {"color": palette.colour(f"phase {phase}"), "size": size}
        shared: dict[str, Any] = {
            "mode": "markers",
            "name": text(phase),
            "legendgroup": f"phase {phase}",
            "hovertemplate": _HOVER,
        }
        figure.add_scatter(x=[None], y=[None], marker=marker | {"size": 8}, **shared)
        shared["showlegend"] = False
        hollow, feasible = marker | {"symbol": "circle-open"}, group["outcome"].eq("feasible")
        figure.add_scatter(**_points(group[~feasible], "f"), marker=hollow, **shared)
        figure.add_scatter(**_points(group[feasible], "f"), marker=marker, **shared)
        if panels == 2:
            points = _points(group[violated[group.index]], "violation")
            figure.add_scatter(**points, marker=hollow, row=2, col=1, **shared)
    _draw_lines(figure, look, rows, best_known)
    _draw_failures(figure, look, rows)
    values = np.append(rows["f"].dropna(), [] if best_known is None else best_known)
    figure.update_yaxes(title_text="Objective", **log_if_wide(values), row=1)
    figure.update_yaxes(title_text="Violation", type="log", nticks=4, minorloglabels="none", row=2)
    return figure.update_xaxes(title_text=cost_name, row=panels)


def _points(rows: pd.DataFrame, column: str) -> dict[str, Any]:
    rows = rows[rows[column].notna()]
    return {"x": rows["cost"].to_numpy(), "y": rows[column].to_numpy(), "customdata": rows["evaluation"].to_numpy()}


def _draw_lines(figure: go.Figure, look: Look, rows: pd.DataFrame, best_known: float | None) -> None:
    first, last, best = rows["cost"].min(), rows["cost"].max(), rows[rows["improved"]]
    if len(best):
        x, y = [*best["cost"], last], [*best["best_so_far"], best["best_so_far"].iloc[-1]]
        line = {"color": look.ink, "width": 1.8, "shape": "hv"}
        figure.add_scatter(x=x, y=y, mode="lines", name="Best feasible so far", line=line, hoverinfo="skip")
    if best_known is not None:
        line = {"color": look.muted, "width": 1, "dash": "dash"}
        figure.add_scatter(x=[first, last], y=[best_known] * 2, mode="lines", name="Best known", line=line)


def _draw_failures(figure: go.Figure, look: Look, rows: pd.DataFrame) -> None:
    """A failure has no value, so it stands along the top edge, on an axis of its own."""
    failed = rows[rows["outcome"].eq("failed")]
    if len(failed):
        figure.update_layout(yaxis3={"overlaying": "y", "range": [0, 1.03], "visible": False, "fixedrange": True})
        figure.add_scatter(
            x=failed["cost"],
            y=np.ones(len(failed)),
            yaxis="y3",
            mode="markers",
            name="Failed",
            marker={"symbol": "x", "size": 8, "color": look.muted},
            cliponaxis=False,
            customdata=failed["evaluation"],
            hovertemplate="Evaluation %{customdata}",
        )
