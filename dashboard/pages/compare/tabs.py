"""The views, a tab each, with their own controls. Only the open one is worked out."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from optarena.dashboard.figures.style import Look
from optarena.dashboard.pages.compare.blocks import show_blocks
from optarena.dashboard.views.blocks import Block, Scene, Switches
from optarena.dashboard.views.catalogue import VIEWS
from optarena.dashboard.views.progress import COUNTS
from optarena.dashboard.widgets import links, session
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.settings import AXES, CHOICES
from optarena.store.text import TIME_UNITS

_ALL_PROBLEMS, _LEADER = "All problems", "The leader"
_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "days": "days"}
_NAMES = {
    "cost": "Evaluations", "iteration": "Iterations", "iterations": "Iterations", "ert": "ERT",
    "nfe": "Objective calls", "ncc": "Constraint calls", "error": "Error", "value": "Value",
    "signed-rank": "Wilcoxon signed-rank", "rank-sum": "Wilcoxon rank-sum", "t": "Paired t",
}  # fmt: skip

Chosen = tuple[dict[str, Any], Switches]  # the view's own settings, and its switches


def show_tabs(comparison: Comparison, stamp: str) -> None:
    """`stamp` stands for the comparison: its runs and its settings."""
    with st.container(key="views"):
        view, tab = links.tabs("view", {name: view.title for name, view in VIEWS.items()})
    with tab:
        settings, switches = dict[str, Any](), Switches()
        if view in _CONTROLS:
            with st.container(horizontal=True, vertical_alignment="center", gap="medium", key=f"switches-{view}"):
                settings, switches = _CONTROLS[view](comparison)
        beta = settings.pop("beta", 0.5)  # the browser moves the charts to it
        show_blocks(_blocks(comparison, stamp, view, settings, switches, session.is_dark()), beta)


@st.cache_resource(max_entries=24, show_spinner="Working it out")
def _blocks(
    _comparison: Comparison, stamp: str, view: str, settings: dict[str, Any], switches: Switches, dark: bool
) -> list[Block]:
    look = Look(dark, _comparison.all_solvers)
    return VIEWS[view].blocks(Scene(session.workspace(), _comparison.viewed_with(**settings), look, switches))


def _convergence(comparison: Comparison) -> Chosen:
    error = _segments("y", "Show", ["error", "value"]) == "error"
    axis = _segments("axis", "Against", AXES)
    log, log_x = links.flag("log", "Log y axis", True), links.flag("logx", "Log x axis")
    bands, seeds = links.flag("bands", "Quartiles", True), links.flag("seeds", "Single seeds")
    return {"axis": axis}, Switches(error, log, log_x, bands, seeds)


def _counts(comparison: Comparison) -> Chosen:
    return {}, Switches(count=_segments("count", "Count", COUNTS))


def _r_profile(comparison: Comparison) -> Chosen:
    label = "β, the weight of cost against quality"
    beta = links.number("beta", label, 0.5, 0.0, 1.0, widget=st.slider, step=0.01)
    hint = "As in Parnianifard (2020): each run's whole cost and final value, whatever the target."
    whole = links.flag("whole", "Whole runs", help=hint)
    strict = links.flag("strict", "Strict", help="A run that misses the target costs infinitely much.")
    on = links.choice("on", "On", [_ALL_PROBLEMS, *comparison.problems], width=240)
    return {"beta": beta, "strict": strict, "whole_runs": whole}, Switches(on=None if on == _ALL_PROBLEMS else on)


def _results(comparison: Comparison) -> Chosen:
    return {}, Switches(_segments("y", "Show", ["error", "value"]) == "error", links.flag("log", "Log y axis", True))


def _time(comparison: Comparison) -> Chosen:
    takes = links.number("takes", "An evaluation takes", 1.0, 0.0, 1e6, step=1.0, format="%g", width=180)
    unit = links.choice("unit", "Unit", list(_UNITS), "h", format_func=_UNITS.get, width=140)
    parallel = links.number("parallel", "Evaluations at once", 1, 1, 1_000_000, width=180)
    return {"seconds": takes * TIME_UNITS[unit], "parallel": parallel}, Switches()


def _statistics(comparison: Comparison) -> Chosen:
    names = {"error": "Final error", "cost": "Evaluations to target"}
    measure = links.choice("measure", "Rank and test by", CHOICES["measure"], format_func=names.get, width=220)
    test = links.choice("test", "Test on each problem", CHOICES["test"], format_func=_NAMES.get, width=220)
    reference = links.choice("reference", "Against", [_LEADER, *comparison.solvers], width=220)
    return {"measure": measure, "test": test, "reference": None if reference == _LEADER else reference}, Switches()


def _segments(name: str, label: str, options: Iterable[str]) -> str:
    return links.segments(name, label, {option: _NAMES[option] for option in options})


_CONTROLS: dict[str, Callable[[Comparison], Chosen]] = {
    "convergence": _convergence,
    "counts": _counts,
    "r-profile": _r_profile,
    "results": _results,
    "time": _time,
    "statistics": _statistics,
}
