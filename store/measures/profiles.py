"""Shares of runs that reach the target, across problems, each of which has the same weight.

Each profile is a table with the steps of each solver's curve.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from optarena.store.measures.comparison import Comparison
from optarena.store.measures.feasibility import box_ratios
from optarena.store.measures.weights import pooled, run_weights

RELATIVE_TARGETS = tuple(10.0 ** (-step / 5) for step in range(31))
ABSOLUTE_TARGETS = tuple(10.0 ** (2 - step / 5) for step in range(51))  # COCO's
_DIMENSIONS = {"1–2": 2, "3–5": 5, "6–10": 10, "11–20": 20, "over 20": np.inf}
_RATIOS = {"under 0.1%": 0.001, "0.1–1%": 0.01, "1–10%": 0.1, "10–50%": 0.5, "over 50%": 1.0}


def performance_profile(attempts: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré (2002), with each problem and seed as one case. `ratio` is to the least cost on that case.

    On a problem where the solvers' seeds differ, the curve is the mean over all ways to pick one run of each solver.
    """
    runs = attempts.assign(cost=attempts["cost_to_target"].clip(lower=1), gain=run_weights(attempts))
    cases = runs.groupby(["problem", "seed"])["cost"]
    runs["ratio"] = runs["cost"] / cases.transform("min")
    is_full = cases.transform("size") == runs.groupby("problem")["solver"].transform("nunique")
    paired = is_full.groupby(runs["problem"]).transform("all")
    unpaired = [part for _, problem in runs[~paired].groupby("problem") for part in _unpaired_ratios(problem)]
    gains = pd.concat([runs.loc[paired & runs["reached"], ["solver", "ratio", "gain"]], *unpaired])
    return accumulated(gains, _sizes(runs["gain"], attempts), "ratio")


def _unpaired_ratios(runs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each successful run's ratio to every value that the least cost of the others can take, with its chance."""
    levels = np.unique(runs["cost"])
    costs = {solver: own.to_numpy() for solver, own in runs.groupby("solver")["cost"]}
    weights = runs.groupby("solver")["gain"].first()
    at_least = np.array([(own[:, None] >= levels).mean(axis=0) for own in costs.values()])
    for place, (solver, own) in enumerate(costs.items()):
        chances = -np.diff(np.delete(at_least, place, axis=0).prod(axis=0), append=0)
        solved, possible = own[np.isfinite(own)], chances > 0
        ratios = np.maximum(solved[:, None] / levels[possible], 1)
        gains = np.tile(weights[solver] * chances[possible], len(solved))
        yield pd.DataFrame({"solver": solver, "ratio": ratios.ravel(), "gain": gains})


def data_profile(attempts: pd.DataFrame) -> pd.DataFrame:
    """Moré and Wild (2009). `kappa` is the cost in units of d + 1. Problems of unknown dimension are left out."""
    known = attempts[attempts["dimension"].notna()]
    return solved_shares(known, known["cost_to_target"] / (known["dimension"] + 1), "kappa")


def ecdf(comparison: Comparison, targets: Sequence[float] | None = None, among: Any = slice(None)) -> pd.DataFrame:
    """The share of all (run, target) pairs that were hit within each cost. `among` selects some of the attempts.

    Without `targets`, each problem has those that suit its kind of error.
    """
    attempts = comparison.attempts.loc[among]
    steps = comparison.steps[comparison.steps["row"].isin(attempts.index)]
    weights = run_weights(attempts)
    runs = attempts[["solver", "absolute"]].assign(weight=weights).loc[steps["row"]]
    absolute, relative = (
        1 - np.searchsorted(np.sort(errors), steps["error"]) / len(errors)
        for errors in ((ABSOLUTE_TARGETS, RELATIVE_TARGETS) if targets is None else (targets, targets))
    )
    hit = np.where(runs["absolute"], absolute, relative)
    new = np.where(steps["row"].diff() == 0, np.diff(hit, prepend=0), hit)
    gains = steps[["cost"]].assign(solver=runs["solver"].array, gain=new * runs["weight"].to_numpy())
    return accumulated(gains[new > 0], _sizes(weights, attempts), "cost")


def solved_shares(attempts: pd.DataFrame, places: pd.Series, name: str) -> pd.DataFrame:
    """For each solver, the share of its attempts whose place is at most each finite one."""
    gains = pd.DataFrame({"solver": attempts["solver"], name: places, "gain": run_weights(attempts)})
    return accumulated(gains[np.isfinite(places)], _sizes(gains["gain"], attempts), name)


def class_and_dimension(runs: pd.DataFrame) -> pd.Series:
    """Each run's group of problems, such as "separable, d = 5": in the classes' own order, then by dimension."""
    classes, dimensions = runs["function_class"], runs["dimension"]
    names = (
        (classes.astype("string") + ", ").fillna("") + "d = " + dimensions.astype("Int64").astype("string").fillna("?")
    )
    order = np.lexsort((dimensions, pd.factorize(classes, use_na_sentinel=False)[0]))
    return names.astype(pd.CategoricalDtype(names.iloc[order].unique()))


def groups(comparison: Comparison, by: str = "dimension") -> pd.DataFrame:
    """Successes and the median error by `dimension`, by `feasibility` ratio, or by function `class` and dimension."""
    attempts = comparison.attempts
    if by == "class":
        group = class_and_dimension(attempts)
    else:
        if by == "dimension":
            values, classes = attempts["dimension"], _DIMENSIONS
        else:
            values, classes = box_ratios(comparison, attempts, rough=True)["box_ratio"], _RATIOS
        group = pd.cut(values, [-np.inf, *classes.values()], labels=list(classes))
        group = group.cat.add_categories("unknown").fillna("unknown")
    runs = attempts.assign(group=group).sort_values("group", kind="stable")
    table = pooled(runs, ["group", "solver"], {"share": "reached"}, {"error": "error"})
    table.insert(0, "problems", runs.groupby(["group", "solver"], observed=True)["problem"].nunique())
    return table.reset_index().astype({"group": str})


def _sizes(weights: pd.Series, attempts: pd.DataFrame) -> pd.Series:
    return weights.groupby(attempts["solver"], sort=False).sum()


def accumulated(gains: pd.DataFrame, sizes: pd.Series, name: str) -> pd.DataFrame:
    """Each solver's running sum of `gain` along the column `name`, as a `share` of its size."""
    table = gains.groupby(["solver", name])["gain"].sum().groupby("solver").cumsum().reset_index()
    table["share"] = table.pop("gain") / sizes.reindex(table["solver"]).to_numpy()
    return table.iloc[np.argsort(sizes.index.get_indexer(table["solver"]), kind="stable")].reset_index(drop=True)
