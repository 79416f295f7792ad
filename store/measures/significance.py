"""Tests of each solver against a reference, problem by problem."""

from typing import Any

import numpy as np
import pandas as pd
import scipy  # which loads scipy.special only when it is used

from optarena.store.measures import permutation
from optarena.store.measures.comparison import PAIR
from optarena.store.measures.estimates import ALPHA, all_pairs, gaps_between, holm, is_paired, least_pairs, tied, wilson
from optarena.store.measures.permutation import Array, Tails
from optarena.store.text import plural

MARKS = {"better": "+", "worse": "−", "no difference shown": "≈"}
TEST_NAMES = {
    "signed-rank": "Wilcoxon's signed-rank test",
    "rank-sum": "Wilcoxon's rank-sum test",
    "t": "the paired t test",
}
MEASURE_NAMES = {"error": "the final error", "cost": "the evaluations to target"}
_UNPAIRED_NAMES = {"signed-rank": "the rank-sum test", "t": "a permutation test of the means"}
_LEAST_FOR_STUDENT = 10  # pairs that differ
_TALLIES = ["pairs", "wins", "ties", "losses"]
_UNTESTED = Tails(np.nan, np.nan)


def scores(outcomes: pd.DataFrame, measure: str) -> pd.Series:
    """What is tested, less being better: the final `error`, or the `cost` to the target."""
    return outcomes["cost_to_target" if measure == "cost" else "error"]


def tests(
    outcomes: pd.DataFrame, reference: str, test: str, measure: str, resolution: float, *, is_leader: bool = False
) -> pd.DataFrame:
    """A row for each problem and solver, from the solver's side. Errors within `resolution` of each other tie.

    Runs are `paired` by seed where the solvers share most of theirs; else each run meets every run of the reference.
    Holm's correction is over the solvers on one problem. A reference that `is_leader` was picked by these same runs,
    so then the correction is for all pairs of solvers.
    """
    table = outcomes[PAIR].drop_duplicates().reset_index(drop=True).assign(reference=reference)
    wide = outcomes.assign(score=scores(outcomes, measure)).pivot(index=PAIR, columns="seed", values="score")
    own = wide.reindex(pd.MultiIndex.from_frame(table[PAIR])).to_numpy(float)
    other = wide.reindex(pd.MultiIndex.from_frame(table[["problem", "reference"]])).to_numpy(float, copy=True)
    other[table["solver"] == reference] = np.nan
    resolution *= measure == "error"
    rows = [_compared(*samples, test, resolution) for samples in zip(own, other, strict=True)]
    names = ["paired", *_TALLIES, "size", "difference", "standard_error", "p", "is_better"]
    table[names] = pd.DataFrame(rows, columns=names)

    rivals = table["p"].notna().groupby(table["problem"]).transform("sum")
    table["family"] = all_pairs(rivals + 1) if is_leader else rivals

    def adjusted(p: pd.Series) -> Array:
        return holm(p.to_numpy(), table.at[p.index[0], "family"])

    table["p_holm"] = table["p"].astype(float).groupby(table["problem"]).transform(adjusted)
    cases = [table["solver"] == reference, table["p"].isna(), table["p_holm"] >= ALPHA, table.pop("is_better")]
    outcomes_in_words = ["reference", "not tested", "no difference shown", "better"]
    table["outcome"] = np.select([case.to_numpy(bool) for case in cases], outcomes_in_words, "worse")
    return with_marks(table, table, "p_holm", test, measure)


def with_effects(tested: pd.DataFrame) -> pd.DataFrame:
    """`tests` with two effect sizes and their 95% intervals.

    `effect` is the share of pairs won, a tie counting half, and `difference` the solver's mean less the reference's.
    """
    size = tested["size"].where(tested["size"] > 0).astype(float)
    effect = (tested["wins"] + tested["ties"] / 2).astype(float) / tested["pairs"].where(size > 0).astype(float)
    low, high = wilson(effect * size, size)
    table = tested[[*PAIR, "reference", *_TALLIES]].assign(effect=effect, effect_low=low, effect_high=high)
    table[["difference", "difference_low", "difference_high"]] = student_interval(
        tested["difference"].astype(float), tested["standard_error"].astype(float), size
    )
    table[["p", "p_holm", "outcome", "paired"]] = tested[["p", "p_holm", "outcome", "paired"]]
    return table


