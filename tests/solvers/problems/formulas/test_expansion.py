"""Formulas over load cases and elements, against NumPy's broadcasting."""

import numpy as np
import pytest

from optarena.solvers import InputError
from optarena.solvers.analysis.design_check import assess
from optarena.solvers.problems.constraints import formulas_of, statements
from optarena.solvers.problems.files import displayed_problem, identity, read_problem
from optarena.solvers.problems.formulas.latex import latex
from optarena.solvers.problems.simulator.model import simulated

CASES = {"cruise": {"alpha": 2, "weight": 0.75}, "climb": {"alpha": 8, "weight": 0.25}}
DOCUMENT = {
    "command": ["solver"],
    "minimize": "t",
    "variables": {"t": [1, 5]},
    "cases": CASES,
    "outputs": {"lift": {}, "stress": {"count": 3}, "sag": {"count": 2}},
}
T, WEIGHT = 2.0, np.array([[0.75], [0.25]])
LIFT, STRESS = np.array([[0.5], [1.25]]), np.array([[10.0, 40, -30], [70, 20, 60]])
OUTPUTS = {f"{case}.lift": LIFT[row, 0] for row, case in enumerate(CASES)}
OUTPUTS |= {f"{case}.stress[{at + 1}]": STRESS[row, at] for row, case in enumerate(CASES) for at in range(3)}


def judged(**keys):
    found = formulas_of(displayed_problem(DOCUMENT | keys)).outputs(np.array([[T]]), OUTPUTS)
    return found.f[0], found.g[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("lift", LIFT),
        ("stress", STRESS),
        ("abs(stress) / lift - t", abs(STRESS) / LIFT - T),
        ("climb.stress", STRESS[1]),
        ("stress[2]", STRESS[:, 1]),
        ("climb.stress[3] * cruise.alpha", 120),
        ("max(stress)", 70),
        ("MIN(cruise.stress)", -30),
        ("mean(stress * lift)", (STRESS * LIFT).mean()),
        ("sum(weight * lift)", (WEIGHT * LIFT).sum()),
        ("hypot(climb.stress)", np.linalg.norm(STRESS[1])),
        ("hypot(cruise.stress[3])", 30),
        ("max(stress, 30)", np.maximum(STRESS, 30)),
        ("mean(cruise.lift, climb.lift)", LIFT.mean()),
        ("stress - mean(stress)", STRESS - STRESS.mean()),
        ("if(alpha > 5, lift, -lift^2)", [-0.25, 1.25]),
        ("-stress", -STRESS),
    ],
)
def test_formulas_broadcast_as_numpy_does(formula, expected):
    assert judged(constraints=[f"{formula} <= 0"])[1] == pytest.approx(np.ravel(expected))
    assert judged(let={"inner": formula}, constraints=["inner <= 0"])[1] == pytest.approx(np.ravel(expected))
    assert judged(let={"inner": formula}, minimize="sum(inner)")[0] == pytest.approx(np.sum(expected))


def test_each_constraint_is_named_by_its_case_and_element():
    limits = {"up": "lift == 1", "safe": "0 <= t <= cruise.stress", "each": "stress[1] < 50 or lift > 1"}
    problem = displayed_problem(DOCUMENT | {"constraints": limits})
    assert [statement.name for statement in statements(problem)] == [
        *("up[cruise]", "up[climb]", "safe.1", "safe[1].2", "safe[2].2", "safe[3].2", "each[cruise]", "each[climb]")
    ]
    assert problem.n_constraints == 10


def test_the_least_relative_margin_governs():
    document = DOCUMENT | {"constraints": {"strength": "stress <= 200", "stall": "lift <= alpha / 4 + 0.5"}}
    f, g = judged(**document)
    found = assess(displayed_problem(document), np.array([T]), f, g, 0.0, outputs=OUTPUTS)
    assert str(found.governing[0]) == "The limit strength is governed by the case climb, element 1"
    document["constraints"] = {"stall": "lift <= if(alpha > 5, 2, 1)"}  # margins of 0.5 and 0.75, or 50% and 37.5%
    found = assess(displayed_problem(document), np.array([T]), *judged(**document), 0.0, outputs=OUTPUTS)
    assert list(map(str, found.governing)) == ["The limit stall is governed by the case climb"]


def test_a_function_over_values_is_shown_as_it_was_written():
    formulas = formulas_of(displayed_problem(DOCUMENT | {"minimize": "max(stress) + climb.stress[2]"}))
    assert latex(formulas.objective) == r"\operatorname{max}( \text{stress} ) + \text{climb}\text{.}\text{stress}[2]"


def test_case_values_and_what_follows_from_them_reach_templates_and_the_input(tmp_path):
    (tmp_path / "deck.tmpl").write_text("{{ mode }} {{ alpha }} {{ twice:.1f }} {{ climb.alpha + t }} {{ most }}")
    (tmp_path / "p.toml").write_text("""command = ["solver"]
        templates = ["deck.tmpl"]
        send = ["twice"]
        minimize = "max(drag)"
        require = ["t <= alpha"]
        variables.t = [1, 5]
        let = { twice = "2*alpha", most = "max(twice)" }
        cases = { cruise = { alpha = 2, mode = "fast" }, climb = { mode = "slow", alpha = 8 } }""")
    problem = read_problem(tmp_path / "p.toml")
    assert [(r.case, r.inputs, r.decks["deck"]) for r in simulated(problem).requests(np.array([1.5]))] == [
        ("cruise", {"t": 1.5, "twice": 4, "alpha": 2, "mode": "fast"}, b"fast 2 4.0 9.5 16"),
        ("climb", {"t": 1.5, "twice": 16, "alpha": 8, "mode": "slow"}, b"slow 8 16.0 9.5 16"),
    ]
    assert problem.box.broken_requirement(np.array([3.0])) == "t <= alpha"


