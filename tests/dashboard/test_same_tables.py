"""Every table of Compare is the same on the page, in its downloads, in the report and on the command line."""

import io
import re
from contextlib import redirect_stdout
from unittest.mock import patch

import numpy as np
import pytest
from support.histories import run, store
from support.pages import deployed, ran
from support.tables import csv_rows, downloads, in_report, on_page

from optarena.dashboard import report
from optarena.dashboard.cli import main
from optarena.dashboard.views.catalogue import VIEWS
from optarena.store import Workspace
from optarena.store.measures.tables import MEASURED

COMMON = {"target": "0.05", "tolerance": "0.1", "cutoff": "14", "beta": "0.8", "axis": "iteration"}
COMMON |= {"reference": "slow", "test": "rank-sum", "measure": "cost", "cell": "median-iqr", "parallel": "3"}
ADDRESS = COMMON | {"whole": "1", "strict": "1", "takes": "2", "unit": "min"}
FLAGS = [f"--{name}={value}" for name, value in COMMON.items()] + ["--whole-runs", "--strict", "--seconds=120"]
COMMANDS = {
    name: [name] for name in MEASURED.keys() - {"groups", "histories", "what-if"}
}  # the last two: no table here
COMMANDS |= {f"by-{group}": ["groups", f"--group={group}"] for group in ("dimension", "feasibility")}
TEX = {r"\approx": "≈", r"\infty": "∞", r"\pm": "±", r"\beta": "β", r"\kappa": "κ", r"\tau": "τ", r"\%": "%", "--": "–"}


def runs():
    """The solver "run" is quick but stalls and stops early, so which one wins depends on the settings."""
    rng = np.random.default_rng(0)
    return [
        run(
            solver, floor + stall + np.exp(-pace * np.arange(n)) * rng.uniform(0.5, 2, n), problem, seed,
            g=rng.choice([-1, 0.05, 1], n) + 2 * (solver == "run" and seed == 0), iteration=np.arange(n) // 3,
            solver_seconds=rng.uniform(1, 9), budget=18,
        )
        for problem, floor in (("p", 1.0), ("maximised", -3.0))
        for solver, pace, stall, n in (("quick", 0.5, 0, 18), ("slow", 0.2, 0, 18), ("run", 2, 0.04, 12))
        for seed in range(6)
    ]  # fmt: skip


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("same"))
    store(workspace, runs(), problems={"maximised": {"sign": -1.0, "best_known": -3.0, "dimension": 12}})
    return workspace


@pytest.fixture(scope="module")
def page(workspace):
    """The tables of all views, with every fold opened, and the contents of all downloads."""
    tables = {}
    with deployed(workspace) as visit, downloads() as files, patch.object(report, "get_plotlyjs", str):
        for view in VIEWS:
            app = visit("compare", study="s", view=view, **ADDRESS)
            assert not app.toast  # no parameter was dropped
            if folds := [fold.label for fold in app.expander if fold.label.startswith("Table")]:
                for title in folds:
                    app.session_state[f"fold:{title}"] = True
                ran(app)
            tables |= on_page(app)
        return tables, {name: contents() for name, contents in files.items()}


@pytest.fixture(scope="module")
def printed(workspace):
    def table(name, *flags):
        with redirect_stdout(io.StringIO()) as output:
            assert main(["table", "s", *COMMANDS[name], *flags, "--workspace", str(workspace.folder)]) == 0
        return output.getvalue()

    return table


def test_the_report_has_the_pages_tables_and_downloads(page, workspace, tmp_path):
    tables, files = page
    assert {*tables, "leaderboard"} == set(COMMANDS)
    with patch.object(report, "get_plotlyjs", str):
        assert main(["report", "s", "-o", str(tmp_path / "r.html"), *FLAGS, "--workspace", str(workspace.folder)]) == 0
    for html in (files["s.html"], (tmp_path / "r.html").read_text()):
        reported, linked = in_report(html)
        assert linked == {name: text for name, text in files.items() if name != "s.html"}
        assert reported == tables


