"""Convergence histories, a panel for each problem."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.panels import AxisScale, Panels, error_floor
from optarena.dashboard.figures.style import Look, faded, grouped

AXIS_NAMES = {
    "cost": "Evaluations",
    "nfe": "Objective calls (nfe)",
    "ncc": "Constraint calls (ncc)",
    "iteration": "Iterations",
}


def convergence_figure(
    look: Look,
    table: pd.DataFrame,
    *,
    error: bool = True,
    log: bool = True,
    log_x: bool = False,
    bands: bool = True,
    target: float | None = None,
    seeds: pd.DataFrame | None = None,
    scope: str = "",
) -> go.Figure:
    """`table` is the measure `convergence`, and `seeds` its `histories`, whose points carry their run and study."""
    axis, suffix = table.columns[2], "_error" if error else ""
    absolute = bool(table["absolute"].any())
    lower, median, upper = (name + suffix for name in ("lower", "median", "upper"))
    panels = Panels(look, list(table["problem"].unique()))
    panels.legend(list(table["solver"].unique()))
    for panel, (problem, curves) in enumerate(table.groupby("problem", sort=False)):
        own = None if seeds is None else seeds[seeds["problem"] == problem]
        drawn = [curves[[lower, median, upper] if bands else [median]].to_numpy().ravel()]
        drawn += [] if own is None else [own["error" if error else "f"]]
        drawn += [[target]] if error and target else []
        scale = AxisScale.around(np.concatenate(drawn), log, error_floor(target, absolute) if error else None)
        by_solver = list(curves.groupby("solver", sort=False))
        for solver, curve in by_solver if bands else []:
            shade = faded(look.colour(solver), 0.14 if len(by_solver) <= 6 else 0.07)
            panels.add(panel, **_band(curve[axis], curve[lower], curve[upper], scale, shade), **grouped(solver))
        for solver, steps in [] if own is None else own.groupby("solver", sort=False):
            panels.add(panel, **_seeds(look, solver, steps, axis, "error" if error else "f", scale), **grouped(solver))
        for solver, curve in by_solver:
            panels.add(panel, **_median(look, solver, curve, axis, median, scale), **grouped(solver))
        if lacking := [solver for solver, curve in by_solver if not np.isfinite(curve[median]).any()]:
            names = ", ".join(lacking)
            short = names if len(names) + len(problem) <= 26 else f"{len(lacking)} of {len(by_solver)}"
            panels.remark(panel, f"{short} mostly infeasible", f"Half of the runs or more were never feasible: {names}")
        if error and target:
            panels.target(panel, target, absolute)
        end = max(curves[axis].max(), 2) * 1.02
        across = {"type": "log", "range": [0, np.log10(end)]} if log_x else {"range": [0, end]}
        name = "Error" if error else "Best feasible value"
        panels.axes(panel, across | {"title": {"text": AXIS_NAMES[axis]}}, scale.axis(error and not absolute), name)
    what = "Error of the best feasible value so far" if error else "Best feasible value so far"
    return panels.figure("Convergence", f"{what}: median{' and quartiles' if bands else ''} over seeds. {scope}")


def _median(look: Look, solver: str, curve: pd.DataFrame, axis: str, median: str, scale: AxisScale) -> dict[str, Any]:
    return {
        "x": curve[axis].to_numpy(),
        "y": np.where(np.isfinite(curve[median]), scale.place(curve[median]), np.nan),
        "mode": "lines+markers",
        "line": look.line(solver, shape="hv", width=2.2),
        "marker": look.marker(solver, size=[0] * (len(curve) - 1) + [7], opacity=1, line={"width": 0}),
        "hovertext": [
            f"{number(value)} at {place}<br>{feasible} of {runs} runs feasible"
            for value, place, feasible, runs in zip(
                *(curve[n] for n in (median, axis, "feasible", "runs")), strict=True
            )
        ],
        "hoverinfo": "text+name",
    }


def _band(places: pd.Series, better: pd.Series, worse: pd.Series, scale: AxisScale, shade: str) -> dict[str, Any]:
    """One outline, there and back. Where the worse quartile is not feasible yet, it runs off the chart."""
    begun = np.isfinite(better).to_numpy()
    x = np.repeat(places.to_numpy()[begun], 2)[1:]
    there, back = (np.repeat(scale.place(side)[begun], 2)[:-1] for side in (better, worse))
    outline = {"x": np.r_[x, x[::-1]], "y": np.r_[there, back[::-1]]}
    return outline | {"mode": "none", "fill": "toself", "fillcolor": shade, "hoverinfo": "skip"}


def _seeds(look: Look, solver: str, steps: pd.DataFrame, axis: str, value: str, scale: AxisScale) -> dict[str, Any]:
    """All of a solver's runs as one line, with a break between runs."""
    breaks = np.flatnonzero(steps["seed"].diff().to_numpy()[1:]) + 1
    return {
        "x": np.insert(steps[axis].to_numpy(float), breaks, np.nan),
        "y": np.insert(scale.place(steps[value]), breaks, np.nan),
        "customdata": np.insert(steps[["run", "study", "seed"]].to_numpy(object), breaks, "", axis=0).tolist(),
        "mode": "lines+markers",
        "line": look.line(solver, shape="hv", width=0.8),
        "marker": look.marker(solver, size=4),
        "opacity": 0.5,
        "hovertemplate": "seed %{customdata[2]}: %{y:.6g} at %{x}",
    }
