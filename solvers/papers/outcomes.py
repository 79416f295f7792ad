"""Our side: the workspace's finished runs of a preset, measured as the papers measure theirs."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from optarena.solvers.methods.sampling.scgo import FURTHER_SEARCH
from optarena.solvers.problems.problem import Problem
from optarena.solvers.studies.run_spec import run_id
from optarena.solvers.studies.study import Study, read_study
from optarena.solvers.utils.arrays import Array, Mask
from optarena.store import Workspace
from optarena.store.codes import StopReason
from optarena.store.queries.comparison import feasible_front
from optarena.store.queries.papers import best_designs, phase_sizes
from optarena.store.queries.runs import finished_runs

RESOLUTION = 1e-6  # relative errors below this are equal: the feasibility tolerance alone can move a value as much
# Less is better in all of them: the papers' problems are all minimised.
ERRORS = {"value": "final value", "error": "relative error", "gap": "distance from f*", "x-gap": "distance from x*"}
COUNTS = {
    "cost": "evaluations",
    "cost-of-one-search": "evaluations, with one local search",
    "nfe": "objective calls",
    "ncc": "constraint checks",
    "cost-to-stop": "evaluations to the target",
    "cost-to-10%": "evaluations to 10% error",
    "iterations-to-stop": "iterations to the target",
    "iterations-to-optimum": "iterations to an error of 1e-6",
    "seconds": "solver seconds",
}
MEASURES = ERRORS | COUNTS
_TARGETS = (StopReason.NEAR_X, StopReason.NEAR_F, StopReason.FEASIBLE)


@dataclass(frozen=True)
class Sample:
    """One measure of each of our runs. A run that `missed` its target has all that it spent, or an infinite error."""

    values: Array
    missed: Mask

    def __len__(self) -> int:
        return len(self.values)

    @property
    def misses_last(self) -> Array:
        return np.where(self.missed, np.inf, self.values)


@cache
def preset(preset_id: str) -> Study:
    return read_study(preset_id)


def problems(preset_id: str) -> dict[str, Problem]:
    """By their labels."""
    return {cell.problem: cell.spec.problem for cell in preset(preset_id).cells}


def optima(preset_id: str) -> dict[str, float]:
    """f* by the label of each problem."""
    return {label: float(problem.best_known or 0.0) for label, problem in problems(preset_id).items()}


def error_scale(measure: str, optimum: float) -> tuple[float, float]:
    """The measure's value at the optimum, and the distance from it below which results are equal."""
    if measure in COUNTS:
        return 0.0, 1.0
    scale = (abs(optimum) or 1.0) if measure in ("value", "gap") else 1.0
    return optimum if measure == "value" else 0.0, RESOLUTION * scale


class Outcomes:
    """A run counts in whichever study it was computed, if its definition is the preset's and it is done.

    Two measures read every evaluation, so they are there only if they are among `measures`.
    """

    def __init__(self, workspace: Workspace, preset_id: str, measures: Collection[str] = ()) -> None:
        wanted = _wanted_runs(preset_id)
        with workspace.connect() as connection:
            runs = wanted.merge(finished_runs(connection, wanted["run"])).set_index("run")
            front = feasible_front(connection, runs).merge(runs[["run_key", "optimum"]].reset_index())
            if "x-gap" in measures:
                runs["x-gap"] = _distances(best_designs(connection, runs.index), runs["problem"], preset_id)
            if "cost-of-one-search" in measures:
                further = phase_sizes(connection, runs.index, FURTHER_SEARCH).set_index("run")["evaluations"]
                runs["cost-of-one-search"] = runs["cost"] - further.reindex(runs.index, fill_value=0)
        front["error"] = (front["f"] - front["optimum"]) / front["optimum"].abs().replace(0, 1)
        best = front.groupby("run")[["f", "error"]].min().reindex(runs.index).astype(float).fillna(np.inf)

        def first(column: str, error: float) -> pd.Series:
            return front[front["error"] <= error].groupby("run")[column].min().reindex(runs.index)

        near, there, stopped = first("cost", 0.1), first("iteration", RESOLUTION), runs["reason"].isin(_TARGETS)
        values = {
            "value": best["f"],
            "error": best["error"],
            "gap": best["f"] - runs["optimum"],
            "cost-to-stop": runs["cost"].where(stopped, runs["budget"]),
            "cost-to-10%": near.fillna(runs["budget"]),
            "iterations-to-stop": runs["iterations"],
            "iterations-to-optimum": there.fillna(runs["iterations"]),
            "seconds": runs["solver_seconds"],
        }
        self._values = runs.assign(**values)
        # A count of a whole run means little if the run was cut off before its first feasible point.
        self._missed = dict.fromkeys(MEASURES, np.isinf(best["f"])) | {
            "cost-to-stop": ~stopped,
            "iterations-to-stop": ~stopped,
            "cost-to-10%": near.isna(),
            "iterations-to-optimum": there.isna(),
        }
        self._rows = runs.groupby(["problem", "solver"]).indices

    def sample(self, problem: str, solver: str, measure: str) -> Sample | None:
        """None where there is no run."""
        if (rows := self._rows.get((problem, solver))) is None:
            return None
        return Sample(self._values[measure].to_numpy(float)[rows], self._missed[measure].to_numpy(bool)[rows])


def _distances(designs: pd.DataFrame, labels: pd.Series, preset_id: str) -> pd.Series:
    """From x*, in the problem's units. Infinite without a feasible design."""
    known = problems(preset_id)
    found = {
        run: np.linalg.norm(np.subtract(x, np.asarray(known[labels[run]].best_x)))
        for run, x in zip(designs["run"], designs["x"], strict=True)
    }
    return pd.Series(found, dtype=float).reindex(labels.index, fill_value=np.inf)


@cache
def _wanted_runs(preset_id: str) -> pd.DataFrame:
    study, optimum = preset(preset_id), optima(preset_id)
    cells = [(cell.spec.fingerprint(), cell.problem, cell.solver) for cell in study.cells]
    rows = [(run_id(key, seed), *labels, optimum[labels[0]]) for key, *labels in cells for seed in study.seeds]
    return pd.DataFrame(rows, columns=["run", "problem", "solver", "optimum"])
