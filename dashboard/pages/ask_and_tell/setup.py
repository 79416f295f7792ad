"""The form that sets up a manual study, or changes one. Nothing in it can name code."""

from collections.abc import Callable
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.runtime.uploaded_file_manager import UploadedFile

from optarena.dashboard.pages.ask_and_tell.rounds import warn_of_misplaced_sums
from optarena.dashboard.pages.ask_and_tell.telling import MAX_BATCH, USUAL_BATCH
from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.drafts import Draft
from optarena.dashboard.widgets.launcher import free_name, what_changed
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain
from optarena.solvers import Problem
from optarena.solvers.execution.launch import launch
from optarena.solvers.execution.manual.results import output_names
from optarena.solvers.methods.registry import all_solvers
from optarena.solvers.methods.running import reason_against_pending
from optarena.solvers.problems.drafts import draft_of, read_draft
from optarena.solvers.studies.study import build_study
from optarena.store.queries.study_versions import latest_version, present_name, study_version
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
    "require": (
        "Required constraints",
        "On the variables alone, such as shares that sum to 1. Every suggestion meets them.",
    ),
    "parameters": ("Parameters", "Constants for the formulas, one a line, as in `max_cost = 5`."),
    "let": ("Intermediate formulas", "One a line, as in `mass = density * volume`."),
}


def can_be_changed(name: str) -> bool:
    """Whether the study holds its problem itself. One in a file or a script is changed there."""
    document, folder = session.workspace().study_file(name)
    entry = document["problems"][0] if document else None
    return not folder and isinstance(entry, dict) and bool(entry.get("definition", {}).get("manual"))


def draft_from(name: str) -> Draft | None:
    """Fill a form from the study that a link means by this name. None, after saying why, if it cannot be."""
    with session.workspace().connect() as connection:
        version = study_version(connection, present_name(connection, name) or name)
    if version is None:
        study_links.say_gone([name])
    elif version.document and not version.imported and can_be_changed(version.name):
        return Draft(version.document, base=version)
    else:
        st.warning("Only a manual study that holds its problem itself can be changed here.")
    return None


def set_up(form: Draft) -> tuple[str, int, UploadedFile | None] | None:
    """Once it is saved: the study's name, how many designs to suggest, and a sheet of earlier results."""
    document, is_new = dict(form.document), not form.document
    entry = {} if is_new else document["problems"][0]
    origin, messages = entry.get("definition", _EXAMPLE), dict[str, DeltaGenerator]()
    with st.container(width=720):
        name = form.base.name if form.base else free_name(document.get("name", "my experiment"))
        if not form.base:
            name = form.input(st.text_input, "Name", "manual-name", "", placeholder=name).strip() or name
        draft = draft_of(origin) | ({"name": name} if is_new else {})
        _problem_fields(form, draft, messages, as_example=is_new)
        with st.container(horizontal=True):
            hint = "The most designs that you will try. Without one, the study goes on for as long as you like."
            start = str(document.pop("budget", ""))
            budget = form.input(
                st.text_input, "Budget", "manual-budget", start, placeholder="no limit", help=hint
            ).strip()
            count = USUAL_BATCH if form.base else _batch_field(form)
        messages["budget"] = st.empty()
        label = "Trying a design twice gives different results"
        noisy = form.input(st.checkbox, label, "manual-noisy", origin.get("noisy", False))
        hint = "CSV or Excel, with a column for each variable and result. The first suggestions then build on them."
        earlier = None if form.base else st.file_uploader("Results that you already have, if any", help=hint)
        with st.expander("Advanced"):
            for field in ("require", "parameters", "let"):
                _area(form, field, draft, messages, as_example=False)
            document |= _solver_fields(form) if is_new else {}
        summary = st.container()
        problem, errors = read_draft(draft, {**origin, "noisy": noisy})
        clicked = _is_current(form) and st.button(
            "Save the changes" if form.base else "Start the study", type="primary"
        )
    for field, message in errors.items():
        if clicked or draft.get(field):  # a field that is still empty is no mistake yet
            (messages[field] if field in ("variables", "objective", "constraints") else summary).error(plain(message))
    if problem is None:
        return None
    summary.info(plain(_what_is_entered(problem)))
    warn_of_misplaced_sums(problem, summary)
    document |= {"name": name, "problems": [entry | {"definition": problem.document}]}
    document |= {"budget": int(budget) if budget.isdecimal() else budget} if budget else {}
    with showing_errors(summary):
        study = build_study(document)
        if clicked:
            launch(study, session.editor(), over=form.base)
            return study.name, count, earlier
    return None


