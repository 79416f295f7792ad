"""The aerofoil and the strap, followed as the guide has them, with the real XFOIL, Gmsh and CalculiX."""

import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from optarena.dashboard.cli import main
from optarena.solvers import get_problem
from optarena.solvers.execution.pool import Pool
from optarena.solvers.execution.worker import work
from optarena.store import Workspace

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"
GUIDE = (ROOT / "docs" / "steps.md").read_text("utf-8")
UNCONVERGED = ["--at", "camber=4", "pos=6", "thick=8", "flap=-3.01785"]  # at 2 degrees, though not at 8


def needs(*programs):
    is_missing = not all(map(shutil.which, programs)) and not os.environ.get("CI")
    return pytest.mark.skipif(is_missing, reason=f"needs {' and '.join(programs)}")


NEEDS_XFOIL, NEEDS_GMSH = needs("xfoil", "gcc"), needs("gmsh", "ccx")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OPTARENA_WORKSPACE", raising=False)


@pytest.fixture
def xfoil(in_empty_folder, monkeypatch):
    """Prepares XFOIL by the guide's own lines."""
    [lines] = re.findall(r"^echo .*\nexport LD_PRELOAD=.*\n", GUIDE, re.MULTILINE)
    library = subprocess.run(["sh", "-ec", f"{lines}echo $LD_PRELOAD"], capture_output=True, text=True, check=True)
    monkeypatch.setenv("LD_PRELOAD", library.stdout.strip())


def follow(name, budget, monkeypatch):
    """Run the guide's commands for an example with a smaller budget, and give its run."""
    copy = shutil.copytree(EXAMPLES / name, Path(name))
    assert [file.name for file in copy.glob("problems/*") if file.read_text() not in GUIDE] == []
    study = copy / "study.toml"
    study.write_text(study.read_text().replace("budget = 40", f"budget = {budget}"))
    monkeypatch.setattr(Pool, "start_workers", lambda pool: work(pool.workspace, "0"))
    commands = re.findall(rf"^optarena ((?:check|run) {name}/.*)", GUIDE, re.MULTILINE)
    assert [main(command.split()) for command in commands] == [0, 0]
    [run] = Workspace(copy).table(name, "runs").itertuples()
    assert (run.state, run.cost) == ("done", budget)
    return run


@NEEDS_XFOIL
def test_the_aerofoil_goes_from_check_to_a_finished_run(xfoil, monkeypatch, capsys):
    assert 0.0045 < follow("foil", 16, monkeypatch).best_f < 0.0050
    assert "trims is governed by the case cruise" in capsys.readouterr().out.partition("Best design")[2]


@NEEDS_XFOIL
def test_a_case_of_the_aerofoil_that_does_not_converge_fails_the_evaluation(xfoil, capsys):
    problem = shutil.copytree(EXAMPLES / "foil", Path("foil")) / "problems" / "foil.toml"
    problem.write_text(problem.read_text().replace("alpha = 8", "alpha = 30"))
    assert main(["check", str(problem)]) == 1
    assert "The case climb failed" in capsys.readouterr().out


@NEEDS_XFOIL
@pytest.mark.parametrize("remedy", ["count", "cases"])
def test_a_row_that_xfoil_omits_does_not_make_a_design_feasible(xfoil, capsys, remedy):
    folder = shutil.copytree(ROOT / "tests" / "data" / "decks" / "missing-case", Path("deck"))
    path, deck = folder / "p.toml", folder / "foil.in.tmpl"
    document = tomllib.loads(path.read_text())
    if remedy == "count":
        document["outputs"] = {name: rule | {"count": 2} for name, rule in document["outputs"].items()}
    else:
        deck.write_text(deck.read_text().replace("ALFA 2\nALFA 8", "ALFA {{ alpha }}"))
        document |= {"command": ["xfoil"], "stdin": "foil.in", "minimize": "max(cd_worst)"}
        document["cases"] = {"cruise": {"alpha": 2}, "climb": {"alpha": 8}}
    path.write_text(tomli_w.dumps(document))
    assert main(["check", str(path)]) == 0
    capsys.readouterr()
    assert main(["check", str(path), *UNCONVERGED]) == 1
    reason = capsys.readouterr().out.partition("The evaluation failed:\n")[2].splitlines()[0]
    assert ("count" if remedy == "count" else "The case cruise failed") in reason


@NEEDS_GMSH
def test_the_strap_goes_from_check_to_a_finished_run(monkeypatch):
    assert 0.571 < follow("part", 8, monkeypatch).best_f < 1


@NEEDS_GMSH
def test_the_strap_agrees_with_the_closed_form_for_a_round_hole():
    widths, t = np.array([40, 80, 120]), 2
    designs = np.array([[width, 20, t] for width in widths], float)
    _, g = get_problem(EXAMPLES / "part" / "problems" / "part.toml").evaluate(designs)
    factors, r = (g[:, 0] + 160) / (20000 / ((widths - 20) * t)), 20 / widths
    assert factors == pytest.approx(3 - 3.14 * r + 3.667 * r**2 - 1.527 * r**3, rel=0.02)
