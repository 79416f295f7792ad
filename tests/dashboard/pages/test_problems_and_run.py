import json
import sys

import pytest
from streamlit.testing.v1 import AppTest
from support.odd_runs import fill
from support.simulators import calls
from support.studies import IdlePool, queue

from optarena.dashboard.pages.problems import editor
from optarena.dashboard.server.access import Role
from optarena.dashboard.server.deployment import Deployment, deploy
from optarena.dashboard.widgets import session
from optarena.solvers.studies.available import own_problems
from optarena.store import Workspace

SCRIPT = """
import streamlit as st
from optarena.dashboard.pages import {0}
from optarena.dashboard.widgets.navigation import PAGES, page
st.navigation([page(name) for name in PAGES])
{0}.show()
"""


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("odd"))
    fill(workspace)
    queue(workspace, name="queued", problems=["g24"], seeds=1)
    return workspace


@pytest.fixture
def visit(monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # AppTest replaces it

    def visit(workspace, page, **parameters):
        deploy(Deployment(IdlePool(workspace)))
        app = AppTest.from_string(SCRIPT.format(page), default_timeout=120)
        app.query_params.update(parameters)
        return shown(app)

    yield visit
    deploy(None)


def shown(element):
    app = element.run()
    assert not app.exception
    return app


def words(app):
    kinds = (app.markdown, app.caption, app.info, app.error, app.success, app.code)
    return " ".join(element.value for kind in kinds for element in kind).replace("\\", "").replace("\u2060", "")


def traces(app):
    return {trace.get("name") for chart in app.get("plotly_chart") for trace in json.loads(chart.proto.spec)["data"]}


def button(app, label):
    return next(button for button in app.button if button.label == label)


@pytest.mark.parametrize(
    ("study", "view", "said", "drawn"),
    [
        ("bare", "result", "lowest feasible value is **3**, found at evaluation 3 of 5", "Failed"),
        ("bare", "search", "variables were not recorded", None),
        ("points", "search", "bounds are not known", "Best so far"),
        ("never feasible", "result", "Violated: g", "Best known"),
        ("maximised", "search", "highest feasible value", "Kriging mean, refitted"),
        ("holes", "evaluations", "the objective is not finite", None),
        ("crashed", "settings", "ValueError: a <bad> step", None),
        ("skipped", "result", "an all-infeasible start needs", None),
        ("queued", "result", "Nothing has been evaluated", None),
    ],
)
def test_each_kind_of_run_is_explained(visit, odd, study, view, said, drawn):
    app = visit(odd, "run", study=study, view=view)
    assert said in words(app)
    assert drawn in traces(app) if drawn else not traces(app)


def test_the_picker_keeps_the_other_choices(visit, odd):
    runs = odd.table("plain", "runs").set_index(["problem", "solver", "seed"])["run"]
    app = visit(odd, "run", run=runs["sasena", "cobyla", 1], study="gone", view="settings")
    assert "gone" in app.toast[0].value
    shown(app.selectbox("run:problem").set_value("welded-beam"))
    assert runs["welded-beam", "cobyla", 1] in app.query_params["run"]


def test_no_page_calls_a_simulator(visit, odd):
    paid = calls(odd.folder / "problems")
    app = visit(odd, "problems", problem="file:bowl.toml", view="check", design="0.9 0.1")
    assert ("Feasibility ratio, estimated", "≈ 32%") in [(metric.label, metric.value) for metric in app.metric]
    assert "Predicted not to be feasible" in words(app)
    assert "Best stored design" in traces(visit(odd, "problems", problem="file:bowl.toml"))
    assert "refitted for this step" in words(visit(odd, "run", study="simulator", view="search"))
    assert calls(odd.folder / "problems") == paid


def test_an_empty_workspace_and_a_viewer_who_cannot_save(visit, workspace, monkeypatch):
    assert "no run to look at" in words(visit(workspace, "run"))
    app = visit(workspace, "problems", view="file")
    shown(button(app, "New problem").click())
    monkeypatch.setattr(session, "role", lambda: Role.VIEW)
    with monkeypatch.context() as patch:
        patch.setattr(editor, "is_open", lambda: True)  # as if the form had been shown to a viewer
        assert session.VIEW_ONLY in words(shown(button(app, "Save").click()))
    assert own_problems(workspace) == ([], [])
    assert all(button.disabled for button in visit(workspace, "problems", view="file").button)
