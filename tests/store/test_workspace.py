import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.studies import complete, queue

from optarena.solvers.execution.worker import work
from optarena.store import StoreError, Workspace
from optarena.store.db import connection as database
from optarena.store.db import migrations
from optarena.store.db.backup import back_up
from optarena.store.queries.notes import NoteChangedError, read_note, save_note


def stored(workspace, table):
    return workspace.sql(f"SELECT count(*) AS n FROM stored.{table}")["n"][0]


def test_deleting_a_study_leaves_the_runs_that_another_shares(workspace):
    complete(workspace, name="wide", seeds=3)
    complete(workspace, name="narrow", seeds=1)
    workspace.delete("wide")
    assert len(workspace.table("narrow", "evaluations")) == stored(workspace, "evaluations") == 20
    with pytest.raises(StoreError, match="unknown study 'wide'"):
        workspace.table("wide", "runs")


def test_a_renamed_study_keeps_its_queue_and_note(workspace):
    name = 'it\'s "new"; DROP TABLE x -- /../%'
    queue(workspace)
    save_note(workspace, "study", "trial", "remember", 0)
    workspace.rename("trial", name)
    assert read_note(workspace, "study", name).text == "remember"
    assert workspace.study_file(name)[0]["name"] == name
    workspace.cancel(name)
    assert set(workspace.table(name, "runs")["state"]) == {"cancelled"}


def test_a_name_is_not_taken_twice(workspace):
    queue(workspace, name="one")
    queue(workspace, name="two")
    with pytest.raises(StoreError, match="already a study named 'one'"):
        workspace.rename("two", "one")


def test_of_many_who_save_over_one_version_only_one_succeeds(workspace):
    def save(text):
        try:
            return save_note(workspace, "run", "r", text, over_version=0).text
        except NoteChangedError:
            return None

    with ThreadPoolExecutor(6) as threads:
        saved = [text for text in threads.map(save, "abcdef") if text]
    assert saved == [read_note(workspace, "run", "r").text]


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM stored.evaluations",
        "SELECT 1; DELETE FROM stored.evaluations",
        "SELECT nextval('stored.run_keys')",
        "FROM read_text('{folder}/workspace.json')",
        "COPY runs TO '{folder}/out.csv'",
        "SELECT nothing FROM runs",
        "",
    ],
)
def test_sql_only_reads_the_database(workspace, query):
    complete(workspace)
    with pytest.raises(StoreError):
        workspace.sql(query.format(folder=workspace.folder))
    assert workspace.sql("SELECT count(*) AS n FROM evaluations")["n"][0] == 40


def test_runs_go_on_while_another_program_holds_the_database(workspace, monkeypatch):
    monkeypatch.setattr(database, "_OUTSIDER_SECONDS", 0)
    queue(workspace)
    program = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", program, workspace.folder / database.FILE_NAME]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as outsider:
        outsider.stdout.readline()
        work(workspace, "0")
        with pytest.raises(StoreError, match="another program"):
            workspace.studies()
    assert workspace.table("trial", "runs")["cost"].tolist() == [20, 20]


def test_a_newer_format_is_refused_untouched(tmp_path):
    (tmp_path / "workspace.json").write_text('{"format": 99}')
    with pytest.raises(StoreError, match="format 99"):
        Workspace(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["workspace.json"]


def test_a_migration_makes_a_backup_first_and_a_failed_one_changes_nothing(workspace, monkeypatch):
    complete(workspace)
    present = migrations.FORMAT

    def add_table(connection):
        connection.execute("CREATE TABLE stored.later (n INTEGER)")

    with monkeypatch.context() as later:
        later.setattr(migrations, "FORMAT", present + 1)
        later.setitem(migrations.MIGRATIONS, present, lambda connection: add_table(connection) or 1 / 0)
        with pytest.raises(ZeroDivisionError):
            workspace.studies()
        later.setitem(migrations.MIGRATIONS, present, add_table)
        assert (stored(workspace, "later"), stored(workspace, "evaluations")) == (0, 40)
    assert json.loads((workspace.folder / "workspace.json").read_text()) == {"format": present + 1}
    assert stored(Workspace(workspace.folder / f"before-format-{present + 1}"), "evaluations") == 40


def test_a_backup_opens_as_a_workspace_that_starts_nothing(workspace, tmp_path):
    complete(workspace)
    queue(workspace, name="waiting", seeds=[7])
    back_up(workspace.database, tmp_path / "copy")
    copy = Workspace(tmp_path / "copy")
    assert copy.table("trial", "runs").equals(workspace.table("trial", "runs"))
    assert copy.table("waiting", "runs")["state"].tolist() == ["cancelled"]
    with pytest.raises(StoreError, match="new folder"):
        back_up(workspace.database, tmp_path / "copy")


POOL_SCRIPT = """
import multiprocessing, sys
from optarena.solvers import minimize
from optarena.store import Workspace

def solve(seed, given):
    return minimize("g24", "random", 5, seed, workspace=given or inherited).cost

inherited = Workspace(sys.argv[1])
solve(0, None)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.starmap(solve, [(1, None), (2, sys.argv[1]), (3, inherited)]), len(inherited.studies()))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_it_works_in_forked_processes_whether_inherited_opened_again_or_passed(tmp_path):
    command = [sys.executable, "-P", "-c", POOL_SCRIPT, tmp_path]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.stdout == "[5, 5, 5] 4\n", ended.stderr


def test_a_backup_that_was_killed_can_be_repeated(workspace, tmp_path):
    (workspace.folder / "kept").mkdir(exist_ok=True)
    (workspace.folder / "kept/old.txt").write_text("purged before the second backup")
    script = """import os, pathlib, sys
from optarena.dashboard.cli import main
pathlib.Path.rename = lambda *_: os._exit(9)
main(sys.argv[1:])"""
    command = [sys.executable, "-P", "-c", script, "backup", tmp_path / "copy", "--workspace", workspace.folder]
    assert subprocess.run(command).returncode == 9
    (workspace.folder / "kept/old.txt").unlink()
    back_up(workspace.database, tmp_path / "copy")
    assert [path.name for path in tmp_path.glob("copy*")] == ["copy"]
    assert Workspace(tmp_path / "copy").studies().empty and not (tmp_path / "copy/kept/old.txt").exists()


def test_a_backup_removes_nobodys_files(workspace, tmp_path):
    (tmp_path / "copy.unfinished").mkdir()
    (tmp_path / "copy.unfinished/thesis.tex").write_text("mine")
    with pytest.raises(StoreError, match="is in the way"):
        back_up(workspace.database, tmp_path / "copy")
    assert (tmp_path / "copy.unfinished/thesis.tex").read_text() == "mine"
