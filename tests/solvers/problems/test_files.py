import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optarena.solvers import get_problem
from optarena.solvers.problems.catalogue import problem_ids
from optarena.solvers.problems.description import Description
from optarena.solvers.problems.files import MAX_ENTRIES, build_problem, displayed_problem, identity
from optarena.solvers.problems.suites.copies import changes_of
from optarena.solvers.problems.writing import problem_text
from optarena.solvers.utils.validation import MAX_TOML_BYTES, InputError, parse_toml

TEXT = """\
name = "Dose à 5 µm"
maximize = "area - price*n"
constraints = ["area <= 20", "r == n", "1 <= n <= 3"]
equality_tolerance = 0.25

[variables]
n = { bounds = [0.5, 6], step = 2 }
r = [1, 10]

[parameters]
price = 3

[let]
area = "r^2"
"""
DOCUMENT = tomllib.loads(TEXT)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.dates() | st.sampled_from(["", "r", "r <= 1", "n +"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["r", "bounds", "step", "1"]), inner),
    max_leaves=5,
)


def test_steps_equalities_and_the_direction():
    problem = build_problem(DOCUMENT)
    f, g = problem.evaluate([2.9, 4])  # n goes to 2.5
    assert (f, problem.sign) == (16 - 7.5, -1)
    assert g.tolist() == [-4, 1.5 - 0.25, -1.5 - 0.25, -1.5, -0.5]
    assert problem.evaluate([6, 4])[0] == 16 - 3 * 4.5  # the last step inside the bounds


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "saved.TOML"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert get_problem(path).document == DOCUMENT


def test_the_case_of_keys_pasted_spaces_and_an_empty_description_do_not_matter():
    shouted = TEXT.replace("maximize", "Maximize").replace("[variables]", "[VARIABLES]").replace("step", "Step")
    pasted = 'description = ""\n' + shouted.replace(" ", "\xa0")
    assert identity(build_problem(parse_toml(pasted))) == identity(build_problem(DOCUMENT))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maximize", "maximise", "unknown key 'maximise'. Did you mean 'maximize'"),
        ("step", "steps", "variables: n: unknown key 'steps'. Did you mean 'step'"),
        ("[1, 10]", "[10, 1]", r"variables: r: the bounds are reversed; write \[1, 10\]"),
        ("[1, 10]", "[1, 1]", "variables: r: both bounds are 1"),
        ("[1, 10]", "[1, inf]", "variables: r: must be a finite number"),
        ("[1, 10]", "[1, 5, 10]", "variables: r: needs two bounds"),
        ("step = 2", "step = 20", "variables: n: step: must be at most 5.5"),
        ("area <= 20", "area - 20", "constraints: g1: at position 10, a constraint needs <="),
        ("r^2", "r^^2", "let: area: at position 3"),
        ("r^2", "area + 1", "let: area: at position 1, unknown name 'area'"),
        ("price = 3", "r = 3", "parameters: r: this name is already in use"),
        ("price = 3", "price = 3\nbest_known = 2", r"best_known: .* move it above the first \[table\]"),
        ("equality_tolerance", "minimize = 'r'\nequality_tolerance", "give either minimize"),
        ("equality_tolerance = 0.25", "best_x = [1]", "best_x: needs 2 entries"),
        ("equality_tolerance", "timeout", "timeout: is a setting of a simulator"),
        ("price = 3", "price = 3,5", "line 11: price: cannot read 3,5"),
    ],
)
def test_a_fault_names_the_file_the_field_and_the_remedy(tmp_path, old, new, message):
    path = tmp_path / "faulty.toml"
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"faulty.toml: .*{message}"):
        get_problem(path)


@pytest.mark.parametrize("key", ["command", "function", " Command", "FUNCTION"])
def test_only_a_file_on_this_machine_names_code(key):
    with pytest.raises(InputError, match="only a problem file on this machine"):
        build_problem(DOCUMENT | {key: "model.py:run"})


def test_sizes_are_limited():
    with pytest.raises(InputError, match="larger than the limit of 4 MB"):
        parse_toml(b" " * (MAX_TOML_BYTES + 1))
    with pytest.raises(InputError, match="constraints: has 2,001 entries"):
        build_problem(DOCUMENT | {"constraints": ["r <= 1"] * (MAX_ENTRIES + 1)})
    with pytest.raises(InputError, match="together are longer"):
        build_problem(DOCUMENT | {"constraints": ["r+" * 9000 + "r <= 1"] * 12})


@given(st.sampled_from([*DOCUMENT, "best_known", "best_x", "errata", "noisy", "status"]), VALUES)
def test_any_value_of_any_key_gives_a_problem_or_a_clear_error(key, value):
    try:
        problem = build_problem(DOCUMENT | {key: value})
    except InputError as error:
        assert error.path
    else:
        assert len(problem.evaluate(problem.box.lower)[1]) == problem.n_constraints
        assert identity(build_problem(parse_toml(problem_text(problem.document)))) == identity(problem)


def test_identity_ignores_words_and_spacing_but_not_numbers():
    reworded = DOCUMENT | {"name": "other", "description": "new", "let": {"area": "r ** 2"}}
    assert identity(build_problem(reworded)) == identity(build_problem(DOCUMENT))
    assert identity(build_problem(DOCUMENT | {"parameters": {"price": 4}})) != identity(build_problem(DOCUMENT))


def test_a_written_problem_reads_back_with_its_variables_in_order():
    for problem in map(get_problem, problem_ids()):
        document = parse_toml(problem_text(problem.document))
        assert (document, tuple(document["variables"])) == (problem.document, problem.variables)


def test_a_problem_gives_what_its_file_says_as_attributes():
    written = {"minimize": "a * x", "variables": {"x": [0, 1]}, "parameters": {"a": 2}}
    plain = build_problem(written)
    assert plain.description == Description("", "", "", "", (), (), absolute_error=False)
    assert (plain.parameters, plain.sent, plain.templates, changes_of(plain)) == ({"a": 2}, [], [], None)

    stated = {"description": "A line.", "source": "us", "errata": "One.", "suites": ["a", "b"], "error": "absolute"}
    noisy = build_problem(written | stated | {"changes": {"noise": 0.1}})
    assert noisy.description == Description("A line.", "us", "", "", ("One.",), ("a", "b"), absolute_error=True)
    assert (noisy.parameters, changes_of(noisy).noise) == ({"a": 2}, 0.1)

    simulated = displayed_problem(written | {"command": ["run"], "send": "a", "templates": "deck.in"})
    assert (simulated.sent, simulated.templates) == (["a"], ["deck.in"])


def test_a_name_that_cannot_be_stored_is_refused():
    with pytest.raises(InputError, match="name: has a lone surrogate"):
        displayed_problem({"name": "a\ud800", "minimize": "t", "variables": {"t": [0, 1]}})
