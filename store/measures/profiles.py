"""Shares of runs that reach the target, across problems. Each table has the steps of each solver's curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from optarena.store.measures.comparison import Comparison

ECDF_TARGETS = tuple(10.0 ** (-step / 5) for step in range(31))
_DIMENSIONS = {"1–2": 2, "3–5": 5, "6–10": 10, "11–20": 20, "over 20": np.inf}
_RATIOS = {"under 0.1%": 0.001, "0.1–1%": 0.01, "1–10%": 0.1, "10–50%": 0.5, "over 50%": 1.0}


def performance_profile(attempts: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré (2002), with each problem and seed as one case. `ratio` is to the least cost on that case."""
    cost = attempts["cost_to_target"].clip(lower=1)
    return solved_shares(
        attempts, cost / cost.groupby([attempts["problem"], attempts["seed"]]).transform("min"), "ratio"
    )


def data_profile(attempts: pd.DataFrame) -> pd.DataFrame:
    """Moré and Wild (2009). `kappa` is the cost in units of d + 1. Problems of unknown dimension are left out."""
    known = attempts[attempts["dimension"].notna()]
    return solved_shares(known, known["cost_to_target"] / (known["dimension"] + 1), "kappa")


def ecdf(comparison: Comparison, targets: Sequence[float] = ECDF_TARGETS) -> pd.DataFrame:
    """The share of all (run, target) pairs that were hit within each cost."""
    attempts, steps = comparison.attempts, comparison.steps
    hit = len(targets) - np.searchsorted(np.sort(targets), steps["error"])
    new = pd.Series(np.where(steps["row"].diff() == 0, np.diff(hit, prepend=0), hit) / len(targets))
    kept = steps["row"].isin(attempts.index) & (new > 0)
    gains = steps.loc[kept, ["cost"]].assign(solver=attempts["solver"].loc[steps.loc[kept, "row"]].array, gain=new)
    return _accumulated(gains, attempts, "cost")


def solved_shares(attempts: pd.DataFrame, places: pd.Series, name: str) -> pd.DataFrame:
    """For each solver, the share of its attempts whose place is at most each finite one."""
    gains = pd.DataFrame({"solver": attempts["solver"], name: places, "gain": 1.0})
    return _accumulated(gains[np.isfinite(places)], attempts, name)


def groups(attempts: pd.DataFrame, by: str = "dimension") -> pd.DataFrame:
    """Successes and the median error in classes of problems, by `dimension` or by the `feasibility` ratio."""
    ratio = attempts["feasible_samples"] / attempts["samples"]
    values, classes = (attempts["dimension"], _DIMENSIONS) if by == "dimension" else (ratio, _RATIOS)
    group = pd.cut(values, [-np.inf, *classes.values()], labels=list(classes)).cat.add_categories("unknown")
    runs = attempts.assign(group=group.fillna("unknown")).sort_values("group", kind="stable")
    table = runs.groupby(["group", "solver"], sort=False, observed=True).agg(
        problems=("problem", "nunique"), runs=("run", "size"), successes=("reached", "sum"),
        share=("reached", "mean"), error=("error", "median"),
    )  # fmt: skip
    return table.reset_index().astype({"group": str})


def _accumulated(gains: pd.DataFrame, attempts: pd.DataFrame, name: str) -> pd.DataFrame:
    sizes = attempts.groupby("solver", sort=False).size()
    table = gains.groupby(["solver", name])["gain"].sum().groupby("solver").cumsum().reset_index()
    table["share"] = table.pop("gain") / sizes.reindex(table["solver"]).to_numpy()
    return table.iloc[np.argsort(sizes.index.get_indexer(table["solver"]), kind="stable")].reset_index(drop=True)
