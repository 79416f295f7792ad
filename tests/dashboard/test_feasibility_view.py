"""The table `feasibility`, and the charts that are drawn from it."""

import json
import math
import subprocess
import sys

import pytest
from support.histories import hitting, store

from optarena.dashboard import figure
from optarena.dashboard.views.blocks import Folded, Sentence, Table
from optarena.dashboard.views.feasibility import feasibility_view
from optarena.dashboard.views.scripting import scene_of
from optarena.solvers.analysis import feasibility_ratio
from optarena.solvers.problems.files import build_problem
from optarena.solvers.stored.problem_rows import problem_row
from optarena.store.measures.comparison import compare
from optarena.store.measures.profiles import groups


def on_the_cube(d, constraint):
    document = {"minimize": "x0", "constraints": [constraint], "variables": {f"x{i}": [0, 1] for i in range(d)}}
    return problem_row(build_problem(document))


def simplex(d):
    return on_the_cube(d, " + ".join(f"x{i}" for i in range(d)) + " <= 1")


def study_of(workspace, problems, name="s", solver="a", **rules):
    return store(workspace, [hitting(solver, 3, label, **rules) for label in problems], name, problems)


def marks(workspace, study, **settings):
    traces = figure(study, "feasibility", workspace, **settings).data
    return {trace.name: list(trace.x) for trace in traces if trace.name.startswith("Search space")}


def test_a_script_gets_the_estimate_for_a_simplex_and_other_tables_import_no_solver(workspace):
    study_of(workspace, {"simplex": simplex(12)})
    script = """
import sys
from optarena.store import Workspace
from optarena.store.measures.tables import MEASURED
workspace = Workspace(sys.argv[1])
with workspace.connect():
    for name in MEASURED.keys() - {"feasibility"}:
        workspace.table("s", name)
assert not any(name.startswith("optarena.solvers") for name in sys.modules)
print(workspace.table("s", "feasibility").to_json(orient="records", double_precision=15))
"""
    done = subprocess.run([sys.executable, "-c", script, workspace.folder], capture_output=True, text=True)
    assert not done.returncode, done.stderr
    [row] = json.loads(done.stdout)
    assert row["box_method"] == "subset simulation"
    assert row["box_low"] < 1 / math.factorial(12) < row["box_high"] < 2 * row["box_low"]
    assert marks(workspace, "s") == {"Search space": [pytest.approx(row["box_ratio"], rel=1e-5)]}
    [table] = [block for block in feasibility_view(scene_of("s", workspace, {})) if isinstance(block, Table)]
    assert table.formatted.writers["box_ratio"](1 / math.factorial(12)) == "2.1e-09"


@pytest.mark.parametrize("of_the_study", [False, True])
def test_ratios_marks_and_classes_follow_the_tolerance(workspace, of_the_study):
    problems = {"simplex": simplex(12), "equality": on_the_cube(2, "x0 == 0.5"), "half": on_the_cube(2, "x0 <= 0.45")}
    settings, rules = ({}, {"tolerance": 0.1}) if of_the_study else ({"tolerance": 0.1}, {})
    table = workspace.table(study_of(workspace, problems, **rules), "feasibility", **settings)
    # Irwin and Hall's distribution at 1.1, and a band of 0.1 beyond the equality's own 1e-4 on each side.
    exact = [(1.1**12 - 12 * 0.1**12) / math.factorial(12), 0.2002, 0.55]
    assert table["box_ratio"].tolist() == [pytest.approx(each, rel=0.2 if each < 0.1 else 0.01) for each in exact]
    assert table["box_method"].tolist() == ["subset simulation", "Monte Carlo", "Monte Carlo"]
    assert set(table["box_tolerance"]) == {0.1}
    assert marks(workspace, "s", **settings) == {"Search space": table["box_ratio"].tolist()}
    classes = groups(compare(workspace.connect, "s", **settings), "feasibility")
    assert classes["group"].tolist() == ["under 0.1%", "10–50%", "over 50%"]


def test_runs_with_other_tolerances_have_their_own_ratios(workspace):
    problems = {"p": on_the_cube(2, "x0 <= 0.45")}
    studies = [study_of(workspace, problems), study_of(workspace, problems, "loose", "b", tolerance=0.1)]
    assert workspace.table(studies, "feasibility")["box_ratio"].tolist() == pytest.approx([0.45, 0.55], abs=0.005)
    assert marks(workspace, studies) == {"Search space": pytest.approx([0.45, 0.55], abs=0.005)}


def test_a_ratio_without_formulas_says_which_tolerance_it_is_for(workspace):
    study_of(workspace, {"counted": {}, "free": {"n_constraints": 0}, "bare": {"samples": None}})
    table = workspace.table("s", "feasibility", tolerance=0.1)
    assert table["box_tolerance"].tolist() == pytest.approx([1e-6, 0.1, math.nan], nan_ok=True)
    assert table["box_method"].isna().tolist() == [False, False, True]
    assert list(marks(workspace, "s", tolerance=0.1)) == ["Search space, at tolerance 1e-06", "Search space"]
    paged, _ = feasibility_view(scene_of("s", workspace, {"tolerance": 0.1}))
    stale, unknown = (block.words for block in paged.make(list(table["problem"])) if isinstance(block, Sentence))
    assert "of counted is for a tolerance of 1e-06" in stale
    assert "of bare is unknown" in unknown
    assert "note" not in workspace.table("s", "feasibility").attrs


def test_a_stored_simulator_is_never_run(workspace, tmp_path):
    command = [sys.executable, "-c", f"open({str(tmp_path / 'ran')!r}, 'w')"]
    document = {"command": command, "minimize": "y", "constraints": ["y <= 1"], "variables": {"a": [0, 1], "b": [0, 1]}}
    study_of(workspace, {"p": {"document": json.dumps(document), "kind": "simulator", "samples": None}})
    assert workspace.table("s", "feasibility", tolerance=0.1)["box_ratio"].isna().all()
    assert not (tmp_path / "ran").exists()


def test_a_large_suite_is_estimated_a_page_at_a_time_and_once(workspace, monkeypatch):
    study_of(workspace, {f"p{n}": on_the_cube(1, f"x0 <= {n}/41") for n in range(11)})
    counted, count = [], feasibility_ratio.count_feasible
    monkeypatch.setattr(feasibility_ratio, "count_feasible", lambda *a, **k: counted.append(1) or count(*a, **k))
    paged, folded = feasibility_view(scene_of("s", workspace, {"tolerance": 0.25}))
    paged.blocks(next(iter(paged.pages)))
    assert isinstance(folded, Folded) and len(counted) == 9
    assert folded.table().rows["box_ratio"].tolist() == pytest.approx([n / 41 + 0.25 for n in range(11)], abs=0.005)
    assert len(counted) == 11
