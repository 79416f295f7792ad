"""The form that sets up a manual study, or changes one. Nothing in it can name code."""

from collections.abc import Mapping
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.runtime.uploaded_file_manager import UploadedFile

from optarena.dashboard.pages.ask_and_tell.telling import MAX_BATCH, USUAL_BATCH
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.launcher import free_name
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain
from optarena.solvers import Problem
from optarena.solvers.execution.launch import launch
from optarena.solvers.execution.manual.results import output_names
from optarena.solvers.methods.registry import all_solvers
from optarena.solvers.methods.running import reason_against_pending
from optarena.solvers.problems.drafts import draft_of, read_draft
from optarena.solvers.studies.study import build_study
from optarena.store.text import listed

_EXAMPLE = {
    "name": "mix",
    "manual": True,
    "minimize": "cost",
    "constraints": ["strength >= 30"],
    "variables": {"water": [0.3, 0.6], "days": {"bounds": [1, 28], "step": 1}, "binder": {"choices": ["lime", "clay"]}},
}
_AREAS = {
    "variables": ("Variables", "What you can set, one a line: a range or a list. A step keeps suggestions round."),
    "constraints": ("Constraints", "Optional. Limits that a good design meets, one a line."),
    "require": ("Required constraints", "On the variables alone. No design that breaks one is suggested."),
    "parameters": ("Parameters", "Constants for the formulas, one a line, as in `max_cost = 5`."),
    "let": ("Intermediate formulas", "One a line, as in `mass = density * volume`."),
}


def can_be_changed(name: str) -> bool:
    """Whether the study holds its problem itself. One in a file or a script is changed there."""
    document, folder = session.workspace().study_file(name)
    entry = document["problems"][0] if document else None
    return not folder and isinstance(entry, dict) and bool(entry.get("definition", {}).get("manual"))


def set_up(changed: str | None) -> tuple[str, int, UploadedFile | None] | None:
    """Once it is saved: the study's name, how many designs to suggest, and a sheet of earlier results.

    `changed` names a study to start from.
    """
    document = dict(session.workspace().study_file(changed)[0] or {}) if changed else {}
    entry = document["problems"][0] if changed else {}
    origin, messages = entry.get("definition", _EXAMPLE), dict[str, DeltaGenerator]()
    with st.container(width=720, key=f"manual-setup:{changed}"):
        suggestion = free_name("my experiment")
        name = changed or st.text_input("Name", placeholder=suggestion).strip() or suggestion
        draft = draft_of(origin) | ({} if changed else {"name": name})
        _problem_fields(draft, messages, as_example=not changed)
        with st.container(horizontal=True):
            hint = "The most designs that you will try. Without one, the study goes on for as long as you like."
            budget = st.text_input("Budget", document.pop("budget", ""), placeholder="no limit", help=hint).strip()
            hint = "How many you can try at once. With fewer, each suggestion knows more results."
            count = USUAL_BATCH if changed else st.number_input("Designs a round", 1, MAX_BATCH, USUAL_BATCH, help=hint)
        messages["budget"] = st.empty()
        noisy = st.checkbox("Trying a design twice gives different results", origin.get("noisy", False))
        hint = "CSV or Excel, with a column for each variable and result. The first suggestions then build on them."
        earlier = None if changed else st.file_uploader("Results that you already have, if any", help=hint)
        with st.expander("Advanced"):
            for field in ("require", "parameters", "let"):
                _area(field, draft, messages, as_example=False)
            document |= {} if changed else _solver_fields()
        summary = st.container()
        problem, errors = read_draft(draft, {**origin, "noisy": noisy})
        clicked = st.button("Save the changes" if changed else "Start the study", type="primary")
    for field, message in errors.items():
        if clicked or draft.get(field):  # a field that is still empty is no mistake yet
            (messages[field] if field in ("variables", "objective", "constraints") else summary).error(plain(message))
    if problem is None:
        return None
    summary.info(plain(_what_is_entered(problem)))
    document |= {"name": name, "problems": [entry | {"definition": problem.document}]}
    document |= {"budget": int(budget) if budget.isdecimal() else budget} if budget else {}
    with showing_errors(summary):
        study = build_study(document)
        if clicked:
            launch(study, session.editor(), replace=bool(changed))
            return study.name, count, earlier
    return None


def _problem_fields(draft: dict[str, str], messages: dict[str, DeltaGenerator], as_example: bool) -> None:
    _area("variables", draft, messages, as_example)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        words = {"minimize": "Minimise", "maximize": "Maximise"}
        draft["direction"] = st.segmented_control(
            "Goal", list(words), default=draft["direction"], format_func=words.__getitem__, required=True
        )
        draft["objective"] = st.text_input("Objective", **_start(draft["objective"], as_example))
    st.caption("The name of something that you measure, or a formula of such names and the variables.")
    messages["objective"] = st.empty()
    _area("constraints", draft, messages, as_example)


def _area(field: str, draft: dict[str, str], messages: dict[str, DeltaGenerator], as_example: bool) -> None:
    label, explanation = _AREAS[field]
    with st.container(gap="xxsmall"):
        draft[field] = st.text_area(label, **_start(draft[field], as_example))
        st.caption(explanation)
    messages[field] = st.empty()


def _start(text: str, as_example: bool) -> Mapping[str, Any]:
    return {"value": "", "placeholder": text} if as_example else {"value": text}


def _solver_fields() -> dict[str, Any]:
    solvers = all_solvers()
    able = [name for name, solver in solvers.items() if not (solver.install_command or reason_against_pending(solver))]
    with st.container(horizontal=True):
        solver = st.selectbox("Solver", able, able.index("auto"))
        seed = st.number_input("Seed", 0, 2**32 - 1, 0, help="Another seed starts from other designs.")
    return {"solvers": [solver], "seeds": [seed]}


def _what_is_entered(problem: Problem) -> str:
    """Any name that is not declared becomes an output, so this is where a misspelt variable shows."""
    if names := output_names(problem):
        return f"For each design you will enter {listed(names, 12)}."
    return "These formulas need nothing that is measured."
