import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.mixed_variables import PANEL

from optarena.solvers import get_problem
from optarena.solvers.problems.catalogue import problem_ids
from optarena.solvers.problems.drafts import EXAMPLE, draft_of, read_draft
from optarena.solvers.problems.files import build_problem, identity
from optarena.solvers.problems.writing import problem_text

CAN = draft_of(EXAMPLE)
WORDS = ["one of ", " log", " start ", "{", ",", "pi"]
WORDS += ["r", "h", " = ", "1", " to ", "2", " step ", "\n", ":", "<=", "-", "nan", 'command = ["sh"]', "[let]", '"']


def test_a_copy_of_any_catalogue_problem_is_that_problem():
    for original in map(get_problem, problem_ids()):
        copy, errors = read_draft(draft_of(original.document), original.document)
        assert not errors
        assert (identity(copy), copy.best_known) == (identity(original), original.best_known)


def test_every_kind_of_variable_survives_the_form_and_the_file():
    original, draft = identity(build_problem(PANEL)), draft_of(PANEL)
    assert "width = 0.01 to 1000 log start 40\nt = one of 0.8, 1, 1.5\n" in draft["variables"]
    assert identity(read_draft(draft, PANEL)[0]) == original
    assert identity(build_problem(tomllib.loads(problem_text(PANEL)))) == original


def test_a_changed_copy_has_no_optimum_or_errata():
    spring = get_problem("spring").document
    changed, _ = read_draft(draft_of(spring) | {"parameters": "max_diameter = 1.5\nshear_limit = 1.1"}, spring)
    assert not changed.document.keys() & {"best_known", "best_x", "errata", "source", "status"}


@pytest.mark.parametrize("line", ["1 to 30 step 0.5", "[1, 30], step = 0.5", "1; 30 STEP .5", "1 30 step 0.5"])
def test_ways_to_write_a_range(line):
    problem, _ = read_draft(CAN | {"variables": f"r = 1 to 10\n\n h = {line} "}, EXAMPLE)
    assert (problem.bounds[1], problem.steps[1]) == ([1, 30], 0.5)


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("name", " ", "give the problem a name"),
        ("variables", "r = 1 to 10\nh = 30 to 1", "h: the bounds are reversed"),
        ("variables", "r = 1 to 10\nh", "line 2: write a name"),
        ("variables", "r = 1.5\nh = 1 to 30", "line 1: write two bounds"),
        ("variables", "r = 1,5 to 10\nh = 1 to 30", "line 1: '1,5' is not a finite number"),
        ("variables", "r = 0 to 10 log\nh = 1 to 30", "r: log: a logarithmic scale cannot reach zero"),
        ("variables", "r = one of 1,5; 2\nh = 1 to 30", "line 1: the decimal sign is a point"),
        ("require", "h >= 100*r", "no point was found"),
        ("parameters", "volume = lots", "line 1: 'lots' is not a finite number"),
        ("objective", "2*pi*rr", "at position 6, unknown name 'rr'"),
        ("constraints", "h <= 4*r\nh", "g2: at position 2, a constraint needs"),
        ("equality_tolerance", "-1", "must be at least 0"),
    ],
)
def test_a_fault_goes_to_its_field(field, text, message):
    problem, errors = read_draft(CAN | {field: text}, EXAMPLE)
    assert (problem, list(errors)) == (None, [field])
    assert errors[field].startswith(message)


@given(st.sampled_from(sorted(CAN.keys() - {"direction"})), st.lists(st.sampled_from(WORDS), max_size=9).map("".join))
def test_whatever_is_typed_gives_formulas_or_a_message_at_a_field(field, text):
    problem, errors = read_draft(CAN | {field: text}, EXAMPLE)
    assert problem.kind == "formulas" if problem else errors and errors.keys() <= CAN.keys()
