"""Tests of each solver against a reference, problem by problem."""

from functools import lru_cache

import numpy as np
import pandas as pd
import scipy  # which loads scipy.stats only when it is used
from numpy.typing import NDArray

from optarena.store.measures.comparison import PAIR
from optarena.store.measures.estimates import ALPHA, holm, wilson

MARKS = {"better": "+", "worse": "−", "no difference shown": "≈"}
TEST_NAMES = {
    "signed-rank": "Wilcoxon's signed-rank test",
    "rank-sum": "Wilcoxon's rank-sum test",
    "t": "the paired t test",
}
MEASURE_NAMES = {"error": "the final error", "cost": "the cost to the target"}
_DECIMALS = 8  # errors that agree this far are equal for any purpose
_MOST_ENUMERATED = 13  # pairs; beyond this, SciPy meets ties with the normal approximation

Array = NDArray[np.float64]


def scores(outcomes: pd.DataFrame, measure: str) -> pd.Series:
    """What is tested, less being better: the final `error`, or the `cost` to the target."""
    return outcomes["cost_to_target"] if measure == "cost" else outcomes["error"].round(_DECIMALS)


def tests(outcomes: pd.DataFrame, reference: str, test: str = "signed-rank", measure: str = "error") -> pd.DataFrame:
    """A row for each problem and solver, from the solver's side. Runs are paired by seed.

    `effect` is the share of pairs won, a tie counting half. `difference` is the mean of the solver's score less the
    reference's. Both have 95% intervals. Holm's correction is over the solvers on one problem.
    """
    table = outcomes[PAIR].drop_duplicates().reset_index(drop=True).assign(reference=reference)
    wide = outcomes.assign(score=scores(outcomes, measure)).pivot(index=PAIR, columns="seed", values="score")
    own = wide.reindex(pd.MultiIndex.from_frame(table[PAIR])).to_numpy(float)
    other = wide.reindex(pd.MultiIndex.from_frame(table[["problem", "reference"]])).to_numpy(float, copy=True)
    other[table["solver"] == reference] = np.nan
    with np.errstate(invalid="ignore"):
        gaps = np.where(own == other, 0.0, own - other)
    table["pairs"] = (~np.isnan(gaps)).sum(axis=1)
    table["wins"], table["ties"], table["losses"] = (gaps < 0).sum(1), (gaps == 0).sum(1), (gaps > 0).sum(1)
    won, pairs = table["wins"] + table["ties"] / 2, table["pairs"].where(table["pairs"] > 0)
    table["effect"] = won / pairs
    table["effect_low"], table["effect_high"] = wilson(won, pairs)
    means = paired_t(pd.DataFrame(gaps).mask(pd.DataFrame(np.isinf(own + other)).any(axis=1), axis=0))
    table = table.join(means[["difference", "difference_low", "difference_high"]])
    if test == "t":
        p, lean = means["p"].to_numpy(), means["difference"].to_numpy()
    else:
        found = [_signed_rank(row) for row in gaps] if test == "signed-rank" else list(map(_rank_sum, own, other))
        p, lean = np.reshape(found, (-1, 2)).T
    table["p"] = p
    table["p_holm"] = table.groupby("problem")["p"].transform(lambda family: holm(family.to_numpy()))
    cases = [table["solver"] == reference, np.isnan(p), table["p_holm"] >= ALPHA, lean < 0]
    table["outcome"] = np.select(cases, ["reference", "not tested", "no difference shown", "better"], "worse")
    return with_marks(table, table, "p_holm", test, measure)


def with_marks(table: pd.DataFrame, tested: pd.DataFrame, column: str, test: str, measure: str) -> pd.DataFrame:
    """Note each tested pair's outcome as a mark on this column of a table by problem and solver."""
    marks = table[PAIR].merge(tested[[*PAIR, "outcome"]], how="left")["outcome"].map(MARKS).dropna()
    if len(marks):
        table.attrs["marks"] = {column: marks.to_dict()}
        table.attrs["note"] = (
            f"+ better than {tested['reference'].iloc[0]}, − worse, ≈ no difference shown, in "
            f"{MEASURE_NAMES[measure]}: {TEST_NAMES[test]} "
            f"with Holm's correction, at the {ALPHA:.0%} level."
        )
    return table


def win_tie_loss(tested: pd.DataFrame) -> pd.DataFrame:
    """On how many problems each solver is better than the reference, not shown to differ, and worse."""
    rivals = tested[tested["outcome"] != "reference"]
    names = {"wins": "better", "ties": "no difference shown", "losses": "worse", "untested": "not tested"}
    tallies = rivals.assign(**{name: rivals["outcome"] == outcome for name, outcome in names.items()})
    return tallies.groupby(["solver", "reference"], sort=False)[list(names)].sum().reset_index()


def paired_t(gaps: pd.DataFrame) -> pd.DataFrame:
    """Row by row. A row is blank where a run has no finite score: it has no mean, and may not be dropped."""
    count, mean, error = gaps.count(axis=1), gaps.mean(axis=1), gaps.sem(axis=1)
    half = scipy.stats.t.ppf(1 - ALPHA / 2, count - 1) * error
    p = 2 * scipy.stats.t.sf((mean.abs() / error).mask(mean == 0, 0.0), count - 1)
    return pd.DataFrame({"difference": mean, "difference_low": mean - half, "difference_high": mean + half, "p": p})


def _signed_rank(gaps: Array) -> tuple[float, float]:
    """The p-value, and a number that is negative where the gaps lean that way. Infinite gaps share the top rank."""
    if np.isnan(gaps).all():
        return np.nan, np.nan
    gaps = gaps[~np.isnan(gaps)]
    size = np.abs(gaps)
    sizes = np.sort(size[size > 0])
    # Twice the mid-ranks, which are whole numbers.
    ranks = np.sign(gaps) * (np.searchsorted(sizes, size) + np.searchsorted(sizes, size, "right") + 1)
    if not len(sizes):
        return 1.0, 0.0
    if len(gaps) <= _MOST_ENUMERATED and len(np.unique(sizes)) < len(gaps):
        return _enumerated(ranks.astype(int)), ranks.sum()
    return _wilcoxon(tuple(np.sort(ranks))), ranks.sum()


@lru_cache(maxsize=10_000)
def _wilcoxon(signed_ranks: tuple[float, ...]) -> float:
    return float(scipy.stats.wilcoxon(signed_ranks).pvalue)


def _enumerated(signed_ranks: NDArray[np.int64]) -> float:
    """SciPy's exact p-value for few pairs with ties. Its own way to it takes seconds for 13 pairs."""
    ranks = np.abs(signed_ranks)
    sums = ((np.arange(2 ** len(ranks))[:, None] >> np.arange(len(ranks))) & 1) @ ranks
    found = ranks[signed_ranks > 0].sum()
    return float(min(1, 2 * min(np.mean(sums <= found), np.mean(sums >= found))))


def _rank_sum(own: Array, other: Array) -> tuple[float, float]:
    own, other = own[~np.isnan(own)], other[~np.isnan(other)]
    if not len(own) or not len(other):
        return np.nan, np.nan
    if len(np.unique(np.r_[own, other])) == 1:
        return 1.0, 0.0
    result = scipy.stats.mannwhitneyu(own, other)
    return result.pvalue, result.statistic - len(own) * len(other) / 2
