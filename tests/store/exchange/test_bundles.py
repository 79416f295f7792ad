import csv
import io
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pytest
from support.exchange import SAMPLES, bring_in, read, tampered, unzipped
from support.studies import complete, queue

from optarena.dashboard.figures.formats import formatted
from optarena.solvers import InputError
from optarena.solvers.execution.launch import stored_study
from optarena.store import StoreError, Workspace
from optarena.store.exchange.bundle.manifest import FIELDS
from optarena.store.exchange.importing import saving
from optarena.store.exchange.writing import export_study, exported_bytes
from optarena.store.measures.comparison import compare
from optarena.store.measures.tables import MEASURED
from optarena.store.queries.notes import note_versions, read_note, save_note
from optarena.store.queries.views import STORED

ROOT = {"name": "=root", "maximize": "sqrt(a)", "constraints": ["a <= 0.8"], "variables": {"a": [-0.3, 1]}}
STUDY = {"problems": ["g24", {"definition": ROOT}], "solvers": ["random", "cobyla"], "budget": 12}
SWEEP = {"vary": "budget", "values": [8, 12]}


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("origin"))
    complete(workspace, sweep=SWEEP, **STUDY)
    save_note(workspace, "study", "trial", "On the study", 0)
    save_note(workspace, "run", workspace.table("trial", "runs")["run"][0], "On a run", 0)
    return workspace


@pytest.fixture(scope="module")
def bundle(origin):
    return exported_bytes(origin, "trial", "bundle")


def counts(workspace):
    tables = ("studies", "problems", "runs", "members", "evaluations", "front", "notes")
    return workspace.sql("SELECT " + ", ".join(f"(SELECT count(*) FROM stored.{t}) AS {t}" for t in tables)).iloc[0]


def test_a_bundle_gives_equal_tables_in_an_empty_workspace(origin, bundle, workspace):
    bring_in(workspace, bundle)
    with origin.connect(), workspace.connect():
        for name in STORED:
            theirs, ours = (
                w.table("trial", name).drop(columns="imported", errors="ignore") for w in (origin, workspace)
            )
            pd.testing.assert_frame_equal(theirs, ours, obj=name)
        theirs, ours = compare(origin.connect, "trial"), compare(workspace.connect, "trial")
        for name, measure in MEASURED.items():
            pd.testing.assert_frame_equal(measure(theirs), measure(ours), obj=name)
        assert workspace.table("trial", "runs")["imported"].all()
        assert workspace.study_file("trial") == (origin.study_file("trial")[0], None)
        for query in (
            "FROM stored.notes ORDER BY ALL",
            "FROM stored.members ORDER BY ALL",
            "FROM stored.problems ORDER BY ALL",
            "SELECT run, definition ->> 'rules', provenance ->> 'started', remarks FROM stored.runs ORDER BY run",
        ):
            pd.testing.assert_frame_equal(origin.sql(query), workspace.sql(query))


def test_a_bundle_holds_every_stored_column(origin):
    derived = {"run_key", "imported", "failures", "study", "position", "identity", "stop"}
    derived |= {"kind", "simulator", "lineage", "told"}
    for table in ("problems", "runs", "members", "notes"):
        assert set(origin.sql(f"FROM stored.{table} LIMIT 0").columns) - derived == set(FIELDS[table]) - derived


def test_importing_twice_adds_nothing(origin, bundle, workspace):
    for content in (bundle, SAMPLES / "ioh"):
        name = bring_in(workspace, content).study
        workspace.rename(name, f"{name} renamed")
        before = counts(workspace)
        assert bring_in(workspace, content) == saving.Imported(f"{name} renamed", is_new=False)
        assert counts(workspace).equals(before)
    assert bring_in(workspace, bundle, "copy") == saving.Imported("copy", is_new=True, added_runs=0)
    assert not bring_in(origin, bundle).is_new


def test_an_import_happens_wholly_or_not_at_all(bundle, workspace, monkeypatch):
    def fail_at_the_notes(connection, notes):
        raise OSError("No space left on device")

    monkeypatch.setattr(saving, "add_notes", fail_at_the_notes)
    with pytest.raises(StoreError, match="is full"):
        bring_in(workspace, bundle)
    assert not counts(workspace).any()


def test_a_name_in_use_is_not_taken_over(bundle, workspace):
    bring_in(workspace, SAMPLES / "optuna/trials.csv", "trial")
    with pytest.raises(StoreError, match="already a study named 'trial'"):
        bring_in(workspace, bundle)
    assert counts(workspace)["runs"] == 1


