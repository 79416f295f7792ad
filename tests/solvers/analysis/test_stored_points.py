import pytest
from support.simulators import calls, write_simulator
from support.studies import complete

from optarena.solvers import get_problem
from optarena.solvers.analysis.stored_points import estimated_ratios, stored_points
from optarena.solvers.stored.problem_registry import problem_registry


def test_a_simulators_ratio_comes_from_the_stored_points_of_one_revision(workspace, tmp_path):
    path = write_simulator(tmp_path)
    complete(workspace, tmp_path, name="old", problems=["bowl.toml", "sasena"], seeds=1, budget=8)
    write_simulator(tmp_path, "outputs['load'] /= 2")
    assert not len(stored_points(workspace, get_problem(path)))
    complete(workspace, tmp_path, name="new", problems=["bowl.toml"], seeds=1, budget=7)

    # x + y <= 0.8 is a corner of the square, and x + y <= 1.6 all but a corner.
    for study, area, points in (("old", 0.32, 8), ("new", 0.92, 7)):
        [row] = estimated_ratios(workspace, study).itertuples()
        assert (row.problem, row.ratio, row.evaluations) == ("bowl", pytest.approx(area, abs=0.02), points)
    [used] = [item.load() for key, item in problem_registry(workspace)[0].items() if key.startswith("used:")]
    assert len(stored_points(workspace, used)) == 7
    assert len(calls(tmp_path)) == 8 + 7
