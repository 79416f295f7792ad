"""The solvers from first to last."""

import numpy as np
import pandas as pd

from optarena.store.measures.estimates import tied
from optarena.store.measures.summaries import mark_best
from optarena.store.measures.weights import has_unequal_seeds, pooled, share_intervals


def leaderboard(attempts: pd.DataFrame, resolution: float) -> pd.DataFrame:
    """Order the solvers by their share of successes, then by the median cost, the median error and feasible runs.

    Each problem has the same weight in the shares and medians. `runs`, `successes` and `feasible` are plain counts.
    """
    runs = attempts.assign(spent=attempts["cost_to_target"].where(attempts["reached"]))
    shares, medians = {"share": "reached", "feasible_share": "feasible"}, {"cost_to_target": "spent", "error": "error"}
    table = pooled(runs, ["solver"], shares, medians)
    table["feasible"] = runs.groupby("solver")["feasible"].sum()
    table["share_low"], table["share_high"] = share_intervals(runs, table)
    table = table.assign(feasible_share=table.pop("feasible_share")).reset_index()
    keys = table[["share", "cost_to_target", "error"]].fillna(np.inf) * [-1, 1, 1]
    keys["error"] = tied(keys["error"].to_numpy(), resolution)
    keys["feasible"] = -table["feasible_share"]
    order = keys.sort_values(list(keys), kind="stable").index
    table, keys = table.loc[order].reset_index(drop=True), keys.loc[order].reset_index(drop=True)
    table.insert(0, "place", np.maximum.accumulate(np.where(keys.duplicated(), 0, table.index + 1)))
    # The costs are of different problems, those that each solver got to, so the least of them is no distinction.
    scores = keys[["share", "error", "feasible"]].assign(error=1 + keys["error"])
    if has_unequal_seeds(runs):  # then the best count is not the best share
        scores = scores.rename(columns={"feasible": "feasible_share"})
    return mark_best(table, scores)
