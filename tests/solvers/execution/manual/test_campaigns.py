"""Campaigns that change, mixtures, and moving a study."""

import json
import zipfile
from decimal import Decimal

import numpy as np
import pytest
from support.laboratory import Laboratory

from optarena.solvers import InputError, Optimizer, Problem

SHARES = {name: [0, 1] for name in "abc"}
SOLVENTS = "t,solvent,y\n30,water,10\n50,ethanol,20\n70,toluene,80\n"
MIXTURES = {
    "plain": {},
    "wide": {"equality_tolerance": 0.02},
    "noisy": {"noisy": True},
    "bounded": {"variables": {"a": [0.1, 0.35], "b": [0.005, 0.02], "c": [0.5, 0.9]}},
    "stepped": {"variables": {name: {"bounds": [0, 1], "step": 0.01} for name in "abc"}, "equality_tolerance": 0.03},
    "partly stepped": {"variables": SHARES | {"a": {"bounds": [0, 1], "step": 0.05}}},
    "limited": {"require": ["a + b + c == 1", "a + b <= 0.6", "a * c >= 0.05"]},
}


def solvents(*names):
    return {"variables": {"t": [20, 100], "solvent": {"choices": list(names)}}}


def as_printed(lab, *flags):
    """Give the suggestions as the decimal numbers that are printed."""
    asked = lab.ask(*flags)
    return asked, [[Decimal(repr(value)) for value in row] for row in asked[["a", "b", "c"]].to_numpy().tolist()]


@pytest.mark.parametrize("kind", MIXTURES)
def test_suggestions_sum_to_one_in_the_digits_shown(lab, kind):
    lab.define(**{"variables": SHARES, "require": ["a + b + c == 1"]} | MIXTURES[kind])
    for _ in range(4):
        asked, rows = as_printed(lab, "-n", 4)
        assert len(set(map(tuple, rows))) == 4 and all(sum(row) == 1 for row in rows)
        assert all(len(str(share)) <= 8 for row in rows for share in row)
        lab.tell(asked.assign(y=-((asked["a"] - 0.7) ** 2) - (asked["b"] - 0.3) ** 2))
    assert set(lab.trials("note", "feasible")) == {("", True)}


def test_so_do_two_equalities_with_weights(lab):
    lab.define(variables=SHARES | {"d": [0, 50]}, require=["a + b + c == 1", "2*a + 3*b + d/10 == 4"])
    asked, rows = as_printed(lab, "-n", 6)
    for (a, b, c), d in zip(rows, asked["d"].tolist(), strict=True):
        assert a + b + c == 1 and 2 * a + 3 * b + Decimal(repr(d)) / 10 == 4


def test_a_sum_under_constraints_is_pointed_to_require(lab):
    lab.define(variables=SHARES, constraints=["a + b + c == 1", "a + v == 2"])
    for printed in (lab.run("ask", lab.file), lab.tell("a,b,c,y,v\n0.3,0.3,0.4,1,1\n"), lab.run("run", lab.file)):
        assert "'a + b + c == 1' depends on the variables alone" in printed and "'a + v" not in printed
    assert "`require`" in lab.run("check", lab.folder / "p.toml")


def test_a_choice_is_added_and_withdrawn_in_the_same_study(lab):
    lab.define(**solvents("water", "ethanol", "toluene")).tell(SOLVENTS)
    assert "acetone" in set(lab.define(**solvents("acetone", "water", "ethanol", "toluene")).ask("-n", 6)["solvent"])
    assert (lab.result.design["solvent"], lab.result.fun) == ("toluene", 80)
    assert "toluene" not in set(lab.define(**solvents("acetone", "water", "ethanol")).ask("-n", 6)["solvent"])
    assert lab.result.fun == 20 and "3 already known" in lab.tell(SOLVENTS)
    assert lab.trials("solvent", "note")[2] == ("toluene", "left out: outside the bounds or choices")


def test_a_second_study_with_a_further_choice_keeps_each_result_with_its_choice(lab):
    lab.define(**solvents("water", "ethanol", "toluene")).tell(SOLVENTS)
    lab.define(**solvents("acetone", "water", "ethanol", "toluene"))
    lab.file.write_text('name = "lab2"\nproblems = ["p.toml"]\ndesign = { from = "lab" }')
    assert "solvent = toluene\nObjective, to maximise: 80" in lab.run("run", lab.file)


