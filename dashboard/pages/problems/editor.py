"""A problem typed in the browser, checked as it is entered. It is built without a folder, so it cannot name code."""

from collections.abc import Mapping
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.problems.details import show_facts, show_formulas, show_map
from optarena.dashboard.pages.problems.subject import ShownProblem
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.designs import SLICE_PARAMETERS
from optarena.dashboard.widgets.messages import leave, show_messages, showing_errors
from optarena.dashboard.widgets.text import plain
from optarena.solvers.problems.catalogue import get_problem, problem_ids
from optarena.solvers.problems.drafts import EXAMPLE, draft_of, read_draft
from optarena.solvers.problems.files import EQUALITY_TOLERANCE, build_problem
from optarena.solvers.problems.formulas.nodes import FUNCTIONS
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.validation import MAX_TOML_BYTES, InputError, inside, parse_toml
from optarena.store.queries.saved_problems import problem_versions, save_problem

_ORIGIN, _DRAFT = "editor:origin", "editor:draft"
_VARIABLES_HELP = """One a line, such as:
- `r = 1 to 10`, `angle = 0 to 2*pi`, `n = 1 to 30 step 1`
- `k = 0.01 to 1000 log start 40`
- `t = one of 0.8, 1, 1.5`, `finish = one of raw, painted`
- `metal = { choices = { steel = { E = 210e3 }, copper = { E = 120e3 } } }`, for `metal.E` in formulas"""
_AREAS = {
    "variables": ("Variables", _VARIABLES_HELP),
    "parameters": ("Parameters", "Constants that a what-if may change. One a line: `volume = 330`."),
    "let": ("Intermediate formulas", "One a line, each using what stands above it: `area = pi*r^2`."),
    "constraints": ("Constraints", "One a line, with `<=`, `>=` or `==`, and perhaps a name: `shape: h <= 4*r`."),
    "require": ("Required constraints", "Constraints that no evaluated design may break. One a line: `h >= r`."),
}
_FORMULA_HELP = (
    "Write `^` for a power, and `if(x < 1, a, b)` for a conditional. "
    f"There are `pi`, `e` and the functions {', '.join(sorted(FUNCTIONS))}."
)


def is_open() -> bool:
    return _ORIGIN in st.session_state and session.can_edit()


def open_on(document: Mapping[str, Any] = EXAMPLE, as_copy: bool = False) -> None:
    draft = draft_of(document)
    if as_copy:
        draft["name"] += " (copy)"
    st.session_state.update({_ORIGIN: document, _DRAFT: draft, **{_key(field): draft[field] for field in draft}})
    links.forget("version", "design", "view", *SLICE_PARAMETERS)


def show_editor() -> None:
    state = st.session_state
    # Streamlit forgets a field while another page is shown.
    state.update({_key(field): text for field, text in state[_DRAFT].items() if _key(field) not in state})
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.title("Your own problem", anchor=False)
        _other_starts()
        st.button("Discard", on_click=_close)
    show_messages()
    form, preview = st.columns(2, gap="large")
    with form:
        messages = _fields()
        state[_DRAFT] = {field: state[_key(field)] for field in state[_DRAFT]}
        problem, errors = read_draft(state[_DRAFT], state[_ORIGIN])
        for field, message in errors.items():
            messages.get(field, messages["name"]).error(plain(message))
        _save_button(problem, messages["name"])
    with preview:
        if problem is None:
            st.info("The preview returns once the marked fields are fixed.")
        else:
            show_facts(ShownProblem(problem), quick=True)
            show_formulas(problem)
            show_map(ShownProblem(problem))


def _key(field: str) -> str:
    return f"editor:field:{field}"


def _close() -> None:
    st.session_state.pop(_ORIGIN, None)
    links.forget(*SLICE_PARAMETERS)


def _other_starts() -> None:
    with st.popover("Start from", icon=":material/upload_file:"):
        st.selectbox("A catalogue problem", problem_ids(), None, key="editor:copied", on_change=_copy)
        st.file_uploader(
            "A problem file",
            ["toml"],
            key="editor:upload",
            on_change=_upload,
            max_upload_size=MAX_TOML_BYTES // 1_000_000,
            help="Formulas only. A file that names a simulator belongs in the workspace's problems folder.",
        )


def _copy() -> None:
    if name := st.session_state["editor:copied"]:
        open_on(get_problem(name).document, True)


def _upload() -> None:
    if upload := st.session_state["editor:upload"]:
        try:
            with inside(upload.name):
                problem = build_problem(parse_toml(upload.getvalue()), upload.name.rpartition(".")[0])
            open_on(problem.document)
        except InputError as error:
            leave("error", plain(error))


def _fields() -> dict[str, DeltaGenerator]:
    """Draws the form, and gives the place for a message under each field."""
    messages = {}

    def line(field: str, label: str, **more: Any) -> None:
        st.text_input(label, key=_key(field), **more)
        messages[field] = st.empty()

    def area(field: str) -> None:
        label, tip = _AREAS[field]
        st.text_area(label, key=_key(field), help=tip, placeholder=tip.replace("`", ""), height="content")
        messages[field] = st.empty()

    line("name", "Name")
    line("description", "Description")
    for field in ("variables", "parameters", "let"):
        area(field)
    st.segmented_control(
        "Objective",
        ["minimize", "maximize"],
        required=True,
        format_func=lambda direction: direction.capitalize().replace("z", "s"),
        key=_key("direction"),
        help=_FORMULA_HELP,
    )
    line("objective", "Objective formula", label_visibility="collapsed")
    area("constraints")
    area("require")
    known, tolerance = st.columns(2)
    with known:
        kept = st.session_state[_ORIGIN].get("best_known")
        line(
            "best_known",
            "Best known value",
            placeholder=f"{kept:g} while unchanged" if kept is not None else "optional",
        )
    with tolerance:
        line("equality_tolerance", "Tolerance of ==", placeholder=str(EQUALITY_TOLERANCE))
    return messages


def _save_button(problem: Problem | None, message: DeltaGenerator) -> None:
    """It stays enabled, so that one click both leaves the field that was just fixed and saves."""
    with st.container(horizontal=True, vertical_alignment="center"):
        clicked = st.button("Save", type="primary", icon=":material/save:")
        if problem is None:
            st.caption("Nothing can be saved until the marked fields are fixed.")
            return
        with session.workspace().connect() as connection:
            if earlier := len(problem_versions(connection, problem.name)):
                st.caption(f"This becomes version {earlier + 1} of {plain(problem.name)}. Old runs keep theirs.")
    if not clicked:
        return
    with showing_errors(message):
        with session.editor().workspace.database.transaction() as connection:
            saved = save_problem(connection, problem.name, problem.document)
        _close()
        leave("success", f"Saved as **{plain(saved.label)}**. A new study now offers it among its problems.")
        st.query_params["problem"] = f"saved:{saved.name}"
        st.rerun()
