"""The controls that stand inside the views. Each sets its value for all views, the downloads and the report."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from optarena.dashboard.views.blocks import Switches
from optarena.dashboard.views.progress import COUNTS
from optarena.dashboard.widgets import links
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.settings import AXES, CHOICES
from optarena.store.text import TIME_UNITS

SWITCHES = {  # the parameters whose controls each view shows
    "convergence": ("y", "axis", "log", "logx", "bands", "seeds"),
    "counts": ("count",),
    "r-profile": ("beta", "whole", "strict", "on"),
    "results": ("y", "log"),
    "time": ("takes", "unit", "parallel"),
    "statistics": ("cell", "measure", "test", "reference"),
}
_ALL_PROBLEMS, _LEADER = "All problems", "The leader"
_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "days": "days"}
_MEASURES = {"": "What the cells show", "error": "Final error", "cost": "Evaluations to target"}
_NAMES = {
    "cost": "Evaluations", "iteration": "Iterations", "iterations": "Iterations", "ert": "ERT",
    "nfe": "Objective calls", "ncc": "Constraint calls", "error": "Error", "value": "Value",
    "signed-rank": "Wilcoxon signed-rank", "rank-sum": "Wilcoxon rank-sum", "t": "Paired t",
    "mean-std": "Mean and deviation", "median-iqr": "Median and IQR", "successes": "Successes",
}  # fmt: skip
_BETA = "β, the weight of cost against quality"
_WHOLE = "As in Parnianifard (2020): each run's whole cost and final value, whatever the target."
_STRICT = "A run that misses the target costs infinitely much."


def show_switches(comparison: Comparison, view: str) -> tuple[dict[str, Any], Switches]:
    """Draw the controls of one view. Gives the settings and switches of all views, the others' from the address."""

    def control(link: Callable[..., Any], name: str, *arguments: Any, **more: Any) -> Any:
        views = [each for each, names in SWITCHES.items() if name in names]
        return link(name, *arguments, hidden=view not in views, copy="" if view == views[0] else view, **more)

    def segments(name: str, label: str, options: Iterable[str]) -> Any:
        return control(links.segments, name, label, {option: _NAMES[option] for option in options})

    def choice(name: str, label: str, options: Iterable[str], **more: Any) -> Any:
        return control(links.choice, name, label, list(options), width=220, **more)

    error = segments("y", "Show", ["error", "value"]) == "error"
    takes = control(links.number, "takes", "An evaluation takes", 1.0, 0.0, 1e6, step=1.0, format="%g", width=180)
    settings = {
        "axis": segments("axis", "Against", AXES),
        "beta": control(links.number, "beta", _BETA, 0.5, 0.0, 1.0, widget=st.slider, step=0.01),
        "whole_runs": control(links.flag, "whole", "Whole runs", help=_WHOLE),
        "strict": control(links.flag, "strict", "Strict", help=_STRICT),
        "seconds": takes * TIME_UNITS[choice("unit", "Unit", _UNITS, default="h", format_func=_UNITS.get)],
        "parallel": control(links.number, "parallel", "Evaluations at once", 1, 1, 1_000_000, width=180),
        "cell": choice("cell", "Cells of the results table", CHOICES["cell"], format_func=_NAMES.get),
        "measure": choice("measure", "Rank and test by", _MEASURES, format_func=_MEASURES.get),
        "test": choice("test", "Test on each problem", CHOICES["test"], format_func=_NAMES.get),
        "reference": _unless(_LEADER, choice("reference", "Against", [_LEADER, *comparison.solvers])),
    }
    return settings, Switches(
        error=error,
        log=control(links.flag, "log", "Log y axis", True),
        log_x=control(links.flag, "logx", "Log x axis"),
        bands=control(links.flag, "bands", "Quartiles", True),
        seeds=control(links.flag, "seeds", "Single seeds"),
        count=segments("count", "Count", COUNTS),
        on=_unless(_ALL_PROBLEMS, choice("on", "On", [_ALL_PROBLEMS, *comparison.problems])),
    )


def _unless(unset: str, value: str) -> str | None:
    return None if value == unset else value
