"""What a save would change, and the questions that have to be answered first."""

from collections.abc import Callable, Sequence

import streamlit as st

from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.execution.manual.changes import Change, Kind
from optarena.solvers.execution.manual.plan import Answers, Doubt, Plan
from optarena.solvers.execution.manual.tables import change_table
from optarena.solvers.utils.hashes import digest

CHANGE_COLUMNS = {"trial": "Trial", "place": "From", "change": "Change", "old": "Old value", "new": "New value"}
_LINES_IN_VIEW = 8


def settle(key: str, plan_with: Callable[[Answers], Plan]) -> Plan:
    """Show a plan's faults and questions, and give the plan that follows from the answers so far."""
    answers: dict[Doubt, bool] = {}
    plan, faults, shown = plan_with(answers), st.container(), set[Doubt]()
    while doubt := next((doubt for doubt in plan.unanswered if doubt not in shown), None):
        shown.add(doubt)
        if (answer := _ask(key, doubt, plan.doubts[doubt])) is not None:
            plan = plan_with(answers := answers | {doubt: answer})
    if plan.faults:
        with faults.container(height=260 if len(plan.faults) > _LINES_IN_VIEW else "content", border=False):
            st.error(_bullets(plan.faults), title="Correct this first")
    return plan


def show_changes(changes: Sequence[Change], name: str) -> None:
    """Those that replace something come first."""
    ordered = sorted(changes, key=lambda change: change.kind in (Kind.ADDED, Kind.REPEATED))
    show_table(change_table(ordered), name, "What saving would change.", columns=CHANGE_COLUMNS)


def _ask(key: str, doubt: Doubt, findings: list[str]) -> bool | None:
    """An answer holds only for the rows that were shown with the question."""
    key = f"{key}:{doubt.name}:{digest(findings)}"
    with st.container(border=True):
        st.markdown(f":orange[:material/help:] **{doubt.question}**")
        with st.container(height=220 if len(findings) > _LINES_IN_VIEW else "content", border=False):
            st.markdown(_bullets(findings))
        if not doubt.no:
            return st.checkbox(doubt.yes, key=key) or None
        answer = st.radio(doubt.question, [doubt.yes, doubt.no], None, key=key, label_visibility="collapsed")
    return None if answer is None else answer == doubt.yes


def _bullets(lines: Sequence[str]) -> str:
    return "\n".join(f"- {plain(line[:1].upper() + line[1:])}" for line in lines)
