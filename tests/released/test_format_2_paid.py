"""A workspace of format 2 with paid and told results, and its bundles, opened in another folder.

tests/data/format-2/make_paid.py says what each study holds. Calls are counted by the simulators' own logs.
"""

import json
import zipfile
from pathlib import Path

import pytest
from support.simulators import calls
from support.studies import IdlePool

from optarena.dashboard.cli import main
from optarena.solvers import Optimizer, minimize
from optarena.solvers.execution.launch import launch, stored_study
from optarena.solvers.execution.worker import work
from optarena.solvers.studies.study import build_study
from optarena.store import Workspace
from optarena.store.db.backup import back_up
from optarena.store.queries.calls import count_calls, source_of
from optarena.store.queries.notes import note_versions
from optarena.store.queries.one_run import read_run, runs_of
from optarena.store.queue import storage

FIXTURE = Path(__file__).parents[1] / "data" / "format-2" / "paid.zip"
SHOWN = json.loads(zipfile.Path(FIXTURE, "shown.json").read_text())


def unpack(folder):
    with zipfile.ZipFile(FIXTURE) as packed:
        packed.extractall(folder)
    return Workspace(folder / "workspace")


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("format-2"))


@pytest.fixture
def old(tmp_path):
    return unpack(tmp_path)


@pytest.fixture
def project(old, tmp_path):
    return tmp_path / "project"


def assert_rows(table, released, columns=None):
    """The table may have gained columns."""
    columns = columns or list(released[0])
    found = json.loads(table[columns].to_json(orient="records", double_precision=15, date_format="iso"))
    assert found == [{name: row[name] for name in columns} for row in released]


def assert_record_kept(workspace, study):
    released = SHOWN["tables"][study]["evaluations"]
    evaluations = workspace.table(study, "evaluations").head(len(released))
    assert_rows(evaluations, released, ["x", "f", "g", "status", "error", "outputs", "origin"])


def run_again(workspace, study, **changes):
    stored = stored_study(workspace, study)
    launch(build_study(stored.document | changes, stored.folder), IdlePool(workspace), replace=True)
    work(workspace, "0")
    [run] = workspace.table(changes.get("name", study), "runs").itertuples()
    return run


def only_run(workspace, study):
    return read_run(workspace, study, runs_of(workspace, study).index.item())


def test_it_lists_its_studies_with_their_states_and_authors(untouched):
    assert_rows(untouched.studies(), SHOWN["studies"])


@pytest.mark.parametrize("study", SHOWN["tables"])
def test_its_tables_are_what_the_release_showed(untouched, study):
    for name, released in SHOWN["tables"][study].items():
        assert_rows(untouched.table(study, name), released)


@pytest.mark.parametrize("study", SHOWN["trials"])
def test_its_trials_are_what_the_release_showed(untouched, study):
    assert_rows(Optimizer(workspace=untouched, name=study).trials, SHOWN["trials"][study])


def test_its_notes_keep_their_versions_and_authors(untouched):
    versions = note_versions(untouched, "study", "retried", 5)
    assert [note[:3] for note in versions] == [("Größe ≤ 4", 2, "Grace"), ("First draft", 1, "Ada")]
    [note] = note_versions(untouched, "run", only_run(untouched, "retried").run, 5)
    assert note[:3] == ("The mesh fails once", 1, "Grace")


@pytest.mark.parametrize(("study", "count"), [("retried", 7), ("warm", 3), ("stated", 4), ("noisy", 4), ("paused", 10)])
def test_each_run_keeps_its_calls_with_retries_and_those_of_an_outage(untouched, study, count):
    assert count_calls(untouched, only_run(untouched, study)) == count


def assert_files_kept(workspace, study):
    run = only_run(workspace, study)
    for row in workspace.table(study, "evaluations").itertuples():
        files = source_of(workspace, run, row.evaluation).files
        if row.status == "ok":
            assert float(files["plot.txt"].read_text()) == row.x[0]
        else:
            assert "no mesh" in files["stderr.log"].read_text()


@pytest.mark.parametrize("study", ["retried", "warm", "stated", "noisy", "paused", "killed"])
def test_each_evaluation_has_its_kept_files(untouched, study):
    assert_files_kept(untouched, study)


@pytest.mark.parametrize(
    ("study", "simulator", "budget"),
    [("retried", "retried", 5), ("warm", "retried", 7), ("stated", "stated", 4), ("noisy", "noisy", 4)],
)
def test_a_finished_run_pays_only_for_a_larger_budget(old, project, study, simulator, budget):
    old.cancel("killed")
    assert run_again(old, study).run == SHOWN["tables"][study]["runs"][0]["run"]
    assert calls(project / simulator) == []
    run = run_again(old, study, budget=budget + 2)
    assert (run.state, run.cost, len(calls(project / simulator))) == ("done", budget + 2, 2)
    assert_record_kept(old, study)


def test_a_paused_run_pays_only_for_what_was_left(old, project):
    old.cancel("killed")
    run = run_again(old, "paused")
    assert (run.state, run.cost, run.failures, len(calls(project / "paused"))) == ("done", 14, 0, 8)
    assert_record_kept(old, "paused")


