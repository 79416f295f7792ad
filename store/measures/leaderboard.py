"""The solvers from first to last, and whether the first is really ahead."""

import numpy as np
import pandas as pd
import scipy

from optarena.store.measures.estimates import holm, wilson
from optarena.store.measures.significance import scores
from optarena.store.measures.summaries import mark_best


def leaderboard(attempts: pd.DataFrame) -> pd.DataFrame:
    """By the share of runs that reached the target, then by their median cost, the median error and feasible runs."""
    runs = attempts.assign(spent=attempts["cost_to_target"].where(attempts["reached"]), error=scores(attempts, "error"))
    table = runs.groupby("solver", sort=False).agg(
        runs=("run", "size"), successes=("reached", "sum"), share=("reached", "mean"),
        cost_to_target=("spent", "median"), error=("error", "median"), feasible=("feasible", "sum"),
    ).reset_index()  # fmt: skip
    table["share_low"], table["share_high"] = wilson(table["successes"], table["runs"])
    keys = table[["share", "cost_to_target", "error"]].fillna(np.inf) * [-1, 1, 1]
    keys["feasible"] = -table["feasible"] / table["runs"]
    order = keys.sort_values(list(keys), kind="stable").index
    table, keys = table.loc[order].reset_index(drop=True), keys.loc[order].reset_index(drop=True)
    table.insert(0, "place", np.maximum.accumulate(np.where(keys.duplicated(), 0, table.index + 1)))
    # The costs are of different problems, those that each solver got to, so the least of them is no distinction.
    return mark_best(table, keys[["share", "error", "feasible"]].assign(error=1 + keys["error"]))


def duels(attempts: pd.DataFrame, leader: str) -> pd.DataFrame:
    """The leader's `wins` and `losses` against each rival on the same problem and seed, with Holm's sign-test `p`.

    The run that reaches the target at less cost wins; where that does not decide, the one with the smaller error.
    """
    cost, error = (
        attempts.assign(score=scores(attempts, measure)).pivot(
            index=["problem", "seed"], columns="solver", values="score"
        )
        for measure in ("cost", "error")
    )
    level = cost.eq(cost[leader], axis=0)
    table = pd.DataFrame({
        "pairs": cost[cost[leader].notna()].count(),
        "wins": (cost.gt(cost[leader], axis=0) | level & error.gt(error[leader], axis=0)).sum(),
        "losses": (cost.lt(cost[leader], axis=0) | level & error.lt(error[leader], axis=0)).sum(),
    }).drop(leader)  # fmt: skip
    fewer, decided = table[["wins", "losses"]].min(axis=1), table["wins"] + table["losses"]
    table["p"] = holm(np.minimum(2 * scipy.stats.binom.cdf(fewer, decided, 0.5), 1.0))
    return table