def with_marks(table: pd.DataFrame, tested: pd.DataFrame, column: str, test: str, measure: str) -> pd.DataFrame:
    """Note each tested pair's outcome as a mark on this column of a table by problem and solver."""
    marks = table[PAIR].merge(tested[[*PAIR, "outcome"]], how="left")["outcome"].map(MARKS).dropna()
    if len(marks):
        table.attrs["marks"] = {column: marks.to_dict()}
        table.attrs["note"] = marks_note(tested, test, measure)
    return table


def marks_note(tested: pd.DataFrame, test: str, measure: str) -> str:
    """Say what the marks of these tests mean."""
    name = TEST_NAMES[test]
    if test != "rank-sum" and not tested.loc[tested["p"].notna(), "paired"].all():
        name += f" ({_UNPAIRED_NAMES[test]} where seeds differ)"
    note = (
        f"+ better than {tested['reference'].iloc[0]}, − worse, ≈ no difference shown, in "
        f"{MEASURE_NAMES[measure]}: {name} with Holm's correction, at the {ALPHA:.0%} level."
    )
    paired = tested[tested["p"].notna() & tested["paired"].astype(bool)]
    if len(paired) and not tested["outcome"].isin(["better", "worse"]).any():
        seeds, needed = paired["pairs"].max(), least_pairs(paired["family"].min())
        if seeds < needed:
            note += f" Even winning on all {plural(seeds, 'seed')} could be chance: a paired test needs {needed}."
    return note


def win_tie_loss(tested: pd.DataFrame) -> pd.DataFrame:
    """On how many problems each solver is better than the reference, not shown to differ, and worse."""
    others = tested[tested["outcome"] != "reference"]
    names = {"wins": "better", "ties": "no difference shown", "losses": "worse", "untested": "not tested"}
    tallies = others.assign(**{name: others["outcome"] == outcome for name, outcome in names.items()})
    return tallies.groupby(["solver", "reference"], sort=False)[list(names)].sum().reset_index()


def student_interval(mean: pd.Series, standard_error: pd.Series, count: pd.Series) -> pd.DataFrame:
    """A mean `difference` with its 95% interval. Two equal values give none, as they often agree by chance."""
    half = scipy.special.stdtrit(count - 1, 1 - ALPHA / 2) * standard_error.mask((count == 2) & (standard_error == 0))
    return pd.DataFrame({"difference": mean, "difference_low": mean - half, "difference_high": mean + half})


def _compared(own: Array, other: Array, test: str, resolution: float) -> tuple[Any, ...]:
    """One row of `tests`, from the scores by seed, in which NaN is a seed that was not run."""
    has_own, has_other = ~np.isnan(own), ~np.isnan(other)
    shared = has_own & has_other
    if not has_other.any():
        return False, 0, 0, 0, 0, 0, np.nan, np.nan, np.nan, False
    paired = test != "rank-sum" and bool(is_paired(has_own.sum(), has_other.sum(), shared.sum()))
    if paired:
        own, other = own[shared], other[shared]
        gaps = gaps_between(own, other, resolution)
    else:
        own, other = np.split(tied(np.r_[own[has_own], other[has_other]], resolution), [has_own.sum()])
        gaps = gaps_between(own[:, None], other, 0).ravel()
    size, finite = min(len(own), len(other)), np.isfinite(own).all() and np.isfinite(other).all()
    mean = gaps.mean() if finite else np.nan
    samples = [gaps] if paired else [own, other]
    variance = sum(sample.var(ddof=1) / len(sample) for sample in samples) if finite and size > 1 else np.nan
    if test == "t" and not finite:  # such a run has no mean, and may not be dropped
        tails = _UNTESTED
    elif paired:
        tails = _paired_test(gaps[gaps != 0], test, resolution)
    else:
        tails = permutation.mean_difference(own, other) if test == "t" else permutation.rank_sum([(own, other)])[0]
    tallies = len(gaps), int((gaps < 0).sum()), int((gaps == 0).sum()), int((gaps > 0).sum())
    return paired, *tallies, size, mean, np.sqrt(variance), tails.p, tails.better < tails.worse


def _paired_test(gaps: Array, test: str, resolution: float) -> Tails:
    """Tied pairs are left out first, so that their number changes nothing. Infinite gaps share the top rank."""
    sizes = tied(np.abs(gaps), resolution)
    if test == "signed-rank":
        return permutation.signed_rank(np.sign(gaps), sizes)
    if len(gaps) < _LEAST_FOR_STUDENT or len(np.unique(sizes)) < len(gaps):
        return permutation.sign_flip(gaps)
    t = gaps.mean() / gaps.std(ddof=1) * np.sqrt(len(gaps))
    return Tails(*np.minimum(2 * scipy.special.stdtr(len(gaps) - 1, [t, -t]), 1))
