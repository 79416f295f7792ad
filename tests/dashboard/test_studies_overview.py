from datetime import datetime

import pytest
import streamlit as st
from support.pages import deployed, labelled, ran
from support.simulators import calls, write_simulator
from support.studies import complete, copy_study, queue

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.access import Role, Visitor
from optarena.dashboard.widgets.bylines import byline
from optarena.solvers.execution.pool import error_path
from optarena.solvers.stored.unused import find_unused
from optarena.store.db.files import write_json
from optarena.store.queue.job_queue import Needs

OUTAGE = """
if len(open(os.path.join(here, 'calls.log')).readlines()) > 6: sys.exit('no *licence*')
if x > 0.8: sys.exit(f'no mesh at {x}')
"""


@pytest.fixture
def visit(workspace):
    with deployed(workspace) as visit:
        yield visit


def cards(app):
    return [button.key.removeprefix("card:") for button in app.button if str(button.key).startswith("card:")]


def test_a_page_of_500_studies_is_drawn_and_the_rest_can_be_found(workspace, visit):
    complete(workspace)
    copy_study(workspace, "trial", 499)
    app = visit("studies", study="trial 300")
    assert len(cards(app)) == 8 and "trial 300" in cards(app)
    ran(labelled(app.text_input, "Search studies").set_value("SASENA 498"))
    assert cards(app) == ["trial 498"]
    ran(app.button(key="card:trial 498").click())
    assert app.header[0].value == "trial 498" and cards(app) == ["trial 498"]
    ran(labelled(app.text_input, "Search studies").set_value("nothing"))
    assert not cards(app) and app.header[0].value == "trial 498"


def test_a_paused_run_shows_its_error_and_goes_on_after_a_forecast(workspace, tmp_path, visit, monkeypatch):
    write_simulator(tmp_path, OUTAGE, parallel=1)
    complete(workspace, tmp_path, problems=["bowl.toml"], seeds=1, budget=16)
    monkeypatch.setattr(session, "visitor", lambda: Visitor("Bo", Role.EDIT))
    app = visit("studies")
    assert "seems to be down" in app.warning[0].value and "no *licence*" in app.code[0].value
    app.session_state["failures:trial"] = True
    assert "no mesh at 0.8" in ran(app).code[1].value and len(app.code) == 2
    paid = len(calls(tmp_path))
    ran(labelled(app.button, "Run again to go on").click())
    assert any("simulator calls" in text.value for text in app.markdown)
    assert workspace.studies()["state"].tolist() == ["paused"] and len(calls(tmp_path)) == paid
    labelled(app.button, "Run again").click()  # a dialog lasts for one run of the whole page
    ran(labelled(app.button, "Launch").click())
    assert workspace.studies()[["state", "launched_by"]].to_numpy().tolist() == [["queued", "Bo"]]


def test_only_the_study_that_is_blocked_says_so(workspace, visit):
    queue(workspace, name="local")
    queue(workspace, name="remote", seeds=[7])
    [entry] = [entry for entry in workspace.job_queue.entries() if entry.study == "remote"]
    workspace.job_queue.enqueue("remote", {run: {} for run in entry.runs}, Needs("cluster"))
    write_json(error_path(workspace, "cluster"), "the cluster has no workers")
    app = visit("studies", study="remote")
    assert [error.value for error in app.error] == ["the cluster has no workers"]
    assert ["Blocked" in app.button(key=f"card:{name}").label for name in ("local", "remote")] == [False, True]
    assert not visit("studies", study="local").error


@pytest.mark.parametrize("role", Role)
def test_only_an_editor_purges_even_where_no_study_is_left(workspace, visit, monkeypatch, role):
    complete(workspace)
    queue(workspace, budget=21)
    workspace.delete("trial")
    monkeypatch.setattr(session, "role", lambda: role)
    monkeypatch.setattr(session, "can_edit", lambda: True)
    app = visit("studies")
    for step in ("open", "choose", "Purge", "Purge for good"):
        app.session_state["unused"] = True
        if step == "choose":
            app.checkbox(key="unused:runs").check()
        elif step != "open":
            labelled(app.button, "Purge").click()
            labelled(app.button, step).click()
        ran(app)
    assert len(find_unused(workspace)) == (role is Role.VIEW)


@pytest.mark.parametrize(
    ("zone", "author", "when", "expected"),
    [
        ("Asia/Tokyo", "Ada", datetime(2027, 5, 3, 20, 5), "Made by Ada on 4 May 2027, 05:05 JST"),
        ("../nowhere", "shared link", datetime(2027, 5, 3), "Made through the shared link on 3 May 2027, 00:00 UTC"),
        (None, None, None, "Made"),
    ],
)
def test_a_byline_is_in_the_visitor_s_time(monkeypatch, zone, author, when, expected):
    monkeypatch.setattr(type(st.context), "timezone", zone)
    assert byline("Made", author, when) == expected
