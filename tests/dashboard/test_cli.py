import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from support.studies import complete, queue

from optarena.dashboard.cli import main
from optarena.store import Workspace

STUDY = 'name = "tiny"\nproblems = ["g24"]\nseeds = 2\nbudget = "5*d"\n[[solvers]]\nid = "random"\n'


@pytest.fixture
def optarena(workspace, capsys, monkeypatch):
    monkeypatch.setenv("OPTARENA_WORKSPACE", str(workspace.folder))

    def call(*words):
        status = main(list(map(str, words)))
        return status, *capsys.readouterr()

    return call


def test_a_study_file_runs_once_and_its_tables_print(optarena, workspace, tmp_path):
    (tmp_path / "tiny.toml").write_text(STUDY.replace("\n", "\r\n"), "utf-8-sig", newline="")
    status, printed, _ = optarena("run", tmp_path / "tiny.toml", "--workers", 1)
    assert (status, "g24" in printed) == (0, True)
    first = workspace.table("tiny", "evaluations")
    assert optarena("run", tmp_path / "tiny.toml")[0] == 0
    assert workspace.table("tiny", "evaluations").to_json() == first.to_json()
    runs = json.loads(optarena("table", "tiny", "runs", "--format", "json")[1])
    assert [(run["seed"], run["state"], run["cost"]) for run in runs] == [(0, "done", 10), (1, "done", 10)]
    assert pd.read_csv(io.StringIO(optarena("table", "tiny", "evaluations")[1]))["f"].tolist() == pytest.approx(
        first["f"]
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("random", "randon", "Did you mean 'random'"),
        ("g24", "sprng", "Did you mean 'spring'"),
        ("seeds", "sedes", "Did you mean 'seeds'"),
        ("5*d", "5*(d", "cannot read '5*(d'"),
        ('"random"', '"egocons"', "below the initial design"),
        ('"random"', '"random"\noptions = { q = 0 }', "q: must be at least 1"),
        ("seeds = 2", "seeds = 100000", "a study may have 50,000"),
        ("[[solvers]]", "[[solvers", "not valid TOML"),
    ],
)
def test_a_wrong_study_exits_with_2_and_queues_nothing(optarena, workspace, tmp_path, old, new, said):
    (tmp_path / "wrong.toml").write_text(STUDY.replace(old, new))
    status, _, message = optarena("run", tmp_path / "wrong.toml")
    assert status == 2
    assert "wrong.toml" in message
    assert said in message
    assert workspace.studies().empty


@pytest.mark.parametrize(("what", "one"), [("problems", "spring"), ("solvers", "auto"), ("presets", "first-look")])
def test_lists_have_ids(optarena, what, one):
    assert one in [entry["id"] for entry in json.loads(optarena("list", what, "--format", "json")[1])]


def test_cancel_sql_and_backup(optarena, workspace, tmp_path):
    complete(workspace, name="kept")
    queue(workspace, seeds=3)
    assert optarena("cancel", "trial")[0] == 0
    assert workspace.table("trial", "runs")["state"].tolist() == ["done", "done", "cancelled"]
    assert optarena("cancel", "tral")[::2] == (2, "optarena cancel: unknown study 'tral'. Did you mean 'trial'?\n")
    assert optarena("sql", "DELETE FROM stored.runs")[0] == 2
    assert optarena("sql", "SELECT count(*) AS n FROM runs", "--format", "csv")[1] == "n\n5\n"
    assert optarena("backup", tmp_path / "copy")[0] == 0
    assert len(Workspace(tmp_path / "copy").table("kept", "evaluations")) == 40


@pytest.mark.parametrize(
    ("module", "heavy"), [("dashboard.cli", {"numpy", "pandas", "duckdb"}), ("solvers", {"streamlit", "plotly"})]
)
def test_imports_stay_light(module, heavy):
    script = f"import sys, optarena.{module}; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split())


def test_output_is_utf8_whatever_the_code_page(workspace, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    assert main(["sql", "SELECT '≈' AS sign", "--workspace", str(workspace.folder)]) == 0
    assert "≈" in pipe.buffer.getvalue().decode()
