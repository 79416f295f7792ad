"""The optimum after a change: estimated as the sliders move, and confirmed on request."""

from collections.abc import Mapping
from typing import Literal

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.figures.estimates import signed_percent
from optarena.dashboard.figures.formats import MISSING, number
from optarena.dashboard.pages.what_if.confirm import show_confirm, show_confirmations
from optarena.dashboard.pages.what_if.sliders import sliders
from optarena.dashboard.widgets import links, session, study_links
from optarena.dashboard.widgets.designs import listed
from optarena.dashboard.widgets.estimates import estimator_of, evidence_of, show_curve
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.what_if.confirmation import Question, confirmations, outcome_of
from optarena.solvers.analysis.what_if.estimate import Estimator, JudgedDesign, OptimumEstimate
from optarena.solvers.analysis.what_if.evidence import Evidence
from optarena.solvers.analysis.what_if.gathering import Subject, subjects_of
from optarena.solvers.analysis.what_if.side_by_side import (
    Column,
    binding,
    constraints_beside,
    relative_change,
    variables_beside,
)
from optarena.solvers.studies.changes import changeable, changed_problem
from optarena.solvers.utils.validation import InputError


def show_optimum(study: str, controls: DeltaGenerator) -> None:
    subjects = subjects_of(session.workspace(), study)
    if not subjects:
        st.info("This study has no problems.")
        return
    usual = next((label for label, one in subjects.items() if one.has_parameters), None)
    with controls:
        label = links.choice("problem", "Problem", list(subjects), usual, width=280) if len(subjects) > 1 else None
    subject = subjects[label or next(iter(subjects))]
    try:
        has_numbers = bool(changeable(subject.problem))
    except InputError as error:
        st.info(plain(error))
        return
    if reason := subject.reason_not_to_estimate:
        st.info(plain(reason))
        return
    if not has_numbers:
        st.info("This problem has no parameters, limits or bounds that could be changed.")
        return
    _explore(subject, evidence_of(subject))


@st.fragment
def _explore(subject: Subject, evidence: Evidence) -> None:
    """A fragment, so that a slider reads nothing from the database."""
    session.role()
    # Only what keeps its height stands above the sliders, or they would jump under the pointer.
    headline = st.container(border=True)
    left, right = st.columns([2, 3], gap="large")
    with left:
        values = sliders(evidence, f"{study_links.lasting_key(subject.own.study)}:{subject.label}")
    try:
        changed = changed_problem(subject.problem, values)
    except InputError as error:
        headline.error(plain(f"These values are invalid. {error}"))
        return
    # An estimate that had seen its own confirmation could not be set beside it.
    confirming = confirmations(subject, changed)
    estimator = estimator_of(evidence[evidence.run_keys < confirming[0].run_keys[0]] if confirming else evidence)
    estimate = estimator.estimate(values)
    confirmed = outcome_of(evidence, changed, confirming)
    with headline:
        _show_answer(estimator, estimate, bool(values), confirmed)
    with right:
        for warning in estimate.warnings if estimate.design or not confirming else ():
            st.warning(plain(warning), icon=":material/warning:")
        if design := estimate.design or confirmed:
            st.markdown(_what_binds(estimator, estimate, design, bool(values)))
        show_confirmations(confirming, estimate, confirmed)
        if not estimator.exact:
            show_confirm(lambda: Question(subject, values, evidence, estimator_of(evidence).estimate(values)), subject)
        _show_designs(estimator, estimate, confirmed)
        _show_curve(estimator, values)


def _show_answer(
    estimator: Estimator, estimate: OptimumEstimate, is_changed: bool, confirmed: JudgedDesign | None
) -> None:
    present, design = estimator.baseline, estimate.design
    colour: Literal["normal", "inverse"] = "normal" if estimator.problem.maximize else "inverse"

    def metric(label: str, shown: JudgedDesign | None, description: str) -> None:
        share = round(relative_change(present, shown), 5)
        delta = signed_percent(share) if abs(share) > 0 else None
        value = number(shown.f) if shown else MISSING
        st.metric(label, value, delta, colour, delta_description=description, width="content")

    with st.container(horizontal=True, gap="medium"):
        if estimator.exact:
            metric("Present optimum", present, "solved from the formulas" if present else "no feasible design")
            metric("New optimum", design if is_changed else None, "solved" if is_changed else "move a slider")
        else:
            metric("Present best", present, "evaluated" if present else "no feasible design yet")
            interval = f"{number(estimate.low)} to {number(estimate.high)}"
            if estimate.warnings:
                interval += " · see the warning"
            metric("Estimated optimum", design, interval if design else "no estimate")
        if confirmed:
            metric("Confirmed", confirmed, "evaluated")


def _what_binds(estimator: Estimator, estimate: OptimumEstimate, design: JudgedDesign, is_changed: bool) -> str:
    after = binding(estimate.problem, design)
    before = binding(estimator.problem, estimator.baseline) if estimator.baseline and is_changed else after
    parts = {
        "Becomes active": [name for name in after if name not in before],
        "No longer active": [name for name in before if name not in after],
        "Stays active" if is_changed else "Active": [name for name in after if name in before],
    }
    words = [f"**{title}:** {plain(listed(names))}." for title, names in parts.items() if names]
    words = words or ["No constraint or bound is active."]
    if estimate.design and not estimator.exact:
        count = estimator.evidence.ok.sum()
        words.append(f":gray[An estimate from {count:,} stored evaluations, without a simulator call.]")
    return " ".join(words)


def _show_designs(estimator: Estimator, estimate: OptimumEstimate, confirmed: JudgedDesign | None) -> None:
    designs = {
        "Present": (estimator.problem, estimator.baseline),
        "New" if estimator.exact else "Estimated": (estimate.problem, estimate.design),
        "Confirmed": (estimate.problem, confirmed),
    }
    columns: dict[str, Column] = {name: (problem, design) for name, (problem, design) in designs.items() if design}
    if estimator.exact and estimate.problem is estimator.problem:
        columns.pop("New", None)
    if not columns:
        return
    headings = {name: name.capitalize() for name in ("variable", "change", "bound", "constraint", "value", "limit")}
    table = variables_beside(columns)
    hidden = {} if table["bound"].any() else {"bound": None}
    show_table(table, "designs", columns=headings | hidden, shown={"change": signed_percent})
    if estimator.problem.n_constraints:
        caption = f"Values and limits are those of the {list(columns)[-1].lower()} design."
        show_table(constraints_beside(columns), "constraints", caption, columns=headings | {"relation": " "})


def _show_curve(estimator: Estimator, values: Mapping[str, float]) -> None:
    if values and links.flag("curve", "Show the optimum against a slider"):
        name = st.selectbox("Slider", list(values)) if len(values) > 1 else next(iter(values))
        show_curve(estimator, name, values)
