import math
import threading
from dataclasses import dataclass, replace

import numpy as np
import pytest
from support.studies import IdlePool

from optarena.solvers import InputError, Problem, get_problem, run_study, solver
from optarena.solvers.execution.launch import launch, stored_study
from optarena.solvers.studies.python_objects import holding, with_references
from optarena.solvers.studies.study import build_study


def shifted(centre):
    return Problem("bowl", {"wall thickness": (0, 1), "f": (0, 1)}, 1, lambda x: (np.sum((x - centre) ** 2), [-x[0]]))


def sampler(power):
    @solver("sampler")
    def search(referee, rng, options):
        while True:
            referee.evaluate(rng.random(referee.dimension) ** power)

    return search


def runs(workspace, problem, own_solver, name="mine"):
    study = {"name": name, "problems": [problem], "solvers": [own_solver], "seeds": 1, "budget": 5}
    [run] = run_study(study, workspace).itertuples()
    assert (run.state, run.cost) == ("done", 5), run.reason
    return run


def test_runs_are_reused_only_while_code_and_captured_data_stay_the_same(workspace):
    centre = np.array([0.2, 0.3])
    first = runs(workspace, shifted(centre), sampler(1))
    assert runs(workspace, shifted(centre.copy()), sampler(1), "again").run == first.run
    assert runs(workspace, shifted(centre), sampler(2)).best_f != first.best_f
    centre[1] = 0.9
    assert runs(workspace, shifted(centre), sampler(1)).best_f != first.best_f


@dataclass
class Beam:
    load: float


LOCK, BEAM = threading.Lock(), Beam(2.0)


@pytest.mark.parametrize(
    ("function", "cause"), [(lambda x: x[0] + LOCK.locked(), "type lock"), (lambda x: x[0] * BEAM.load, r"name \.load")]
)
def test_where_reuse_is_off_one_warning_names_the_cause_and_the_cure(workspace, recwarn, function, cause):
    problem = Problem("p", [(0, 1)], 0, function)
    with pytest.warns(UserWarning, match=f"'p' will not be reused.*{cause}.*revision=") as warned:
        assert runs(workspace, problem, "random").run != runs(workspace, problem, "random").run
    assert len(warned) == 1
    stated = replace(problem, revision=1)
    first, again, raised = (runs(workspace, p, "random").run for p in (stated, stated, replace(problem, revision=2)))
    assert first == again != raised and not recwarn


def test_a_solver_that_is_not_reused_warns_too(workspace):
    @solver("locking")
    def locking(referee, rng, options):
        with LOCK:
            referee.evaluate(rng.random((5, 2)))

    with pytest.warns(UserWarning, match="'locking' will not be reused"):
        runs(workspace, "g24", locking)


def test_an_edited_formula_given_to_eval_is_computed_again(workspace):
    def best(formula):
        function = eval(f"lambda x: {formula}", dict(vars(math)))
        return runs(workspace, Problem("p", [(0, 1)], 0, function), "random").best_f

    assert best("sin(x[0]) + 1") == pytest.approx(best("sin(x[0])") + 1)


def test_objects_stand_beside_ids_and_are_compared_like_them(workspace):
    study = {"problems": [get_problem("g24"), shifted(0.5)], "solvers": [sampler(1), {"id": sampler(2), "label": "b"}]}
    run_study(study | {"name": "mine", "seeds": 2, "budget": 5}, workspace)
    summary = workspace.table("mine", "summary")
    assert sorted(zip(summary["problem"], summary["solver"], strict=True)) == [
        (problem, label) for problem in ("bowl", "g24") for label in ("b", "sampler")
    ]
    with pytest.raises(InputError, match="was a Python object"):
        stored_study(workspace, "mine")


def test_the_runs_of_a_process_that_has_ended_are_cancelled(workspace):
    document, objects = with_references({"name": "mine", "problems": [shifted(0.5)], "seeds": 1})
    pool, lock = IdlePool(workspace), workspace.job_queue.take_slot("host-gone")
    pool.needs = pool.needs._replace(host="host-gone")
    with holding(objects):
        launch(build_study(document), pool)
    assert workspace.table("mine", "runs")["state"].tolist() == ["queued"] and not workspace.job_queue.claim("0")
    lock.release()
    assert workspace.table("mine", "runs")["state"].tolist() == ["cancelled"]
