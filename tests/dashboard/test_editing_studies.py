"""Edit and Duplicate: nothing of a study is lost, and neither is anybody's work."""

import shutil
from pathlib import Path

import pytest
from support.pages import deployed, labelled, ran
from support.simulators import write_simulator
from support.studies import complete, queue

from optarena.dashboard.pages.studies import editing
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.access import Role
from optarena.solvers import Problem, run_study
from optarena.solvers.studies.edits import differences
from optarena.solvers.studies.study import preset_ids, read_study
from optarena.store import Workspace
from optarena.store.queries.studies import StudyRecord, save_study

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
FILES = [path for path in sorted(EXAMPLES.glob("*/*.toml")) if "\nproblems = " in f"\n{path.read_text()}"]
DISC = {"name": "disc", "minimize": "x^2 + y", "variables": {"x": [-1, 1], "y": [0, 2]}, "parameters": {"k": 2}}
RICH = {
    "description": "Two lines,\nwith *stars*.",
    "problems": [
        {"id": "g24", "label": "own", "budget": 9, "options": {"q": 2}, "stop": {"f_error": 0.1}},
        {"id": "sasena", "changes": {"noise": 0.05}},
        {"definition": DISC, "set": {"upper.x": 2}},
    ],
    "solvers": [{"id": "random", "grid": {"q": [1, 3]}}, {"id": "hs", "label": "Harmony"}],
    "seeds": [7, 3],
    "budget": "3*d",
    "cost": "Objective",
    "max_ncc": "500*d",
    "tolerance": 1.23456789e-5,
    "design": {"Points": [[0.5, 0.25], [1 / 3, 1]]},
    "stop": {"Stagnation": "2*d", "feasible": False},
    "sweep": {"vary": "budget", "values": [2], "relative": True},
}


@pytest.fixture
def visit(workspace):
    with deployed(workspace) as visit:
        yield visit


def words(app):
    kinds = (app.caption, app.markdown, app.warning, app.info, app.error)
    return " ".join(element.value for kind in kinds for element in kind).replace("\\", "").replace("\u2060", "")


def press(app, label):
    return ran(labelled(app.button, label).click())


def runs(workspace, name="trial"):
    return workspace.table(name, "runs")[["run", "problem", "solver", "seed"]].to_numpy().tolist()


def store(workspace, name, document, folder=None, imported=False):
    """Store the document alone, which spares queueing its runs."""
    with workspace.database.transaction() as connection:
        save_study(connection, StudyRecord(name, document, folder and str(folder), [], [], [], imported))


@pytest.mark.parametrize("source", [*preset_ids(), *FILES], ids=lambda source: "/".join(Path(source).parts[-2:]))
def test_the_form_gives_back_every_preset_and_example(workspace, visit, monkeypatch, source):
    if "coco" in str(source):
        pytest.importorskip("cocoex")
    study, shown = read_study(source), []
    store(workspace, study.name, study.document, study.folder)
    monkeypatch.setattr(editing, "launch_button", lambda study, *_, **__: shown.append(study))
    visit("studies", edit=study.name)

    def labelled_ids(study):
        return [(cell.problem, cell.solver, cell.spec.fingerprint()) for cell in study.cells], study.seeds

    assert labelled_ids(shown[0]) == labelled_ids(study)
    assert differences(study.document, shown[0].document) == [] and shown[0].folder == study.folder


def test_what_the_form_has_no_field_for_is_kept_and_mentioned(workspace, visit):
    complete(workspace, **RICH)
    before, document = runs(workspace), workspace.study_file("trial")
    app = press(visit("studies"), "Edit")
    for said in ("“budget” of own", "options for own", "stop rules of own", "definition of disc", "No run leaves"):
        assert said in words(app)
    assert "Every run is already" in words(app)
    press(app, "Save and launch")
    assert (runs(workspace), workspace.study_file("trial")) == (before, document)

    ran(press(app, "Edit").checkbox(key="form-solver:gwo").check())
    assert "12 runs to compute" in words(app) and "Reused: 32 finished runs" in words(app)  # on own, q is always 2
    press(app, "Save and launch")
    assert differences(document[0], workspace.study_file("trial")[0]) == ["added the solver gwo"]
    assert [row for row in runs(workspace) if not row[2].startswith("gwo")] == before


