"""Fitted surrogates, kept between redraws, and the curve of the optimum that What if and Run both show."""

from collections.abc import Mapping
from operator import attrgetter

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.estimates import curve_figure
from optarena.dashboard.widgets.output import look, show_chart
from optarena.solvers.analysis.what_if.estimate import Estimator
from optarena.solvers.analysis.what_if.evidence import Evidence
from optarena.solvers.analysis.what_if.gathering import Subject
from optarena.solvers.analysis.what_if.sensitivity import optimum_curve
from optarena.solvers.studies.changes import changeable
from optarena.solvers.utils.threads import one_thread


def evidence_of(subject: Subject) -> Evidence:
    return _evidence(subject.stamp, subject)


@st.cache_resource(max_entries=8, show_spinner="Fitting the surrogate", hash_funcs={Evidence: attrgetter("stamp")})
def estimator_of(evidence: Evidence) -> Estimator:
    estimator = Estimator(evidence)
    with one_thread():
        estimator.estimate({})
    return estimator


def show_curve(estimator: Estimator, name: str, others: Mapping[str, float]) -> None:
    curve = _curve(estimator.evidence.stamp, name, dict(others), estimator)
    if curve["estimate"].count() < 2:
        st.info("The stored evaluations do not tell how the optimum depends on this.")
        return
    figure = curve_figure(look(), curve, name, changeable(estimator.problem)[name], estimator.exact)
    show_chart(figure, "optimum-curve", "Where the curve is flat, the limit is not what holds the optimum back.")


@st.cache_resource(max_entries=8, show_spinner=False)
def _evidence(stamp: str, _subject: Subject) -> Evidence:
    return _subject.evidence()


@st.cache_data(max_entries=32, show_spinner="Estimating the curve")
def _curve(stamp: str, name: str, others: dict[str, float], _estimator: Estimator) -> pd.DataFrame:
    return optimum_curve(_estimator, name, others)