def test_after_a_range_is_narrowed_every_table_says_what_is_left_out(lab):
    lab.tell("t,y\n30,40\n61,90\n")
    lab.ask("--fix", "t=80")
    lab.define(variables={"t": [20, 60]})
    assert "outside the present bounds or choices: trial 3" in lab.run("ask", lab.file)
    left_out = "left out: outside the bounds or choices"
    assert lab.trials("feasible", "note")[:3] == [(True, ""), (None, left_out), (None, left_out)]
    for words in (["table", "lab", "evaluations"], ["table", "lab", "summary"], ["run", lab.file], ["trials", "lab"]):
        assert "left out" in lab.run(*words)
    lab.tell("t,y\n61,90\n61,91\n")  # a replicate shares the fate of its design
    assert lab.result.fun == 40


@pytest.mark.parametrize("solver", ["auto", "c-ego", "random"])
def test_variables_are_fixed_for_one_round(solver):
    variables = {"t": (20, 100.3), "time": (0, 1), "solvent": {"choices": ["water", "oil", "wax"]}}
    optimizer = Optimizer(Problem("oven", variables), solver)
    for t in (80, 33.3, 61.7, 80):
        x = optimizer.ask(5, fixed={"t": t, "Solvent": "OIL"})
        assert x[:, [0, 2]].tolist() == [[t, 1]] * 5 and len(set(x[:, 1])) == 5
        optimizer.tell(x, (x[:, 1] - x[:, 0] / 100) ** 2)
    assert len(set(optimizer.ask(5)[:, 0])) > 1


def test_the_free_variables_are_chosen_for_the_fixed_value():
    """The best time is a hundredth of t, and the best design so far has another t."""
    optimizer, x = Optimizer(Problem("oven", [(20, 100), (0, 1)])), np.random.default_rng(0).random((25, 2))
    x[:, 0] = 20 + 80 * x[:, 0]
    optimizer.tell(x, (x[:, 1] - x[:, 0] / 100) ** 2 + 0.05 * (x[:, 0] / 100 - 0.3) ** 2)
    assert optimizer.ask(1, fixed={"x1": 85})[0] == pytest.approx([85, 0.85], abs=0.15)


def test_a_share_of_a_mixture_can_be_fixed(lab):
    lab.define(variables=SHARES, require=["a + b + c == 1"], equality_tolerance=0.02)
    assert [(row[0], sum(row)) for row in as_printed(lab, "-n", 3, "--fix", "a=0.25")[1]] == [(Decimal("0.25"), 1)] * 3
    for b in (0.51, 0.7):
        assert "no design with these fixed values" in lab.run("ask", "lab", "--fix", "a=0.5", f"b={b}", status=2)


@pytest.mark.parametrize(
    ("value", "message"), [("t=500", "at most 100"), ("heat=5", "unknown variable"), ("t", "NAME=VALUE"), ("t=x", "t:")]
)
def test_a_value_that_cannot_be_fixed_is_refused(lab, value, message):
    assert message in lab.run("ask", lab.file, "--fix", value, status=2)


def test_suggestions_that_were_made_without_old_results_can_be_replaced(lab):
    asked = lab.ask("-n", 3)
    assert "--replace" not in lab.tell(asked[:1].assign(y=1))
    assert "trials 2 and 3 before it had" in lab.tell("t,y\n21,5\n25,6\n29,7\n33,5\n")
    assert lab.ask("--replace")["trial"].tolist() == [8, 9] and "--replace" not in lab.run("ask", "lab")
    assert lab.trials("state")[1:3] == [("abandoned",)] * 2


@pytest.fixture
def bundle(lab, monkeypatch):
    lab.file.write_text('name = "lab"\nproblems = ["p.toml"]\nbudget = 12\nseeds = [5]')
    lab.define(**solvents("water", "ethanol", "toluene"), constraints=["v <= 10"], noisy=True)
    sheets = {"Ada": "t,solvent,y,v\n100.4,water,518,1\n50,ethanol,20,\n", "Bo": "trial,y\n1,51.8\n2,failed\n"}
    for author, sheet in sheets.items():
        monkeypatch.setenv("OPTARENA_USER", author)
        lab.tell(sheet)
    lab.ask("-n", 2)
    lab.run("export", "lab", "-o", path := lab.folder / "lab.zip")
    return path