def test_an_edit_says_what_leaves_and_a_new_name_renames(workspace, visit):
    complete(workspace, solvers=["random", {"id": "random", "options": {"q": 4}}])
    before = runs(workspace)
    app = visit("studies", edit="trial")
    ran(app.number_input(key="form-entry:random:2:option:q").set_value(5))
    ran(labelled(app.text_input, "Name").set_value("second"))
    assert "2 runs to compute" in words(app) and "Reused: 2 finished runs" in words(app)
    assert "Leaving the study: 2 runs of random q=4 on sasena, with seeds 0 and 1" in words(app)
    press(app, "Save and launch")
    assert workspace.studies()["study"].tolist() == ["second"] == [app.header[0].value]
    assert [row[2] for row in runs(workspace, "second")] == ["random"] * 2 + ["random q=5"] * 2
    assert {row[0] for row in before} < set(workspace.sql("FROM stored.runs")["run"])
    assert visit("studies", study="trial").header[0].value == "second"


def test_a_solver_that_is_added_again_leaves_the_old_one_its_label(workspace, visit):
    complete(workspace, solvers=[{"id": "random", "options": {"q": 4}}])
    before = runs(workspace)
    press(press(visit("studies", edit="trial"), "Add again"), "Save and launch")
    assert [row for row in runs(workspace) if row[2] == "random"] == before
    assert {row[2] for row in runs(workspace)} == {"random", "random (2)"}


def test_a_running_study_can_be_edited_and_renamed_at_once(workspace, visit):
    queue(workspace, seeds=3)
    app = visit("studies", edit="trial")
    labelled(app.number_input, "Seeds").set_value(2)
    ran(labelled(app.text_input, "Name").set_value("second"))
    press(app, "Save and launch")
    assert [entry.study for entry in workspace.job_queue.entries()] == ["second"]
    assert workspace.job_queue.queued() == {row[0] for row in runs(workspace, "second")}


def test_given_values_stay_with_their_points(workspace, visit):
    design = {"points": [[0.5, 0.25], [0.1, 1]], "values": [[0.5], [1.01]]}
    queue(workspace, problems=[{"definition": DISC}], design=design)
    app = visit("studies", edit="trial")
    assert "given for 2 of the initial points" in words(app)
    ran(labelled(app.text_area, "Or give its points").set_value("0.2 0.2\n0.1, 1"))
    press(app, "Save and launch")
    assert workspace.study_file("trial")[0]["design"] == {"points": [[0.2, 0.2], [0.1, 1]], "values": [[], [1.01]]}


def test_a_warm_start_outlives_its_source_and_follows_a_new_one(workspace, visit):
    complete(workspace, name="pilot", seeds=[5], budget=4)
    complete(workspace, name="other", seeds=[6], budget=3)
    queue(workspace, design={"from": "pilot"})
    workspace.delete("pilot")
    before = runs(workspace)
    press(visit("studies", duplicate="trial"), "Launch")
    assert runs(workspace, "trial copy") == before
    app = visit("studies", edit="trial")
    ran(labelled(app.selectbox, "Or start from the points of a study").set_value("other"))
    press(app, "Save and launch")
    assert len(workspace.study_file("trial")[0]["problems"][0]["design"]["points"]) == 3


