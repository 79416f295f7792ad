"""How much of a problem's search space each constraint removes."""

import math

import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import percent
from optarena.dashboard.figures.style import Look, faded, labelled, text

_MOST_ROWS = 20
_MOST_TICKS = 6


def removal_figure(look: Look, shares: pd.DataFrame, title: str, subtitle: str) -> go.Figure:
    """`shares` is a `removal_table`. Each bar runs from what the rows above leave down to what its own row leaves."""
    shares = shares.assign(before=shares["left"].shift(fill_value=1.0))
    if len(shares) > _MOST_ROWS:
        subtitle += f"; the {_MOST_ROWS} hardest of {len(shares)} constraints"
    shown = shares.head(_MOST_ROWS)
    found = shown["left"] > 0
    ends = shown["left"].where(found, shown[["high", "before"]].where(lambda table: table > 0).min(axis=1))
    starts = shown["before"].where(shown["before"] > 0, ends).clip(lower=ends)
    figure = look.figure(title, subtitle, x="Share of the search space that is left", height=170 + 30 * len(shown))
    shared = {"y": list(range(len(shown))), "hoverinfo": "skip", "showlegend": False}
    figure.add_bar(
        base=ends, x=starts - ends, orientation="h", marker_color=faded(look.accent, 0.45), width=0.6, **shared
    )
    figure.add_scatter(
        x=ends,
        mode="markers+text",
        marker={"color": look.accent, "size": 10, "symbol": ["circle" if hit else "triangle-left" for hit in found]},
        text=[f"{text(percent(left)) if left else 'none found'}  " for left in shown["left"]],
        textposition="middle left",
        cliponaxis=False,
        **shared,
    )
    figure.update_yaxes(labelled(shown["constraint"]), range=[len(shown) - 0.4, -0.6], showgrid=False)
    decades = max(-math.log10(ends.min()), 1.0)
    ticks = [10.0**-power for power in range(0, math.ceil(decades) + 1, math.ceil(decades / _MOST_TICKS))]
    labels = [text(percent(tick)) for tick in ticks]
    return figure.update_xaxes(type="log", range=[-1.25 * decades, 0.02 * decades], tickvals=ticks, ticktext=labels)
