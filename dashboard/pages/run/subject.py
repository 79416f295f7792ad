"""The run on show, with what all its views need."""

from dataclasses import dataclass

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.solvers.analysis.stored_design import problem_of
from optarena.solvers.problems.problem import Problem
from optarena.store.queries.calls import count_calls
from optarena.store.queries.one_run import Evaluations, StoredRun, best_evaluation, read_run, thinned_evaluations
from optarena.store.queries.studies import log_entries

_MOST_OF_A_KIND = 1500


@dataclass(frozen=True)
class ShownRun:
    """`problem` is None for an imported run without a definition. `best` has one row, or none."""

    run: StoredRun
    problem: Problem | None
    best: Evaluations
    drawn: Evaluations
    calls: int  # that it has paid for
    stamp: str  # changes whenever its evaluations do

    @property
    def label(self) -> str:
        return f"{self.run.solver} on {self.run.problem}, seed {self.run.seed}"

    @property
    def extent(self) -> str:
        """How much of the run a chart shows."""
        total = f"{self.run.evaluations:,} evaluations"
        return total if len(self.drawn) == self.run.evaluations else f"{len(self.drawn):,} of {total}"


def subject_of(study: str, position: int) -> ShownRun:
    workspace = session.workspace()
    with workspace.connect() as connection:
        run = read_run(workspace, study, position)
        told = log_entries(connection, [run.run_key])
        stamp = f"{workspace.folder}:{run.run}:{told}:{run.run_key}:{run.evaluations}"
        best, drawn = _rows(stamp, run)
        calls = count_calls(workspace, run)
    return ShownRun(run, problem_of(run), best, drawn, calls, stamp)


@st.cache_data(max_entries=16, show_spinner=False)
def _rows(stamp: str, _run: StoredRun) -> tuple[Evaluations, Evaluations]:
    workspace = session.workspace()
    return best_evaluation(workspace, _run), thinned_evaluations(workspace, _run, _MOST_OF_A_KIND)
