"""R(p,s) of Parnianifard (2020), equation 13: cost weighed against quality."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from optarena.store.measures.comparison import PAIR, Comparison
from optarena.store.measures.errors import error_of
from optarena.store.measures.profiles import accumulated
from optarena.store.measures.summaries import mark_best

_DECIMALS = 6  # ratios that agree this far tie: the feasibility tolerance alone can move a value by more


def r_runs(comparison: Comparison) -> pd.DataFrame:
    """The outcomes, with `t` and `l` as the settings `whole_runs` and `strict` have them."""
    runs, settings = comparison.outcomes, comparison.settings
    if settings.whole_runs:
        runs = runs.assign(t=runs["cost"].astype(float), l=runs["value"])
    return runs.assign(t=runs["t"].where(runs["reached"], np.inf)) if settings.strict else runs


def r_terms(runs: pd.DataFrame, resolution: float) -> pd.DataFrame:
    """For each problem and solver, the medians `t` and `l`, and the two ratios that beta weighs.

    `l` is in the problem's own direction.
    """
    table = runs.groupby(PAIR, sort=False)[["t", "l", "sign", "least_scale"]].median().reset_index()
    (rows, problems), (columns, solvers) = (pd.factorize(table[name]) for name in PAIR)
    t, value, least_scale = np.full((3, len(problems), len(solvers)), np.inf)
    t[rows, columns], value[rows, columns], least_scale[rows, columns] = (
        table["t"],
        table["l"],
        table.pop("least_scale"),
    )
    table["t_ratio"], table["l_ratio"] = (ratio[rows, columns] for ratio in ratios(t, value, least_scale, resolution))
    return table.assign(l=table["l"] * table.pop("sign"))


def ratios(t: Any, value: Any, least_scale: Any, resolution: float) -> tuple[Any, Any]:
    """The terms of R, from arrays whose last axis is the solver. Both are infinite without a feasible value."""
    least_t = np.min(t, axis=-1, keepdims=True, where=t > 0, initial=np.inf)  # 0: it crashed before it began
    least = np.min(value, axis=-1, keepdims=True, initial=np.inf)
    # 1 + this is l / min(l) for positive values, and ranks the right way round for the others.
    excess = error_of(value, least, np.where(least == 0, 1, np.fmax(np.abs(least), least_scale)))
    with np.errstate(invalid="ignore"):
        t_ratio = np.where(np.isfinite(t) & np.isfinite(value), np.fmax(t / least_t, 1), np.inf)
    return t_ratio, 1 + np.where(excess <= resolution, 0, excess)


def weighed_sum(t_ratio: Any, l_ratio: Any, beta: float) -> Any:
    """R. A term without weight is left out, even an infinite one."""
    if beta in (0, 1):
        return t_ratio if beta else l_ratio
    return beta * t_ratio + (1 - beta) * l_ratio


def weighed(terms: pd.DataFrame, beta: float) -> pd.Series:
    return weighed_sum(terms["t_ratio"], terms["l_ratio"], beta)


def is_least(r: Any) -> Any:
    """Which solvers, along the last axis, have the least R. An infinite one never wins."""
    return np.isfinite(r) & (r <= np.min(r, axis=-1, keepdims=True, initial=np.inf) + 10.0**-_DECIMALS)


def r_profile(terms: pd.DataFrame, betas: Sequence[float]) -> pd.DataFrame:
    parts = [terms.assign(beta=float(beta), R=weighed(terms, beta)) for beta in betas]
    table = pd.concat(parts, ignore_index=True)[[*PAIR, "beta", "t", "l", "R"]]
    return mark_best(table, table[["R"]], within=["problem", "beta"])


def r_shares(terms: pd.DataFrame, betas: Sequence[float]) -> pd.DataFrame:
    """The steps of the profile of R: for each beta and solver, the `share` of all problems with R <= `tau`."""
    sizes = pd.Series(terms["problem"].nunique(), terms["solver"].unique())
    gains = (terms.assign(tau=weighed(terms, beta), gain=1.0) for beta in betas)
    parts = [accumulated(gain[np.isfinite(gain["tau"])], sizes, "tau") for gain in gains]
    return pd.concat(
        [part.assign(beta=float(beta)) for part, beta in zip(parts, betas, strict=True)], ignore_index=True
    )


def r_winners(terms: pd.DataFrame) -> pd.DataFrame:
    """For each problem, the ranges of beta in which a solver has the least R. Tied solvers have a row each."""
    groups = terms.round({"l_ratio": _DECIMALS, "t_ratio": _DECIMALS}).groupby("problem", sort=False)
    rows = [
        (problem, group["solver"].iloc[winner], start, end)
        for problem, group in groups
        for winner, start, end in _lower_envelope(group["l_ratio"].to_numpy(), group["t_ratio"].to_numpy())
    ]
    return pd.DataFrame(rows, columns=[*PAIR, "from_beta", "to_beta"])


def _lower_envelope(
    at_0: np.typing.NDArray[np.float64], at_1: np.typing.NDArray[np.float64]
) -> Iterator[tuple[int, float, float]]:
    finite = np.isfinite(at_0) & np.isfinite(at_1)
    if at_0.min() < at_0[finite].min(initial=np.inf):  # a missed target, under `strict`, can win at 0 alone
        yield from ((int(line), 0.0, 0.0) for line in np.flatnonzero(at_0 == at_0.min()))
    if not finite.any():
        return
    lines = np.flatnonzero(finite)
    height, slope = at_0[lines], at_1[lines] - at_0[lines]
    current, start = np.lexsort((slope, height))[0], 0.0
    while start < 1:
        flatter = np.flatnonzero(slope < slope[current])
        crossings = (height[flatter] - height[current]) / (slope[current] - slope[flatter])
        end = float(crossings.min(initial=1.0))
        end = 1.0 if end > 1 - 1e-12 else end
        if end > start:
            tied = (height == height[current]) & (slope == slope[current])
            yield from ((int(line), start, end) for line in lines[tied])
        if end < 1:
            current = flatter[np.lexsort((slope[flatter], crossings))[0]]
        start = max(start, end)
