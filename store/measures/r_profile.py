"""R(p,s) of Parnianifard (2020), equation 13: cost weighed against quality."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from optarena.store.measures.comparison import PAIR, relative_error
from optarena.store.measures.summaries import mark_best

ALL_PROBLEMS = "All problems"
_DECIMALS = 6  # ratios that agree this far tie: the feasibility tolerance alone can move a value by more


def r_terms(outcomes: pd.DataFrame, strict: bool = False) -> pd.DataFrame:
    """For each problem and solver, the medians `t` and `l`, and the two ratios that beta weighs.

    With `strict`, `t` is infinite for a run that missed the target. `l` is in the problem's own direction.
    """
    runs = outcomes.assign(t=outcomes["cost_to_target"]) if strict else outcomes
    table = runs.groupby(PAIR, sort=False)[["t", "l", "sign"]].median().reset_index()
    problems = table["problem"]
    least_t = table["t"].where(table["t"] > 0).groupby(problems).transform("min")  # 0: it crashed before it began
    table["t_ratio"] = (table["t"] / least_t).where(np.isfinite(table["t"]) & np.isfinite(table["l"]), np.inf)
    table["t_ratio"] = table["t_ratio"].fillna(1.0)
    # This is l / min(l) for positive values, and ranks the right way round for the others.
    table["l_ratio"] = 1 + relative_error(table["l"], table["l"].groupby(problems).transform("min"))
    return table.assign(l=table["l"] * table.pop("sign"))


def weighed(terms: pd.DataFrame, beta: float) -> pd.Series:
    """R. A term without weight is left out, even an infinite one."""
    if beta in (0, 1):
        return terms["t_ratio" if beta else "l_ratio"]
    return beta * terms["t_ratio"] + (1 - beta) * terms["l_ratio"]


def r_profile(terms: pd.DataFrame, betas: Sequence[float]) -> pd.DataFrame:
    parts = [terms.assign(beta=float(beta), R=weighed(terms, beta)) for beta in betas]
    table = pd.concat(parts, ignore_index=True)[[*PAIR, "beta", "t", "l", "R"]]
    table.attrs["best"] = {
        "R": [
            number * len(terms) + row
            for number, part in enumerate(parts)
            for row in mark_best(part, part[["R"]]).attrs["best"]["R"]
        ]
    }
    return table


def mean_terms(terms: pd.DataFrame) -> pd.DataFrame:
    """Each solver's mean ratios. Problems on which every R is infinite are left out, and a lacking one is infinite."""
    ratios = {}
    for name in ("t_ratio", "l_ratio"):
        wide = terms.pivot(index="problem", columns="solver", values=name).fillna(np.inf)
        ratios[name] = wide[np.isfinite(wide).any(axis=1)].mean().fillna(np.inf)
    means = pd.DataFrame(ratios).reindex(terms["solver"].unique()).rename_axis("solver").reset_index()
    return means.assign(problem=ALL_PROBLEMS)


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
