import shutil
from pathlib import Path

import pytest
from support.simulators import calls, write_simulator
from support.studies import complete, queue

from optarena.dashboard.cli import main
from optarena.solvers import InputError, Optimizer

SAMPLE = Path(__file__).parents[2] / "data" / "samples" / "simulators" / "known-points"
STUDY = {"problems": ["bowl.toml"], "seeds": 1}


@pytest.mark.parametrize(("trust", "new_calls"), [(False, 6), (True, 2)])
def test_imported_values_are_taken_only_on_the_users_word(tmp_path, workspace, trust, new_calls):
    folder = shutil.copytree(SAMPLE, tmp_path / "project")
    flags = ["--solver=me", "--seed=0", "--problem=tube", "--column=x=d,w", "--column=f=mass"]
    flags += ["--workspace", str(workspace.folder)]
    assert main(["import", str(folder / "old.csv"), *flags]) == 0
    study = {"problems": ["tube.toml"], "seeds": 1, "budget": 6, "design": {"from": "old", "trust_imported": trust}}
    complete(workspace, folder, **study)
    rows = workspace.table("trial", "evaluations")
    assert rows["f"][:4].tolist() == [384, 444, 321, 176] and (rows["origin"] == "given").sum() == 6 - new_calls
    assert len((folder / "calls.log").read_text().splitlines()) == new_calls
    if trust:
        with pytest.raises(InputError, match="only for the unchanged problem"):
            text = (folder / "tube.toml").read_text().replace("200", "limit")
            (folder / "tube.toml").write_text(f"{text}\n[parameters]\nlimit = 200")
            queue(workspace, folder, **study, sweep={"vary": "parameter.limit", "values": [100]})


def test_noisy_results_are_judged_again_and_never_outlive_their_simulator(tmp_path, workspace):
    write_simulator(tmp_path, noisy=True)
    complete(workspace, tmp_path, **STUDY, name="pilot", budget=3)
    write_simulator(tmp_path, noisy=True, parameters={"limit": 0.3})
    sequel = STUDY | {"budget": 4, "design": {"from": "pilot"}}
    complete(workspace, tmp_path, **sequel)
    pilot, rows = (workspace.table(name, "evaluations")[:3] for name in ("pilot", "trial"))
    assert len(calls(tmp_path)) == 4 and rows["outputs"].tolist() == pilot["outputs"].tolist()
    assert rows["violation"].to_numpy() == pytest.approx(pilot["violation"] + 0.5)
    write_simulator(tmp_path, "outputs['height'] += 1", noisy=True, parameters={"limit": 0.3})
    complete(workspace, tmp_path, **sequel)
    assert workspace.table("trial", "evaluations")["f"][:3].to_numpy() == pytest.approx(pilot["f"] + 1)


def test_a_manual_study_starts_from_told_results(workspace):
    Optimizer("g24", workspace=workspace, name="first").tell([1, 0], -1.5, [0, 0])
    assert Optimizer("g24", workspace=workspace, name="second", design={"from": "first"}).result.fun == -1.5


def test_noisy_results_do_not_outlive_a_parameter_that_the_simulator_gets(tmp_path, workspace):
    keys = {"extra": "outputs['height'] += inputs['shift']", "noisy": True, "send": ["shift"]}
    write_simulator(tmp_path, **keys, parameters={"limit": 0.8, "shift": 0})
    complete(workspace, tmp_path, **STUDY, name="pilot", budget=3)
    write_simulator(tmp_path, **keys, parameters={"limit": 0.8, "shift": 100})
    complete(workspace, tmp_path, **STUDY, budget=3, design={"from": "pilot"})
    pilot, rows = (workspace.table(name, "evaluations")["f"].to_numpy() for name in ("pilot", "trial"))
    assert rows == pytest.approx(pilot + 100)


def test_noisy_results_pass_along_a_chain_of_warm_starts(tmp_path, workspace):
    write_simulator(tmp_path, noisy=True)
    complete(workspace, tmp_path, **STUDY, name="first", budget=3)
    complete(workspace, tmp_path, **STUDY, name="second", budget=4, design={"from": "first"})
    write_simulator(tmp_path, noisy=True, parameters={"limit": 0.3})
    complete(workspace, tmp_path, **STUDY, budget=5, design={"from": "second"})
    assert len(calls(tmp_path)) == 5
