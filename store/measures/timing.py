"""How long runs would take, if an evaluation took a given time and several could run at once."""

import numpy as np
import pandas as pd

from optarena.store.measures.comparison import Comparison
from optarena.store.measures.summaries import mark_best
from optarena.store.measures.weights import pooled


def run_times(comparison: Comparison, seconds: float, parallel: int) -> pd.DataFrame:
    """The attempts, with `seconds_to_target` and `seconds_to_end`.

    A batch of n points takes ceil(n / parallel) rounds. The solver's own time is added, spread evenly over the cost.
    """
    attempts, records = comparison.attempts, comparison.records

    def rounds(cost: pd.Series) -> pd.Series:
        batches = records.batches
        rows, width = batches["row"].to_numpy(), np.where(batches["together"], parallel, 1)
        every = cost.reindex(records.runs.index, fill_value=0).to_numpy()
        points = np.maximum(np.minimum(batches["ends"].to_numpy(), every[rows]) - batches["starts"].to_numpy(), 0)
        return np.bincount(rows, np.ceil(points / width), len(every))[attempts.index]

    def until(cost: pd.Series) -> pd.Series:
        return (rounds(cost) if parallel > 1 else cost) * seconds + attempts["solver_pace"] * cost

    return attempts.assign(
        seconds_to_target=until(attempts["t"]).where(attempts["reached"], np.inf),
        seconds_to_end=until(attempts["cost"]).where(attempts["counted"]),
    )


def times(timed: pd.DataFrame) -> pd.DataFrame:
    """Give each solver's medians over `run_times`, soonest first, with the same weight for each problem.

    Where its `share` of successes is a half or less, the time to the target is infinite.
    """
    medians = {name: name for name in ("seconds_to_target", "seconds_to_end")}
    table = pooled(timed, ["solver"], {"share": "reached"}, medians)[["runs", "successes", *medians, "share"]]
    table = table.sort_values(["seconds_to_target", "share"], ascending=[True, False]).reset_index()
    return mark_best(table, table[["seconds_to_target"]])
