import re
import tomllib

import pytest

from optarena.solvers.studies.entries import problem_entries, solver_entries
from optarena.solvers.studies.study import as_toml, build_study
from optarena.solvers.utils.validation import InputError


def test_a_grid_gives_a_labelled_solver_for_each_combination():
    grid = {"Population": [8, 16.0, 8], "surrogate": [True, False]}
    study = build_study({"problems": ["g24"], "solvers": [{"id": "cma-es", "options": {"sigma": 0.1}, "grid": grid}]})
    found = {cell.solver: cell.spec.options for cell in study.cells}
    combinations = [(size, flag) for size in (8, 16) for flag in (True, False)]
    assert list(found) == [f"cma-es population={size} surrogate={flag}" for size, flag in combinations]
    assert [(options.population, options.surrogate) for options in found.values()] == combinations
    assert {options.sigma for options in found.values()} == {0.1}
    again = build_study(tomllib.loads(as_toml(study.document)))
    assert {cell.solver: cell.spec.options for cell in again.cells} == found


def test_a_grid_follows_its_label_and_takes_a_single_value():
    entries = solver_entries([{"id": "random", "label": "floor", "grid": {"q": 5}}, "random"], None)
    assert [(entry.label, entry.options.q) for entry in entries] == [("floor q=5", 5), ("random", 1)]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"grid": {"k": [1]}}, "grid: unknown option 'k'"),
        ({"grid": {"q": []}}, "grid: q: give at least one value"),
        ({"grid": {"q": [1, 0]}}, "grid: q: must be at least 1"),
        ({"grid": {"q": [1, 2.5]}}, "grid: q: must be a whole number"),
        ({"grid": [1, 2]}, "grid: must be a table"),
        ({"grid": {"q": [1]}, "options": {"Q": 2}}, "is also set in options"),
        ({"grid": {"q": range(1, 2000)}}, "the limit is 1,000"),
    ],
)
def test_a_wrong_grid_is_refused(entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        solver_entries([{"id": "random"} | entry], None)


def test_a_problem_of_two_suites_counts_once_and_namesakes_are_numbered():
    assert len(problem_entries(["suite:all", "suite:cec2006"], None)) == 48 + 14
    written = [{"id": "g24", "budget": budget} for budget in (10, 20, 10, 30)] + [{"id": "g06", "label": "g24 (2)"}]
    assert [entry.label for entry in problem_entries(written, None)] == ["g24", "g24 (2)", "g24 (3)", "g24 (2) (2)"]
