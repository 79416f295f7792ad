"""A choice is known by its name, wherever it stands in the list."""

import pytest
import tomli_w
from support.shell_simulator import Call, ShellSimulator
from support.studies import complete

from optarena.solvers import Optimizer

METALS = ["steel", "brass", "tin"]
PAID = [(10, "steel"), (20, "brass"), (30, "tin")]
TOLD = {(10, "steel"): 50, (20, "brass"): 60, (30, "tin"): 80}
LISTS = {
    "added": ["lead", "steel", "brass", "tin"],
    "reordered": ["tin", "steel", "brass"],
    "removed": ["brass", "tin"],
}
STUDY = {"problems": ["part.toml"], "seeds": 1}


def variables(metals):
    return {"x": {"bounds": [0, 99], "step": 1}, "metal": {"choices": metals}}


def with_prices(metals):
    """Choices as a table, whose order matters although Python takes two orders for equal."""
    return {metal: {"price": len(metal)} for metal in metals}


def stored(workspace, study, metals):
    rows = workspace.table(study, "evaluations")
    return {(x, metals[int(metal)]): f for (x, metal), f in zip(rows["x"], rows["f"], strict=True)}


def paid(metals):
    return {(x, metal): Call(1, 0, x, metal).outputs["a"] for x, metal in PAID if metal in metals}


def run_pilot(folder, workspace, **keys):
    simulator = ShellSimulator(folder, variables=variables(METALS), **keys)
    complete(workspace, folder, **STUDY, name="pilot", budget=3, design={"points": [list(x) for x in PAID]})
    return simulator


def open_lab(folder, workspace, name, metals, **rules):
    (folder / "lab.toml").write_text(tomli_w.dumps({"manual": True, "maximize": "y", "variables": variables(metals)}))
    return Optimizer(folder / "lab.toml", "random", workspace=workspace, name=name, **rules)


def tell_all(optimizer):
    optimizer.tell([list(design) for design in TOLD], outputs=[{"y": y} for y in TOLD.values()])


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("change", LISTS)
def test_a_warm_start_keeps_each_simulated_result_with_its_choice(tmp_path, workspace, change, noisy):
    simulator, metals = run_pilot(tmp_path / "project", workspace, noisy=noisy), LISTS[change]
    simulator.write(variables=variables(metals), noisy=noisy)
    complete(workspace, simulator.folder, **STUDY, budget=len(paid(metals)), design={"from": "pilot"})
    assert stored(workspace, "trial", metals) == paid(metals) and len(simulator.calls) == 3


@pytest.mark.parametrize("has_source", [True, False])
def test_a_warm_started_study_is_run_again_after_a_choice_was_added(tmp_path, workspace, has_source):
    simulator = run_pilot(tmp_path / "project", workspace)
    complete(workspace, simulator.folder, **STUDY, budget=3, design={"from": "pilot"})
    if not has_source:
        workspace.delete("pilot")
    simulator.write(variables=variables(LISTS["added"]))
    complete(workspace, simulator.folder, **STUDY, budget=3, design={"from": "pilot"})
    assert stored(workspace, "trial", LISTS["added"]) == paid(METALS) and len(simulator.calls) == 3


@pytest.mark.parametrize("change", LISTS)
def test_a_warm_start_keeps_each_told_result_with_its_choice(tmp_path, workspace, change):
    tell_all(open_lab(tmp_path, workspace, "first", METALS))
    second = open_lab(tmp_path, workspace, "second", metals := LISTS[change], design={"from": "first"})
    assert stored(workspace, "second", metals) == {design: y for design, y in TOLD.items() if design[1] in metals}
    assert second.result.design == {"x": 30, "metal": "tin"}


@pytest.mark.parametrize("written", [list, with_prices])
@pytest.mark.parametrize("change", ["added", "reordered"])
def test_a_manual_study_keeps_its_results_and_pending_designs(tmp_path, workspace, change, written):
    tell_all(optimizer := open_lab(tmp_path, workspace, "lab", written(METALS)))
    pending = [(x, METALS[int(metal)]) for x, metal in optimizer.ask(2)]
    for metals in (LISTS[change], LISTS[change][::-1]):
        optimizer = open_lab(tmp_path, workspace, "lab", written(metals))
        assert stored(workspace, "lab", metals) == TOLD and optimizer.result.design == {"x": 30, "metal": "tin"}
        assert [(x, metals[int(metal)]) for x, metal in optimizer.pending] == pending
