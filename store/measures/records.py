"""The stored runs of some studies, as the tables that every measure starts from."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from optarena.store.errors import StoreError
from optarena.store.measures.errors import initial_gaps
from optarena.store.measures.merging import merged
from optarena.store.measures.settings import AXES, parse_cutoff
from optarena.store.queries import comparison as queries

Connect = Callable[[], AbstractContextManager[DuckDBPyConnection]]
_Query = Callable[[DuckDBPyConnection, pd.DataFrame], pd.DataFrame]


class Records:
    """The runs of some studies, under one tolerance and cut-off.

    `runs` has a row for each labelled run, with its counts up to the cut-off and its problem's `optimum`. `steps` has
    each improvement of a run's best feasible value, in order, with the `row` of its run. Objectives are minimised.
    """

    def __init__(
        self, connect: Connect, studies: Sequence[str], tolerance: float | None = None, cutoff: int | str | None = None
    ) -> None:
        self.connect = connect
        self.studies = list(dict.fromkeys(studies))
        if not self.studies:
            raise StoreError("name at least one study")
        with connect() as connection:
            runs = merged(queries.labelled_runs(connection, self.studies))
            runs["tolerance"] = runs["tolerance"] if tolerance is None else float(tolerance)
            runs["last_cost"] = np.fmin(runs["cost"], _limits(runs, cutoff)).astype(np.int32)
            runs["cut"] = runs["last_cost"] < runs["cost"]
            steps = _improvements(queries.feasible_front(connection, runs))
            if runs["cut"].any():
                counts = self._by_run(queries.counts_at_cutoff, runs[runs["cut"]]).fillna(0).astype(np.int64)
                runs.loc[counts.index, list(AXES)] = counts[list(AXES)]
                runs["cost"] = runs["last_cost"].astype(np.int64)  # a sparse log may have no row at the cut-off
        runs["budget"] = np.fmin(runs["budget"], _limits(runs, cutoff)).astype(np.int64)
        best_seen = runs["run_key"].map(steps.groupby("run_key")["f"].min()).groupby(runs["problem"]).transform("min")
        runs["optimum"] = runs["best_known"].fillna(best_seen)
        runs["initial_gap"] = initial_gaps(runs, runs["run_key"].map(steps.groupby("run_key")["f"].first()))
        steps = runs[["run_key", "last_cost"]].reset_index(names="row").merge(steps, on="run_key")
        self.runs = runs
        self.steps = steps.loc[steps["cost"] <= steps["last_cost"], ["row", *AXES, "f"]].reset_index(drop=True)

    @cached_property
    def checks(self) -> pd.DataFrame:
        """For each run, the points whose constraints were `checked`, and how many `passed`. NaN where it is unknown."""
        free = self.runs["n_constraints"] == 0
        runs = self.runs.assign(least_asked=np.where(free, 1, 2))
        checked = runs["ncc"].mask(free, runs["nfe"])
        logged = self._by_run(queries.logged_rows, runs[runs["imported"]])["logged"].reindex(runs.index)
        known = ~(logged < runs["evaluations"]) & ~(runs["imported"] & (checked == 0))
        passed = self._by_run(queries.feasible_points, runs)["passed"].fillna(0)
        return pd.DataFrame({"checked": checked, "passed": passed}).where(known)

    @cached_property
    def batches(self) -> pd.DataFrame:
        """Stretches of each run: `row`, the cost at which one `starts` and `ends`, and whether it ran `together`.

        Runs that ask for one point at a time after their design are one stretch from there on, and need no grouping.
        """
        runs = self.runs.assign(
            design=np.fmin(self._by_run(queries.design_costs, self.runs)["design"].fillna(0), self.runs["cost"])
        )
        single = runs["cost"] - runs["design"] <= runs["iteration"]
        rows = runs[["run_key"]].reset_index(names="row")
        parts = [
            pd.DataFrame({"row": runs.index, "ends": runs["design"], "together": True}),
            rows.merge(self._ask(queries.batch_ends, runs[~single])).assign(together=True),
            pd.DataFrame({"row": runs.index, "ends": runs["cost"], "together": False}),
        ]
        table = pd.concat(parts)[["row", "ends", "together"]]
        table = table.iloc[np.argsort(table["row"].to_numpy() * 2**32 + table["ends"].to_numpy(np.int64), stable=True)]
        return table.assign(starts=table.groupby("row")["ends"].shift(fill_value=0))

    def _by_run(self, query: _Query, runs: pd.DataFrame) -> pd.DataFrame:
        return self._ask(query, runs).set_index("run_key").reindex(runs["run_key"]).set_axis(runs.index)

    def _ask(self, query: _Query, runs: pd.DataFrame) -> pd.DataFrame:
        with self.connect() as connection:
            return query(connection, runs)


def _limits(runs: pd.DataFrame, cutoff: int | str | None) -> pd.Series | float:
    if cutoff is None:
        return np.inf
    cost, each_variable = parse_cutoff(cutoff)
    if not each_variable:
        return cost
    for problem in runs.loc[runs["dimension"].isna(), "problem"]:
        raise StoreError(f"the dimension of '{problem}' is not known; give the cut-off as a plain cost")
    return cost * runs["dimension"]


def _improvements(front: pd.DataFrame) -> pd.DataFrame:
    front = front.iloc[np.argsort(front["run_key"].to_numpy(np.int64) * 2**32 + front["evaluation"].to_numpy())]
    best_before = front.groupby("run_key")["f"].cummin().shift().where(front["run_key"].diff() == 0, np.inf)
    return front[front["f"] < best_before]