def test_a_bundle_moves_a_manual_study_whole(lab, bundle, tmp_path_factory):
    colleague = Laboratory(tmp_path_factory.mktemp("colleague"))
    colleague.run("import", bundle)
    assert "Already here" in colleague.run("import", bundle) and "Already here" in lab.run("import", bundle)
    for words in (["trials", "lab"], ["trials", "lab", "--history"], ["ask", "lab"], ["ask", "lab", "-n", 20]):
        assert colleague.run(*words) == lab.run(*words)
    assert colleague.workspace.table("lab", "runs")["state"].tolist() == ["waiting"]
    colleague.run("undo", "lab")
    colleague.define(**solvents("acetone", "water", "ethanol"), constraints=["v <= 10"], noisy=True)
    colleague.tell("trial,v\n2,3\n")
    assert colleague.trials("y", "v")[:2] == [(518, 1), (20, 3)] and lab.result.fun == 51.8

    colleague.run("export", "lab", "-o", back := lab.folder / "back.zip")
    assert "already a study named" in lab.run("import", back, status=2)
    lab.run("import", back, "--name", "returned")
    assert Optimizer(workspace=lab.workspace, name="returned").result.fun == 518


def test_so_does_that_of_a_python_problem(lab):
    optimizer = Optimizer(Problem("mix", [(0, 1)], 1), "random", workspace=lab.workspace, name="lab", tolerance=0.5)
    first, second = optimizer.ask(2)
    optimizer.tell(first, 3, [0.25])
    lab.run("export", "lab", "-o", path := lab.folder / "lab.zip")
    lab.run("import", path, "--name", "copy")
    copy = Optimizer(Problem("mix", [(0, 1)], 1), workspace=lab.workspace, name="copy")
    copy.tell(second, 4, [0])
    assert (copy.result.fun, copy.result.cost, optimizer.result.cost) == (3, 2, 1)


def edited(bundle, edit):
    with zipfile.ZipFile(bundle) as old:
        files = {name: old.read(name) for name in old.namelist()}
    edit(manifest := json.loads(files["optarena-bundle.json"]))
    with zipfile.ZipFile(bundle, "w") as new:
        for name, content in (files | {"optarena-bundle.json": json.dumps(manifest)}).items():
            new.writestr(name, content)
    return bundle


@pytest.mark.parametrize(
    "entry",
    [{"trial": 7}, {"inputs": {"t": 1}}, {"inputs": {"t": "hot", "solvent": "water"}}, {"ending": "lost"}, {"save": 0}],
    ids=str,
)
def test_a_damaged_log_is_refused(lab, bundle, entry):
    damaged = edited(bundle, lambda manifest: manifest["log"][0].update(entry))
    assert "export the study again" in lab.run("import", damaged, "--name", "copy", status=2)


def test_a_log_that_undoes_a_part_of_a_save_can_still_be_undone(lab, bundle):
    lab.run("import", edited(bundle, lambda manifest: manifest["log"][2].update(undoes=1)), "--name", "copy")
    assert "Save 2 is undone" in lab.run("undo", "copy") and "Save 1 is undone" in lab.run("undo", "copy")


@pytest.mark.parametrize("key", ["solvers", "problems"])
def test_a_moved_study_names_no_file_and_still_goes_on(lab, bundle, key):
    naming = edited(bundle, lambda manifest: manifest["study"]["document"].update({key: ["mine.py", "p.toml"]}))
    lab.run("import", naming, "--name", "copy")
    copy = Optimizer(workspace=lab.workspace, name="copy")
    assert len(copy.ask(20)) == 8 and "mine.py" not in str(lab.workspace.study_file("copy"))
    with pytest.raises(InputError, match="other variables"):
        Optimizer(Problem("p", [(0, 1)]), workspace=lab.workspace, name="copy")


def test_a_file_whose_study_was_renamed_says_that_it_starts_another(lab):
    lab.tell("t,y\n30,1\n")
    assert "renamed" not in lab.run("ask", lab.file)
    lab.workspace.rename("lab", "spring")
    assert "renamed to 'spring'" in lab.run("ask", lab.file)
