import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, mannwhitneyu
from support.gates import CLIMBER, fails, pool_of, trial
from support.studies import complete

from optarena.store.measures.regression import BEFORE, NOW, regression_table


def runs(solver, side, errors, first_seed=0):
    seeds = first_seed + np.arange(len(errors))
    facts = {"problem": "p", "solver": solver, "side": side, "cost_to_target": np.inf}
    return pd.DataFrame(facts | {"seed": seeds, "error": errors})


def test_the_p_values_are_those_of_scipy_with_holms_correction():
    before, now = np.arange(12.0), np.arange(12.0) + np.r_[-0.5, np.full(11, 4.5)]
    paired, apart = (
        [runs("a", BEFORE, before), runs("a", NOW, now)],
        [runs("b", BEFORE, before), runs("b", NOW, now, 50)],
    )
    table = regression_table(pd.concat(paired + apart), ["a", "b"], 1e-5)
    expected = [2 * binomtest(11, 12).pvalue, mannwhitneyu(before, now, method="exact").pvalue]
    assert table["p_worse"].tolist() == pytest.approx(expected)
    assert table["better_in"].tolist() == ["", ""]
    assert table["worse_in"][0] == "error"


def test_other_seeds_seldom_fail_and_a_worse_solver_mostly_does(workspace, tmp_path):
    (tmp_path / "climber.py").write_text(CLIMBER)
    problems = ["g24", "sasena"]
    complete(workspace, tmp_path, problems=problems, solvers=["climber.py", "random"], seeds=40, budget=80)
    pool, rng = pool_of(workspace, "trial"), np.random.default_rng(0)
    assert sum(fails(trial(pool, rng, 15, problems, {"climber": "climber"})) for _ in range(60)) <= 3
    assert sum(fails(trial(pool, rng, 15, problems, {"climber": "random"})) for _ in range(10)) >= 7
