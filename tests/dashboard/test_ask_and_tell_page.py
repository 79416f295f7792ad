import pandas as pd
import pytest
from support.pages import deployed, labelled, ran
from support.studies import queue

from optarena.dashboard.pages.ask_and_tell.typed import TypedTable
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.access import Role, Visitor
from optarena.solvers import InputError
from optarena.solvers.execution.manual.stored import editing, read_experiment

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
        labelled(app.text_input, label).set_value(text)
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
    ("cells", "message"),
    [
        ({"strength": "high", "cost": "1"}, "Trial 2, column 'strength': 'high' is not a number"),
        ({"strength": "3"}, "Trial 2: cost is empty"),
        ({"heat": "5", "strength": "3", "cost": "1"}, "Trial 2: heat: must be at least"),
        ({"heat": "1000"}, "has no results"),
        ({"trial": None, "heat": "", "strength": "3", "cost": "1"}, "Your own design: gives no value for heat"),
        ({"strength": "1,234", "cost": "1.5"}, "Trial 2.*decimal point"),
    ],
)
def test_a_wrong_cell_is_named_by_its_trial(workspace, visit, cells, message):
    experiment = read_experiment(workspace, "trial")
    typed = TypedTable(experiment.problem, experiment.pending)
    assert typed.shown["heat"].nunique() == 2  # although the range is narrow
    first, second = typed.shown.to_dict("records")
    with pytest.raises(InputError, match=message):
        experiment.tell(typed.read(pd.DataFrame([first, second | cells]), experiment))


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
