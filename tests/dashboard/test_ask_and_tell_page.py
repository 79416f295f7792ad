import pytest
from support.pages import deployed, labelled, ran
from support.studies import queue

from optarena.dashboard.pages.ask_and_tell.typed import TypedRow, TypedTable, read_typed
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.access import Role, Visitor
from optarena.solvers import InputError
from optarena.solvers.execution.manual.stored import editing, read_experiment
from optarena.solvers.execution.manual.telling import plan_sheet

MIX = {
    "name": "mix",
    "manual": True,
    "maximize": "strength",
    "constraints": ["cost <= 5"],
    "variables": {"heat": [1000, 1000.001], "binder": {"choices": ["lime", "=clay"]}},
}


@pytest.fixture
def visit(workspace):
    queue(workspace, problems=[{"definition": MIX}], seeds=1, budget=3)
    with editing(workspace, "trial") as experiment:
        experiment.ask(2)
    with deployed(workspace) as visit:
        yield lambda: visit("ask_and_tell")


def enter(app, **fields):
    for label, text in fields.items():
        labelled([field for field in app.text_input if field.placeholder != "free"], label).set_value(text)
    return ran(labelled(app.button, "Save this result").click())


def results(workspace):
    return [
        (trial.number, trial.f if trial.state == "completed" else None, trial.call.author)
        for trial in read_experiment(workspace, "trial").evaluated
    ]


def test_rounds_follow_each_other_until_the_budget_which_can_be_raised(workspace, visit, monkeypatch):
    monkeypatch.setattr(session, "visitor", lambda: Visitor("Ada", Role.EDIT))
    asked = [trial.x for trial in read_experiment(workspace, "trial").pending]
    app = enter(visit(), strength="40", cost="6")
    assert app.header[0].value == "No design meets all constraints yet"
    enter(app, strength="30,5", cost="4")
    assert app.header[0].value == "Best so far: strength = 30.5"
    enter(app, strength="failed")
    assert results(workspace) == [(1, 40, "Ada"), (2, 30.5, "Ada"), (3, None, "Ada")]
    assert [trial.x for trial in read_experiment(workspace, "trial").evaluated[:2]] == asked
    assert app.header[1].value == "No designs are left to try"

    ran(labelled(app.selectbox, "Design").set_value(2))
    assert enter(app, strength="31").header[0].value == "Best so far: strength = 31"

    monkeypatch.setattr(session, "visitor", lambda: Visitor("Bo", Role.EDIT))
    ran(labelled(app.button, "Change").click())
    labelled(app.text_input, "Budget").set_value("5")
    labelled(app.text_area, "Constraints").set_value("cost <= 7")
    ran(labelled(app.button, "Save the changes").click())
    assert app.header[0].value == "Best so far: strength = 40"
    assert len(read_experiment(workspace, "trial").pending) == 2
    assert results(workspace) == [(1, 40, "Ada"), (2, 31, "Ada"), (3, None, "Ada")]


def test_two_people_who_tell_one_trial_both_keep_their_results(workspace, visit):
    first, second = visit(), visit()
    enter(first, strength="1", cost="1")
    enter(second, strength="2", cost="1")
    one, other = read_experiment(workspace, "trial").evaluated
    assert (one.f, other.f, one.x) == (1, 2, other.x)


@pytest.mark.parametrize(
    ("number", "cells", "message"),
    [
        (2, {"strength": "high", "cost": "1"}, "Trial 2, column 'strength': 'high' is not a number"),
        (2, {"heat": "5", "strength": "3", "cost": "1"}, "Trial 2: heat: must be at least"),
        (-1, {"binder": "lime", "strength": "3", "cost": "1"}, "Your own design: gives no value for heat"),
        (2, {"strength": "1,234", "cost": "1.5"}, "Trial 2: .*decimal point"),
    ],
)
def test_a_wrong_cell_is_named_by_its_trial(workspace, visit, number, cells, message):
    experiment = read_experiment(workspace, "trial")
    assert TypedTable(experiment, [1, 2], {}).shown["heat"].nunique() == 2  # although the range is narrow
    with pytest.raises(InputError, match=message):
        typed = read_typed({number: TypedRow(cells, len(experiment.log))}, experiment)
        experiment.save(plan_sheet(experiment, list(typed.values()), {}))


def test_an_output_comes_later_is_taken_back_and_the_save_is_undone(workspace, visit):
    app = enter(visit(), strength="40")
    ran(labelled(app.selectbox, "Design").set_value(1))
    assert enter(app, cost="4").header[0].value == "Best so far: strength = 40"
    ran(labelled(app.selectbox, "Design").set_value(1))
    assert enter(app, cost="").header[0].value != "Best so far: strength = 40"
    assert ran(labelled(app.button, "Undo").click()).header[0].value == "Best so far: strength = 40"


def test_a_result_that_is_typed_for_an_abandoned_trial_counts(workspace, visit):
    app = enter(visit(), strength="abandoned")
    ran(labelled(app.selectbox, "Design").set_value(1))
    enter(app, strength="4")
    assert results(workspace)[0][:2] == (1, 4)


def test_undo_takes_back_the_save_that_was_shown_although_another_has_followed(workspace, visit):
    first = enter(visit(), strength="40", cost="1")
    enter(visit(), strength="30", cost="1")
    ran(labelled(first.button, "Undo").click())
    assert [trial.f for trial in read_experiment(workspace, "trial").evaluated] == [30]


def test_what_is_typed_for_one_trial_stays_while_another_is_saved(workspace, visit):
    app = visit()
    ran(labelled(app.text_input, "strength").set_value("17"))
    ran(labelled(app.selectbox, "Design").set_value(2))
    enter(app, strength="30", cost="4")
    assert (labelled(app.selectbox, "Design").value, labelled(app.text_input, "strength").value) == (1, "17")


def test_a_design_far_outside_is_saved_only_with_a_word(workspace, visit):
    app = enter(visit(), heat="5", strength="1", cost="1")
    assert app.warning and not read_experiment(workspace, "trial").saves
    ran(app.checkbox[0].check())
    assert enter(app) and read_experiment(workspace, "trial").trials[1].is_left_out


def test_variables_are_fixed_for_one_round(workspace, visit):
    app = visit()
    next(box for box in app.selectbox if box.placeholder == "free").set_value("=clay")
    ran(labelled(ran(app).button, "Replace the designs to try").click())
    assert [trial.call.inputs["binder"] for trial in read_experiment(workspace, "trial").pending] == ["=clay"] * 2
    assert next(box for box in app.selectbox if box.placeholder == "free").value is None


@pytest.mark.parametrize("button", ["Save this result", "Suggest more"])
def test_the_server_refuses_a_viewer_who_tells_or_asks(workspace, visit, monkeypatch, button):
    monkeypatch.setattr(session, "role", lambda: Role.VIEW)
    assert button not in [button.label for button in visit().button]
    monkeypatch.setattr(session, "can_edit", lambda: True)
    app = visit()
    for name in ("strength", "cost"):
        labelled(app.text_input, name).set_value("1")
    ran(labelled(app.button, button).click())
    assert [error.value for error in app.error] == [session.VIEW_ONLY]
    assert len(read_experiment(workspace, "trial").log) == 2