def test_files_of_the_study_s_folder_mix_with_those_of_the_workspace(workspace, visit, tmp_path):
    (project := tmp_path / "project").mkdir()
    write_simulator(project)
    (workspace.folder / "solvers").mkdir()
    [solver] = (EXAMPLES / "own-solver").glob("*.py")
    shutil.copy(solver, workspace.folder / "solvers")
    queue(workspace, project, problems=["bowl.toml"], budget=3)
    before = runs(workspace)
    app = visit("studies", duplicate="trial")
    assert "bowl.toml" in words(app)
    [own] = [box for box in app.checkbox if solver.name in str(box.key)]
    press(ran(own.check()), "Launch")
    after = runs(workspace, "trial copy")
    assert after[:2] == before == runs(workspace) and len(after) == 4


def test_an_import_cannot_have_the_server_load_a_file(workspace, visit):
    (workspace.folder / "notes.py").write_text(f"open({str(workspace.folder / 'loaded')!r}, 'w')")
    store(workspace, "theirs", {"problems": ["g24"], "solvers": [{"id": "notes.py"}]}, imported=True)
    assert "an import brings no files" in words(visit("studies", duplicate="theirs"))
    assert labelled(visit("studies").button, "Duplicate").disabled
    assert not (workspace.folder / "loaded").exists()


def test_an_import_s_duplicate_is_computed_here_and_says_so(workspace, visit):
    complete(workspace)
    with workspace.database.transaction() as connection:
        connection.execute("UPDATE stored.runs SET imported = true; UPDATE stored.studies SET imported = true")
    app = visit("studies", duplicate="trial")
    assert "2 runs to compute" in words(app) and "No run is reused" in words(app)
    press(app, "Launch")
    assert workspace.studies()[["state", "done"]].to_numpy().tolist() == [["queued", 0], ["imported", 2]]


def test_a_button_that_cannot_work_is_absent_or_says_why(workspace, visit, monkeypatch):
    def offered(name):
        buttons = visit("studies", study=name).button
        return {b.label: b.help.replace("\\", "") if b.disabled else "" for b in buttons if b.label in labels}

    labels = ("Run again", "Edit", "Duplicate")
    store(workspace, "bare", None, imported=True)
    store(workspace, "bundle", {"problems": ["g24"]}, imported=True)
    queue(workspace, name="manual", problems=[{"definition": DISC | {"manual": True}}], seeds=1)
    line = Problem(name="line", bounds=[(0, 1)], function=lambda x: x[0], revision=1)
    run_study(
        {"name": "python", "problems": [line], "solvers": ["random"], "seeds": 1, "budget": 3},
        workspace=workspace.folder,
    )
    queue(workspace, name="running")
    assert offered("bare") == offered("manual") == {}
    assert offered("bundle") == {"Duplicate": ""}
    assert offered("running") == {"Edit": "", "Duplicate": ""}
    assert ["Python objects" in reason for reason in offered("python").values()] == [True] * 3
    for name in ("bare", "bundle", "manual", "python", "gone"):
        app = visit("studies", edit=name)
        assert app.warning and not app.text_input
    monkeypatch.setattr(session, "role", lambda: Role.VIEW)
    assert offered("running") == dict.fromkeys(["Edit", "Duplicate"], session.VIEW_ONLY)
    assert visit("studies", edit="running").title[0].value == "Studies"


def test_a_taken_name_offers_to_replace_but_not_unseen(workspace, visit):
    complete(workspace, problems=["spring"], seeds=6, budget="max(100, 20*d)")
    store(workspace, "theirs", None, imported=True)
    before = runs(workspace)
    app = visit("studies", new="1")
    labelled(app.text_input, "Name").set_value("trial")
    press(app, "Launch")
    assert runs(workspace) == before
    for said in ("Nothing was launched", "35 runs to compute", "Reused: 5 finished runs", "1 run of random on spring"):
        assert said in words(app)
    ran(labelled(app.text_input, "Name").set_value("theirs"))
    assert "imported results" in words(app) and labelled(app.button, "Launch").disabled
    press(ran(labelled(app.text_input, "Name").set_value("trial")), "Replace it")
    assert len(runs(workspace)) == 40


