"""Problems that break a surrogate's assumptions. `auto` must spend its budget on them, and find what can be found."""

import numpy as np
import pytest

from optarena.solvers import Problem, minimize
from optarena.store.codes import StopReason

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SQUARE, CUBE = [(-1, 1)] * 2, [(0, 1)] * 3
KINDS = {"choices": list("abcd")}


def bowl(x):
    return np.sum((x - 0.3) ** 2)


# The bounds, a function that gives f and g, and a value of f to reach; None where any will do.
CASES = {
    "constant": (SQUARE, lambda x: (3.0, [-1.0]), 3),
    "all zero": (SQUARE, lambda x: (0.0, [0.0, 0.0]), 0),
    "feasibility only": (CUBE, lambda x: (0.0, [bowl(x) - 0.001]), 0),
    "never feasible": (SQUARE, lambda x: (x[0], [1 + bowl(x)]), None),
    "constant violation": (SQUARE, lambda x: (bowl(x), [1.0]), None),
    "contradiction": (SQUARE, lambda x: (bowl(x), [x[0] + 0.5, 0.5 - x[0]]), None),
    "beyond any square": (SQUARE, lambda x: (1e300 * (1 + bowl(x)), [1e200 * x[0]]), None),
    "always fails": (SQUARE, lambda x: (np.nan, []), None),
    "fails at random": (SQUARE, lambda x: (bowl(x) if int(1e9 * x.sum()) % 3 else np.nan, []), 1e-4),
    "fails on a bound": (CUBE, lambda x: (x @ np.log(x) + 4 * x.sum() if x.all() else np.nan, []), -0.019),
    "optimum beside failures": (SQUARE, lambda x: (bowl(x) if x[0] < 0 else np.inf, []), 0.1),
    "a flag": (SQUARE, lambda x: (bowl(x), [float(x[0] > 0.1)]), 0.06),
    "a plateau": (SQUARE, lambda x: (min(bowl(x), 0.2), []), 1e-3),
    "stairs": (CUBE, lambda x: (np.floor(30 * bowl(x)), []), 0),
    "a kink": (SQUARE, lambda x: (np.abs(x - 0.3).max(), []), 0.01),
    "a clipped constraint": (SQUARE, lambda x: (x.sum(), [max(0, x @ x - 0.5)]), -0.98),
    "an exact equality": (SQUARE, lambda x: (bowl(x), [x.sum() - 0.1, 0.1 - x.sum()]), 0.1251),
    "an absolute equality": (SQUARE, lambda x: (bowl(x), [abs(x.sum() - 0.1) - 1e-3]), 0.13),
    "repeated constraints": (SQUARE, lambda x: (bowl(x), [x[0]] * 5), 0.0901),
    "huge values": (SQUARE, lambda x: (1e90 * (1 + bowl(x)), [1e60 * x[0]]), 1.091e90),
    "tiny values": (SQUARE, lambda x: (1e-200 * (1 + bowl(x)), []), 1.001e-200),
    "a large constant": (SQUARE, lambda x: (1e9 + bowl(x), []), 1e9 + 1e-5),
    "an exponential": (SQUARE, lambda x: (np.exp(150 * bowl(x)), []), 1.1),
    "a pole": (SQUARE, lambda x: (-1 / (bowl(x) + 1e-12), []), -1e3),
    "unused variables": ([(0, 1)] * 6, lambda x: (bowl(x[:1]), []), 1e-6),
    "one variable": ([(0, 1)], lambda x: (x[0], []), 0),
    "narrow bounds": ([(1e9, 1e9 + 1e-3)] * 2, lambda x: (bowl(1e3 * (x - 1e9)), []), 1e-4),
    "wide bounds": ([(-1e12, 1e12)] * 2, lambda x: (bowl(x / 1e9), []), 1e-3),
    "negative decades": ([(-1e4, -1e-4)] * 2, lambda x: (bowl(np.log10(-x)), []), 1e-4),
    "integers": ([{"bounds": (-9, 9), "step": 1}] * 3, lambda x: (bowl(x - 2), [x[0] - 1]), 1.8701),
    "a million levels": ([{"bounds": (0, 1e6), "step": 1}] * 2, lambda x: (bowl(x / 1e3), []), 1e-4),
    "binary": ([{"bounds": (0, 1), "step": 1}] * 8, lambda x: (-np.arange(8) @ x, [x.sum() - 3]), -18),
    "choices alone": ([KINDS] * 3, lambda x: (np.cos(3 * x + [0, 1, 2]).sum(), []), -2.245),
    "a failing choice": ([(0, 1), KINDS], lambda x: (bowl(x[:1]) + x[1] if x[1] else np.nan, []), 1.0001),
    "many choices": ([(0, 1), {"choices": [f"k{k}" for k in range(25)]}], lambda x: (x[0] + x[1] % 7, []), 1),
}


def run(name, budget=40, seed=0, q=1):
    bounds, function, _ = CASES[name]
    constraints = len(function(np.full(len(bounds), -1.0 if name == "negative decades" else 1.0))[1])
    return minimize(Problem(name, bounds, constraints, function), budget=budget, seed=seed, options={"q": q})


@pytest.mark.parametrize("name", CASES)
def test_it_spends_its_budget_and_finds_the_optimum(name):
    result, target = run(name), CASES[name][2]
    assert result.stop_reason == StopReason.BUDGET
    assert target is None or (result.feasible and result.fun <= target)
