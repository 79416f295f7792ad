"""Published figures beside ours, and published designs against the optimum."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.style import Look, faded, grouped, text
from optarena.solvers.papers.designs import Standing

LEAST_LEVEL = 1e-6
_SPREAD = 0.7  # of the space between two problems


def comparison_figure(look: Look, table: pd.DataFrame, paper: str) -> go.Figure:
    """`table` holds the rows of one kind of figure from `verdicts.comparison`."""
    first = table.iloc[0]
    problems, solvers = list(table["problem"].unique()), list(table["solver"].unique())
    figure = look.figure(first["figure"], f"{paper}, {first['source']}, beside the runs in this workspace", height=400)
    published, ours = (
        table[name].replace(np.inf, np.nan).clip(lower=LEAST_LEVEL) for name in ("published_level", "our_level")
    )
    levels = pd.concat([published, ours])
    wide = levels.max() > 30 * levels.min()
    # Intervals are cut a little beyond the figures, or a single wide one would flatten the chart.
    reach = (max(levels.min() / 3, LEAST_LEVEL), 3 * levels.max()) if wide else (0.0, 1.2 * levels.max())
    low, high = (table[name].clip(*reach) for name in ("low_level", "high_level"))
    for place, solver in enumerate(solvers):
        rows, colour = table[table["solver"] == solver], look.colour(solver)
        x = rows["problem"].map(problems.index) + _SPREAD * ((place + 0.5) / len(solvers) - 0.5)
        theirs, own = published[rows.index], ours[rows.index]
        shared = grouped(solver)
        for dash, chosen in (("solid", np.isfinite(rows["high"])), ("dot", np.isinf(rows["high"]))):
            at = rows.index[chosen]
            figure.add_scatter(
                x=np.repeat(x[at], 3),
                y=np.column_stack([low[at], high[at], np.full(len(at), np.nan)]).ravel(),
                mode="lines",
                line={"color": faded(colour, 0.55), "width": 2, "dash": dash},
                hoverinfo="skip",
                **shared,
            )
        shared |= {"x": x, "mode": "markers", "hovertemplate": "%{text}<extra></extra>"}
        names = [text(f"{solver} on {problem}") for problem in rows["problem"]]
        labels = [f"{name}<br>published: {text(value)}" for name, value in zip(names, rows["published"], strict=True)]
        ring = {"symbol": "circle-open", "color": colour, "size": 12, "line": {"width": 2}}
        figure.add_scatter(y=theirs, marker=ring, text=labels, **shared)
        labels = [
            f"{name}<br>ours: {number(row.ours)}, {row.seeds} seeds<br>{row.verdict}"
            + (f": {text(row.cause)}" if row.cause else "")
            for name, row in zip(names, rows.itertuples(), strict=True)
        ]
        figure.add_scatter(y=own, marker={"color": colour, "size": 8}, text=labels, **shared)
        _key(figure, solver, {"color": colour, "symbol": "square", "size": 10}, legendgroup=solver)
    _key(figure, "published", {"color": look.ink, "symbol": "circle-open", "size": 12}, legendrank=1)
    _key(figure, "ours", {"color": look.ink, "size": 8}, legendrank=2)
    band = {"yref": "paper", "y0": 0, "y1": 1, "fillcolor": faded(look.muted, 0.07), "line_width": 0, "layer": "below"}
    figure.update_layout(shapes=[band | {"x0": at - 0.5, "x1": at + 0.5} for at in range(1, len(problems), 2)])
    ticks = {"tickvals": list(range(len(problems))), "ticktext": [text(problem) for problem in problems]}
    figure.update_xaxes(range=[-0.5, len(problems) - 0.5], showgrid=False, **ticks)
    axis = {"type": "log", "dtick": 1} if wide else {"rangemode": "tozero"}
    return figure.update_yaxes(title_text=text(first["level"]), **axis)


def designs_figure(look: Look, table: pd.DataFrame, paper: str) -> go.Figure:
    """`table` is a `designs.design_table`."""
    subtitle = f"{paper}: each value as published, and what the design gives when it is evaluated"
    height = 120 + 21 * len(table)
    figure = look.figure("Published designs", subtitle, x="Published value against the optimum (%)", height=height)
    colours = {Standing.FEASIBLE: look.rule, Standing.ROUNDED: look.accent, Standing.INFEASIBLE: look.bad}
    for standing, rows in table.groupby("standing", sort=False):
        colour, percent = colours[Standing(standing)], 100 * rows["error"]
        shared = {"x": percent, "y": rows.index, "name": standing, "legendgroup": standing}
        figure.add_bar(orientation="h", marker_color=colour, width=0.55, hoverinfo="skip", showlegend=False, **shared)
        labels = [text(f"{row.published}, {row.standing}") for row in rows.itertuples()]
        hover = "%{x:+.3g}%: %{text}<extra></extra>"
        figure.add_scatter(
            mode="markers", marker={"color": colour, "size": 11}, text=labels, hovertemplate=hover, **shared
        )
    for row in table[table["standing"] == Standing.INFEASIBLE].itertuples():
        place = {"x": max(100 * row.error, 0), "y": row.Index, "xanchor": "left", "xshift": 10}
        words = text(f"{row.published}: {row.finding}")
        figure.add_annotation(text=words, font={"color": look.bad}, showarrow=False, **place)
    names = [text(f"{row.problem} · {row.method}") for row in table.itertuples()]
    figure.update_yaxes(tickvals=table.index, ticktext=names, range=[len(table) - 0.4, -0.6], showgrid=False)
    return figure.update_xaxes(zeroline=True, zerolinecolor=look.muted).update_layout(barmode="overlay")


def _key(figure: go.Figure, name: str, marker: dict[str, object], **more: object) -> None:
    figure.add_scatter(x=[None], y=[None], mode="markers", name=text(name), marker=marker, **more)
