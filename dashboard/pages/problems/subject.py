"""The problem on show, with its formulas or, for a simulator, surrogates of its stored evaluations."""

import json
from dataclasses import dataclass

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.solvers.analysis.slices import centre
from optarena.solvers.analysis.stored_points import stored_points
from optarena.solvers.analysis.surrogate_fits import RatioEstimate, SimulatorSurrogate, fit_surrogate
from optarena.solvers.problems.feasibility import SAMPLES, Evaluator, Feasibility, count_feasible
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.model import table_of
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values
from optarena.store.codes import ProblemKind


@dataclass(frozen=True)
class ShownProblem:
    """A simulator has a `model` and an `estimate` once enough of its evaluations are stored."""

    problem: Problem
    model: SimulatorSurrogate | None = None
    estimate: RatioEstimate | None = None

    @property
    def evaluate(self) -> Evaluator | None:
        is_cheap = self.problem.kind is ProblemKind.FORMULAS or table_of(self.problem)
        return self.problem.evaluate if is_cheap else self.model

    @property
    def basis(self) -> str:
        if table_of(self.problem):
            return "values of the nearest row"
        return f"estimated by Kriging from {len(self.model.seen):,} stored evaluations" if self.model else ""

    @property
    def star(self) -> tuple[str, Array] | None:
        if self.problem.best_x is not None:
            return "Best known design", centre(self.problem)
        if self.model and self.model.seen.feasible.any():
            return "Best stored design", self.model.best_x
        return None

    def feasibility(self, samples: int = SAMPLES) -> Feasibility | None:
        if self.problem.kind is ProblemKind.FORMULAS:
            return counted(self.problem, samples)
        return self.estimate.share if self.estimate else None


def subject_of(problem: Problem) -> ShownProblem:
    if problem.kind is ProblemKind.FORMULAS or table_of(problem):
        return ShownProblem(problem)
    seen = stored_points(session.workspace(), problem)
    return ShownProblem(problem, *_fitted(json.dumps(problem.document), seen.x, seen.f, seen.g, problem))


def counted(problem: Problem, samples: int = SAMPLES) -> Feasibility:
    return _counted(json.dumps(problem.document), samples, problem)


@st.cache_data(max_entries=200, show_spinner=False)
def _counted(document: str, samples: int, _problem: Problem) -> Feasibility:
    return count_feasible(_problem, samples)


@st.cache_resource(max_entries=4, show_spinner="Fitting Kriging to the stored evaluations")
def _fitted(
    document: str, x: Array, f: Array, g: Array, _problem: Problem
) -> tuple[SimulatorSurrogate | None, RatioEstimate | None]:
    model = fit_surrogate(_problem, Values(x, f, g))
    return model, model.estimate() if model else None
