"""A run on a simulator goes on from its record, and pays only for what is new."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.simulators import HOLD_FIRST_POINT, calls, eventually, write_simulator
from support.studies import complete, queue

from optarena.solvers import minimize
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.execution.worker import work
from optarena.solvers.studies.study import build_study
from optarena.store.codes import Remark

STUDY = {"problems": ["bowl.toml"], "seeds": 1}
FAIL_THIRD_CALL = "assert len(open(os.path.join(here, 'calls.log')).readlines()) != 3"
OWN_SOLVER = """
import os
from optarena.solvers import solver

@solver("own", continues={continues}, revision={revision})
def search(referee, rng, options):
    while True:
        referee.evaluate(rng.random(2) ** {revision} + float(os.environ.get("ROUNDING", 0)))
"""


def write_solver(folder, continues=False, revision=1):
    (folder / "own.py").write_text(OWN_SOLVER.format(continues=continues, revision=revision))


def points(workspace):
    return workspace.table("trial", "evaluations")["x"].map(list).tolist()


@pytest.mark.parametrize("solver", ["auto", "c-ego", "cobyqa", "de"])
def test_a_budget_raised_by_two_makes_two_calls_although_one_had_failed(tmp_path, workspace, solver):
    write_simulator(tmp_path, FAIL_THIRD_CALL, parallel=1)
    study = STUDY | {"solvers": [solver], "design": {"size": 6}}
    complete(workspace, tmp_path, **study, budget=10)
    before = points(workspace)
    assert forecast(build_study(study | {"name": "trial", "budget": 12}, tmp_path), workspace).evaluations == 2
    complete(workspace, tmp_path, **study, budget=12)
    assert len(calls(tmp_path)) == 12 and points(workspace)[:10] == before
    assert workspace.table("trial", "runs")[["state", "cost", "failures"]].values.tolist() == [["done", 12, 1]]


def test_a_replay_that_differs_by_rounding_pays_for_no_near_twin(tmp_path, workspace, monkeypatch):
    write_simulator(tmp_path)
    write_solver(tmp_path)
    complete(workspace, tmp_path, **STUDY, solvers=["own.py"], budget=6)
    monkeypatch.setenv("ROUNDING", "3e-9")
    complete(workspace, tmp_path, **STUDY, solvers=["own.py"], budget=9)
    assert len(calls(tmp_path)) == 9 and pdist(np.array(calls(tmp_path))[:, :2]).min() > 1e-3


@pytest.mark.parametrize("continues", [False, True])
def test_a_newer_solver_goes_on_from_the_record_and_says_so(tmp_path, workspace, continues):
    write_simulator(tmp_path)
    write_solver(tmp_path, continues)
    complete(workspace, tmp_path, **STUDY, solvers=["own.py"], budget=5)
    before = points(workspace)
    write_solver(tmp_path, continues, revision=2)
    complete(workspace, tmp_path, **STUDY, solvers=["own.py"], budget=8)
    assert len(calls(tmp_path)) == 8 and points(workspace)[:5] == before
    [run] = workspace.sql("SELECT remarks, repeatable FROM stored.study_runs").itertuples()
    assert "revision 1" in run.remarks and (Remark.CONTINUED.code in run.remarks) == continues and not run.repeatable


def test_raising_the_budget_of_a_running_study_keeps_its_calls_in_flight(tmp_path, workspace):
    write_simulator(tmp_path, HOLD_FIRST_POINT)
    study = STUDY | {"solvers": [{"id": "random", "options": {"q": 4}}]}
    queue(workspace, tmp_path, **study, budget=4)
    with ThreadPoolExecutor() as threads:
        try:
            worker = threads.submit(work, workspace, "0")
            eventually(lambda: len(calls(tmp_path)) == 4)
            queue(workspace, tmp_path, **study, budget=6)
            [new_run] = workspace.job_queue.queued()
            eventually(lambda: new_run in workspace.job_queue.claims())
        finally:
            (tmp_path / "go").touch()
    worker.result()
    assert len(calls(tmp_path)) == 6 and workspace.table("trial", "runs")["cost"].tolist() == [6]


def test_constraints_that_read_no_output_call_no_simulator(tmp_path, workspace):
    write_simulator(tmp_path, constraints=["x + y <= limit"])
    study = STUDY | {"solvers": ["mps"], "cost": "objective", "budget": 12}
    assert forecast(build_study(study, tmp_path), workspace).evaluations == 12
    complete(workspace, tmp_path, **study)
    assert len(calls(tmp_path)) == 12 < workspace.table("trial", "runs")["ncc"][0]


def test_the_forecast_counts_checks_of_simulated_constraints(tmp_path, workspace):
    write_simulator(tmp_path)
    study = STUDY | {"solvers": ["mps"], "cost": "objective", "budget": 12, "max_ncc": 25}
    stated = forecast(build_study(study, tmp_path), workspace)
    complete(workspace, tmp_path, **study)
    assert 12 < len(calls(tmp_path)) <= stated.evaluations and "max_ncc" in stated.sentence(1)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_raised_max_calls_goes_on_and_counts_the_earlier_calls(tmp_path, workspace, noisy):
    path = write_simulator(tmp_path, noisy=noisy)
    for most in (3, 5):
        result = minimize(path, "random", 20, max_calls=most, workspace=workspace)
        assert result.cost == len(calls(tmp_path)) == most and Remark.MAX_CALLS in result.notes
