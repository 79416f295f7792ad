"""The form of a what-if: what to change, and to what."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from optarena.dashboard.figures.formats import readable
from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.launcher import free_name, launch_button
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.launch import stored_study
from optarena.solvers.methods.options import Option, declared_options
from optarena.solvers.studies.study import Study
from optarena.solvers.studies.sweep import Sweep
from optarena.solvers.studies.what_if import typed_sweep, what_if
from optarena.solvers.utils.validation import InputError

_KINDS = {"parameter": "A problem parameter", "option": "A solver option", "budget": "The budget", "bound": "A bound"}
_USUAL_CHANGES = {"parameter": "+10%", "budget": "+100%", "bound": "+10%"}
_SHOWN_VALUES = 4


def ask(name: str) -> None:
    study = stored_study(session.workspace(), name)
    sweepable = study.sweepable
    kinds = [kind for kind in _KINDS if kind in map(_kind, sweepable)]
    kind = st.segmented_control("Change", kinds, default=kinds[0], format_func=_KINDS.__getitem__, required=True)
    offered = [vary for vary in sweepable if _kind(vary) == kind]
    which, to, who = st.columns(3)
    vary = which.selectbox("Which", offered, format_func=lambda vary: _label(study, vary))
    option = _option(study, vary)
    which.caption(plain(f"Now {_listed(sweepable[vary])}. {option.help if option else ''}"))
    solvers = list(dict.fromkeys(cell.solver for cell in study.plain_cells if vary in cell.present))
    chosen = who.multiselect("Solvers", solvers, placeholder="All", select_all=False) or solvers
    try:
        with to:
            sweep = _values(vary, option, sweepable[vary])
        planned = what_if(study, free_name(sweep.title), sweep, chosen) if sweep else None
    except InputError as error:
        planned = None
        to.error(plain(error.message))
    if planned and sweep and sweep.changes_problem:
        st.caption("A changed problem has no known optimum, so rules that stop at one are left out on both sides.")
    if launch_button(planned, "launch-what-if") and planned:
        study_links.go_to(planned.name)
        st.rerun()


def _values(vary: str, option: Option | None, present: Sequence[Any]) -> Sweep | None:
    if option and (option.choices or option.kind is bool):
        choices: Sequence[Any] = option.choices or (True, False)
        others = [choice for choice in choices if choice not in present]
        picked = st.multiselect("To", choices, others, readable, f"to:{vary}", select_all=False)
        return Sweep(vary, tuple(picked)) if picked else None
    text = st.text_input("To", _USUAL_CHANGES.get(_kind(vary), ""), key=f"to:{vary}", placeholder="Such as 2, 4, 8")
    st.caption("A value or a change. Several make a sweep, as in −10%, +10%, +20%.")
    return typed_sweep(vary, text) if text.strip() else None


def _kind(vary: str) -> str:
    kind = vary.partition(".")[0]
    return "bound" if kind in ("lower", "upper") else kind


def _label(study: Study, vary: str) -> str:
    kind, _, name = vary.partition(".")
    if kind == "budget":
        return "budget"
    cells = [cell for cell in study.plain_cells if vary in cell.present]
    owners = _listed(list(dict.fromkeys(cell.solver if kind == "option" else cell.problem for cell in cells)))
    return f"{name}, {kind} bound ({owners})" if _kind(vary) == "bound" else f"{name} ({owners})"


def _option(study: Study, vary: str) -> Option | None:
    types = (cell.spec.solver.options_type for cell in study.plain_cells if vary in cell.present)
    return next((option for option in declared_options(next(types)) if f"option.{option.name}" == vary), None)


def _listed(values: Sequence[Any]) -> str:
    words = ["automatic" if value is None else readable(value) for value in values[:_SHOWN_VALUES]]
    return ", ".join([*words, "…"] if len(values) > _SHOWN_VALUES else words)