@pytest.fixture
def editing_trial(workspace, visit):
    """A form in which `hs` was added and the budget changed, but that is not saved."""
    queue(workspace)
    app = visit("studies", edit="trial")
    app.checkbox(key="form-solver:hs").check()
    return ran(labelled(app.text_input, "Budget").set_value("30"))


def test_my_edit_is_applied_on_top_of_theirs(workspace, editing_trial):
    queue(workspace, solvers=["random", "gwo"], seeds=3, budget=25)
    workspace.rename("trial", "theirs")
    theirs, app = runs(workspace, "theirs"), press(editing_trial, "Save and launch")
    for said in ("renamed it to “theirs”", "added the solver gwo", "changed seeds from 2 to 3"):
        assert said in words(app)
    assert runs(workspace, "theirs") == theirs and labelled(app.text_input, "Budget").value == "30"
    assert "You both changed budget" in words(press(app, "Apply mine on top of theirs"))
    press(app, "Save and launch")
    saved = workspace.study_file("theirs")[0]
    assert ([entry["id"] for entry in saved["solvers"]], saved["seeds"], saved["budget"]) == (
        ["random", "gwo", "hs"],
        3,
        30,
    )
    assert len(workspace.studies()) == 1


@pytest.mark.parametrize(("deleted", "names"), [(False, ["trial copy", "trial"]), (True, ["trial"])])
def test_my_edit_is_saved_as_a_copy(workspace, editing_trial, deleted, names):
    workspace.delete("trial") if deleted else queue(workspace, seeds=3)
    press(press(editing_trial, "Save and launch"), "Save as a copy")
    assert workspace.studies()["study"].tolist() == names
    assert workspace.studies()["runs"].tolist() == [4, 3][: len(names)]


def test_running_a_study_again_is_no_change_to_it(workspace, editing_trial):
    queue(workspace)
    press(editing_trial, "Save and launch")
    assert len(runs(workspace)) == 4


def test_a_change_in_the_instant_before_the_launch_is_noticed(workspace, editing_trial, monkeypatch):
    submit = Workspace.submit

    def just_after_another(*arguments):
        monkeypatch.setattr(Workspace, "submit", submit)
        queue(workspace, seeds=3)
        submit(*arguments)

    monkeypatch.setattr(Workspace, "submit", just_after_another)
    app = press(editing_trial, "Save and launch")
    assert "just changed" in words(app) and len(runs(workspace)) == 3
    assert labelled(ran(app).button, "Apply mine on top of theirs")


def test_seeds_are_not_added_to_a_study_that_changed_unseen(workspace, visit):
    def with_popover_open(target):
        app.session_state["more-seeds"] = True
        return ran(target)

    complete(workspace, seeds=1)
    app = visit("compare")
    with_popover_open(app)
    complete(workspace, seeds=1, solvers=["random", "hs"])
    with_popover_open(labelled(app.button, "Launch").click())
    assert "added the solver hs" in words(app) and len(runs(workspace)) == 2
    count = labelled(app.number_input, "More seeds").value
    with_popover_open(labelled(app.button, "Launch").click())
    assert len(runs(workspace)) == 2 * (1 + count)


def test_a_manual_study_s_change_is_applied_on_top_of_another(workspace, visit):
    manual = {"problems": [{"definition": DISC | {"manual": True}}], "seeds": 1}
    queue(workspace, **manual)
    app = press(visit("ask_and_tell"), "Change")
    ran(labelled(app.text_area, "Constraints").set_value("x <= 0.5"))
    queue(workspace, **manual, budget=9)
    assert "changed budget from 20 to 9" in words(press(app, "Save the changes"))
    press(press(app, "Apply mine on top of theirs"), "Save the changes")
    saved = workspace.study_file("trial")[0]
    assert saved["budget"] == 9 and "x <= 0.5" in str(saved["problems"][0]["definition"]["constraints"])
