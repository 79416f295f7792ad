import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from support.awkward import store_state
from support.histories import ending, store
from support.tables import csv_rows

from optarena.dashboard.cli import main
from optarena.store import Workspace
from optarena.store.measures.settings import CHOICES

OPTIMA = {"three-bar-truss": 263.8958, "pressure-vessel": 5885.333, "welded-beam": 1.724852, "spring": 0.01266523}
OPTIMA |= {"g04": -30665.539, "a-very-large-objective": 1.0001e12}
SOLVERS = ["botorch-logei", "constr-lmsrbf", "scgo alpha=0.2", "branch-and-bound", "WMWMWMWMWMWM"]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    workspace, rng = Workspace(tmp_path_factory.mktemp("tables")), np.random.default_rng(1)
    runs = []
    for shift, (problem, optimum) in enumerate(OPTIMA.items()):
        for solver, gap in zip(np.roll(SOLVERS, shift).tolist(), [1e-12, 3e-5, 1e-3, 0.1, 50], strict=True):
            values = optimum + abs(optimum) * gap * rng.uniform(0.5, 1.5, 10)
            runs += ending(solver, [None if gap > 1 and seed < 2 else f for seed, f in enumerate(values)], problem)
    with workspace.connect():
        store(workspace, runs, "s", {problem: {"best_known": optimum} for problem, optimum in OPTIMA.items()})
        for state in ("hostile", "one run", "unfinished"):
            store_state(workspace, state)
        yield workspace


@pytest.fixture
def table(workspace, capsys):
    def printed(*words, study="s", code=0):
        assert main(["table", study, *words, "--workspace", str(workspace.folder)]) == code
        return capsys.readouterr()[code > 0]

    return printed


def test_columns_are_chosen_in_their_order_with_their_bold_and_marks(table):
    assert table("runs", "--columns", "seed, solver").startswith("seed,solver\n0,botorch-logei\n")
    lines = table("summary", "--columns=median,solver", "--format=markdown").splitlines()
    assert lines[0].split() == ["|", "median", "|", "solver", "|"]
    assert re.fullmatch(r"\| +[\d.]+− \| WMWMWMWMWMWM +\|", lines[6])
    assert "**263.896**" in lines[2]
    assert "WMWMWMWMWMWM−" in table("summary", "--columns=solver,mean", "--format=markdown")
    assert "better than" not in table("summary", "--columns=mean", "--format=markdown")
    assert "Run & Success" in table("outcomes", "--columns=run,reached", "--format=latex")
    paper = table("paper", "--columns=botorch-logei", "--format=latex")
    assert "Problem & botorch-logei \\\\" in paper
    assert r"three-bar-truss & \textbf{263.896}" in paper


def test_digits_round_all_but_whole_numbers(table):
    assert csv_rows(table("summary", "--digits=2", "--columns=runs,best,median"))[1] == ["10", "260.0", "260.0"]
    assert json.loads(table("evaluations", "--digits=1", "--format=json", "--columns=f,g"))[0] == {"f": 300, "g": [-1]}
    assert "**263.8958**" in table("summary", "--digits=9", "--format=markdown", "--columns=best")
    assert r"$10$\% \\" in table("summary", "--digits=1", "--format=latex", "--columns=error")
    assert csv_rows(table("paper", "--digits=2"))[2][2].startswith("5900 ± ")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["summary", "--columns=solver,medain"], "Did you mean 'median'? Known: best, cost, error,"),
        (["evaluations", "--columns="], "Known: cost, error, evaluation,"),
        (["paper", "--cell=mean"], "Known: ert, mean-std, median-iqr, successes."),
        (["runs", "--digits=0"], "--digits must be from 1 to 17"),
    ],
)
def test_a_wrong_choice_is_told_what_is_known(table, words, message):
    assert message in table(*words, code=2)


@pytest.mark.parametrize("cell", CHOICES["cell"])
def test_the_paper_table_is_laid_out_for_one_column(table, cell):
    latex = table("paper", f"--cell={cell}", "--format=latex")
    assert "for one column" in latex
    assert all(problem in latex for problem in OPTIMA)
    assert not re.search(r"\^|superscript|rlap|scriptsize|tiny", latex)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="compiling needs pdflatex")
@pytest.mark.parametrize("style", ["[twocolumn]{article}", "[conference]{IEEEtran}"])
def test_the_paper_table_compiles_within_a_column(table, tmp_path, style):
    if "IEEE" in style and subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("IEEEtran is not installed")
    tables = [table("paper", f"--cell={cell}", "--format=latex") for cell in CHOICES["cell"]]
    tables += [table("paper", "--format=latex", study=state) for state in ("hostile", "one run", "unfinished")]
    body = "".join(f"\\begin{{table}}\\centering\n{each}\\end{{table}}\\clearpage\n" for each in tables)
    source = f"\\documentclass{style}\\usepackage{{booktabs}}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout
    assert "Overfull" not in result.stdout
