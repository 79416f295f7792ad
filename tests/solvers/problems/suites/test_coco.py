import json
import re

import numpy as np
import pytest
from support.studies import complete

from optarena.solvers import get_problem, minimize
from optarena.solvers.problems.files import build_problem, displayed_problem
from optarena.solvers.problems.suites import coco
from optarena.solvers.studies.study import build_study
from optarena.solvers.utils.validation import InputError

cocoex = pytest.importorskip("cocoex")


def labels(**selection):
    return [cell.problem for cell in build_study({"problems": [selection]}).cells]


@pytest.mark.parametrize("suite", coco.SUITES)
def test_every_function_is_the_one_that_coco_gives_that_id(suite):
    whole = cocoex.Suite(suite, "instances: 2,7", "dimensions: 3,10")
    problems = coco.coco_problems(coco.selected_ids({"coco": suite, "dimensions": [3, 10], "instances": [2, 7]}))
    assert [problem.name for problem in problems] == whole.ids()
    for problem, theirs in zip(problems, whole, strict=True):
        x = np.linspace(-3, 4, problem.dimension)
        f, g = problem.evaluate(x)
        assert f == theirs(x) and g.tolist() == (theirs.constraint(x).tolist() if g.size else [])
        assert problem.n_constraints == theirs.number_of_constraints
        assert np.array_equal(np.transpose(problem.bounds), [theirs.lower_bounds, theirs.upper_bounds])
        # COCO itself says whether that is within 1e-8 of its optimum.
        assert theirs(problem.best_x) == problem.best_known and theirs.final_target_hit
        assert problem.evaluate(problem.best_x)[1].max(initial=0) <= 1e-7


def test_the_first_sphere_has_its_well_known_optimum_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert get_problem("BBOB_f1_i1_d20").best_known == pytest.approx(79.48, abs=1e-12)
    assert not list(tmp_path.iterdir())


def test_a_stop_rule_takes_the_error_as_absolute():
    result = minimize("bbob_f001_i01_d02", "random", 5000, stop={"f_error": 0.1})
    errors = result.history["f"] - 79.48
    assert errors.iloc[-1] <= 0.1 < errors.iloc[:-1].min()


def test_numbers_may_be_lists_or_ranges():
    listed = labels(coco="bbob", functions=[1, 2, 3, 8], dimensions=[5], instances=[2])
    assert listed == [f"bbob_f00{function}_i02_d05" for function in (1, 2, 3, 8)]
    assert labels(COCO="BBOB", functions="1 - 3, 8, 2", dimensions=5, instances="2") == listed


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"coco": "bbob-constraint"}, "Did you mean 'bbob-constrained'"),
        ({"coco": "bbob", "functions": [25]}, "functions: must be at most 24"),
        ({"coco": "bbob", "functions": "5-1"}, "'5-1' is not a whole number"),
        ({"coco": "bbob", "functions": []}, "at least one number"),
        ({"coco": "bbob", "dimensions": [4]}, "2, 3, 5, 10, 20, 40, not 4"),
        ({"coco": "bbob", "instances": [0]}, "instances: must be at least 1"),
        ({"coco": "bbob", "instances": [1.5]}, "whole number"),
        ({"coco": "bbob", "instances": "1-999"}, "the limit is 5,000"),
        ({"coco": "bbob", "id": "g24"}, "an entry of its own"),
        ({"id": "g24", "dimensions": [2]}, "add coco ="),
        ({"id": "suite:bbob"}, '{ coco = "bbob"'),
        ({"id": "bbob_f001_i01_d07"}, "not 7"),
        ({"definition": {"coco": {"suite": "bbob", "function": 1, "dimension": 2}}}, "instances: must be a finite"),
    ],
)
def test_a_wrong_selection_is_refused_before_coco_sees_it(selection, message):
    with pytest.raises(InputError, match=re.escape(message)):
        labels(**selection)


def test_a_study_runs_and_then_opens_without_the_package(workspace, monkeypatch):
    selection = {"coco": "bbob-constrained", "functions": [1, 20], "dimensions": [2], "instances": [3]}
    complete(workspace, problems=[selection], solvers=["slsqp", "random"], seeds=1)
    written = workspace.study_file("trial")[0]
    assert written["problems"] == ["bbob-constrained_f001_i03_d02", "bbob-constrained_f020_i03_d02"]
    assert set(workspace.table("trial", "runs")["state"]) == {"done"}
    summary = workspace.table("trial", "summary")

    monkeypatch.setattr(coco, "installed", lambda: False)
    monkeypatch.setattr(coco, "_OPTIMA", {})
    assert workspace.table("trial", "summary").equals(summary)
    documents = list(map(json.loads, workspace.sql("FROM stored.problems")["document"]))
    assert {document["function_class"] for document in documents} == {"separable", "ill-conditioned"}
    stored = displayed_problem(documents[0])
    assert stored.best_known == documents[0]["best_known"] and stored.kind != "formulas"
    for attempt in (lambda: build_study(written), lambda: build_problem(documents[0]).evaluate([0, 0])):
        with pytest.raises(InputError, match=re.escape('pip install ".[coco]"')):
            attempt()