def _is_current(form: Draft) -> bool:
    """Whether the study is still as the form found it. If not, say so, and offer a way to keep what was typed."""
    if form.base is None:
        return True
    with session.workspace().connect() as connection:
        latest = latest_version(connection, form.base)
    if latest == form.base:
        return True
    if latest is None:
        st.warning("Somebody has deleted this study meanwhile, with its results. Your version is still in the form.")
    else:
        st.warning(f"{what_changed(form.base, latest)}\n\nYour changes are still in the form, and are not saved.")
    hint = "The fields that you changed stay as they are, and the others show theirs." if latest else None
    if st.button("Apply mine on top of theirs" if latest else "Make it a new study", help=hint):
        form.document, form.base = (latest and latest.document) or form.document, latest
        st.rerun()
    return False


def _problem_fields(form: Draft, draft: dict[str, str], messages: dict[str, DeltaGenerator], as_example: bool) -> None:
    _area(form, "variables", draft, messages, as_example)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        words = {"minimize": "Minimise", "maximize": "Maximise"}
        more = {"options": list(words), "format_func": words.__getitem__, "required": True}
        draft["direction"] = form.input(st.segmented_control, "Goal", "manual-direction", draft["direction"], **more)
        _text(form, st.text_input, "Objective", "objective", draft, as_example)
    st.caption("The name of something that you measure, or a formula of such names and the variables.")
    messages["objective"] = st.empty()
    _area(form, "constraints", draft, messages, as_example)


def _area(
    form: Draft, field: str, draft: dict[str, str], messages: dict[str, DeltaGenerator], as_example: bool
) -> None:
    label, explanation = _AREAS[field]
    with st.container(gap="xxsmall"):
        _text(form, st.text_area, label, field, draft, as_example)
        st.caption(explanation)
    messages[field] = st.empty()


def _text(
    form: Draft, widget: Callable[..., Any], label: str, field: str, draft: dict[str, str], as_example: bool
) -> None:
    start, example = ("", draft[field]) if as_example else (draft[field], None)
    draft[field] = form.input(widget, label, f"manual-{field}", start, placeholder=example)


def _batch_field(form: Draft) -> int:
    hint = "How many you can try at once. With fewer, each suggestion knows more results."
    limits = {"min_value": 1, "max_value": MAX_BATCH}
    return int(form.input(st.number_input, "Designs a round", "manual-batch", USUAL_BATCH, help=hint, **limits))


def _solver_fields(form: Draft) -> dict[str, Any]:
    solvers = all_solvers()
    able = [name for name, solver in solvers.items() if not (solver.install_command or reason_against_pending(solver))]
    with st.container(horizontal=True):
        solver = form.input(st.selectbox, "Solver", "manual-solver", "auto", options=able)
        hint = "Another seed starts from other designs."
        seed = form.input(st.number_input, "Seed", "manual-seed", 0, min_value=0, max_value=2**32 - 1, help=hint)
    return {"solvers": [solver], "seeds": [seed]}


def _what_is_entered(problem: Problem) -> str:
    """Any name that is not declared becomes an output, so this is where a misspelt variable shows."""
    if names := output_names(problem):
        return f"For each design you will enter {listed(names, 12)}."
    return "These formulas need nothing that is measured."
