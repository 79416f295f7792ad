import numpy as np
import pandas as pd
import pytest
from support.histories import ending, hitting, run

from optarena.store.measures.r_profile import r_winners, weighed

INF = np.inf


def test_the_check_values_of_parnianifard_table_1(tables):
    runs = [run("scgo", np.full(571, 0.011172)), run("woa", np.full(4410, 0.012676))]
    profile = tables(runs, p={"best_known": 0.001})("r-profile").pivot(index="beta", columns="solver", values="R")
    assert profile.loc[[0, 0.5, 1], "woa"].tolist() == pytest.approx([1.1346, 4.4290, 7.7233], abs=5e-5)
    assert (profile["scgo"] == 1).all()


@pytest.mark.parametrize(
    ("values", "expected"),
    [([-10, -5, 10], [1, 1.5, 3]), ([0, 0.5, 0], [1, 1.5, 1]), ([2, None, 3], [1, INF, 1.5]), ([None] * 3, [INF] * 3)],
)
def test_negative_zero_and_missing_values_rank_the_right_way(tables, values, expected):
    table = tables([each for solver, value in zip("abc", values, strict=True) for each in ending(solver, [value])])
    assert table("r-profile", beta=0)["R"].tolist() == expected
    assert table("r-profile", beta=1)["R"].tolist() == [INF if value is None else 1 for value in values]


def test_t_and_l_are_taken_at_the_target_and_strict_makes_a_miss_infinite(tables):
    table = tables([run("a", [3, 1.005, 1.0, 1.0]), hitting("b", None, budget=8)])
    assert table("r-profile", beta=1)[["t", "l", "R"]].to_numpy().tolist() == [[2, 1.005, 1], [8, 2, 4]]
    assert table("r-profile", beta=[0, 0.5, 1], strict=True)["R"].tolist() == pytest.approx(
        [1, 2 / 1.005, 1, INF, 1, INF]
    )


def test_the_winner_changes_where_two_lines_cross(tables):
    winners = tables([run("good", [2] * 30), run("cheap", [3] * 10)])("r-winners")  # 1 + 2β = 1.5 - 0.5β
    assert winners["solver"].tolist() == ["good", "cheap"]
    assert winners["to_beta"].tolist() == pytest.approx([0.2, 1])


def test_winners_have_the_least_r_throughout_their_ranges():
    ratios = np.random.default_rng(0).choice([1, 1.5, 2, 2.5, 4, INF], (240, 2))
    terms = pd.DataFrame(ratios, columns=["t_ratio", "l_ratio"])
    terms = terms.assign(problem=terms.index // 6, solver=terms.index)
    winners = r_winners(terms)
    for beta in np.arange(0.0137, 1, 0.0731):
        r = weighed(terms, beta)
        least = terms["solver"][np.isfinite(r) & (r == r.groupby(terms["problem"]).transform("min"))]
        assert set(winners["solver"][(winners["from_beta"] < beta) & (beta < winners["to_beta"])]) == set(least)
