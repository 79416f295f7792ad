"""No stored result may move to another choice or variable when a problem file is edited between runs."""

import pytest
from support.simulators import DOCUMENT, write_simulator
from support.studies import complete

from optarena.solvers import get_problem
from optarena.solvers.analysis.stored_points import stored_points
from optarena.solvers.analysis.what_if.gathering import subjects_of
from optarena.solvers.problems.writing import problem_text

PRICES = {"alu": 10, "brass": 20, "steel": 30}
SIMULATION = f"outputs['height'] = {PRICES}[inputs['metal']] + x + 2 * y"


def listed(*names):
    return {"choices": list(names)}


def with_properties(*names):
    return {"choices": {name: {"price": PRICES[name]} for name in names}}


def price(problem, x):
    inputs = problem.box.inputs(x)
    return PRICES[inputs["metal"]] + inputs["x"] + 2 * inputs["y"]


@pytest.mark.parametrize("metals", [listed, with_properties])
def test_results_stay_with_their_choice_and_variable(workspace, tmp_path, metals):
    versions = {
        "first": {"x": [0, 1], "y": [0, 1], "metal": metals("brass", "steel")},
        "added": {"x": [0, 1], "y": [0, 1], "metal": metals("alu", "brass", "steel")},
        "removed": {"x": [0, 1], "y": [0, 1], "metal": metals("alu", "steel")},
        "reordered": {"x": [0, 1], "y": [0, 1], "metal": metals("steel", "brass")},
        "variables": {"metal": metals("brass", "steel"), "y": [0, 1], "x": [0, 1]},
    }
    problems = {}
    for name, variables in versions.items():
        path = write_simulator(tmp_path, SIMULATION)
        path.write_text(problem_text(DOCUMENT | {"variables": variables}))
        problems[name] = get_problem(path)
        complete(workspace, tmp_path, name=name, problems=["bowl.toml"], seeds=1, budget=4)

    for name, problem in problems.items():
        evidence, seen = subjects_of(workspace, name)["bowl"].evidence(), stored_points(workspace, problem)
        assert len(evidence) == (8 if name in ("first", "variables") else 4) and len(seen) == 4
        assert evidence.outputs["height"] == pytest.approx([price(problem, x) for x in evidence.x])
        assert seen.f == pytest.approx([price(problem, x) for x in problem.box.to_real(seen.x)])


@pytest.mark.parametrize(
    "edit",
    [
        {"y": {"bounds": [0, 1]}, "x": {"bounds": [0, 1]}, "metal": with_properties("alu", "steel")},
        {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}, "metal": with_properties("steel", "alu")},
    ],
)
def test_a_cached_estimate_is_not_used_for_another_order(workspace, edit):
    first = {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}, "metal": with_properties("alu", "steel")}
    stamps = set()
    for name, variables in (("first", first), ("edited", edit)):
        definition = {"minimize": "metal.price + x + 2*y", "variables": variables}
        complete(workspace, name=name, problems=[{"label": "bar", "definition": definition}], seeds=1, budget=4)
        stamps.add(subjects_of(workspace, name)["bar"].evidence().stamp)
    assert len(stamps) == 2
