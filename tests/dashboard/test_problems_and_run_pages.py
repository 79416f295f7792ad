import io
import zipfile

import pytest
from support.charts import figures
from support.odd_runs import fill
from support.pages import deployed, labelled, ran
from support.simulators import calls
from support.studies import queue

from optarena.dashboard.pages.problems import editor
from optarena.dashboard.pages.run.files import zipped
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.access import Role
from optarena.solvers.stored.own_problems import own_problems
from optarena.store import Workspace
from optarena.store.queries.calls import source_of
from optarena.store.queries.one_run import read_run


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("odd"))
    fill(workspace)
    queue(workspace, name="queued", problems=["g24"], seeds=1)
    return workspace


@pytest.fixture
def visit(odd):
    with deployed(odd) as visit:
        yield visit


def words(app):
    kinds = (app.markdown, app.caption, app.info, app.warning, app.error, app.success, app.code)
    return " ".join(element.value for kind in kinds for element in kind).replace("\\", "").replace("\u2060", "")


def traces(app):
    return {trace.get("name") for figure in figures(app) for trace in figure["data"]}


@pytest.mark.parametrize(
    ("study", "view", "said", "drawn"),
    [
        ("bare", "result", "lowest feasible value is **3**, found at evaluation 3 of 5", "Failed"),
        ("bare", "search", "variables were not recorded", None),
        ("points", "search", "bounds are not known", "Best so far"),
        ("never feasible", "result", "Violated constraint", "Best known"),
        ("maximised", "search", "highest feasible value", "Kriging mean, refitted"),
        ("holes", "evaluations", "the objective is not finite", None),
        ("crashed", "settings", "ValueError: a <bad> step", None),
        ("skipped", "result", "an all-infeasible start needs", None),
        ("deck", "evaluations", "Simulated in", None),
        ("deck", "calls", "negative Jacobian", "Failed"),
        ("deck", "search", "projected onto a slice", "Best so far"),
        ("outage", "result", "licence server is down", "Best feasible so far"),
        ("outage", "calls", "It is not an evaluation", "Failed"),
        (
            "advised",
            "result",
            "Its objective is estimated at **-0.25**, and its probability of being feasible at **90%**",
            "Best feasible so far",
        ),
        ("advised", "settings", "**converged** at a cost of 4", None),
        ("queued", "result", "Nothing has been evaluated", None),
    ],
)
def test_each_kind_of_run_is_explained(visit, study, view, said, drawn):
    app = visit("run", study=study, view=view)
    assert said in words(app)
    assert drawn in traces(app) if drawn else not traces(app)


def test_the_picker_keeps_the_other_choices(visit, odd):
    runs = odd.table("plain", "runs").set_index(["problem", "solver", "seed"])["run"]
    app = visit("run", run=runs["sasena", "cobyla", 1], study="gone", view="settings")
    assert "gone" in app.toast[0].value
    ran(app.selectbox("run:problem").set_value("welded-beam"))
    assert runs["welded-beam", "cobyla", 1] in app.query_params["run"]


def test_no_page_calls_a_simulator(visit, odd):
    paid = calls(odd.folder / "problems")
    app = visit("problems", problem="file:bowl.toml", view="check", design="0.9 0.1")
    assert labelled(app.metric, "Feasibility ratio, estimated").value == "≈ 32%"  # the corner x + y <= 0.8
    assert "Predicted not to be feasible" in words(app)
    assert "**Feasible.**" in words(visit("problems", problem="file:bowl.toml", view="check"))  # the best stored one
    assert "Best stored design" in traces(visit("problems", problem="file:bowl.toml"))
    assert "refitted for this step" in words(visit("run", study="simulator", view="search"))
    assert calls(odd.folder / "problems") == paid


def test_an_evaluation_has_its_outputs_picture_deck_and_log(visit, odd):
    app = visit("run", study="deck")
    buttons = [button.proto.label.replace("\\", "").split()[0] for button in app.get("download_button")]
    assert {"beam.inp", "beam.out", "shape.svg"} <= set(buttons)
    assert app.get("image")[0].proto.imgs[0].url.startswith("data:image/svg+xml;base64,")
    variables, outputs, _ = (table.value for table in app.dataframe)
    assert variables["value"].iloc[-1] in ("steel", "alu") and list(outputs["output"]) == ["sag", "converged"]

    app = visit("run", study="deck", view="evaluations", evaluation="1")
    assert "**Failed.**" in words(app) and "exited with code 3.\n<b>negative Jacobian</b>" in words(app)
    assert {"width", "metal", "sag", "stiff"} <= set(app.dataframe[1].value)
    files = source_of(odd, read_run(odd, "deck", 0), 1).files
    with zipfile.ZipFile(io.BytesIO(zipped(files))) as archive:
        assert archive.namelist() == ["beam.inp", "stderr.log", "stdout.log"]
        assert b"WIDTH 95.0\r\n" in archive.read("beam.inp")


def test_a_continued_run_says_so(visit):
    assert "Not repeatable" in words(visit("run", study="continued", view="calls"))
    assert "Not repeatable" not in words(visit("run", study="deck", view="settings"))


def test_a_problem_with_choices_is_shown_and_checked(visit):
    assert "r1, required" in visit("problems", problem="file:beam.toml").table[0].value.to_string()
    app = visit("problems", problem="file:beam.toml", view="check", design="width = 6, t = 3, metal = alu")
    assert "would not be simulated" in words(app)


def test_an_empty_workspace_has_no_run_to_show(workspace):
    with deployed(workspace) as visit:
        assert "no run to look at" in words(visit("run"))


def test_a_viewer_cannot_save_a_problem(visit, odd, monkeypatch):
    app = ran(labelled(visit("problems", view="file").button, "New problem").click())
    monkeypatch.setattr(session, "role", lambda: Role.VIEW)
    with monkeypatch.context() as patch:
        patch.setattr(editor, "is_open", lambda: True)  # as if the form had been shown to a viewer
        assert session.VIEW_ONLY in words(ran(labelled(app.button, "Save").click()))
    assert [offer.key for offer in own_problems(odd)[0]] == ["file:beam.toml", "file:bowl.toml"]
    assert [button.disabled for button in visit("problems", view="file").button] == [True, True, True]
