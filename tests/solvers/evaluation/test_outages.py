"""Faults that are not the design's: a licence server that is down, a flaky call, a full disk."""

import errno

from support.simulators import calls, write_simulator
from support.studies import complete

from optarena.dashboard.cli import main
from optarena.solvers import minimize
from optarena.solvers.evaluation import cache
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.studies.study import build_study
from optarena.store.db import call_files

STUDY = {"problems": ["bowl.toml"], "solvers": ["random"], "seeds": 1, "budget": 16}
COUNT = "count = len(open(os.path.join(here, 'calls.log')).readlines())\n"
DOWN_AFTER_SIX = COUNT + "assert count <= 6 or os.path.exists(os.path.join(here, 'licence')), 'licence server down'"


def endings(workspace):
    return dict(workspace.sql("SELECT ending, count(*) FROM stored.calls GROUP BY ALL").values.tolist())


def test_an_outage_pauses_the_run_and_leaves_no_trace_in_it(tmp_path, workspace, capsys):
    path = write_simulator(tmp_path, DOWN_AFTER_SIX)
    (study := tmp_path / "trial.toml").write_text(
        'problems = ["bowl.toml"]\nsolvers = ["cobyla"]\nseeds = 1\nbudget = 16'
    )
    assert main(["run", str(study), "--workspace", str(workspace.folder)]) == 1
    assert "licence server down" in capsys.readouterr().err
    assert workspace.table("trial", "runs")[["state", "cost", "failures"]].values.tolist() == [["paused", 6, 0]]
    assert (wasted := len(calls(tmp_path)) - 6) <= 5
    (tmp_path / "licence").touch()
    complete(workspace, tmp_path, **STUDY | {"solvers": ["cobyla"]})
    assert len(calls(tmp_path)) == 16 + wasted
    assert workspace.table("trial", "evaluations")["f"].tolist() == minimize(path, "cobyla", 16).history["f"].tolist()


def test_a_region_that_really_fails_does_not_pause_the_run(tmp_path, workspace):
    write_simulator(tmp_path, "assert x > 0.6, 'no mesh'")
    stated = forecast(build_study(STUDY | {"budget": 30}, tmp_path), workspace)
    complete(workspace, tmp_path, **STUDY | {"budget": 30})
    rows = workspace.table("trial", "evaluations")
    assert (rows["status"] == "failed").tolist() == (rows["x"].str[0] <= 0.6).tolist() and len(rows) == 30
    assert 30 < len(calls(tmp_path)) <= stated.calls


def test_retries_stay_within_one_evaluation(tmp_path, workspace):
    write_simulator(tmp_path, COUNT + "assert count % 3 == 0", retries=2, parallel=1)
    complete(workspace, tmp_path, **STUDY | {"budget": 3})
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok"] * 3
    assert endings(workspace) == {"ok": 3, "failed": 6}


def test_a_call_that_met_a_full_disk_is_not_the_designs_failure(tmp_path, workspace):
    write_simulator(tmp_path, COUNT + "if count == 2: open('/dev/full', 'wb', 0).write(b'mesh')")
    complete(workspace, tmp_path, **STUDY | {"budget": 3})
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok"] * 3
    assert endings(workspace) == {"ok": 3, "disk-full": 1}


def test_a_finished_call_waits_for_space_on_the_disk(tmp_path, workspace, monkeypatch):
    write_json, attempts = call_files.write_json, []

    def on_a_crowded_disk(*arguments, **keys):
        attempts.append(arguments)
        if len(attempts) % 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        write_json(*arguments, **keys)

    monkeypatch.setattr(call_files, "write_json", on_a_crowded_disk)
    monkeypatch.setattr(cache, "_RETRY_SECONDS", 0.001)
    write_simulator(tmp_path, parallel=1)
    complete(workspace, tmp_path, **STUDY | {"budget": 3})
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok"] * 3 and len(calls(tmp_path)) == 3
