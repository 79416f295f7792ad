"""A workspace and a bundle of format 1, which every later version must open."""

import zipfile
from pathlib import Path

import pytest
from support.exchange import SAMPLES, bring_in

from optarena.solvers.execution.launch import stored_study
from optarena.store import Workspace
from optarena.store.queries.notes import read_note
from optarena.store.queries.saved_problems import problem_versions

FIXTURES = Path(__file__).parents[1] / "data" / "format-1"


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with zipfile.ZipFile(FIXTURES / "workspace.zip") as packed:
        packed.extractall(folder)
    return Workspace(folder)


def check_the_study(workspace, imported):
    runs, evaluations = workspace.table("kept", "runs"), workspace.table("kept", "evaluations")
    assert runs[["problem", "seed", "state", "cost", "failures", "best_f"]].to_numpy().tolist() == [
        ["g24", 0, "done", 10, 0, -2.990031917019844],
        ["g24", 1, "done", 10, 0, -4.413112578901533],
        ["root", 0, "done", 10, 1, 3.180917504189609],
        ["root", 1, "done", 10, 2, 3.1495699049432324],
        ["root [cap=3]", 0, "done", 10, 1, 2.017683178732729],
        ["root [cap=3]", 1, "done", 10, 2, 2.3822508402143576],
    ]
    assert runs["imported"].tolist() == [imported] * 6
    good, failed, infeasible = evaluations.iloc[20:23].itertuples()
    assert (good.x.tolist(), good.f) == ([2.1848084366072715, 0.5395734275277406], 2.017683178732729)
    assert (failed.status, failed.error) == ("failed", "the objective is not finite")
    assert (infeasible.g.tolist(), infeasible.feasible) == ([0.8918623505568055], False)
    swept = workspace.sql("SELECT DISTINCT swept, base_problem FROM stored.members WHERE swept IS NOT NULL")
    assert swept.to_numpy().tolist() == [[3, "root"]]
    assert read_note(workspace, "study", "kept")[:2] == ("Größe ≤ 4", 2)
    assert read_note(workspace, "run", runs["run"][0]).text == "The first run"
    assert stored_study(workspace, "kept").size == 6


def test_the_workspace_opens(old):
    with old.connect() as connection:
        check_the_study(old, imported=False)
        assert problem_versions(connection, "root")[-1].document["maximize"] == "sqrt(a) + b"
        assert old.table("optuna", "runs")["best_f"].tolist() == [0.7967487858414442]
        from_the_journal, waiting = old.table("under way", "runs").itertuples()
    assert (from_the_journal.state, from_the_journal.best_f, waiting.state) == ("done", -2.8951481414432587, "queued")


def test_the_workspace_still_knows_what_it_holds(old):
    assert not bring_in(old, SAMPLES / "optuna/trials.csv").is_new
    assert not bring_in(old, FIXTURES / "bundle.zip").is_new


def test_the_bundle_opens(workspace):
    bring_in(workspace, FIXTURES / "bundle.zip")
    with workspace.connect():
        check_the_study(workspace, imported=True)
