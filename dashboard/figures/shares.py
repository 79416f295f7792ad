"""Step curves of the share of runs that are solved: the profiles, the ECDF and the time view."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.style import Look, text
from optarena.store.measures.estimates import thinned

_MOST_STEPS = 400


def shares_figure(
    look: Look, steps: pd.DataFrame, solvers: Sequence[str], title: str, subtitle: str, *, x: str, y: str, log: bool
) -> go.Figure:
    """`steps` has `solver`, the abscissa and `share`. A solver without any runs along 0."""
    places = steps.iloc[:, 1]
    start = min(places[places > 0].min(), 1.0) if log and (places > 0).any() else float(log)
    end = max(places.max() * 1.08, 2 * start) if (places > 0).any() else 2.0
    traces: list[dict[str, Any]] = []
    for solver in solvers:
        own = steps[steps["solver"] == solver]
        at, share = own.iloc[:, 1].to_numpy(float), own["share"].to_numpy()
        kept = np.isin(at, thinned(at, _MOST_STEPS))
        at, share = np.maximum(np.r_[start, at[kept], end], start), np.r_[0.0, share[kept]]
        traces.append({
            "type": "scatter", "mode": "lines", "name": text(solver), "showlegend": True,
            "x": at, "y": np.r_[share, share[-1]], "line": look.line(solver, shape="hv", width=2.2),
            "hovertemplate": "%{y:.0%} within %{x:.4g}",
        })  # fmt: skip
    across = {"type": "log", "range": np.log10([start * 0.99, end]).tolist()} if log else {"range": [0, end]}
    if log and end < 300 * start:
        usual = np.outer(10.0 ** np.arange(-3, 4), [1, 2, 5] if end > 6 * start else [1, 1.2, 1.5, 2, 3, 4, 5, 7])
        across |= {"tickmode": "array", "tickvals": usual.ravel().tolist(), "tickformat": "~g"}
    layout = {
        "xaxis": across | {"title": {"text": x}},
        "yaxis": {"title": {"text": y}, "range": [-0.02, 1.02], "tickformat": ".0%"},
        "height": 420,
    }
    return look.draw(traces, layout, title, subtitle)
