import numpy as np
import pytest

from optarena.solvers import InputError, Problem, minimize


def disc(calls):
    def function(x):
        calls.append(x.tolist())
        return x.sum(), [x @ x - 2]

    return Problem("disc", [(-2, 3), (-2, 3)], 1, function, revision=1)


@pytest.mark.parametrize("solver", ["auto", "cobyla", "random", "de", "direct"])
def test_x0_is_evaluated_first_to_the_last_digit(solver):
    minimize(disc(calls := []), solver, budget=60, x0=np.array([0.1, 0.7]), callback=lambda result: result.cost > 2)
    assert calls[0] == [0.1, 0.7] and calls.count([0.1, 0.7]) == 1


def test_a_wrong_x0_is_named():
    with pytest.raises(InputError, match="x0: x2: must be at most 3"):
        minimize(disc([]), x0=[0, 4])


def test_a_callback_sees_each_result_and_can_end_the_run(capsys):
    costs = []

    def callback(result):
        costs.append(result.cost)
        if result.cost == 3:
            raise StopIteration

    result = minimize(disc([]), "random", callback=callback, progress=True)
    assert costs == [1, 2, 3] and "stopped by the callback" in result.message
    assert "3/100" in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        minimize(disc([]), "cobyla", callback=lambda result: 1 / 0)


def test_a_function_that_always_raises_warns_early_and_the_result_says_why():
    with pytest.warns(RuntimeWarning, match="first 3 evaluations.*IndexError"):
        result = minimize(Problem("p", [(-2, 2)] * 2, 0, lambda x: x[2]), "random", budget=20)
    assert not result.success and "IndexError" in result.message and "success: False" in str(result)


def test_in_a_workspace_a_second_call_pays_only_for_what_is_new(workspace, tmp_path):
    log = str(tmp_path / "calls")

    def function(x):
        with open(log, "a") as file:  # noqa: PTH123
            file.write(".")
        return x @ x

    problem = Problem("bowl", [(-1, 2)] * 2, 0, function, revision=1)
    stopped = minimize(problem, "cobyla", 8, workspace=workspace, callback=lambda result: result.cost == 5)
    results = [minimize(problem, "cobyla", budget, workspace=workspace) for budget in (8, 8, 10)]
    assert [result.cost for result in (stopped, *results)] == [5, 8, 8, 10]
    assert (tmp_path / "calls").read_text() == "." * 10
    assert results[-1].history["f"].tolist() == minimize(problem, "cobyla", 10).history["f"].tolist()
    assert minimize("g24", "random", 30, workspace=workspace, name="g").fun == workspace.table("g", "runs")["best_f"][0]
