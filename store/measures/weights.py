"""Shares and medians of runs on several problems, in which each problem has the same weight."""

import math

import numpy as np
import pandas as pd

from optarena.store.measures.estimates import wilson, wilson_of_mean

_LARGEST_WEIGHT = 2**40  # sums of whole weights up to this are exact, so that equal shares tie


def run_weights(runs: pd.DataFrame) -> pd.Series:
    """Weigh each run so that a solver's runs on each problem sum to the same. With equal seeds, all weights are 1."""
    solvers, problems = (pd.factorize(runs[name])[0] for name in ("solver", "problem"))
    _, pairs, counts = np.unique(solvers * len(runs) + problems, return_inverse=True, return_counts=True)
    seeds = counts[pairs]
    sums = [min(math.lcm(*np.unique(seeds[solvers == own]).tolist()), _LARGEST_WEIGHT) for own in np.unique(solvers)]
    return pd.Series(np.array(sums, float)[solvers] / seeds, runs.index)


def has_unequal_seeds(runs: pd.DataFrame) -> bool:
    """Tell whether a solver has more runs on one problem than on another, so that its shares are no plain counts."""
    return bool((run_weights(runs) != 1).any())


def pooled(runs: pd.DataFrame, by: list[str], shares: dict[str, str], medians: dict[str, str]) -> pd.DataFrame:
    """Give each group's `runs` and `successes`, then its weighted shares and medians.

    `by` includes the solver. `shares` and `medians` map a new column to the column of `runs` that it is of.
    """
    weights, groups = run_weights(runs).to_numpy(), runs.groupby(by, sort=False, observed=True)
    table, members = groups.agg(runs=("run", "size"), successes=("reached", "sum")), groups.ngroup().to_numpy()
    for name, column in shares.items():
        table[name] = np.bincount(members, weights * runs[column].to_numpy(float)) / np.bincount(members, weights)
    for name, column in medians.items():
        table[name] = _medians(runs[column].to_numpy(float), weights, members).reindex(range(len(table))).to_numpy()
    return table


def share_intervals(runs: pd.DataFrame, table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Give the ends of the 95% interval of each solver's `share`, in a `pooled` table by solver."""
    low, high = (pd.Series(end, table.index) for end in wilson(table["successes"], table["runs"]))
    for solver, seeds in runs.groupby(["solver", "problem"]).size().groupby("solver"):
        if seeds.min() < seeds.max():
            low[solver], high[solver] = wilson_of_mean(table.at[solver, "share"], seeds.to_numpy())
    return low, high


def _medians(values: np.ndarray, weights: np.ndarray, members: np.ndarray) -> pd.Series:
    """By group, without NaN. Where the weight halves exactly between two values, the median is their mean."""
    rows = pd.DataFrame({"value": values, "weight": weights, "group": members}).dropna().sort_values("value")
    groups = rows.groupby("group")["weight"]
    excess = 2 * groups.cumsum() - groups.transform("sum")
    lower, upper = (rows[side].groupby("group")["value"].first() for side in (excess >= 0, excess > 0))
    return (lower + upper) / 2
