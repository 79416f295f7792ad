import pytest
from support.simulators import calls, write_simulator
from support.studies import complete

from optarena.solvers import get_problem
from optarena.solvers.analysis.stored_points import stored_points
from optarena.solvers.stored.problem_registry import problem_registry
from optarena.store.measures.comparison import compare
from optarena.store.measures.profiles import groups


def test_a_simulators_ratio_comes_from_the_stored_points_of_one_revision(workspace, tmp_path):
    path = write_simulator(tmp_path)
    complete(workspace, tmp_path, name="old", problems=["bowl.toml", "sasena"], seeds=1, budget=8)
    write_simulator(tmp_path, "outputs['load'] /= 2")
    assert not len(stored_points(workspace, get_problem(path)))
    complete(workspace, tmp_path, name="new", problems=["bowl.toml"], seeds=1, budget=7)

    # x + y <= 0.8 is a corner of the square, and x + y <= 1.6 all but a corner.
    # A tolerance of 0.2 moves those limits to 1 and 2.
    for study, tolerance, area in (("old", None, 0.32), ("new", None, 0.92), ("old", 0.2, 0.5), ("new", 0.2, 1)):
        row = workspace.table(study, "feasibility", tolerance=tolerance).iloc[0]
        assert (row["problem"], row["box_method"], row["box_tolerance"]) == ("bowl", "Kriging", tolerance or 1e-6)
        assert row["box_ratio"] == pytest.approx(area, abs=0.02)
        assert row["box_low"] < area <= row["box_high"]
    classes = groups(compare(workspace.connect, "new"), "feasibility")
    assert classes["group"].tolist() == ["over 50%"]
    [used] = [item.load() for key, item in problem_registry(workspace)[0].items() if key.startswith("used:")]
    assert len(stored_points(workspace, used)) == 7
    assert len(calls(tmp_path)) == 8 + 7
