import pytest
from support.pages import deployed, labelled, ran
from support.studies import complete, queue

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.access import Role


@pytest.fixture
def visit(workspace):
    with deployed(workspace) as visit:
        yield visit


def test_a_wrong_field_keeps_its_text_and_launches_nothing(workspace, visit):
    app = visit("studies")
    ran(labelled(app.text_input, "Budget").set_value("20*dd"))
    ran(app.button(key="launch-own").click())
    assert "position 4" in app.error[0].value
    assert labelled(app.text_input, "Budget").value == "20*dd"
    assert workspace.studies().empty


def test_a_solver_can_appear_twice_with_other_options(workspace, visit):
    app = visit("studies")
    ran(app.button(key="form-entry:random:1:again").click())
    ran(app.number_input(key="form-entry:random:2:option:q").set_value(0))
    assert "at least 1" in app.error[0].value
    ran(app.number_input(key="form-entry:random:2:option:q").set_value(4))
    ran(app.button(key="launch-own").click())
    assert {"random", "random q=4"} < set(workspace.table("my study", "runs")["solver"])


def test_a_grid_of_options_and_changed_copies_from_the_form(workspace, visit):
    app = visit("studies")
    ran(app.multiselect(key="form-problems").set_value(["g24"]))
    ran(labelled(app.number_input, "Noise on f, %").set_value(5))
    ran(app.multiselect(key="form-entry:random:1:grid").set_value(["q"]))
    ran(app.text_input(key="form-entry:random:1:grid:q").set_value("1, five"))
    assert "five" in app.error[0].value
    ran(app.text_input(key="form-entry:random:1:grid:q").set_value("1, 5; 10"))
    ran(app.button(key="launch-own").click())
    runs = workspace.table("my study", "runs")
    assert {"random q=1", "random q=5", "random q=10"} < set(runs["solver"])
    assert set(runs["problem"]) == {"g24", "g24 (5% noise)"}


def test_coco_from_the_form(workspace, visit):
    pytest.importorskip("cocoex")
    app = visit("studies")
    ran(app.multiselect(key="form-problems").set_value(["coco:bbob"]))
    ran(app.text_input(key="form-coco:bbob:f").set_value("25"))
    assert "at most 24" in app.error[0].value
    ran(app.text_input(key="form-coco:bbob:f").set_value("8"))
    ran(app.button(key="launch-own").click())
    assert set(workspace.table("my study", "runs")["problem"]) == {"bbob_f008_i01_d02", "bbob_f008_i01_d05"}


def test_the_rules_of_simulators_and_the_solvers_own_stop_reach_the_study(workspace, visit):
    app = visit("studies")
    for box in app.checkbox:
        if box.label.startswith(("Asynchronous", "Stop when the solver")):
            box.check()
    labelled(app.text_input, "Cap on simulator calls").set_value("5*d")
    ran(app.button(key="launch-own").click())
    written = workspace.study_file("my study")[0]
    assert (written["asynchronous"], written["max_calls"], written["stop"]) == (True, "5*d", {"converged": True})


def test_an_unfair_pairing_is_warned_of(visit):
    app = visit("studies")
    ran(app.checkbox(key="form-solver:mps").check())
    assert any("mps" in warning.value for warning in app.warning)


def test_cancel_and_run_again(workspace, visit):
    queue(workspace)
    app = visit("studies")
    ran(labelled(app.button, "Cancel").click())
    assert set(workspace.table("trial", "runs")["state"]) == {"cancelled"}
    ran(labelled(app.button, "Run again").click())
    assert set(workspace.table("trial", "runs")["state"]) == {"queued"}


def test_a_preset_asks_before_it_replaces_an_edited_study(workspace, visit):
    ran(labelled(visit("papers").button, "Run the quick form").click())
    [name] = workspace.studies()["study"]
    workspace.cancel(name)
    ran(labelled(visit("papers").button, "Run the quick form").click())
    assert workspace.job_queue.is_queued(name)
    queue(workspace, name=name, problems=["g24"], seeds=1)
    workspace.cancel(name)
    app = ran(labelled(visit("papers").button, "Run the quick form").click())
    assert labelled(app.button, "Replace it")
    assert set(workspace.table(name, "runs")["problem"]) == {"g24"}


ACTIONS = {
    "launch": ("studies", "done", ["New study", "Launch"]),
    "cancel": ("studies", "queued", ["Cancel"]),
    "run again": ("studies", "cancelled", ["Run again"]),
    "rename": ("studies", "done", ["Rename", "Save"]),
    "delete": ("studies", "done", ["Delete", "Delete for good"]),
    "note": ("studies", "done", ["Save note"]),
    "what-if": ("what_if", "done", ["Launch"]),
    "preset": ("papers", "done", ["Run the quick form"]),
}


@pytest.mark.parametrize("action", ACTIONS)
def test_the_server_refuses_a_viewer_whose_buttons_are_not_disabled(workspace, visit, monkeypatch, action):
    module, study, clicks = ACTIONS[action]
    complete(workspace, name="done", problems=["spring"], seeds=1)
    queue(workspace, name="cancelled", seeds=[5])
    workspace.cancel("cancelled")
    queue(workspace, name="queued", seeds=[6])
    before = workspace.studies()
    monkeypatch.setattr(session, "role", lambda: Role.VIEW)
    monkeypatch.setattr(session, "can_edit", lambda: True)
    app = visit(module, study=study, paper="habib-2016", about="solvers")
    for label in clicks:
        if label == "Save":
            labelled(app.text_input, "New name").set_value("other")
        if label in ("Save", "Delete for good"):
            labelled(app.button, clicks[0]).click()  # a dialog lasts for one run of the whole page
        ran(labelled(app.button, label).click())
    assert [error.value for error in app.error] == [session.VIEW_ONLY]
    assert workspace.studies().equals(before)
    assert workspace.sql("FROM stored.notes").empty
