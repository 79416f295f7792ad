import numpy as np
import pandas as pd
from support.exchange import bring_in
from support.studies import complete

from optarena.solvers import get_problem
from optarena.solvers.analysis.rechecking import FINDINGS, disagreeing, recheck, verdict
from optarena.store.codes import remarks_from_json
from optarena.store.queries.saved_problems import save_problem

CAN = {"name": "Can", "maximize": "r^2*h", "constraints": ["h <= 4*r"], "variables": {"r": [1, 10], "h": [1, 30]}}


def g06_table(seed):
    """Random points, then the optimum, where rounding `x` moves both constraints past the tolerance."""
    problem = get_problem("g06")
    x = np.vstack([np.random.default_rng(seed).uniform([13, 0], [100, 100], (20, 2)), problem.best_x])
    f, g = problem.evaluate(x)
    columns = {"f": f, "x1": x[:, 0], "x2": x[:, 1], "g1": g[:, 0], "g2": g[:, 1]}
    return pd.DataFrame({"solver": "theirs", "problem": "G06", "seed": seed, **columns})


def test_a_problem_named_like_ours_lines_up_with_it(workspace):
    complete(workspace, problems=["g06"])
    bring_in(workspace, g06_table(0).to_csv(), "theirs")
    summary = workspace.table(["trial", "theirs"], "summary")
    assert summary["problem"].tolist() == ["g06", "g06"]
    assert workspace.sql("SELECT DISTINCT problem_key FROM stored.members").size == 1


def test_a_problem_named_like_that_of_a_study_lines_up_with_it(workspace):
    complete(workspace, problems=[{"definition": CAN}])
    bring_in(workspace, "solver,problem,seed,f\ntheirs,can,0,5\ntheirs,can,0,7")
    summary = workspace.table(["results", "trial"], "summary")
    assert (summary["problem"].tolist(), summary["best"][0]) == (["Can", "Can"], 7)


def test_a_problem_of_another_shape_is_kept_apart(workspace):
    bring_in(workspace, g06_table(0).assign(x3=1).to_csv())
    assert workspace.sql("SELECT best_known FROM stored.problems")["best_known"].isna().all()
    assert verdict(recheck(workspace, "results")).startswith("Nothing can be evaluated again")


def test_evaluating_again_flags_what_disagrees_but_not_rounding(workspace):
    honest, wrong_f, wrong_g, outside = map(g06_table, range(4))
    wrong_f.loc[4, "f"] *= 1.001
    wrong_g.loc[2, ["g1", "g2"]] = -1
    outside.loc[0, "x2"] = -1
    bring_in(workspace, pd.concat([honest, wrong_f, wrong_g, outside]).to_csv(float_format="%.6g"))
    before = workspace.table("results", "runs")
    table = recheck(workspace, "results")
    assert table[list(FINDINGS)].to_numpy().tolist() == [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 1, 0], [1, 1, 0, 1]]
    assert disagreeing(table)["first"].tolist() == [5, 3, 1]
    assert verdict(table) == "84 points were evaluated again. Runs that disagree: 3 of 4."
    remarks = workspace.sql("SELECT remarks FROM stored.runs WHERE seed = 1")["remarks"][0]
    assert remarks_from_json(remarks) == {FINDINGS["f_differs"]: 1}
    assert workspace.table("results", "runs").equals(before)


def test_optuna_parameters_take_the_order_and_direction_of_a_saved_problem(workspace):
    with workspace.database.transaction() as connection:
        save_problem(connection, "Can", CAN)
    bring_in(workspace, "number,value,params_h,params_r,state\n0,12,3,2,COMPLETE\n1,20,20,1,COMPLETE", problem="can")
    assert workspace.table("results", "evaluations")["x"][0].tolist() == [2, 3]
    assert workspace.table("results", "runs")["best_f"][0] == 20
    assert recheck(workspace, "results").loc[0, list(FINDINGS)].tolist() == [0, 0, 1, 0]
