"""Whether the leader's lead over each other solver is more than chance: first in successes, then in their cost."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optarena.store.measures.estimates import ALPHA, all_pairs, gaps_between, holm, is_paired, tied
from optarena.store.measures.permutation import Array, Strata, Tails, rank_sum, weighted_rank_sum

MOST_MORE_SEEDS = 200  # a lead that needs more is too close to call
_USUAL_SEEDS = 10  # fewer cannot show that a lead is that small
_LEAST_TIED_SEEDS = 5  # with fewer, all runs may well tie by chance
_LEAST_WEIGHT = 8  # exact tests need whole weights, and rounding moves one of this size by 6% at most
_POWER = 0.8  # the chance with which `more_seeds` should decide, if the lead stays as large as it is
_COLUMNS = {
    "leader": str, "rival": str, "p": float, "p_holm": float, "significant": bool, "criterion": str, "wins": int,
    "losses": int, "paired": bool, "rival_ahead_in": str, "more_seeds": float, "problems_won": int,
    "problems_lost": int, "p_problems": float,
}  # fmt: skip


@dataclass(frozen=True)
class _Evidence:
    """Of the leader against one rival, by one criterion. `wins` and `losses` count pairs of runs, by problem."""

    criterion: str
    wins: NDArray[np.int64]
    losses: NDArray[np.int64]
    tails: Tails
    z: float
    least_p: float  # no arrangement of these runs gives less


class _Matching:
    """Which runs of two solvers meet: on each problem those of one seed or, where seeds differ, all with all.

    Each problem has the same weight, so a pair of runs weighs less where the problem has more of them.
    """

    def __init__(self, problems: NDArray[np.intp], has_own: NDArray[np.bool_], has_other: NDArray[np.bool_]) -> None:
        own, other, shared = (np.bincount(problems, has) for has in (has_own, has_other, has_own & has_other))
        paired = is_paired(own, other, shared)
        self._problems, self._count = problems, len(own)
        self._pairs = paired[problems] & has_own & has_other
        self.unpaired = np.flatnonzero(~paired & (own * other > 0))
        self.met = self._pairs | np.isin(problems, self.unpaired)
        meetings = np.where(paired, shared, own * other)
        self._weights = np.zeros(len(own), int)
        self.seeds = np.nan
        if (has_met := meetings > 0).any():
            weights = np.rint(_LEAST_WEIGHT * meetings.max() / meetings[has_met]).astype(int)
            self._weights[has_met] = weights // np.gcd.reduce(weights)
            # The variance of a mean over problems is that of equal seeds at their harmonic mean.
            self.seeds = round(float(1 / np.mean(1 / np.minimum(own, other)[has_met])), 9)

    def evidence(self, criterion: str, own: Array, other: Array, resolution: float = 0.0) -> _Evidence:
        """A score of NaN takes no part."""
        gaps = np.where(self._pairs, gaps_between(own, other, resolution), 0)
        wins, losses = (np.bincount(self._problems[side], minlength=self._count) for side in (gaps < 0, gaps > 0))
        samples: defaultdict[int, list[tuple[Array, Array]]] = defaultdict(list)
        pairs = np.array([wins, losses])
        arrangements = 2 ** int(pairs.sum())
        for problem in self.unpaired:
            ours, theirs = (side[(self._problems == problem) & ~np.isnan(side)] for side in (own, other))
            pooled = tied(np.r_[ours, theirs], resolution)
            if len(np.unique(pooled)) > 1:
                arrangements *= math.comb(len(pooled), len(pooled) // 2)
                if len(ours) and len(theirs):
                    ours, theirs = np.split(pooled, [len(ours)])
                    samples[self._weights[problem]].append((ours, theirs))
                    wins[problem], losses[problem] = (ours[:, None] < theirs).sum(), (ours[:, None] > theirs).sum()
        strata = {
            weight: Strata(samples[weight], *pairs[:, self._weights == weight].sum(axis=1).tolist())
            for weight in np.unique(self._weights[self._weights > 0]).tolist()
        }
        return _Evidence(criterion, wins, losses, *weighted_rank_sum(strata), 2 / arrangements)


def verdict_table(attempts: pd.DataFrame, solvers: Sequence[str], resolution: float) -> pd.DataFrame:
    """A row for the first of `solvers`, the leader, against each other one.

    `p` is of the leader's being ahead on these problems, by the `criterion` that shows it best: `successes`, or the
    `cost` of successes, or the final `error` if neither solver has any. `p_holm` is corrected for all pairs of solvers,
    as the same runs picked the leader. `p_problems` is the sign test over problems, corrected likewise.
    `more_seeds` is the one estimate of the seeds that would decide it: pages advise the largest of the `undecided`.
    """
    if len(solvers) < 2:
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
    wide = attempts.pivot(index=["problem", "seed"], columns="solver", values=["cost_to_target", "error"])
    problems, family = pd.factorize(wide.index.get_level_values("problem"))[0], all_pairs(len(solvers))
    cost, error = (wide[name][list(solvers)].to_numpy(float).T for name in ("cost_to_target", "error"))
    table = pd.DataFrame([
        _against(problems, cost[[0, rival]], error[[0, rival]], resolution, family) for rival in range(1, len(solvers))
    ]).assign(leader=solvers[0], rival=list(solvers[1:]))  # fmt: skip
    table["p_holm"], table["p_problems"] = (holm(table[name].to_numpy(), family) for name in ("p", "p_problems"))
    table["p_problems"] = np.maximum(table["p_problems"], table["p_holm"])  # only a lead shown here can carry over
    table["significant"] = table["p_holm"] < ALPHA
    table["more_seeds"] = table["more_seeds"].mask(table["significant"], 0)
    if np.isfinite(error).any():
        table["more_seeds"] = _with_few_seeds(table)
    return table[list(_COLUMNS)].astype(_COLUMNS)


def undecided(verdict: pd.DataFrame) -> pd.DataFrame:
    """Select the rivals that were tested, and are shown to be neither behind nor ahead."""
    return verdict[~verdict["significant"] & verdict["p"].notna() & (verdict["rival_ahead_in"] == "")]


def all_tie(verdict: pd.DataFrame) -> bool:
    """Tell whether every rival was tested, and no run did better than its counterpart."""
    return bool(verdict["p"].notna().all() and not (verdict["wins"] + verdict["losses"]).any())


def _with_few_seeds(table: pd.DataFrame) -> pd.Series:
    """Replace `more_seeds` where a few seeds show little or no lead, which says nothing of how large it is.

    Such a rival gets what brings the seeds to the usual number and doubles them, and no less than a clearer lead needs.
    """
    rivals = undecided(table)
    is_far = rivals["more_seeds"] > MOST_MORE_SEEDS
    seeds = rivals.loc[is_far & (rivals["seeds"] < (_LEAST_TIED_SEEDS if all_tie(table) else _USUAL_SEEDS)), "seeds"]
    least = rivals.loc[~is_far, "more_seeds"].to_numpy().max(initial=1)
    advised = np.ceil(np.maximum(_USUAL_SEEDS - seeds, seeds)).clip(lower=least)
    return advised.reindex(table.index).fillna(table["more_seeds"])


def _against(problems: NDArray[np.intp], cost: Array, error: Array, resolution: float, family: int) -> dict[str, Any]:
    """`cost` and `error` have a row for the leader and one for the rival, with NaN for a seed that was not run."""
    matching = _Matching(problems, *~np.isnan(cost))
    if np.isfinite(cost[:, matching.met]).any():
        missed, spent = np.where(np.isnan(cost), np.nan, np.isinf(cost)), np.where(np.isinf(cost), np.nan, cost)
        found = [matching.evidence("successes", *missed), matching.evidence("cost", *spent)]
    else:
        found = [matching.evidence("error", error[0], error[1], resolution)]
    best = min(found, key=lambda each: (each.tails.better, not (each.wins + each.losses).any()))
    worst = min(found, key=lambda each: each.tails.worse)
    is_behind = _corrected(worst.tails.worse, found) * family < ALPHA
    # Reliability comes first: to be cheaper is no lead over a solver that is shown to succeed more often.
    p = 1.0 if is_behind and worst.criterion == "successes" else _corrected(best.tails.better, found)
    first, last = (np.sign(each.wins - each.losses) for each in (found[0], found[-1]))
    won, lost = (int(np.sum(np.where(first == 0, last, first) == side)) for side in (1, -1))
    return {
        "p": p if matching.met.any() else np.nan,
        "criterion": best.criterion,
        "wins": best.wins.sum(),
        "losses": best.losses.sum(),
        "paired": matching.met.any() and not len(matching.unpaired),
        "rival_ahead_in": worst.criterion * is_behind,
        "seeds": matching.seeds,
        "more_seeds": _more_seeds(matching.seeds, max(each.z for each in found), family * len(found)),
        "problems_won": won,
        "problems_lost": lost,
        "p_problems": rank_sum([], won, lost)[0].better if matching.met.any() else np.nan,
    }


def _corrected(p: float, found: Sequence[_Evidence]) -> float:
    """Bonferroni's correction for the criteria, less those with too little data to give this p (Tarone, 1990)."""
    return min(1.0, p * max(1, sum(each.least_p <= p * (1 + 1e-9) for each in found)))


def _more_seeds(seeds: float, z: float, tests: int) -> float:
    """A z-score grows with the square root of the number of seeds."""
    if np.isnan(seeds) or z <= 0:
        return seeds * np.inf
    needed = NormalDist().inv_cdf(1 - ALPHA / 2 / tests) + NormalDist().inv_cdf(_POWER)
    return max(1, math.ceil(seeds * ((needed / z) ** 2 - 1)))