def test_an_output_that_differs_from_a_case_value_of_its_name_fails():
    formulas = formulas_of(displayed_problem(DOCUMENT | {"constraints": ["lift >= alpha"]}))
    assert not formulas.outputs(np.array([[T]]), OUTPUTS | {"climb.alpha": 8}).errors
    assert "climb.alpha is both" in formulas.outputs(np.array([[T]]), OUTPUTS | {"climb.alpha": 7}).errors[0]


def test_cases_are_part_of_the_problem():
    changed = CASES | {"climb": {"alpha": 9, "weight": 0.25}}
    variants = [CASES, changed, dict(reversed(CASES.items())), {"cruise": CASES["cruise"]}]
    assert len({str(identity(displayed_problem(DOCUMENT | {"cases": cases}))) for cases in variants}) == 4


MANY = {f"c{number}": {"alpha": number} for number in range(100)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cases": CASES | {"dive": {"alpha": 1}}}, "cases: dive: lacks weight, which cruise has"),
        ({"cases": CASES | {"dive": {"alpha": 1, "weight": 1, "mach": 1}}}, "cases: cruise: lacks mach, which dive"),
        ({"cases": {"t": {"alpha": 1}}}, r"cases: t: this name is already in use, in \[variables\]"),
        ({"cases": {"dive": {"t": 1}}}, r"cases: dive: t: this name is already in use, in \[variables\]"),
        ({"cases": {"dive": {"lift": 1}}}, r"cases: dive: lift: .* in \[outputs\]"),
        ({"parameters": {"alpha": 1}}, r"cases: cruise: alpha: .* in \[parameters\]"),
        ({"cases": {"take-off": {"alpha": 1}}}, "cases: take-off: a name has letters"),
        ({"cases": {"a": {"alpha": 1}, "b": {"alpha": "1"}}}, "cases: b: alpha: is a string in one"),
        ({"cases": {"a": {"alpha": [1, 2]}}}, "cases: a: alpha: must be one number or a string"),
        ({"cases": {"a": {"alpha": float("nan")}}}, "cases: a: alpha: must be a finite number"),
        ({"cases": {"alpha": 2}}, "cases: alpha: must be a table"),
        ({"cases": {}}, "cases: has no case"),
        ({"cases": CASES | {"constraints": ["lift >= 1"]}}, "cases: constraints: is a key of the whole problem"),
        ({"cases": MANY | {"more": {"alpha": 1}}}, "has 101 cases, and the limit is 100"),
        ({"minimize": "lift + t"}, r"minimize: lift has a value for each case.* as in cruise\.lift"),
        ({"minimize": "stress"}, r"each case and element.* as in cruise\.stress\[1\]"),
        ({"minimize": "clim.lift"}, r"unknown name 'clim\.lift'"),
        ({"minimize": "Climb.lift", "outputs": {}}, "the case is spelt climb"),
        ({"minimize": "climb.t"}, "t is no output, and does not depend on the case"),
        ({"minimize": "climb.stress[0]"}, "the values of stress count from 1 to 3"),
        ({"minimize": "climb.stress[4]"}, "the values of stress count from 1 to 3"),
        ({"minimize": "climb.stress[-1]"}, "expected the number of an element, counted from 1"),
        ({"minimize": "t[1]"}, "t is not known to have several values"),
        ({"constraints": ["stress <= sag"]}, "g1: the numbers of values differ: stress has 3 and sag has 2"),
        ({"require": ["lift >= 1"]}, "not known before the call"),
        ({"outputs": {"stress": {"count": 1001}}}, "outputs: stress: count: must be at most 1000"),
        ({"cases": MANY, "outputs": {"s": {"count": 51}}, "constraints": ["s <= 1"]}, "more than 5,000 constraints"),
        ({"outputs": {"s": {"count": 1000}}, "constraints": ["s <= mean(s)"]}, "over 300,000 terms"),
    ],
)
def test_bad_input_is_refused_with_its_place(keys, message):
    with pytest.raises(InputError, match=message):
        displayed_problem(DOCUMENT | keys)


def test_cases_need_a_simulator():
    with pytest.raises(InputError, match="cases: is a setting of a simulator"):
        displayed_problem({"minimize": "t", "variables": {"t": [1, 5]}, "cases": CASES})


@pytest.mark.parametrize("keys", [{"manual": True}, {"parameters": {"strength": 1}}])
def test_without_a_simulator_no_function_runs_over_one_name(keys):
    with pytest.raises(InputError, match="mean takes 2 values, not 1"):
        displayed_problem({"minimize": "mean(strength)", "variables": {"t": [1, 5]}} | keys)
