"""Tables with a row for each problem and solver: final values, and counts to the target."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from optarena.store.measures.comparison import PAIR, Comparison

_SAME = 1e-6  # scores this close, relative to their size, look the same in a table
FINAL_VALUES = ["best", "median", "mean", "worst", "std"]
_TO_TARGET = {"cost": "cost", "nfe": "nfe", "ncc": "ncc", "iterations": "iteration"}


def outcomes(comparison: Comparison) -> pd.DataFrame:
    """A row for each run that counts."""
    columns = ["study", "run", *PAIR, "seed", "state", "best_f", "error", "reached", "cost_to_target"]
    return comparison.outcomes[[*columns, "cost_to_feasible", "cost", "nfe", "ncc", "failures"]].reset_index(drop=True)


def summary(comparison: Comparison) -> pd.DataFrame:
    """Final values, the median error, the medians of what whole runs spent, and all their failed evaluations.

    `solver_seconds` is the median of the solver's own time, over the runs that recorded one.
    """
    runs = comparison.outcomes
    groups = runs.groupby(PAIR, sort=False)
    table = _final_values(comparison).join(groups[["error", "cost", "nfe", "ncc"]].median())
    table["failures"] = groups["failures"].sum()
    own_time = (runs["solver_pace"] * runs["cost"]).where(runs["solver_pace"] > 0)
    table["solver_seconds"] = own_time.groupby([runs[name] for name in PAIR]).median()
    return by_pair(table, comparison, {"successes": -1, "best": 0, "median": 0})


def counts(comparison: Comparison) -> pd.DataFrame:
    """Medians of what the successful runs spent to reach the target, and the expected running time, by final values.

    As in COCO, `ert` charges a run that missed with what it really spent.
    """
    runs, final = comparison.outcomes, _final_values(comparison)
    spent = runs[runs["reached"]].groupby(PAIR, sort=False)[[f"{axis}_to_target" for axis in _TO_TARGET.values()]]
    table = final[["runs", "successes"]].join(spent.median().set_axis(list(_TO_TARGET), axis=1))
    ert = runs.groupby(PAIR, sort=False)["t"].sum() / final["successes"]
    table = table.assign(ert=ert.where(final["successes"] > 0, np.inf)).join(final[["feasible", *FINAL_VALUES]])
    return by_pair(table, comparison, {"successes": -1, "ert": 1, "best": 0, "median": 0})


def mark_best(table: pd.DataFrame, scores: pd.DataFrame, within: Sequence[str] = ()) -> pd.DataFrame:
    """Note the rows with the least score, column by column, among those that agree in the columns `within`.

    None is noted where all of them are equal.
    """
    groups = scores.groupby([table[name] for name in within] or np.zeros(len(table)))
    least = groups.transform("min")
    limit = least + _SAME * least.abs()
    best = (scores <= limit) & (groups.transform("max") > limit)
    table.attrs["best"] = {name: table.index[best[name]].tolist() for name in scores}
    return table


def _final_values(comparison: Comparison) -> pd.DataFrame:
    """The median and the worst count a run that was never feasible as infinitely bad; the rest leave it out."""
    runs = comparison.outcomes
    groups = runs.groupby(PAIR, sort=False)
    sign = groups["sign"].first()
    return pd.DataFrame({
        "runs": groups.size(), "feasible": groups["feasible"].sum(), "successes": groups["reached"].sum(),
        "best": sign * groups["value"].min().replace(np.inf, np.nan), "median": sign * groups["value"].median(),
        "mean": groups["best_f"].mean(), "worst": sign * groups["value"].max(), "std": groups["best_f"].std(),
    })  # fmt: skip


def by_pair(table: pd.DataFrame, comparison: Comparison, directions: dict[str, int]) -> pd.DataFrame:
    """Give a table a row for every problem and solver, and note its best cells.

    A column's direction is 1 where less is better, -1 where more is, and 0 where the problem decides.
    """
    pairs = comparison.runs.drop_duplicates(PAIR).set_index(PAIR)
    tallies = [name for name in ("runs", "feasible", "successes", "failures") if name in table]
    table = table.reindex(pairs.index).fillna(dict.fromkeys(tallies, 0)).astype(dict.fromkeys(tallies, int))
    table = table.reset_index()
    scores = {name: table[name] * (way or pairs["sign"].to_numpy()) for name, way in directions.items()}
    slack = comparison.settings.ties_within * pairs["scale"].to_numpy()
    for name in scores.keys() & {"best", "median"}:
        least = scores[name].groupby(table["problem"]).transform("min")
        scores[name] = scores[name].mask(scores[name] <= least + slack, least)
    if "successes" in scores:
        scores["successes"] /= table["runs"]
    return mark_best(table, pd.DataFrame(scores), within=["problem"])
