"""Charts of what a surrogate says: the optimum against a limit, what matters, how well it predicts, and trade-offs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import percent
from optarena.dashboard.figures.style import Look, faded, labelled, log_if_wide, text


def signed_percent(share: float) -> str:
    return f"+{percent(share)}" if share > 0 else percent(share)


def curve_figure(look: Look, curve: pd.DataFrame, name: str, present: float, exact: bool) -> go.Figure:
    subtitle = "Solved from the formulas." if exact else "Estimated from stored evaluations, with its interval."
    figure = look.figure(f"Optimum against {name}", subtitle, x=name, y="Optimum", height=360, showlegend=False)
    known = curve[curve["estimate"].notna()]
    # A flat curve must not be magnified to its rounding errors, nor any curve flattened by an endless interval.
    room = max(0.25 * np.ptp(known["estimate"]), 0.01 * known["estimate"].abs().max()) or 1.0
    ends = known["estimate"].min() - room, known["estimate"].max() + room
    figure.update_yaxes(range=ends)
    if not exact:
        band = np.clip([*known["low"], *known["high"][::-1]], *ends)
        fill = {"fill": "toself", "fillcolor": faded(look.accent, 0.18), "line": {"width": 0}, "hoverinfo": "skip"}
        figure.add_scatter(x=[*known["value"], *known["value"][::-1]], y=band, mode="lines", **fill)
    line = {"color": look.accent, "width": 2, "dash": "solid" if exact else "dash"}
    hover = "%{y:.6g} at %{x:.6g}<extra></extra>"
    figure.add_scatter(x=curve["value"], y=curve["estimate"], mode="lines+markers", line=line, hovertemplate=hover)
    label = {"text": " now", "textposition": "end", "textangle": 0, "xanchor": "left", "font": {"color": look.muted}}
    return figure.add_vline(present, line={"color": look.muted, "width": 1, "dash": "dot"}, label=label)


def influence_figure(look: Look, shares: pd.DataFrame, choices: Sequence[str]) -> go.Figure:
    """`shares` has a row for each output and a column for each variable. `choices` have no direction."""
    subtitle = "Each variable's share of the output's variation near the optimum."
    figure = look.figure("What matters", subtitle, height=150 + 32 * len(shares))
    words = shares.map(lambda share: f"{'↑' if share > 0 else '↓'} {abs(share):.0%}" if abs(share) >= 0.005 else "")
    words[list(choices)] = words[list(choices)].map(lambda word: word[2:])
    figure.add_heatmap(
        colorscale=[[0, look.scale[0]], [1, look.scale[1]]], textfont={"color": look.ink},
        z=shares.abs().to_numpy(), zmin=0, zmax=1, showscale=False, xgap=2, ygap=2,
        text=words.to_numpy(), texttemplate="%{text}", hoverinfo="skip",
    )  # fmt: skip
    x = labelled(shares.columns, 20) | {"showgrid": False, "showline": False}
    y = labelled(shares.index, 20) | {"showgrid": False, "autorange": "reversed"}
    return figure.update_layout(xaxis=x, yaxis=y, meta={"least_width": 110 + 52 * shares.shape[1]})


def prediction_figure(look: Look, rows: pd.DataFrame, name: str) -> go.Figure:
    subtitle = "Each evaluation, predicted by a model that was not given it."
    figure = look.figure(f"Predictions of {name}", subtitle, x="Evaluated", y="Predicted", height=380, showlegend=False)
    ends = [rows["actual"].min(), rows["actual"].max()]
    figure.add_scatter(x=ends, y=ends, mode="lines", line={"color": look.rule, "width": 1}, hoverinfo="skip")
    marker, hover = {"color": look.accent, "size": 7}, "%{y:.6g} for %{x:.6g}<extra></extra>"
    figure.add_scatter(x=rows["actual"], y=rows["predicted"], mode="markers", marker=marker, hovertemplate=hover)
    axis = log_if_wide(rows[["actual", "predicted"]].to_numpy())
    return figure.update_layout(xaxis=axis, yaxis=axis)


def trade_off_figure(
    look: Look, points: pd.DataFrame, axes: Sequence[str], picked: Sequence[int], subtitle: str
) -> go.Figure:
    figure = look.figure(f"{axes[1]} against {axes[0]}", subtitle, x=axes[0], y=axes[1], height=440, showlegend=True)
    markers = {
        "infeasible": {"color": look.muted, "size": 6, "symbol": "circle-open"},
        "feasible": {"color": look.muted, "size": 7},
        "undominated": {"color": look.accent, "size": 10, "symbol": "diamond"},
        "picked": {"color": look.bad, "size": 17, "symbol": "circle-open", "line": {"width": 2}},
    }
    for kind, marker in markers.items():
        own = points[points["evaluation"].isin(picked) if kind == "picked" else points["kind"] == kind].sort_values("x")
        figure.add_scatter(
            x=own["x"].tolist(), y=own["y"].tolist(), customdata=own["evaluation"].tolist(), name=kind.capitalize(),
            mode="markers+lines" if kind == "undominated" else "markers", marker=marker,
            line={"color": look.accent, "width": 1},
            hovertemplate=f"Evaluation %{{customdata}}<br>{text(axes[0])} %{{x:.6g}}<br>{text(axes[1])} %{{y:.6g}}",
        )  # fmt: skip
    return figure.update_layout(xaxis=log_if_wide(points["x"].to_numpy()), yaxis=log_if_wide(points["y"].to_numpy()))
