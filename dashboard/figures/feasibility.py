"""The feasible share of each problem's search space, beside the feasible share of each solver's points."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import number, percent, ratio
from optarena.dashboard.figures.style import Look, labelled, text
from optarena.solvers.analysis.feasibility_ratio import KRIGING

_MARKS = {  # the name, the column that is marked, and the symbol
    "found": ("Search space", "ratio", "line-ns"),
    "empty": ("Search space, at most", "high", "triangle-left"),
    "modelled": ("Search space, by Kriging", "ratio", "diamond-tall-open"),
}


def feasibility_figure(look: Look, table: pd.DataFrame, scope: str) -> go.Figure:
    """Draw rows of the table `feasibility`. The ratios of its `stale` problems are labelled with their tolerance."""
    problems, solvers = list(table["problem"].unique()), list(table["solver"].unique())
    spaces = table.dropna(subset="box_ratio").drop_duplicates(["problem", "box_tolerance"])
    spaces = spaces.rename(columns=lambda name: name.removeprefix("box_"))
    shares = np.r_[table["feasible_share"], spaces["ratio"], spaces["high"], 0.1]
    decades = int(np.ceil(-np.log10(shares[shares > 0].min())))
    zero = 10.0 ** -(1.12 * decades + 0.05)  # a log axis has no 0, so it gets a place of its own

    def marks(name: str, rows: pd.DataFrame, at: str, symbol: str, colour: str) -> dict[str, Any]:
        centre, low, high = (rows[column].to_numpy(float).clip(zero) for column in (at, "low", "high"))
        whiskers = {"array": high - centre, "arrayminus": centre - low, "symmetric": False, "type": "data"}
        return {
            "type": "scatter", "mode": "markers", "name": name, "showlegend": True, "x": centre,
            "y": [problems.index(problem) for problem in rows["problem"]],
            "hovertext": ranges(rows), "hoverinfo": "text",
            "marker": {"symbol": symbol, "size": 24 if symbol == "line-ns" else 12, "color": colour,
                       "line": {"color": colour, "width": 2}},
            "error_x": whiskers | {"color": look.muted, "thickness": 1.2, "width": 0},
        }  # fmt: skip

    def ranges(rows: pd.DataFrame) -> list[str]:
        return [
            (f"{ratio(row.ratio)} ({ratio(row.low)} to {ratio(row.high)})" if row.ratio else f"under {ratio(row.high)}")
            + f", by {row.method}, at tolerance {number(row.tolerance)}"
            for row in rows.itertuples()
        ]

    kinds = np.select([spaces["ratio"] == 0, spaces["method"] == KRIGING], ["empty", "modelled"], "found")
    stale = spaces["tolerance"].where(spaces["problem"].isin(table.attrs.get("stale", [])))
    traces = []
    for (kind, tolerance), rows in spaces.groupby([kinds, stale], sort=False, dropna=False):
        name, at, symbol = _MARKS[kind]
        name += "" if pd.isna(tolerance) else f", at tolerance {number(tolerance)}"
        colour = look.ink if pd.isna(tolerance) else look.muted
        traces.append(marks(name, rows, at, symbol, colour))
    offsets = np.linspace(-0.28, 0.28, len(solvers)) if len(solvers) > 1 else [0.0]
    for solver, offset in zip(solvers, offsets, strict=True):
        own = table[(table["solver"] == solver) & table["feasible_share"].notna()]
        traces.append({
            "type": "scatter", "mode": "markers", "name": text(solver), "showlegend": True, "hoverinfo": "text+name",
            "x": own["feasible_share"].to_numpy().clip(zero), "marker": look.marker(solver, size=10),
            "y": [problems.index(problem) + offset for problem in own["problem"]],
            "hovertext": [f"{percent(row.feasible_share)} of {row.points:,} points" for row in own.itertuples()],
        })  # fmt: skip
    ticks = [10.0**-decade for decade in range(0, decades + 1, 1 + decades // 7)]
    across: dict[str, Any] = {
        "type": "log",
        "range": [np.log10(zero) - 0.03 * decades, 0.03 * decades],
        "tickmode": "array",
    }
    across |= {"tickvals": [*ticks, zero], "ticktext": [*map(ratio, ticks), "0"], "title": {"text": "Feasible share"}}
    stripe = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line": {"width": 0}}
    stripe |= {"fillcolor": look.panel, "opacity": 0.7}
    layout = {
        "xaxis": across,
        "legend": {"itemsizing": "constant"},
        "yaxis": labelled(problems, look.letters(28)) | {"range": [len(problems) - 0.5, -0.5], "showgrid": False},
        "shapes": [stripe | {"y0": row - 0.46, "y1": row + 0.46} for row in range(len(problems))],
        "height": 130 + max(len(problems) * min(34 + 5 * len(solvers), 80), 21 * len(traces)),
    }
    subtitle = (
        f"Of each problem's search space, with a 95% interval, and of the points that each solver evaluated. {scope}"
    )
    return look.draw(traces, layout, "Feasibility ratios", subtitle)
