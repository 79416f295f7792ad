"""A run's record: each evaluation, the failures and phases, its settings and its provenance."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import duration, number, readable
from optarena.dashboard.pages.run.design import show_design
from optarena.dashboard.pages.run.subject import ShownRun
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.stored_design import stored_design
from optarena.solvers.problems.constraints import formulas_of
from optarena.store.db.calls import Call
from optarena.store.queries.one_run import OUTCOMES, Evaluations, evaluations_from, failure_reasons, phases

_BLOCK = 5000
_MOST_REASONS, _MOST_CASES = 10, 6
_CLICKED = "run:clicked"
_LEADING = ["evaluation", "outcome", "f"]
_OUTCOMES = {name: name.capitalize() for name in OUTCOMES} | {"unchecked": "Its constraints were not evaluated"}
_ORIGINS = {
    "given": "Its values were taken from an earlier study.",
    "told": "Its values were told, not simulated here.",
    "imported": "Its values were imported.",
    "table": "Its values were looked up in the problem's table.",
}
_TIMES = {"solver_seconds": "Solver time (s)", "evaluation_seconds": "Evaluation time (s)"}
_SHORT_TIMES = dict.fromkeys(_TIMES, lambda seconds: number(seconds, 3))


def show_evaluations(subject: ShownRun) -> None:
    workspace, run = session.workspace(), subject.run
    one = st.container(border=True)
    _show_rows(subject)
    with one:
        _show_one(subject)
    with workspace.connect():
        by_phase, reasons = phases(workspace, run), failure_reasons(workspace, run, _MOST_REASONS)
    if run.failures:
        st.subheader("Why evaluations failed", anchor=False)
        for reason, count, first in reasons.itertuples(index=False):
            st.caption(f"Evaluation {first:,}" + (f" and {count - 1:,} more" if count > 1 else ""))
            st.code(reason, None, wrap_lines=True)
        if rest := run.failures - reasons["evaluations"].sum():
            st.caption(f"{rest:,} more failed for other reasons, which the table above gives.")
    st.subheader("By phase", anchor=False)
    columns = _headings(by_phase) | {"best_f": "Best feasible value"}
    caption = "A phase is a step of the solver's algorithm. First and Last are the numbers of its evaluations."
    show_table(by_phase, "phases", caption, columns=columns, shown=_SHORT_TIMES)


def _show_one(subject: ShownRun) -> None:
    workspace, run = session.workspace(), subject.run
    best = int(subject.best.table["evaluation"].iloc[0]) if len(subject.best) else 1
    chosen = links.number("evaluation", "Evaluation", best, 1, run.evaluations, width=160)
    design = stored_design(workspace, run, subject.problem, evaluations_from(workspace, run, chosen, 1))
    words = [f"**{_OUTCOMES[design.outcome]}.**"]
    if design.assessment.has_objective:
        words.append(f"The objective is {number(design.assessment.f, 8)}.")
    if calls := design.source.calls:
        words += [_simulated(call, run.run) for call in calls[:_MOST_CASES]]
    elif origin := _ORIGINS.get(design.source.origin or ""):
        words.append(origin)
    show_design(design, " ".join(words))


def _simulated(call: Call, run: str) -> str:
    payer = "" if call.run == run else ", and paid for by " + ("another run" if call.run else "`optarena check`")
    subject = f"The case {plain(call.case)} was simulated" if call.case else "Simulated"
    return f"{subject} in {duration(call.seconds)}{payer}."


def _show_rows(subject: ShownRun) -> None:
    run = subject.run
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.subheader("All evaluations", anchor=False)
        outcome = links.choice("outcome", "Outcome", ["all", *OUTCOMES], width=160)
        first = links.number("from", "From evaluation", 1, 1, step=_BLOCK, width=180) if run.evaluations > _BLOCK else 1
    workspace, outcomes = session.workspace(), OUTCOMES if outcome == "all" else [outcome]
    rows = evaluations_from(workspace, run, first, _BLOCK, outcomes)
    caption = "Click a row to open it above. A constraint's column is its g, which is above 0 where it is violated."
    if run.evaluations > _BLOCK:
        caption += f" The table has {_BLOCK:,} at a time, and the downloads have all."
    columns = _headings(rows.table) | {"f": "Objective", "violation": "Largest g"}
    columns |= {} if run.failures else {"error": None}
    row = show_table(
        _wide(subject, rows),
        "evaluations",
        caption,
        columns=columns,
        shown=_SHORT_TIMES,
        clickable=True,
        whole=lambda: _wide(subject, evaluations_from(workspace, run, 1, run.evaluations, outcomes)),
    )
    # A click stays selected, and must not undo a number that is typed later.
    clicked = None if row is None else (run.run, int(row["evaluation"]))
    if clicked and clicked != st.session_state.get(_CLICKED):
        st.query_params["evaluation"] = str(clicked[1])
    st.session_state[_CLICKED] = clicked


def show_settings(subject: ShownRun) -> None:
    run = subject.run
    solver, rules = run.definition.get("solver", {}), dict(run.definition.get("rules", {}))
    rules["design_points"] = len(rules.get("design_points", ())) or None
    rules |= {"budget": run.budget, "cost": run.cost_model, "tolerance": run.tolerance}
    options = {name: "automatic" if value is None else value for name, value in solver.get("options", {}).items()}
    problem = run.definition.get("problem", {})
    simulator = {
        "simulator": problem.get("program"),
        "its folder": problem.get("folder"),
        "its revision": problem.get("revision"),
    }
    sections = {
        "Solver": {
            "id": run.solver_id,
            "revision": solver.get("revision"),
            "file": solver.get("file"),
            "seed": run.seed,
        }
        | options,
        "Rules": {name: value for name, value in rules.items() if value is not False and value != []},
        "Provenance": {"run": run.run} | run.provenance | simulator,
    }
    for column, (title, values) in zip(st.columns([2, 2, 3], gap="medium"), sections.items(), strict=True):
        with column:
            st.subheader(title, anchor=False)
            show_table(_pairs(values), title.lower(), columns={"name": "Name", "value": "Value"})


def _pairs(values: Mapping[str, Any]) -> pd.DataFrame:
    rows = [(name, readable(value)) for name, value in values.items() if value is not None]
    return pd.DataFrame(rows, columns=["name", "value"])


def _headings(table: pd.DataFrame) -> dict[str, Any]:
    return {name: name.capitalize() for name in table} | _TIMES


def _wide(subject: ShownRun, rows: Evaluations) -> pd.DataFrame:
    """A column for each variable, output and constraint. A choice is given by its name."""
    problem, table = subject.problem, rows.table
    formulas = formulas_of(problem) if problem else None
    parts, taken = [table[_LEADING]], set(table)
    for letter, matrix, names in (
        ("x", rows.x, problem.variables if problem else ()),
        ("output ", rows.outputs.to_numpy(), list(rows.outputs)),
        ("g", rows.g, [constraint.name for constraint in formulas.constraints] if formulas else ()),
    ):
        if len(names) != matrix.shape[1]:
            names = [f"{letter}{place + 1}" for place in range(matrix.shape[1])]
        names = [f"{name} ({letter}{place})" if name in taken else name for place, name in enumerate(names, 1)]
        taken |= set(names)
        parts.append(pd.DataFrame(matrix, columns=names))
    variables = problem.box.variables if problem and problem.dimension == rows.x.shape[1] else ()
    for name, variable in zip(list(parts[1]), variables, strict=False):
        values = parts[1][name]
        if variable.choices:
            parts[1][name] = values.map(variable.as_input, na_action="ignore").astype("string")
        elif variable.is_integer and ((values.dropna() % 1 == 0) & (values.dropna().abs() < 2**53)).all():
            parts[1][name] = values.astype("Int64")
    return pd.concat([*parts, table.drop(columns=_LEADING)], axis=1)