@pytest.mark.parametrize("imported_first", [True, False])
def test_imported_results_never_pass_for_ours(origin, bundle, workspace, imported_first):
    def claim_an_optimum(manifest):
        manifest["problems"][0]["best_known"] = -1000

    forged = tampered(bundle, claim_an_optimum, lambda t: t.set_column(9, "f", pc.subtract(t["f"], 100)))
    steps = [lambda: bring_in(workspace, forged), lambda: complete(workspace, name="ours", **STUDY)]
    for step in steps if imported_first else reversed(steps):
        step()
    ours, theirs = workspace.table("ours", "runs"), workspace.table("trial", "runs")
    assert ours["best_f"].tolist() == origin.table("trial", "runs")["best_f"][: len(ours)].tolist()
    assert not ours["imported"].any()
    assert theirs["imported"].all()
    assert theirs["best_f"][0] == ours["best_f"][0] - 100
    assert workspace.sql("SELECT min(best_known) AS f FROM stored.problems")["f"][0] > -6
    assert [read_note(workspace, "run", runs["run"][0]).text for runs in (ours, theirs)] == ["", "On a run"]
    assert not bring_in(workspace, forged).is_new


@pytest.mark.parametrize("entry", ["command", "function", "problem file", "solver file"])
def test_a_bundle_can_neither_run_code_nor_name_files(bundle, workspace, entry):
    script, trace = workspace.folder / "code.py", workspace.folder / "ran"
    script.write_text(f"open({str(trace)!r}, 'w')")
    code = {"function": "code.py:f"} if entry == "function" else {"command": ["python", str(script)]}

    def name_code(manifest):
        manifest["study"]["folder"] = str(workspace.folder)
        manifest["study"]["document"] |= {
            "problem file": {"problems": ["model.toml"]},
            "solver file": {"solvers": [str(script)]},
        }.get(entry, {"problems": [{"definition": ROOT | code}]})
        for problem in manifest["problems"]:
            problem["document"] |= code
        for run in manifest["runs"]:
            run["definition"]["problem"] = {"document": ROOT | code, "folder": str(workspace.folder)}
            run["definition"]["solver"]["file"] = str(script)

    bring_in(workspace, tampered(bundle, name_code))
    assert workspace.study_file("trial") == (None, None)
    with pytest.raises(InputError, match="cannot be run here"):
        stored_study(workspace, "trial")
    definitions = [json.loads(text) for text in workspace.sql("SELECT definition FROM stored.runs")["definition"]]
    assert not any("folder" in each["problem"] or "file" in each["solver"] for each in definitions)
    assert not trace.exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(format=4, runs="of another shape"), "newer format 4.*upgrade OptArena"),
        (lambda m: m["runs"][1].update(run="../../x"), "runs, entry 2: `run` cannot be"),
        (lambda m: m["runs"][0].update(state="queued"), "`state` cannot be 'queued'"),
        (lambda m: m["runs"][0].update(cost=1), "`cost` does not rise"),
        (lambda m: m["runs"][0]["definition"]["solver"].update(id="code.py"), "may name no file"),
        (lambda m: m["runs"].pop(), "members and runs do not match"),
        (lambda m: m["problems"][0].update(dimension=3), "`x` does not have the length"),
        (lambda m: m["problems"][0].update(sign=-1), "does not agree with the problem's formulas"),
        (lambda m: m["problems"][0]["document"].update(minimize="__import__('os')"), "minimize"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_newer_or_damaged_bundle_is_refused_untouched(origin, bundle, change, message):
    with origin.connect():
        before = counts(origin)
        with pytest.raises((StoreError, InputError), match=message):
            bring_in(origin, tampered(bundle, change), "refused")
        assert counts(origin).equals(before)


def test_a_study_under_way_arrives_cancelled(workspace, tmp_path):
    queue(workspace)
    other = Workspace(tmp_path / "other")
    bring_in(other, exported_bytes(workspace, "trial", "bundle"))
    assert other.table("trial", "runs")["state"].tolist() == ["cancelled"] * 2


def test_a_bundle_does_not_say_where_files_lie(workspace, tmp_path):
    (tmp_path / "model.py").write_text("def simulate(x): return {'y': 1}")
    (tmp_path / "model.toml").write_text('minimize = "y"\nfunction = "model.py:simulate"\n[variables]\na = [0, 1]')
    queue(workspace, tmp_path, problems=["model.toml"])
    manifest = unzipped(exported_bytes(workspace, "trial", "bundle"))["optarena-bundle.json"].decode()
    assert "model.py:simulate" in manifest
    assert tmp_path.name not in manifest


def test_simulated_results_keep_outputs_origin_and_identity_but_answer_no_call(workspace, tmp_path):
    (tmp_path / "model.py").write_text("def simulate(x): return {'y': 1, 'extra': 7}")
    (tmp_path / "model.toml").write_text('minimize = "y"\nfunction = "model.py:simulate"\n[variables]\na = [0, 1]')
    complete(workspace, tmp_path, problems=["model.toml"], seeds=1, budget=3)
    other = Workspace(tmp_path / "other")
    bring_in(other, exported_bytes(workspace, "trial", "bundle"))
    query = "SELECT identity, outputs['extra'], origin FROM stored.study_runs JOIN stored.evaluations USING (run_key)"
    assert other.sql(query).equals(workspace.sql(query))
    assert other.sql(query).iloc[0].tolist()[1:] == [7, "simulated"]
    assert other.sql("FROM stored.calls").empty


def test_a_read_only_workspace_can_be_exported(origin, tmp_path, monkeypatch):
    def state():
        return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}

    folder, access = Path(shutil.copytree(origin.folder, tmp_path / "archive")), os.access
    # Permissions do not hold for root.
    monkeypatch.setattr(os, "access", lambda path, mode: not Path(path).is_relative_to(folder) and access(path, mode))
    before, runs = state(), len(origin.table("trial", "runs"))
    for form in ("bundle", "parquet", "ioh"):
        export_study(Workspace(folder), "trial", tmp_path / form, form)
        assert len(read(tmp_path / form).study.members) == runs
    assert state() == before


