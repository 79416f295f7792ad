"""With unequal seeds, each problem has the same weight."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.equal_solvers import ERRORS, claims, equal_runs, thinned_runs
from support.histories import hitting, run

from optarena.store.measures.estimates import wilson_of_mean


def race(**problems):
    """From each problem's costs to the target by solver. None is a miss."""
    return [
        hitting(solver, cost, problem, seed)
        for problem, solvers in problems.items()
        for solver, costs in solvers.items()
        for seed, cost in enumerate(costs)
    ]


def test_solvers_that_are_equal_on_each_problem_have_like_shares(tables):
    table = tables(race(easy={"a": [5] * 20, "b": [5] * 3}, hard={"a": [8, None, None], "b": [8] * 6 + [None] * 14}))
    board, shares = table("leaderboard"), pytest.approx([(1 + 1 / 3) / 2, (1 + 6 / 20) / 2])
    assert board[["runs", "successes", "cost_to_target"]].to_numpy().tolist() == [[23, 21, 5], [23, 9, 5]]
    assert (board["share_low"] < 0.5).all() and (board["share_high"] > 0.8).all()
    for name in ("leaderboard", "groups", "time", "performance-profile", "data-profile"):
        assert table(name).groupby("solver")["share"].max().tolist() == shares, name


def test_repeating_the_runs_of_one_problem_changes_no_pooled_measure(tables):
    rng = np.random.default_rng(1)
    values = {(p, s): 1 + 2 * rng.random((4, 1)) * rng.uniform(0.6, 1) ** np.arange(30) for p in "pqr" for s in "abc"}
    limits = {pair: rng.choice([-1.0, 1.0], 4, p=[0.8, 0.2]) for pair in values}

    def study(copies):
        return tables([
            run(s, own[seed % 4], p, 100 * ord(s) + seed, g=limits[p, s][seed % 4])
            for (p, s), own in values.items() for seed in range(4 * copies.get(p + s, 1))
        ])  # fmt: skip

    even, uneven = study({}), study({"pa": 5, "qa": 2, "qb": 3, "rc": 7})
    counts = ["runs", "successes", "feasible", "share_low", "share_high"]
    for name in ("leaderboard", "groups", "time", "performance-profile", "data-profile", "ecdf", "ranks", "r-shares"):
        pd.testing.assert_frame_equal(*(each(name).drop(columns=counts, errors="ignore") for each in (even, uneven)))


def test_equal_shares_from_other_seeds_tie(tables):
    a, b = ([5] * won + [None] * (runs - won) for won, runs in ((7, 10), (21, 30)))
    board = tables(race(p={"a": a, "b": b}, q={"a": [5] * 3, "b": [5] * 7}, r={"a": b, "b": a}))("leaderboard")
    assert board[["place", "share"]].to_numpy().tolist() == [[1, 0.8], [1, 0.8]]


@pytest.mark.parametrize("successes", [0, 7, 30])
def test_with_equal_trials_the_interval_is_wilsons(successes):
    expected = stats.binomtest(successes, 30).proportion_ci(method="wilson")
    assert wilson_of_mean(successes / 30, np.full(3, 10)) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("trials", "chances"),
    [([20, 3], [1, 0.3]), ([20, 3], [0.5, 0.5]), ([12, 5, 2], [0.9, 0.2, 0.6]), ([100] * 9 + [1], [1] * 9 + [0.5])],
)
def test_the_interval_holds_the_true_mean(trials, chances):
    """Exactly, over all outcomes. In the last case, an interval from Kish's effective sample size never does."""
    possible = [[n] if chance == 1 else range(n + 1) for n, chance in zip(trials, chances, strict=True)]
    covered = 0
    for successes in product(*possible):
        low, high = wilson_of_mean(np.mean(np.divide(successes, trials)), np.array(trials))
        assert high - low < 0.7
        covered += stats.binom.pmf(successes, trials, chances).prod() * (low <= np.mean(chances) <= high)
    assert covered > 0.94


def test_a_problem_with_many_seeds_does_not_decide_the_verdict(tables):
    # a wins 20 pairs of 60 on one problem, and b all 3 on each of two. A count of pairs would put a ahead, at p < 0.01.
    few = {"a": [None] * 3, "b": [5] * 3}
    [row] = tables(race(p={"a": [5] * 20 + [None] * 40, "b": [None] * 60}, q=few, r=few))("verdict").itertuples()
    assert (row.leader, row.rival_ahead_in, row.wins, row.losses) == ("b", "", 6, 20)
    assert row.p == pytest.approx(2 / 2**6, rel=0.01)  # b's six wins are all but the only way to such a lead


def test_the_weighted_test_agrees_with_all_arrangements(tables):
    paired = {"a": [5, 5, 5, 5], "b": [None, None, None, None]}
    unpaired = {"a": [5, None], "b": [None] * 7 + [5]}
    [row] = tables(race(p=paired, q=unpaired))("verdict").itertuples()
    # The statistic is the sum over the problems of a's share less b's.
    hits = [sum(index < 2 for index in own) for own in combinations(range(10), 2)]
    leads = np.array([np.mean(signs) + n / 2 - (2 - n) / 8 for signs in product((1, -1), repeat=4) for n in hits])
    assert row.p == pytest.approx(2 * np.mean(leads >= 1 + 1 / 2 - 1 / 8))


def test_equal_solvers_with_unequal_seeds_are_rarely_called_different():
    rng = np.random.default_rng(0)
    studies = [equal_runs(rng, kind, seeds, 2, 4) for kind in ERRORS for seeds in (6, 20) * 5]
    false = sum(claims(thinned_runs(rng, runs))["verdict"] for runs in studies)
    assert false <= stats.binom.ppf(0.99, len(studies), 0.05)
