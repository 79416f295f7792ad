"""Problems: what is this problem, how hard is it to be feasible, and is this design feasible?"""

import streamlit as st

from optarena.dashboard.figures.formats import percent
from optarena.dashboard.pages.problems import editor, from_sheet
from optarena.dashboard.pages.problems.checker import show_checker
from optarena.dashboard.pages.problems.details import show_definition, show_facts, show_file
from optarena.dashboard.pages.problems.feasibility import show_feasibility
from optarena.dashboard.pages.problems.subject import counted, subject_of
from optarena.dashboard.pages.problems.table import show_reading, show_rows
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.designs import SLICE_PARAMETERS
from optarena.dashboard.widgets.messages import show_messages
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.problem_tables import STATUSES, catalogue_table
from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.feasibility import SAMPLES
from optarena.solvers.problems.files import build_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.model import table_of
from optarena.solvers.stored.problem_registry import problem_registry
from optarena.store.codes import ProblemKind
from optarena.store.queries.saved_problems import problem_versions

_FIRST = "spring"
_VIEWS = {
    "definition": ("Definition", show_definition),
    "feasibility": ("Feasibility", show_feasibility),
    "check": ("Check a design", show_checker),
    "file": ("File", show_file),
}
_TABLE_VIEWS = {"rows": ("Rows", show_rows)} | {view: _VIEWS[view] for view in ("definition", "check", "file")}
_CATALOGUE_COLUMNS = {"problem": "Id", "best_known": "Best known", "ratio": "Feasibility ratio"}


def show() -> None:
    if from_sheet.is_open():
        from_sheet.show_form()
        return
    if editor.is_open():
        editor.show_editor()
        return
    problems, errors = problem_registry(session.workspace())
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.title("Problems", anchor=False)
        key = links.choice(
            "problem",
            "Problem",
            list(problems),
            _FIRST,
            format_func=lambda key: problems[key].label + (f" ({problems[key].origin})" if ":" in key else ""),
            on_change=_leave_problem,
            label_visibility="collapsed",
            width=360,
        )
        locked = not session.can_edit()
        st.button("New problem", type="primary", icon=":material/add:", disabled=locked, on_click=editor.open_on)
        tip = "Make a problem of a table of measurements, to race solvers on it."
        if st.button("From a sheet", icon=":material/table:", disabled=locked, help=tip):
            st.query_params.from_dict({from_sheet.PARAMETER: "1"})
            st.rerun()
    for error in errors:
        st.warning(plain(error))
    show_messages()
    _catalogue()
    subject = subject_of(_heading(key, problems[key].load(), problems[key].origin))
    show_facts(subject)
    show_reading(subject.problem)
    views = _TABLE_VIEWS if subject.problem.kind is ProblemKind.TABLE else _VIEWS
    views = {view: shown for view, shown in views.items() if view != "rows" or table_of(subject.problem)}
    view = links.segments("view", "View", {view: title for view, (title, _) in views.items()})
    views[view][1](subject)


def _leave_problem() -> None:
    links.forget("version", "design", *SLICE_PARAMETERS)


def _catalogue() -> None:
    listing = st.expander("The whole catalogue", icon=":material/list:", key="catalogue", on_change="rerun")
    if not listing.open:
        return
    with listing:
        with st.spinner("Sampling each search space"):
            table = catalogue_table(counted)
        columns = {name: name.capitalize() for name in table} | _CATALOGUE_COLUMNS
        caption = (
            f"Ratios are counted among {SAMPLES:,} samples. Click a problem to open it; its page estimates a tiny one."
        )
        shown = {"ratio": lambda ratio: percent(ratio) if ratio > 0 else "too small to count"}
        row = show_table(table, "catalogue", caption, columns=columns, shown=shown, clickable=True)
    if row is not None:
        _leave_problem()
        st.query_params["problem"] = row["problem"]
        del st.session_state["catalogue"], st.session_state["table:catalogue"]
        st.rerun()


def _heading(key: str, problem: Problem, origin: str) -> Problem:
    """Returns the problem in the version that is chosen."""
    saved = key.startswith("saved:")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.header(plain(problem.name), anchor=False)
        if saved:
            problem = _version(key.removeprefix("saved:"))
        if problem.kind is ProblemKind.FORMULAS and formulas_of(problem):
            st.button(
                "Edit" if saved else "Edit a copy",
                icon=":material/edit:",
                disabled=not session.can_edit(),
                on_click=editor.open_on,
                args=[problem.document, not saved],
            )
        if table_of(problem) and st.button(
            "Race solvers on it", type="primary", icon=":material/play_arrow:", disabled=not session.can_edit()
        ):
            st.switch_page(page("studies"), query_params={"new": "1", "race": key})
    description = problem.description
    with st.container(horizontal=True, vertical_alignment="center"):
        if status := description.status:
            st.badge(plain(status), color="green" if status == "verified" else "orange", help=STATUSES.get(status))
        if problem.kind is ProblemKind.MANUAL:
            st.badge("manual", color="violet", help="Its results are typed in, or told from a program.")
        elif problem.kind is ProblemKind.TABLE:
            st.badge("table", color="violet", help="A design gets the results of the nearest row of a sheet.")
        elif problem.kind is not ProblemKind.FORMULAS:
            st.badge(problem.kind, color="violet", help="This page never calls it.")
        suites = [f"suite {suite}" for suite in description.suites]
        st.caption(plain(" · ".join(filter(None, [origin if ":" in key else key, description.source, *suites]))))
    if description.text:
        st.markdown(plain(description.text))
    return problem


def _version(name: str) -> Problem:
    with session.workspace().connect() as connection:
        versions = {saved.version: saved for saved in reversed(problem_versions(connection, name))}
    chosen = links.choice(
        "version",
        "Version",
        list(versions),
        format_func=lambda version: f"Version {version}, {versions[version].saved:%Y-%m-%d %H:%M} UTC",
        label_visibility="collapsed",
        width=280,
    )
    return build_problem(versions[chosen].document)
