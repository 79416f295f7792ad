import pytest

from optarena.solvers import InputError, minimize
from optarena.solvers.studies.study import build_study


def test_a_run_can_end_at_its_first_feasible_point():
    history = minimize("gomez3", "random", 500, design={"infeasible": True}, stop={"feasible": True}).history
    assert len(history) > 3
    assert list(history["feasible"]) == [False] * (len(history) - 1) + [True]


def test_a_problem_sets_options_for_the_solvers_that_have_them():
    problems = ["g24", {"id": "g08", "options": {"Q": 7}}]
    study = build_study({"problems": problems, "solvers": [{"id": "pc-ego", "options": {"q": 3}}, "cobyla"]})
    for built in (study, build_study(study.document)):
        assert [getattr(cell.spec.options, "q", None) for cell in built.cells] == [3, None, 7, None]


@pytest.mark.parametrize(("options", "words"), [({"qq": 2}, "Did you mean 'q'"), ({"q": 0}, "q"), (5, "table")])
def test_wrong_options_of_a_problem_are_refused(options, words):
    with pytest.raises(InputError, match=f"problems.*options.*{words}"):
        build_study({"problems": [{"id": "g08", "options": options}], "solvers": ["pc-ego"]})