@pytest.mark.parametrize("name", sorted(COMMANDS))
def test_the_downloads_hold_the_command_lines_numbers(page, printed, name):
    latex, (headings, *rows) = page[1][f"{name}.tex"], csv_rows(page[1][f"{name}.csv"])
    raw_names, *raw = csv_rows(printed(name, *FLAGS))
    # The page leaves out the ids of runs.
    shown = [f"--columns={','.join(key for key in raw_names if key != 'run')}"] if name == "outcomes" else []
    assert latex == printed(name, *FLAGS, *shown, "--format=latex")
    assert latex != printed(name, *shown, "--format=latex")  # or the settings would prove nothing
    assert len(set(headings)) == len(headings)
    assert not [heading for heading in headings if "_" in heading]
    assert rows
    for row, values in zip(rows, raw, strict=True):
        kept = [value for key, value in zip(raw_names, values, strict=True) if (name, key) != ("outcomes", "run")]
        expected = [{"True": "yes", "False": "no"}.get(value, value) for value in kept]
        for cell, value in zip(row, expected, strict=True):
            assert cell == value or value_of(cell) == pytest.approx(value_of(value), rel=1e-15, abs=0)


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"leaderboard"}))
def test_the_downloads_hold_what_the_page_shows(page, name):
    shown, latex, (headings, *rows) = page[0][name], page[1][f"{name}.tex"], csv_rows(page[1][f"{name}.csv"])
    assert [heading.removesuffix(" (s)") for heading in headings] == [h.removesuffix(" (s)") for h in shown.headings]
    for texts, row in zip(shown.rows, rows, strict=True):
        for text, cell in zip(texts, row, strict=True):
            bare = re.sub(" [+−≈]$|^≈ ", "", text)
            if text != cell.removeprefix("'") and (bare, cell) != ("–", ""):
                assert bare.endswith("%") == cell.endswith("%")
                assert value_of(bare) == pytest.approx(value_of(cell), rel=0.05 if "%" in bare else 0.005, abs=1e-6)
    if name == "paper":  # its cells are stacked, so their parts are in another order
        set_out = " ".join(" ".join(row) for row in tabular(latex)[1:]).replace("±", "± ")
        on_screen = " ".join(" ".join(row) for row in shown.rows).replace("−", "-")
        assert sorted(set_out.split()) == sorted(on_screen.split())
    else:
        assert tabular(latex) == [[text.replace("−", "-") for text in row] for row in [shown.headings, *shown.rows]]
    assert sum(bool(re.search(r"\\(math|text)bf", cell)) for cell in re.split(r"&|\n", latex)) == len(shown.bold)


def test_the_leaderboard_is_the_one_that_is_downloaded(page):
    board = re.search(r'<table class="board".*?</table>', page[1]["s.html"], re.DOTALL)[0]
    headings, *rows = csv_rows(page[1]["leaderboard.csv"])
    for line, cells in zip(board.split("<tr>")[2:], rows, strict=True):
        row, words = dict(zip(headings, cells, strict=True)), " ".join(re.sub("<.*?>", " ", line).split())
        assert words.startswith(f"{row['Place']} {row['Solver']} {row['Successes']} of {row['Runs']}")
        assert f" {float(row['Final error'].removesuffix('%')):.3g}% " in words


def value_of(text):
    """The number in a cell, with a time in seconds."""
    number, unit = re.fullmatch(r"(.*?)(%| s| min| h|)", text.replace("∞", "inf"), re.DOTALL).groups()
    return float(number) * {"": 1, "%": 0.01, " s": 1, " min": 60, " h": 3600}[unit]


def tabular(latex):
    """The rows of a LaTeX table as plain text, without its note."""
    body = latex.partition(r"\toprule")[2].partition(r"\bottomrule")[0]
    body = re.sub(r"\\multicolumn.*\\itshape (.*)\}\\tabularnewline", r"\1 \\\\", body)
    body = re.sub(r"\\times10\^\{(-?)(\d+)\}", lambda power: f"e{power[1] or '+'}{int(power[2]):02}", body)
    body = body.replace(r"\textsuperscript", " ").replace(r"\,", " ")
    for command, sign in TEX.items():
        body = body.replace(command, sign)
    rows = [re.sub(r"\\[a-z]+(\[2pt\])?|[${}]", "", row) for row in body.split(r"\\")[:-1]]
    return [[cell.strip() for cell in row.split("&")] for row in rows]
