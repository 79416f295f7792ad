"""A what-if's table, drawn with a panel for each problem."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.panels import Panels
from optarena.dashboard.figures.style import Look, grouped, labelled, text


def difference_figure(look: Look, table: pd.DataFrame, result: str) -> go.Figure:
    several = table["change"].nunique() > 1
    table = table.assign(row=table["solver"] + ", " + table["change"] if several else table["solver"])
    rows = list(table["row"].unique())
    panels = Panels(look, list(table["problem"].unique()), height=max(26 * len(rows) + 12, 90))
    for panel, (_, cases) in enumerate(table.groupby("problem", sort=False)):
        for solver, own in cases.groupby("solver", sort=False):
            half = (own["difference_high"] - own["difference"]).fillna(0).to_numpy()
            panels.add(
                panel, x=own["difference"].to_numpy(), y=[rows.index(row) for row in own["row"]], mode="markers",
                error_x={"array": half, "color": look.colour(solver), "width": 0, "thickness": 2},
                hovertemplate="%{x:.4g}", marker=look.marker(solver), **grouped(solver),
            )  # fmt: skip
        if cases["difference"].isna().all():
            panels.remark(panel, "No pairs", "No seed has a result on both sides.")
        zero = {"zeroline": True, "zerolinecolor": look.muted, "rangemode": "tozero", "nticks": 6}
        panels.rows(panel, zero | {"title": {"text": "Difference (after − before)"}}, rows)
    changes = "" if several else f", with {table['change'].iloc[0]}"
    return panels.figure("Paired difference", f"{result}{changes}: mean over seeds, with its 95% interval.")


def sweep_figure(look: Look, table: pd.DataFrame, result: str, subject: str, relative: bool) -> go.Figure:
    """Where the swept values are `relative`, the axis shows them as changes."""
    changes, numeric = list(table["change"].unique()), table["swept"].notna().all()
    table = table.assign(x=table["swept"] - relative if numeric else table["change"].map(changes.index))
    across = {"title": {"text": text(f"Change of {subject}" if relative else subject)}, "nticks": 7}
    across |= {"tickformat": "+.3~%"} if relative else {} if numeric else labelled(changes)
    panels = Panels(look, list(table["problem"].unique()))
    panels.legend(list(table["solver"].unique()))
    for panel, (_, cases) in enumerate(table.groupby("problem", sort=False)):
        for solver, own in cases.sort_values("x").groupby("solver", sort=False):
            x, ends = own["x"].to_numpy(), [cases["x"].min(), cases["x"].max()]
            unchanged = {"line": look.line(solver, dash="dot", width=1), "hoverinfo": "skip", "mode": "lines"}
            panels.add(panel, x=ends, y=np.repeat(own["before"].iloc[0], 2), **unchanged, **grouped(solver))
            y = own["after"].to_numpy()
            if relative and 0 not in x:
                x, y = (np.insert(row, np.searchsorted(x, 0), at) for row, at in ((x, 0), (y, own["before"].iloc[0])))
            panels.add(
                panel, x=x, y=y, mode="lines+markers" if numeric else "markers", line=look.line(solver),
                hovertemplate="%{y:.6g} at %{x}", marker=look.marker(solver), **grouped(solver),
            )  # fmt: skip
        panels.axes(panel, across, {"nticks": 6}, result)
    return panels.figure("Sweep", f"{result} against {subject}: median over seeds.")
