"""The folded part of the form: what costs, how a run starts, and when it stops."""

from collections.abc import Sequence
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.studies.fields import Fields
from optarena.dashboard.widgets.options import typed_numbers
from optarena.solvers.referee.rules import MAX_NCC
from optarena.solvers.referee.settings import RULE_KEYS
from optarena.solvers.utils.values import TOLERANCE

_COSTS = {"points": "Each point (f and all g)", "objective": "Objective calls only"}
_STOPS = {
    "f_error": ("Error of f", "Relative to the known optimum, as in 0.01. On COCO's problems it is absolute."),
    "x_distance": ("Distance to x*", "In the problem's own units."),
    "x_box": ("Offset from x*", "The largest in any variable, as a share of its range."),
}


def rule_inputs(study: Fields, messages: dict[str, DeltaGenerator], studies: Sequence[str]) -> None:
    keys = [key for key in RULE_KEYS if key != "budget"]
    is_set = study.table.keys() & keys
    with st.expander("Rules: cost, initial design and stopping", expanded=bool(is_set)):
        _cost(study)
        with study.inner("design") as design:
            _design(design, studies)
        with study.inner("stop") as stop:
            _stop(stop)
    messages |= dict.fromkeys(keys, st.empty())


def _cost(study: Fields) -> None:
    cost, cap, iterations, tolerance = st.columns(4)
    start, label = study.table.get("cost", "points").strip().lower(), "What counts as an evaluation"
    if study.input(cost.selectbox, label, "cost", start, options=_COSTS, format_func=_COSTS.get) == "objective":
        study.count(cap, "Cap on constraint calls", "max_ncc", placeholder=f"{MAX_NCC:,}")
    else:
        cap.text_input("Cap on constraint calls", placeholder="the budget", disabled=True)
    study.count(iterations, "Budget in iterations", "iterations", placeholder="no limit")
    study.number(tolerance, "Feasibility tolerance", "tolerance", placeholder=f"{TOLERANCE:g}", step=1e-6)
    calls, slots = st.columns([1, 3], vertical_alignment="bottom")
    tip = "The most new calls that a run makes, retries included. Stored evaluations do not count."
    study.count(calls, "Cap on simulator calls", "max_calls", placeholder="no limit", help=tip)
    tip = "For simulators whose calls take uneven times. Such a run is not repeatable from its seed."
    study.flag(slots, "Asynchronous: a free simulator slot gets a point at once", "asynchronous", help=tip, wrap=True)


def _design(design: Fields, studies: Sequence[str]) -> None:
    left, right = st.columns(2)
    design.count(left, "Size of the initial design", "size", placeholder="each solver's own, or as in 10*d")
    design.flag(left, "Start from infeasible points only", "infeasible")
    source = design.table.get("from")
    # A run, or a study that has gone, is on offer only where the form has it already.
    sources = list(dict.fromkeys(filter(None, [source, design.typed("from"), *studies])))
    label = "Or start from the points of a study"
    if design.input(left.selectbox, label, "from", source, options=sources, index=None, placeholder="none") is None:
        design.table.pop("trust_imported", None)
    points, values = design.table.get("points", []), design.table.get("values", [])
    lines = [", ".join(map(str, point)) for point in points]
    more: dict[str, Any] = {"height": 150, "placeholder": "One point per line, as in 0.06, 0.5, 10"}
    text = design.input(right.text_area, "Or give its points", "points", "\n".join(lines), **more)
    if text != "\n".join(lines):
        design.put("points", _points(text, dict(zip(lines, points, strict=True))))
        design.put("values", _values(design.table.get("points", []), points, values))


def _points(text: str, given: dict[str, Any]) -> list[Any]:
    """A line that is as it was stands for the point that was given, whose choices may hold spaces and commas."""
    return [given.get(line.strip()) or typed_numbers(line) for line in text.splitlines() if line.strip()]


def _values(points: list[Any], given_points: list[Any], given_values: list[Any]) -> list[Any]:
    """Each point keeps the values that were given for it. A new or changed one is evaluated."""
    unused = list(zip(given_points, given_values, strict=False))
    values = []
    for point in points:
        place = next((place for place, (given, _) in enumerate(unused) if given == point), None)
        values.append([] if place is None else unused.pop(place)[1])
    return values if any(values) else []


def _stop(stop: Fields) -> None:
    st.caption("Stop a run early when its best feasible point meets one of these")
    *columns, last = st.columns(len(_STOPS) + 1)
    for column, (key, (label, tip)) in zip(columns, _STOPS.items(), strict=True):
        stop.number(column, label, key, help=tip, placeholder="no rule")
    tip = "Counted from the best feasible point."
    stop.count(last, "Iterations without improvement", "stagnation", help=tip, placeholder="no rule")
    flags = st.container()
    stop.flag(flags, "Stop at the first feasible point", "feasible")
    tip = "Only a solver that gives this signal, such as auto, stops."
    stop.flag(flags, "Stop when the solver says that more evaluations are unlikely to help", "converged", help=tip)
