"""The Feasibility view of a problem: its feasibility ratio, and which constraint removes how much."""

import json

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.constraint_shares import removal_figure
from optarena.dashboard.figures.formats import MISSING, number, percent
from optarena.dashboard.pages.problems.subject import ShownProblem
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.feasibility_ratio import MIN_HITS, SUBSET_SIMULATION, Ratio, feasibility_ratio
from optarena.solvers.analysis.problem_tables import removal_table
from optarena.solvers.analysis.surrogate_fits import DEVIATIONS
from optarena.solvers.problems.feasibility import SAMPLES, Feasibility
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.summary import summary_of
from optarena.store.codes import ProblemKind

_SAMPLE_CHOICES = (SAMPLES, 2_000_000, 10_000_000)
_NO_SURROGATE = (
    "This page never calls a simulator. Once a study has stored more successful evaluations than there are variables, "
    "the ratio is estimated from Kriging models of them."
)
_HOW_TO_READ = (
    "Constraints are added from top to bottom. Each dot is the share that meets them so far, on a log scale, "
    "so a long bar is a constraint that removes most of what was left."
)
_RARE = (
    f" Where fewer than {MIN_HITS} samples are left, the share is estimated by subset simulation. That follows the "
    "falling violation into the feasible region, so it can miss a separate part of it."
)
_COLUMNS = {
    "constraint": "Constraint",
    "alone": st.column_config.Column("Met alone", help="The share of the samples that meet this constraint."),
    "removes": st.column_config.Column("Removes", help="Its part of what the constraints above it leave."),
    "left": st.column_config.Column("Left", help="The share that meets it and all constraints above it."),
    "low": "From",
    "high": "To",
    "method": None,
}


def ratio_metric(subject: ShownProblem, *, quick: bool = False) -> tuple[str, str]:
    """The feasibility ratio in words, and what it rests on. `quick` does without subset simulation."""
    if table := summary_of(subject.problem.document):
        return percent(table.feasible / table.designs), f"{table.feasible:,} of the table's {table.designs:,} designs"
    counts, estimate = subject.feasibility(), subject.estimate
    if counts is None:
        return MISSING, "too few evaluations are stored"
    if estimate:
        span = f"{percent(estimate.low, 2)} to {percent(estimate.high, 2)} within {DEVIATIONS} standard deviations"
        return f"≈ {percent(counts.ratio, 2)}", f"{subject.basis}; {span}"
    ratio = Ratio.counted(counts) if quick else _ratio(_key(subject, counts), subject.problem, counts)
    if not ratio.estimate:
        return f"below {percent(ratio.high, 2)}", f"none of {counts.samples:,} samples is feasible"
    digits = 2 if ratio.method == SUBSET_SIMULATION else 3
    interval = f"95% interval {percent(ratio.low, digits)} to {percent(ratio.high, digits)}"
    return percent(ratio.estimate, digits), f"{interval}, by {ratio.method}"


def show_feasibility(subject: ShownProblem) -> None:
    problem, samples = subject.problem, SAMPLES
    with st.container(horizontal=True, vertical_alignment="bottom"):
        answer = st.container()
        if problem.kind is ProblemKind.FORMULAS and problem.model.max_samples > SAMPLES:
            samples = links.choice("samples", "Samples", _SAMPLE_CHOICES, format_func="{:,}".format, width=160)
    with answer, st.spinner("Sampling the search space"):
        if (counts := subject.feasibility(samples)) is None:
            answer.info(_NO_SURROGATE)
            return
        total = _ratio(_key(subject, counts), problem, counts)
        shares = _shares(_key(subject, counts), problem, counts, total)
    answer.markdown(_summary(shares, total))
    if counts.failed:
        failing = percent(counts.failed / counts.samples)
        st.warning(f"The evaluation fails in {failing} of the search space, which counts as infeasible.")
    if len(shares):
        _show_shares(subject, counts, shares)


def _show_shares(subject: ShownProblem, counts: Feasibility, shares: pd.DataFrame) -> None:
    simulated = (shares["method"] == SUBSET_SIMULATION).any()
    chart, table = st.columns(2, gap="large")
    with chart:
        basis = subject.basis or f"{counts.samples:,} uniform samples{', then subset simulation' if simulated else ''}"
        figure = removal_figure(look(), shares, f"Feasibility of {subject.problem.name}", basis)
        show_chart(figure, "feasibility", _HOW_TO_READ)
    with table:
        caption = "From and To bound the 95% interval of what is left." + (_RARE if simulated else "")
        if subject.estimate:
            # An interval for the sampling would hide the far larger error of the models.
            shares, caption = shares.drop(columns=["low", "high", "method"]), f"All {subject.basis}."
        shown = dict.fromkeys(("alone", "left"), _share) | dict.fromkeys(("low", "high"), percent)
        shown["removes"] = lambda share: "over 99.9%" if share > 0.999 else percent(round(share, 3))
        show_table(shares, "feasibility", caption, columns=_COLUMNS, shown=shown)


def _summary(shares: pd.DataFrame, total: Ratio) -> str:
    if not len(shares):
        return "This problem has no constraints but its bounds."
    name, share = shares.iloc[0][["constraint", "left"]]
    met = f"{percent(share)} of the search space meets it" if share else "no point was found that meets it"
    odds = "No feasible point was found."
    if total.estimate:
        odds = f"About **1 point in {number(float(f'{1 / total.estimate:.2g}'))}** is feasible."
    return f"{odds if total.estimate < 0.5 else ''} The hardest constraint is **{plain(name)}**: {met}.".strip()


def _share(share: float) -> str:
    return percent(share) if share else "none found"


def _key(subject: ShownProblem, counts: Feasibility) -> str:
    return json.dumps(subject.problem.document) + repr(counts)


@st.cache_data(max_entries=200, show_spinner="Estimating the feasibility ratio")
def _ratio(key: str, _problem: Problem, _counts: Feasibility) -> Ratio:
    return feasibility_ratio(_problem, _counts)


@st.cache_data(max_entries=200, show_spinner=False)
def _shares(key: str, _problem: Problem, _counts: Feasibility, _total: Ratio) -> pd.DataFrame:
    return removal_table(_problem, _counts, _total)
