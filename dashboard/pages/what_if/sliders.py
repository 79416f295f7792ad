"""A slider for each of a problem's parameters, limits and bounds. The link holds each moved one as `set.NAME`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import streamlit as st

from optarena.dashboard.figures.formats import number
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.messages import leave, show_messages
from optarena.dashboard.widgets.text import plain, plain_label
from optarena.solvers.analysis.what_if.evidence import Evidence
from optarena.solvers.analysis.what_if.side_by_side import titles
from optarena.solvers.analysis.what_if.sliders import slider_values
from optarena.solvers.problems.problem import Problem
from optarena.solvers.studies.changes import ENDS, assignments, changeable, new_values
from optarena.solvers.utils.validation import InputError

_PREFIX = "set."
_MOST_AT_FIRST = 6
_TYPED = "what-if:typed"


def sliders(evidence: Evidence, key: str) -> dict[str, float]:
    """The values that differ from the present ones. `key` tells this problem from the one that was shown before."""
    problem = evidence.problem
    present, constraints = changeable(problem), titles(problem)
    labels = {name: _label(name, constraints) for name in present}
    if st.session_state.setdefault("what-if:problem", key) != key:
        st.session_state["what-if:problem"] = key
        _reset()
    linked = _linked(problem)
    shown = [name for name in present if "." not in name or (name.startswith("limit.") and present[name])]
    usual = shown[:_MOST_AT_FIRST] or list(present)[:_MOST_AT_FIRST]
    place = st.container(gap="xsmall")
    added = st.multiselect(
        "More sliders",
        [name for name in present if name not in usual],
        format_func=labels.__getitem__,
        key=f"what-if:more:{key}",
        placeholder="Bounds and other numbers",
        select_all=False,
    )
    # One that a link brought stays when it is moved back, or it would vanish under the pointer.
    kept = st.session_state.setdefault(f"what-if:kept:{key}", set())
    kept.update(linked.keys() - {*added})
    with place:
        names = [name for name in present if name in (*usual, *added, *kept)]
        values = {}
        for name in names:
            remark = ", needs new evaluations" if name in evidence.sent and name not in evidence.varied else ""
            label = plain_label(f"{labels[name]} (now {number(present[name])}{remark})")
            values[name] = _slider(problem, name, label, present[name], linked.get(name))
    values = {name: value for name, value in values.items() if value != present[name]}
    with st.container(horizontal=True, vertical_alignment="bottom", wrap=False):
        example = f"{names[0]}={'+10%' if present[names[0]] else 1}"
        st.text_input("Or type a value", key=_TYPED, placeholder=example, on_change=_take_typed, args=(problem,))
        st.button("Reset", on_click=_reset, disabled=not values)
    show_messages()
    return values


def _slider(problem: Problem, name: str, label: str, present: float, linked: float | None) -> float:
    # A value that was typed stays on offer, since other options would make another widget.
    typed = st.session_state.setdefault(f"what-if:offered:{name}:{present}", set())
    typed.update([] if linked is None else [linked])
    options = sorted({*slider_values(problem, name), *typed})
    return links.choice(_PREFIX + name, label, options, present, widget=st.select_slider, format_func=number)


def _linked(problem: Problem) -> dict[str, float]:
    """The link's values, which are written back as the sliders spell them."""
    values: dict[str, float] = {}
    for parameter in _parameters():
        word, own = st.query_params[parameter], None
        with suppress(InputError):
            own = new_values(problem, {parameter.removeprefix(_PREFIX): word})
        if own is None:
            links.dropped(parameter, [word])
        if (spelt := {_PREFIX + name: str(value) for name, value in (own or {}).items()}) != {parameter: word}:
            del st.query_params[parameter]
            st.query_params.update(spelt)
        values |= own or {}
    return values


def _take_typed(problem: Problem) -> None:
    try:
        written = assignments(st.session_state[_TYPED].replace(";", ",").split(","))
        for name, value in written.items():
            new_values(problem, {name: value})
    except InputError as error:
        leave("error", plain(error))
        return
    for name, value in written.items():
        links.forget(*(parameter for parameter in _parameters() if parameter.lower() == f"{_PREFIX}{name}".lower()))
        st.query_params[_PREFIX + name] = value
    st.session_state[_TYPED] = ""


def _reset() -> None:
    links.forget(*_parameters())


def _parameters() -> Sequence[str]:
    return [name for name in st.query_params if name.startswith(_PREFIX)]


def _label(name: str, constraints: Mapping[str, str]) -> str:
    kind, _, subject = name.partition(".")
    if not subject:
        return name
    return f"{kind} bound of {subject}" if kind in ENDS else f"limit of {constraints.get(subject, subject)}"