@pytest.mark.parametrize("launched_again", [False, True])
def test_the_calls_of_a_killed_worker_are_collected(old, project, launched_again):
    if launched_again:
        run_again(old, "killed")
    else:
        work(old, "0", SHOWN["environment"])
    assert old.table("killed", "runs")[["state", "cost"]].to_numpy().tolist() == [["done", 12]]
    evaluated = [x.tolist() for x in old.table("killed", "evaluations")["x"]]
    assert len(calls(project / "killed")) == 3
    assert sorted(evaluated) == sorted(SHOWN["calls"]["killed"] + calls(project / "killed"))
    assert_record_kept(old, "killed")
    assert_files_kept(old, "killed")


@pytest.mark.parametrize(
    ("simulator", "x", "new_calls"),
    [
        pytest.param("retried", [0.25, 0.5], 0, id="made by check"),
        pytest.param("retried", SHOWN["calls"]["retried"][3], 0, id="hashed revision"),
        pytest.param("stated", SHOWN["calls"]["stated"][1], 0, id="stated revision"),
        pytest.param("noisy", SHOWN["calls"]["noisy"][1], 1, id="noisy"),
        pytest.param("retried", SHOWN["calls"]["retried"][0], 3, id="failed"),
    ],
)
def test_a_new_run_reuses_a_call_unless_it_failed_or_was_noisy(old, project, simulator, x, new_calls):
    old.cancel("killed")
    run_again(old, simulator, name="new", seeds=[9], budget=1, design={"points": [x]})
    assert [x.tolist() for x in old.table("new", "evaluations")["x"]] == [x]
    assert calls(project / simulator).count(x) == new_calls


def test_a_stated_revision_keeps_its_results_after_an_edit(old, project):
    script = project / "stated" / "model.py"
    script.write_text(script.read_text() + "# a harmless edit\n")
    result = minimize(project / "stated" / "bowl.toml", "random", 5, workspace=old, name="edited")
    assert (result.cost, len(calls(project / "stated"))) == (5, 1)


def test_a_manual_study_goes_on(old, project):
    assert main(["ask", str(project / "lab.toml"), "--workspace", str(old.folder)]) == 0
    lab = Optimizer(workspace=old, name="lab")
    [pending] = lab.pending
    lab.tell(pending, outputs={"strength": 60, "slump": 120})
    assert (lab.result.fun, lab.result.design) == (5, {"water": 0.6, "cement": "portland"})
    assert_rows(lab.trials.head(5), SHOWN["trials"]["lab"][:5])
    assert len(lab.ask(2)) == 2


def test_a_study_told_by_f_and_g_goes_on_with_its_tolerance(old):
    mix = Optimizer(workspace=old, name="mix")
    [pending] = mix.pending
    mix.tell(pending, 2.0, [-1])
    assert (mix.result.fun, mix.result.design["binder"]) == (2.5, "clay")  # its g is 0.01
    assert_rows(mix.trials.head(5), SHOWN["trials"]["mix"][:5])
    assert len(mix.ask(2)) == 2


@pytest.mark.parametrize("study", SHOWN["imported"])
def test_a_bundle_opens_as_it_did_in_the_release(untouched, workspace, study):
    bundle = untouched.folder.parent / "bundles" / f"{study}.zip"
    assert main(["import", str(bundle), "--workspace", str(workspace.folder)]) == 0
    for name, released in SHOWN["imported"][study].items():
        assert_rows(workspace.table(study, name), released)


def test_what_old_formulas_made_of_told_outputs_is_judged_afresh(tmp_path):
    with zipfile.ZipFile(FIXTURE.with_name("judged.zip")) as packed:
        packed.extractall(tmp_path)
    problem, place = tmp_path / "lab.toml", {"workspace": tmp_path / "workspace", "name": "lab"}
    assert Optimizer(**place).trials["state"].tolist() == ["failed", "completed", "failed", "failed"]
    problem.write_text('manual = true\nminimize = "y"\nconstraints = ["z <= 1"]\nvariables = { a = [0, 1] }')
    trials = Optimizer(problem, **place).trials
    assert trials["state"].tolist() == ["completed"] * 3 + ["failed"]  # the last was told as a failure
    assert trials["objective"].tolist()[:3] == [20, 50, 30] and set(trials["author"]) == {"tester"}


def test_a_backup_of_it_pays_for_nothing_again_although_it_was_read_only(tmp_path, monkeypatch):
    with zipfile.ZipFile(FIXTURE) as packed:
        packed.extractall(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "_is_writable", lambda folder: False)
        back_up(Workspace(tmp_path / "workspace").database, tmp_path / "copy")
    folder, point = tmp_path / "project" / "retried", SHOWN["calls"]["retried"][3]
    file = folder / "bowl.toml"
    assert minimize(file, "random", 1, x0=point[:2], workspace=tmp_path / "copy").cost == 1 and not calls(folder)
