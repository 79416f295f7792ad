"""A panel for each problem, in which each solver has a bar or a box."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.panels import AxisScale, Panels, error_floor
from optarena.dashboard.figures.style import Look, faded, grouped, labelled
from optarena.store.measures.estimates import quantiles


def bars_figure(
    look: Look, table: pd.DataFrame, length: str, tally: str, axis: str, title: str, subtitle: str
) -> go.Figure:
    """A bar of `length` for each problem and solver, labelled with it and with `tally` out of `runs`."""
    solvers = list(table["solver"].unique())
    panels = Panels(look, list(table["problem"].unique()), height=26 * len(solvers) + 12)
    for panel, (_, rows) in enumerate(table.groupby("problem", sort=False)):
        lengths = rows[length].where(np.isfinite(rows[length]))
        words = [_bar_label(*cells) for cells in zip(lengths, rows[tally], rows["runs"], strict=True)]
        panels.add(
            panel, type="bar", orientation="h", x=lengths.fillna(0).to_numpy(), width=0.68, showlegend=False,
            y=[solvers.index(solver) for solver in rows["solver"]], hoverinfo="skip",
            marker={"color": [look.colour(solver) for solver in rows["solver"]], "cornerradius": 2},
            text=words, textposition="outside", cliponaxis=False, constraintext="none",
            textfont={"size": 12, "color": [look.muted if np.isnan(value) else look.ink for value in lengths]},
        )  # fmt: skip
        longest = lengths.fillna(0).max()
        across = {"range": [0, 1.5 * longest or 1], "showticklabels": bool(longest), "showgrid": bool(longest)}
        panels.rows(panel, across | {"title": {"text": axis}, "nticks": 6}, solvers)
    return panels.figure(title, subtitle)


def boxes_figure(look: Look, outcomes: pd.DataFrame, error: bool, log: bool, target: float, scope: str) -> go.Figure:
    """Each run's final error or value, carrying its run and study, over the box of its quartiles."""
    solvers, absolute = list(outcomes["solver"].unique()), bool(outcomes["absolute"].any())
    panels = Panels(look, list(outcomes["problem"].unique()), 3 if len(solvers) <= 6 else 2)
    panels.legend(solvers)
    for panel, (_, runs) in enumerate(outcomes.groupby("problem", sort=False)):
        sign = 1.0 if error else runs["sign"].iloc[0]
        values = runs["error" if error else "value"].to_numpy()
        scale = AxisScale.around(
            np.r_[sign * values, [target] if error and target > 0 else []],
            log,
            error_floor(target, absolute) if error else None,
        )
        labels, seeds, links = runs["solver"].to_numpy(), runs["seed"].to_numpy(), runs[["run", "study"]].to_numpy()
        for solver in runs["solver"].unique():
            place, colour, own = solvers.index(solver), look.colour(solver), labels == solver
            five = np.sort(scale.place(sign * quantiles(values[own, None], [0, 0.25, 0.5, 0.75, 1])), axis=0).tolist()
            symbols = np.where(np.isfinite(values[own]), look.dot(solver), "x").tolist()
            panels.add(
                panel, type="box", x=[place], width=0.6, hoverinfo="skip", fillcolor=faded(colour, 0.15),
                **dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), five, strict=True)),
                line={"color": colour, "width": 1.4}, whiskerwidth=0, **grouped(solver),
            )  # fmt: skip
            panels.add(
                panel, x=place + _spread(own.sum()), y=scale.place(sign * values[own]), mode="markers",
                marker=look.marker(solver, size=7, opacity=0.8, symbol=symbols),
                customdata=links[own].tolist(), hoverinfo="text+name", cliponaxis=False,
                hovertext=_seed_values(seeds[own], sign * values[own]), **grouped(solver),
            )  # fmt: skip
        if error and target:
            panels.target(panel, target, absolute)
        up = scale.axis(error and not absolute)
        if not np.isfinite(values).all():
            panels.remark(
                panel, "×: an infeasible run", "These runs were never feasible, and stand at the end of the axis."
            )
        if not np.isfinite(values).any():
            up |= {"tickmode": "array", "tickvals": [], "ticktext": []}
        across = labelled(solvers, look.letters(12)) | {"range": [-0.6, len(solvers) - 0.4], "showgrid": False}
        across |= {"autotickangles": [0, -35, -90], "tickfont": {"size": 11}}
        panels.axes(panel, across, up, "Error" if error else "Best feasible value")
    what = "error" if error else "best feasible value"
    return panels.figure("Final results", f"Each run's {what}, with quartiles; × was never feasible. {scope}")


def _bar_label(length: float, count: int, runs: int) -> str:
    if not runs:
        return "not run"
    return f" {count} of {runs}" if np.isnan(length) else f"<b>{number(length, 4)}</b> ({count} of {runs})"


def _spread(count: int) -> np.typing.NDArray[np.float64]:
    return np.linspace(-0.22, 0.22, count) if count > 1 else np.zeros(1)


def _seed_values(seeds: Iterable[int], values: Iterable[float]) -> list[str]:
    return [
        f"seed {seed}: {number(value) if np.isfinite(value) else 'never feasible'}"
        for seed, value in zip(seeds, values, strict=True)
    ]
