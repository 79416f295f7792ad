import pytest

from optarena.solvers.analysis.what_if.sliders import slider_values
from optarena.solvers.problems.files import build_problem
from optarena.solvers.studies.changes import changeable, changed_problem, new_values
from optarena.solvers.studies.study import build_study

DOCUMENT = {
    "minimize": "x + n + rate",
    "constraints": {"sag": "x * n <= 2e1", "least": "-1.5 < x", "sum": "x <= 2 + 3", "cap": "x <= most"},
    "variables": {
        "x": {"bounds": [0, "2 * most"], "start": 8},
        "n": {"bounds": [3, 9], "step": 1},
        "rate": {"bounds": [0.01, 100], "log": True},
        "finish": {"choices": ["raw", "painted"]},
    },
    "parameters": {"most": 5},
    "best_known": 3.01,
}
PROBLEM = build_problem(DOCUMENT)


def test_only_a_limit_that_is_one_number_can_be_changed():
    limits = {name: value for name, value in changeable(PROBLEM).items() if name.startswith("limit.")}
    assert limits == {"limit.sag": 20, "limit.least": -1.5}
    assert "upper.finish" not in changeable(PROBLEM)


def test_a_changed_problem_has_the_new_numbers_and_no_known_optimum():
    values = new_values(
        PROBLEM, {"limit.sag": "+10%", "limit.least": "−2", "upper.x": 6, "lower.n": "+10 %", "most": 5}
    )
    assert values == {"limit.sag": 22, "limit.least": -2, "upper.x": 6, "lower.n": 4}
    changed = changed_problem(PROBLEM, values)
    assert changed.evaluate([1, 4, 1, 0])[1][:2].tolist() == [-18, -3]
    assert (changed.best_known, changed.box.start, changed.box.upper[0]) == (None, None, 6)
    assert changeable(PROBLEM)["limit.sag"] == 20


def test_a_study_entry_sets_numbers_and_keeps_them_when_it_is_stored():
    study = build_study({"problems": [{"id": "spring", "set": {"shear_limit": "+10%", "upper": {"x3": 12}}}]})
    for built in (study, build_study(study.document)):
        present = changeable(built.cells[0].spec.problem)
        assert (present["shear_limit"], present["upper.x3"]) == (1.1, 12)


@pytest.mark.parametrize("name", [name for name in changeable(PROBLEM) if name != "most"])
def test_both_ends_of_every_slider_make_a_problem(name):
    values, present = slider_values(PROBLEM, name), changeable(PROBLEM)[name]
    assert present in values
    assert len(values) > 5
    for value in {values[0], values[-1]} - {present}:
        assert changeable(changed_problem(PROBLEM, new_values(PROBLEM, {name: str(value)})))[name] == value
