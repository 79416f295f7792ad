"""The verdict's sentences say what its tables say."""

import math
import re

import pytest
from support.histories import hitting, store

from optarena.dashboard.figures.style import Look
from optarena.dashboard.views.templating import TEMPLATES
from optarena.dashboard.views.verdict import verdict
from optarena.store.measures.comparison import compare


def verdict_of(workspace, **problems):
    """From each problem's costs to the target by solver. None is a miss."""
    runs = [
        hitting(solver, cost, problem, seed)
        for problem, solvers in problems.items()
        for solver, costs in solvers.items()
        for seed, cost in enumerate(costs)
    ]
    return verdict(compare(workspace.connect, store(workspace, runs)))


@pytest.mark.parametrize(
    ("costs", "label", "more_seeds"),
    [
        # 3 to 1 is z = 1, and six tests need 2.638 + 0.842, so 4 * 3.48^2 = 48.4 seeds. b, at 2 to 2, needs no fewer.
        ({"a": [5, 5, 6, 9], "b": [6, 7, 5, 8], "c": [7, 7, 7, 7]}, "Not enough runs", [45, 45]),
        ({"a": [5, 9, 5, 9], "b": [8, 7, 8, 7]}, "Not enough runs", [6]),
        ({"a": [5], "b": [5]}, "Not enough runs", [9]),
        ({"a": [5] * 5, "b": [5] * 5}, "All runs tie", [math.inf]),
        ({"a": [5, 9] * 6, "b": [8, 7] * 6, "c": [20] * 12}, "Too close to call", [math.inf, 0]),
    ],
)
def test_the_advised_seeds_are_those_of_the_table(workspace, costs, label, more_seeds):
    answer = verdict_of(workspace, p=costs)
    assert (answer.label, workspace.table("s", "verdict")["more_seeds"].tolist()) == (label, more_seeds)
    if label == "Not enough runs":
        assert answer.more_seeds == max(more_seeds)
        assert answer.remedy.startswith(f"About {max(more_seeds)} more seeds")
    else:
        assert (answer.more_seeds, answer.remedy) == (0, "")
    assert ("against b would take more than 200" in answer.here) == (label == "Too close to call")


def test_a_weighted_share_is_not_worded_as_a_count(workspace):
    answer = verdict_of(workspace, p={"a": [5] * 8, "b": [9] * 8}, q={"a": [5, None, None], "b": [None] * 3})
    assert "in 66.7% of its runs on the average problem" in answer.headline
    assert answer.elsewhere == "Two problems are too few to say how a does on others. That takes at least 6."
    html = TEMPLATES.get_template("board.html").render(verdict=answer, look=Look(solvers=["a", "b"]))
    assert re.findall(r'<td class="share">(.*?)</td>', html) == ["<b>66.7%</b>", "50%"]
    assert "of 11" not in html and "each has the same weight" in html


def test_level_solvers_with_other_seeds_are_not_given_one_count(workspace):
    answer = verdict_of(workspace, p={"a": [5] * 8, "b": [5] * 3})
    assert answer.headline.startswith("a and b are level: each came within 1% of the optimum in 100% of its runs,")
