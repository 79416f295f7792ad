"""Each rule of a run gives the same counts, whichever way the run is started."""

from contextlib import closing
from typing import NamedTuple

import pytest
from support.cluster import Cluster
from support.shell_simulator import ShellSimulator
from support.studies import IdlePool, complete

from optarena.solvers import InputError, minimize
from optarena.solvers.execution.cluster.dispatcher import Dispatcher
from optarena.solvers.execution.launch import launch
from optarena.solvers.studies.study import build_study

SOLVERS = """
from optarena.solvers import solver

@solver("stepwise", continues=True)
def stepwise(referee, rng, options):
    referee.initial_design(3)
    while True:
        referee.evaluate(rng.random(2))

@solver("screening")
def screening(referee, rng, options):
    while True:
        referee.constraints(points := rng.random((2, 2)))
        referee.objective(points[:1])
"""
SPENT, OUTAGE, FAILING = "budget spent", "the simulator had an outage", "the first calls all failed"
POINTS = [[10, "brass"], [20, "steel"], [30, "brass"]]
GIVEN = {"points": POINTS, "values": [[5, -1], [], [6, -1]]}


class Counts(NamedTuple):
    calls: int
    evaluations: int
    failures: int = 0
    ending: str = SPENT


class Case(NamedTuple):
    """`hook` is code for the simulator, in which `$n` counts the calls. `keys` are those of its problem file."""

    rules: dict
    expected: Counts
    hook: str = ""
    keys: tuple = ()
    solver: str = "stepwise"
    first_x: int | None = None


# With more slots than its design has points, an asynchronous run would enlarge the design to fill them.
PARALLEL, RETRIES = (("parallel", 4),), (("retries", 2),)
ODD_CALLS_FAIL, THREE_CALLS_FAIL = "code=$((n % 2))", "code=$((n >= 5 && n <= 7))"
CASES = {
    "budget": Case({"budget": 5}, Counts(5, 5)),
    "budget, in parallel": Case({"budget": 5}, Counts(5, 5), keys=PARALLEL),
    "max_calls": Case({"max_calls": 4}, Counts(4, 4)),
    "max_calls within a parallel batch": Case({"max_calls": 2}, Counts(2, 2), keys=PARALLEL),
    "max_calls with retries": Case({"max_calls": 6}, Counts(6, 3), ODD_CALLS_FAIL, RETRIES),
    "max_calls with a check for an outage": Case({"max_calls": 8}, Counts(8, 7, 3), THREE_CALLS_FAIL),
    "max_calls with given values": Case({"max_calls": 2, "design": GIVEN}, Counts(2, 4)),
    "iterations": Case({"iterations": 2}, Counts(5, 5, 0, "iterations spent")),
    "iterations, in parallel": Case({"iterations": 2}, Counts(5, 5, 0, "iterations spent"), keys=PARALLEL),
    "retries": Case({"budget": 4}, Counts(8, 4), ODD_CALLS_FAIL, RETRIES),
    "retries that run out": Case({"budget": 4}, Counts(6, 4, 1), "code=$((n >= 2 && n <= 4))", RETRIES),
    "given values": Case({"budget": 5, "design": GIVEN}, Counts(3, 5), first_x=20),
    "start": Case({"budget": 5, "design": {"start": POINTS[0]}}, Counts(5, 5), first_x=10),
    "stop.feasible": Case({"stop": {"feasible": True}}, Counts(6, 6, 0, "found a feasible point"), "b=$((6 - n))"),
    "tolerance": Case(
        {"stop": {"feasible": True}, "tolerance": 2}, Counts(4, 4, 0, "found a feasible point"), "b=$((6 - n))"
    ),
    "stop.stagnation": Case({"stop": {"stagnation": 2}}, Counts(5, 5, 0, "no improvement"), "b=0 density=0"),
    "cost": Case({"budget": 3, "cost": "objective"}, Counts(8, 11), solver="screening"),
    "max_ncc": Case(
        {"cost": "objective", "max_ncc": 3}, Counts(3, 4, 0, "cap on constraint calls reached"), solver="screening"
    ),
    "first calls all failing": Case({}, Counts(5, 0, 0, FAILING), "code=1"),
    "designs that really fail": Case({"budget": 8}, Counts(9, 8, 3), THREE_CALLS_FAIL),
    "an outage": Case({}, Counts(8, 4, 0, OUTAGE), "code=$((n >= 5))"),
}
WAYS = ["in memory", "in memory, asynchronous", "stored", "stored, asynchronous", "Dask"]
# A solver that asks for f and g apart cannot run asynchronously.
TRIALS = [
    (rule, way) for rule in CASES for way in WAYS if CASES[rule].solver == "stepwise" or "asynchronous" not in way
]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.add_worker(threads=4)
        yield cluster


def in_memory(simulator, solver, rules):
    try:
        result = minimize(simulator.path, solver, **rules)
    except InputError as error:
        assert "no licence" in str(error)
        return 0, 0, FAILING
    return len(result.history), (result.history["status"] == "failed").sum(), str(result.stop_reason)


def stored(simulator, solver, rules, workspace, scheduler=None):
    study = {"name": "trial", "problems": [simulator.path.name], "solvers": [solver], "seeds": 1, **rules}
    if scheduler:
        launch(build_study(study, simulator.folder), IdlePool(workspace, scheduler=scheduler))
        Dispatcher(workspace, "cluster", scheduler, 1).work()
    else:
        complete(workspace, simulator.folder, **study)
    [run] = workspace.table("trial", "runs").itertuples()
    assert run.state == "done" or "no licence" in run.reason
    return run.evaluations, run.failures, {"done": run.reason, "paused": OUTAGE, "failed": FAILING}[run.state]


@pytest.mark.parametrize(("rule", "way"), TRIALS)
def test_a_rule_gives_the_same_counts_in_every_way(request, tmp_path, workspace, rule, way):
    case = CASES[rule]
    simulator = ShellSimulator(tmp_path / "project", case.hook, **dict(case.keys))
    (tmp_path / "own.py").write_text(SOLVERS)
    solver, rules = f"{tmp_path / 'own.py'}:{case.solver}", {"budget": 12, "asynchronous": "asynchronous" in way}
    if way.startswith("in memory"):
        counts = in_memory(simulator, solver, rules | case.rules)
    else:
        scheduler = request.getfixturevalue("cluster").address if way == "Dask" else None
        counts = stored(simulator, solver, rules | case.rules, workspace, scheduler)
    assert Counts(len(simulator.calls), *counts) == case.expected
    assert case.first_x in (None, simulator.calls[0].x)
