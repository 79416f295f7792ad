"""What a Python function may return, and what becomes of anything else."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from optarena.solvers import InputError, Problem, from_scipy, minimize, solver
from optarena.solvers.methods.declaration import Shape
from optarena.solvers.methods.registry import all_solvers

BOX = [(-2, 2)] * 2
SIGNALS = [None, np.nan, np.inf, (np.nan, []), (None, None), (1.0, None), [np.nan] * 3, (np.nan, [], "no mesh"), []]


@pytest.mark.parametrize(
    ("build", "cure"),
    [
        (lambda kind: Problem("p", BOX, 2, lambda x: (x @ x, [x[0], kind(x[0] + x[1] < 1)])), "return a - b"),
        (lambda kind: Problem("p", BOX, 2, lambda x: (x @ x, (x < 1).astype(kind))), "return a - b"),
        (lambda kind: from_scipy(lambda x: x @ x, BOX, {"type": "ineq", "fun": lambda x: kind(x[0] > 1)}), "b - a"),
    ],
)
def test_a_boolean_constraint_counts_as_1_or_0_with_one_warning(build, cure):
    with pytest.warns(UserWarning, match=f"Boolean.*{cure}") as warned:
        history = minimize(build(bool), "random", 20).history
    assert len(warned) == 1
    assert np.array_equal(np.stack(history["g"]), np.stack(minimize(build(float), "random", 20).history["g"]))


@pytest.mark.parametrize(
    ("returned", "n_constraints"),
    [
        ((1.0, [1, 2]), 1),
        ((1.0, [1]), 0),
        ((1.0, 2.0, 3.0), 2),
        (np.ones(2), 0),
        (([1, 2], [3]), 1),
        ((1.0, [1, np.ones(2)]), 3),
        ({"f": 1.0}, 0),
        ((1.0, map(abs, [1, 2])), 2),
    ],
)
@pytest.mark.parametrize("stored", [False, True])
def test_a_wrong_shape_is_raised_at_once(workspace, returned, n_constraints, stored):
    calls = []
    problem = Problem("p", BOX, n_constraints, lambda x: calls.append(x) or returned, revision=1)
    with pytest.raises(InputError, match=f"the function returned .*n_constraints is {n_constraints}"):
        minimize(problem, "random", 20, workspace=workspace if stored else None)
    assert len(calls) == 1


def test_a_scipy_constraint_with_more_values_than_limits_is_raised():
    problem = from_scipy(lambda x: x @ x, BOX, NonlinearConstraint(lambda x: [*x, 0], [0, 0], [1, 1]))
    with pytest.raises(InputError, match="3 values, but has limits for 2"):
        minimize(problem, "random", 20)


@pytest.mark.parametrize("penalty", [1e10, (1e10, [])])
def test_a_number_without_constraints_is_a_failure(penalty):
    history = minimize(Problem("p", BOX, 1, lambda x: penalty if x[0] < 0 else (x @ x, [-1])), "random", 20).history
    assert (history["status"] == "failed").tolist() == (history["x"].str[0] < 0).tolist()
    with pytest.warns(RuntimeWarning, match="n_constraints is 1"):
        assert minimize(Problem("p", BOX, 1, lambda x: penalty), "random", 20).cost == 20


def test_an_objective_without_its_constraints_is_raised_at_the_third_call():
    calls = []
    problem = Problem("p", BOX, 1, lambda x: calls.append(x) or x @ x)
    with pytest.raises(InputError, match="n_constraints is 1"):
        minimize(problem, "random", 20)
    assert len(calls) == 3 and np.isnan(problem.evaluate(np.eye(2).repeat(2, axis=0) * [1, 2])[0]).all()


def test_an_exception_with_a_lone_surrogate_is_stored(workspace):
    def function(x):
        raise ValueError("mesh \udc80")

    with pytest.warns(RuntimeWarning):
        result = minimize(Problem("p", BOX, 0, function, revision=1), "random", 3, workspace=workspace)
    assert result.history["error"].tolist() == ["ValueError: mesh \\udc80"] * 3


@pytest.mark.parametrize("n_constraints", [0, 1, 2])
@pytest.mark.parametrize("signal", [*SIGNALS, "failed", 1j], ids=str)
def test_a_value_that_signals_a_failure_may_have_any_shape(signal, n_constraints):
    problem = Problem("p", BOX, n_constraints, lambda x: signal if x[0] < 0 else (x @ x, [-1] * n_constraints))
    history = minimize(problem, "random", 20).history
    assert len(history) == 20 and (history["status"] == "failed").tolist() == [x[0] < 0 for x in history["x"]]


@pytest.mark.parametrize("chosen", all_solvers().values(), ids=all_solvers())
def test_no_solver_hides_a_wrong_shape_that_comes_after_its_initial_design(chosen):
    if chosen.install_command:
        pytest.skip(f"needs {chosen.install_command}")
    n_constraints = 0 if chosen.unsuitable and chosen.unsuitable(Shape(2, 1, False, "points")) else 1
    calls = []

    def function(x):
        calls.append(x)
        return x @ x, [0.5 - x[0]] * (n_constraints if len(calls) < 9 else 3)

    with pytest.raises(InputError, match="n_constraints"):
        minimize(Problem("p", BOX, n_constraints, function), chosen, 60, design={"size": 6})
    assert len(calls) == 9


@pytest.mark.parametrize("swallowed", [Exception, BaseException])
@pytest.mark.parametrize("stored", [False, True])
def test_a_solver_cannot_swallow_a_wrong_shape(workspace, swallowed, stored):
    @solver("careless", revision=1)
    def careless(referee, rng, options):
        for _ in range(10):
            with suppress(swallowed):
                referee.evaluate(rng.random(2))

    calls = []
    problem = Problem("p", BOX, 1, lambda x: calls.append(x) or (1.0, [1, 2]), revision=1)
    with pytest.raises(InputError, match="n_constraints is 1"):
        minimize(problem, careless, 20, workspace=workspace if stored else None)
    assert len(calls) == 1
