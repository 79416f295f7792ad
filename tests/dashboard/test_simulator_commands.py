"""`optarena check` and `optarena run` on simulators with decks, and on those that once gave wrong results."""

import re
import shutil
from pathlib import Path

import pytest
from support.decks import write_beam
from support.simulators import calls

from optarena.dashboard.cli import main
from optarena.solvers.evaluation.backends import kept_files
from optarena.solvers.execution.pool import Pool
from optarena.solvers.execution.worker import work
from optarena.store import Workspace

SAMPLES = Path(__file__).parents[1] / "data" / "samples" / "simulators"


@pytest.fixture
def optarena(tmp_path, monkeypatch, capsys):
    """Gives a command's exit code and all that it printed. It runs beside the beam, with the worker in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OPTARENA_WORKSPACE", raising=False)
    monkeypatch.setattr(Pool, "start_workers", lambda pool: work(pool.workspace, "0"))
    write_beam(tmp_path)
    return lambda line: (main(line.split()), "".join(capsys.readouterr()))


@pytest.mark.parametrize(
    ("case", "status", "said"),
    [
        ("flag/p.toml", 0, "This point is not feasible"),
        ("hidden-output/p.toml", 1, "stress is both a parameter, 100, and an output of the simulator, 500"),
        ("inputs/p.toml --at x=0.3", 0, '{"x": 0.3, "cells": 40}'),
        ("printed/fortran.toml", 0, "minimise: 125\n"),
        ("printed/one-element.toml", 0, "minimise: 2.5\n"),
        ("printed/trailing.toml", 0, "minimise: 2.5\n"),
    ],
)
def test_untidy_simulators(optarena, case, status, said):
    shutil.copytree(SAMPLES, "samples")
    code, printed = optarena(f"check samples/{case}")
    assert (code, said in printed) == (status, True)


def test_no_solver_simulates_what_breaks_a_requirement(optarena):
    shutil.copytree(SAMPLES / "known-points", ".", dirs_exist_ok=True)
    tube = Path("tube.toml")
    tube.write_text(tube.read_text().replace(', "d >= 6*w"]', ']\nrequire = ["d >= 6*w"]'))
    Path("study.toml").write_text('problems = ["tube.toml"]\nsolvers = ["random", "cobyla"]\nseeds = 1\nbudget = 8')
    assert optarena("run study.toml")[0] == 0
    called = [tuple(map(float, line.split())) for line in Path("calls.log").read_text().splitlines()]
    assert len(called) > 8 and all(d >= 6 * w for d, w in called)


@pytest.mark.parametrize(
    ("at", "status", "said"),
    [
        (
            "width=2*pi*8 metal=ALU t=3",
            0,
            r"(?s)1  METAL alu\n +2  WIDTH 50.265.*sag = 0.65\d+, from line 1 of beam.out",
        ),
        ("width=40 metal=0 t=1.4", 0, r"(?s)METAL steel.*t cannot be 1.4, so its nearest value is taken, 1.5"),
        ("t=1", 1, r"(?s)exited with code 3.*negative Jacobian"),
        ("width=6 t=3", 2, r"breaks the requirement 'width >= 6\*t'"),
        ("metal=gold", 2, "metal: unknown choice 'gold'. Known: alu, steel"),
        ("metal", 2, "as in metal=alu"),
        ("width=4.9999999", 2, "at least 5, not 4.9999999"),
    ],
)
def test_check_shows_the_deck_and_the_lines_of_the_outputs(optarena, tmp_path, at, status, said):
    code, printed = optarena(f"check beam.toml --at {at}")
    assert code == status and re.search(said, printed), printed
    assert len(calls(tmp_path)) == (status != 2)


@pytest.mark.parametrize(
    ("file", "old", "new", "status", "said"),
    [
        ("beam.inp.tmpl", "{{ t }}", "{{ thick }}", 2, r"beam.toml: templates: beam.inp.tmpl: line 3: .*'thick'"),
        ("beam.toml", r"(\\S+)", r"\\S+", 2, "beam.toml: outputs: sag: pattern: has no group"),
        ("beam.toml", "    5,", "    0,", 2, "beam.toml: variables: width: log: .*cannot reach zero"),
        ("beam.toml", "SAG =", "SAGG =", 1, r"(?s)nearest lines:\s+1: SAG = .*The output sag cannot be read"),
        ("program.py", "beam.out", "other.out", 1, "sag cannot be read from beam.out: there is no such file"),
        ("program.py", '"E", "D"', '"E", "**"', 1, "sag cannot be read from beam.out: .* is not a number"),
        ("beam.toml", "*.svg", "*.png", 0, r"keep has \*.png, and the call left no such file"),
    ],
)
def test_a_fault_is_named_with_its_place(optarena, tmp_path, file, old, new, status, said):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    code, printed = optarena("check beam.toml --at width=40")
    assert code == status and re.search(said, printed), printed
    assert len(calls(tmp_path)) == (status != 2)


def test_files_beyond_the_limits_are_listed_and_not_kept(optarena, monkeypatch):
    monkeypatch.setattr(kept_files, "MAX_KEPT_BYTES", 60)
    monkeypatch.setattr(kept_files, "MAX_DECK_BYTES", 10)
    Workspace().folder.mkdir(exist_ok=True)
    folder = Path(re.search("files are kept in (.*)", optarena("check beam.toml --at width=40")[1])[1])
    assert {file.name for file in folder.iterdir()} == {"beam.out", "NOT-KEPT.txt"}
    assert re.fullmatch("beam.inp, .*keep names it\nshape.svg, .*in all\n", (folder / "NOT-KEPT.txt").read_text())


def test_a_run_ends_with_the_best_design_and_its_deck_is_backed_up(optarena):
    points = [[95, 3, "alu"], [20, 3, "alu"], [33.07, 3, "alu"], [18, 3, "steel"]]
    study = f'problems = ["beam.toml"]\nsolvers = ["random"]\nseeds = 1\nbudget = 4\ndesign.points = {points}'
    Path("study.toml").write_text(study)
    code, printed = optarena("run study.toml")
    found = re.search(
        r"Best design of beam \(random, seed 0, evaluation 3\):\n  width = (33.0[67]\d*)\n  t = 3.0\n  metal = alu\n"
        r"Objective, to minimise: 267.867\nOutputs:\n  sag = 0.999963\n  converged = 1\n"
        r"Active constraints:\n  stiff: 0.999963, and must be at most 1\nAt upper bound: t\nFilled deck: (.*)\n",
        printed,
    )
    assert code == 0 and found, printed
    assert optarena("backup copy")[0] == 0
    deck = Path("copy", *Path(found[2]).parts[-3:])
    assert deck.read_bytes() == f"METAL alu\r\nWIDTH {found[1]}\r\nT 3.0\r\nE 70000.0\r\n".encode()


def test_a_run_without_a_result_says_why(optarena):
    shutil.copytree(SAMPLES / "hidden-output", ".", dirs_exist_ok=True)
    Path("study.toml").write_text('problems = ["p.toml"]\nsolvers = ["random"]\nseeds = 1\nbudget = 3')
    assert "There is no result. The commonest failure: stress is both a parameter" in optarena("run study.toml")[1]