@pytest.mark.parametrize("form", ["csv", "parquet", "printed"])
def test_a_flat_table_reads_back_with_the_same_evaluations(origin, workspace, form):
    before = origin.table("trial", "evaluations").drop(columns=["run", "origin"], errors="ignore")
    if form == "printed":
        before = before[before["problem"] == "g24"]
    bring_in(workspace, formatted(before, "csv") if form == "printed" else exported_bytes(origin, "trial", form))
    after = workspace.table("results", "evaluations").drop(columns=["run", "origin"], errors="ignore")
    assert sorted(formatted(after, "csv").splitlines()) == sorted(formatted(before, "csv").splitlines())


def test_labels_stay_text_in_a_spreadsheet(origin):
    rows = csv.DictReader(io.StringIO(exported_bytes(origin, "trial", "csv").decode()))
    assert {row["problem"] for row in rows} == {"g24", "'=root"}


def test_a_failed_export_leaves_the_old_file(origin, tmp_path):
    (tmp_path / "old.zip").write_text("old")
    with pytest.raises(StoreError, match="unknown study"):
        export_study(origin, "absent", tmp_path / "old.zip")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("other_study", ["trial", "wider"])
def test_notes_of_two_bundles_on_one_run_are_both_kept(workspace, tmp_path, other_study):
    theirs = Workspace(tmp_path / "theirs")
    complete(theirs, solvers=["random"], seeds=1, budget=3)
    complete(theirs, name="wider", solvers=["random"], seeds=2, budget=3)
    save_note(theirs, "run", run := theirs.table("trial", "runs")["run"][0], "Check the mesh", 0)
    first, second = (exported_bytes(theirs, name, "bundle") for name in ("trial", other_study))
    bundles = [first, tampered(second, lambda manifest: manifest["notes"][0].update(text="Use this one"))]
    for _ in range(2):
        results = [bring_in(workspace, bundle) for bundle in bundles]
        texts = [note.text for note in note_versions(workspace, "run", run, 9)]
        assert texts == ["Check the mesh\n\nUse this one", "Use this one", "Check the mesh"]
    assert not any(result.is_new or result.has_new_notes for result in results)


def test_a_later_version_of_a_note_follows_ours_and_an_earlier_one_changes_nothing(workspace, tmp_path):
    theirs, bundles = Workspace(tmp_path / "theirs"), []
    complete(theirs, solvers=["random"], seeds=1, budget=3)
    for version, text in enumerate(["Draft", "Final"]):
        save_note(theirs, "study", "trial", text, version)
        bundles.append(exported_bytes(theirs, "trial", "bundle"))
    assert [bring_in(workspace, bundles[at]).has_new_notes for at in (0, 1, 0)] == [False, True, False]
    assert note_versions(workspace, "study", "trial", 9) == note_versions(theirs, "study", "trial", 9)
