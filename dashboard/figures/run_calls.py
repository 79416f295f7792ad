"""Each slot's simulator calls over time."""

import plotly.graph_objects as go

from optarena.dashboard.figures.formats import duration
from optarena.dashboard.figures.problem_map import BELOW
from optarena.dashboard.figures.style import Look
from optarena.solvers.analysis.call_slots import Timeline
from optarena.store.text import TIME_UNITS, time_unit

ENDINGS = {"ok": "Succeeded", "failed": "Failed", "timeout": "Timed out", "disk-full": "Disk full"}
ENDINGS |= {"cancelled": "Cancelled", "lost": "Lost", "changed": "Files changed", "interrupted": "Interrupted"}
_MOST_EDGED = 300  # calls; among more, the edges would hide the bars


def call_timeline(look: Look, found: Timeline, subtitle: str) -> go.Figure:
    """A bar's `customdata` is its call."""
    unit, height = time_unit(found.span / 2), 190 + min(30 * found.slots, 600)
    size, title = TIME_UNITS[unit], f"Time since the first call ({unit})"
    figure = look.figure("Simulator calls over time", subtitle, x=title, y="Slot", height=height, legend=BELOW)
    edge = {"color": look.paper, "width": 0.5 * (len(found.calls) <= _MOST_EDGED)}
    for ending, calls in found.calls.groupby("ending", sort=False):
        colour = {"ok": look.accent, "failed": look.bad}.get(str(ending), look.muted)
        figure.add_bar(
            y=calls["slot"].tolist(),
            base=(calls["start"] / size).tolist(),
            x=(calls["seconds"] / size).tolist(),
            orientation="h",
            width=0.7,
            name=ENDINGS.get(str(ending), "Other"),
            marker={"color": colour, "line": edge},
            customdata=calls["call"].tolist(),
            hovertext=list(map(duration, calls["seconds"])),
            hoverinfo="text+name",
        )
    for time in found.breaks:
        figure.add_vline(x=time / size, line={"color": look.ink, "width": 1, "dash": "dot"})
    figure.update_yaxes(range=[found.slots + 0.6, 0.4], tick0=1, dtick=1 + found.slots // 20, showgrid=False)
    return figure.update_xaxes(rangemode="tozero").update_layout(barmode="overlay", showlegend=True)
