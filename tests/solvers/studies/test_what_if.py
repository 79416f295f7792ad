import tomllib

import pytest
from support.studies import IdlePool, complete

from optarena.solvers import InputError, get_problem
from optarena.solvers.execution.launch import launch, stored_study
from optarena.solvers.studies.study import as_toml, build_study
from optarena.solvers.studies.sweep import Sweep
from optarena.solvers.studies.what_if import typed_sweep, what_if


def test_only_what_changed_is_queued_on_the_same_seeds(workspace):
    complete(workspace, problems=["g24", "three-bar-truss"], solvers=["random", "direct"], seeds=[3, 7])
    sweep = typed_sweep("parameter.max_stress", "+10%")
    launch(what_if(stored_study(workspace, "trial"), "more", sweep, ["random"]), IdlePool(workspace))
    assert workspace.table("more", "runs")[["problem", "seed", "state"]].to_numpy().tolist() == [
        ["three-bar-truss", 3, "done"],
        ["three-bar-truss", 7, "done"],
        ["three-bar-truss [max_stress +10%]", 3, "queued"],
        ["three-bar-truss [max_stress +10%]", 7, "queued"],
    ]


def test_a_changed_problem_loses_its_optimum_and_the_rules_that_need_it():
    study = build_study({"problems": ["three-bar-truss"], "stop": {"f_error": 0.01, "stagnation": 9}})
    before, after = (cell.spec for cell in what_if(study, "x", Sweep("upper.x1", (0.9,)), ["auto"]).cells)
    assert (before.problem.bounds[0][1], after.problem.bounds[0][1]) == (1, 0.9)
    assert (before.problem.best_known is None, after.problem.best_known is None) == (False, True)
    assert before.rules == after.rules
    assert (after.rules.stop_f_error, after.rules.stop_stagnation) == (None, 9)


def test_a_study_file_sweeps_an_option_of_the_solvers_that_have_it():
    sweep = {"vary": "option.q", "values": [2, 4]}
    study = build_study({"problems": ["g24"], "solvers": ["random", "direct"], "sweep": sweep})
    assert [cell.solver for cell in study.cells] == ["random", "direct", "random [q=2]", "random [q=4]"]
    assert study.cells[-1].spec.options.q == 4
    with pytest.raises(InputError, match=r"Did you mean 'option\.q'"):
        build_study({"problems": ["g24"], "solvers": ["random"], "sweep": sweep | {"vary": "options.q"}})


@pytest.mark.parametrize(
    ("text", "values", "relative"),
    [("2, 4;8", (2, 4, 8), False), ("−10 %, +25%", (0.9, 1.25), True), ("1e-3 wb2 True", (0.001, "wb2", True), False)],
)
def test_values_as_people_type_them(text, values, relative):
    assert typed_sweep("budget", text) == Sweep("budget", values, relative)


def test_values_and_changes_do_not_mix():
    with pytest.raises(InputError, match="not both"):
        typed_sweep("budget", "10% 20")


def test_a_downloaded_study_keeps_the_order_of_stepped_and_continuous_variables():
    vessel = get_problem("pressure-vessel-discrete")
    study = build_study({"problems": [{"definition": vessel.document}]})
    again = build_study(tomllib.loads(as_toml(study.document))).cells[0].spec
    assert again.problem.variables == vessel.variables
    assert again.fingerprint() == study.cells[0].spec.fingerprint()
