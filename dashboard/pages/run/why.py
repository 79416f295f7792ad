"""Why is this the optimum? What each limit costs, which variables matter, trade-offs, and the surrogate's accuracy."""

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.estimates import influence_figure, prediction_figure, signed_percent
from optarena.dashboard.figures.formats import error, number, percent
from optarena.dashboard.pages.run.subject import ShownRun
from optarena.dashboard.pages.run.trade_offs import show_trade_offs
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.designs import listed
from optarena.dashboard.widgets.estimates import estimator_of, evidence_of, show_curve
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.what_if.estimate import Estimator
from optarena.solvers.analysis.what_if.gathering import NO_DEFINITION, subjects_of
from optarena.solvers.analysis.what_if.sensitivity import accuracy, gains, influence, left_out_predictions
from optarena.solvers.analysis.what_if.side_by_side import binding
from optarena.solvers.studies.changes import changeable

_TABS = {"limits": "Limits", "variables": "Variables", "trade-offs": "Trade-offs", "accuracy": "Accuracy"}
_GAINS = {"title": "Name", "kind": "Kind", "limit": "Now", "relaxed": "1% more", "change": "Change of optimum"}
_GAINS |= {"share": "Relative", "multiplier": "Per unit"}
_ACCURACY = {"output": "Output", "points": "Points", "median_error": "Median error", "high_error": "90% are within"}
_ACCURACY |= {"covered": "In the interval"}


def show_why(shown: ShownRun) -> None:
    run = shown.run
    st.subheader("Why is this the optimum?", anchor=False)
    subject = subjects_of(session.workspace(), run.study, variants=True).get(run.problem) if shown.problem else None
    if subject is None:
        st.info(plain(f"{run.problem} {NO_DEFINITION}"))
        show_trade_offs(shown, None)
        return
    if reason := subject.reason_not_to_estimate:
        st.info(plain(reason))
        show_trade_offs(shown, evidence_of(subject))
        return
    estimator = estimator_of(evidence_of(subject))
    if (design := estimator.unchanged.design) is None:
        st.info(plain(" ".join(estimator.unchanged.warnings)))
        show_trade_offs(shown, estimator.evidence)
        return
    found = f"The optimum is **{number(design.f)}**, solved from the formulas."
    if not estimator.exact:
        interval = f"between {number(estimator.unchanged.low)} and {number(estimator.unchanged.high)}"
        count = f"all {estimator.evidence.ok.sum():,} stored evaluations of this problem"
        found = f"From {count}, the optimum is estimated at **{number(design.f)}**, {interval}."
    held = binding(estimator.problem, design)
    reason = f"It is held by **{plain(listed(held))}**." if held else "No constraint or bound holds it."
    st.markdown(f"{found} {reason}")
    for warning in estimator.unchanged.warnings:
        st.warning(plain(warning), icon=":material/warning:")
    opened, tab = links.tabs(
        "why", {key: title for key, title in _TABS.items() if key != "accuracy" or not estimator.exact}
    )
    with tab:
        if opened == "limits":
            _limits(estimator)
            if not subject.own.is_variant:
                link = {"study": run.study, "about": "optimum", "problem": run.problem}
                st.page_link(page("what-if"), label="Try other limits", query_params=link, icon=":material/tune:")
        elif opened == "variables":
            choices = [variable.name for variable in estimator.problem.box.variables if variable.choices]
            reading = "↑ means that the output rises with the variable. Each moves alone, by a tenth of its size."
            if choices:
                reading += " A choice takes each of its values."
            show_chart(influence_figure(look(), influence(estimator), choices), "influence", reading)
        elif opened == "trade-offs":
            show_trade_offs(shown, estimator.evidence)
        else:
            _accuracy(estimator)


def _limits(estimator: Estimator) -> None:
    table = _gains(estimator.evidence.stamp, estimator)
    if len(table):
        caption = (
            "What the optimum does if a constraint or a bound is relaxed by 1%, or a parameter is raised by 1%. "
            "Per unit is the Lagrange multiplier, or shadow price. A dash means that the evaluations cannot tell."
        )
        digits = dict.fromkeys(("change", "multiplier"), lambda value: number(value, 3))
        show_table(table[list(_GAINS)], "limits", caption, columns=_GAINS, shown=digits | {"share": signed_percent})
    if present := changeable(estimator.problem):
        telling = table.loc[table["change"].abs() > 0]
        ranked = [f"limit.{row.name}" if row.kind == "constraint" else row.name for row in telling.itertuples()]
        usual = next((name for name in ranked if present.get(name)), None)
        show_curve(estimator, links.choice("limit", "The optimum against", list(present), usual, width=280), {})


def _accuracy(estimator: Estimator) -> None:
    predictions = left_out_predictions(estimator)
    if predictions.empty:
        st.info("Every output is true or false, so there is no surrogate to judge.")
        return
    caption = (
        "Leave-one-out cross-validation. Errors are relative. Designs far from every "
        "evaluation are predicted less well than these."
    )
    shown = {"median_error": error, "high_error": error, "covered": percent}
    show_table(accuracy(predictions), "accuracy", caption, columns=_ACCURACY, shown=shown)
    name = links.choice("output", "Output", list(predictions["output"].unique()), width=280)
    figure = prediction_figure(look(), predictions[predictions["output"] == name], name)
    show_chart(figure, "predictions", "A point on the line was predicted exactly.")


@st.cache_data(max_entries=16, show_spinner="Relaxing each limit")
def _gains(stamp: str, _estimator: Estimator) -> pd.DataFrame:
    return gains(_estimator)
