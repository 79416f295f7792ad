"""Downloads hold what is on the screen, whole, and those that can be read back still are."""

import json

import numpy as np
import pandas as pd
import pytest
from support.pages import deployed
from support.studies import complete, queue
from support.tables import csv_rows, downloads, on_page

from optarena.dashboard.cli import main
from optarena.dashboard.figures.formats import duration, percent
from optarena.dashboard.figures.formatted_table import FormattedTable
from optarena.dashboard.pages.run import record
from optarena.solvers.execution.manual.stored import editing, read_experiment

VARIABLES = {"width": [-1e-3, 1], "plies": {"bounds": [1, 9], "step": 1}, "metal": {"choices": ["steel", "=alu", "7"]}}


def test_a_negative_cell_of_the_paper_table_needs_no_guard_and_a_formula_does():
    cells = ["-4.957 ± 6.2e-5 [4/5] −", "-5.5 (0.1) +", "-1 +SUM(A1)", "-1 +e1", "-1 ± 2|cmd"]
    written = FormattedTable(pd.DataFrame({"a": cells})).download("csv").splitlines()[1:]
    assert written == [*cells[:2], *(f"'{cell}" for cell in cells[2:])]


def test_a_csv_has_percentages_in_full_and_numbers_that_a_spreadsheet_reads():
    rows = pd.DataFrame({"a": [0.07, -1 / 3, 1e-9, np.inf, np.nan], "b": 90.0, "c": "-2.5", "d": "-2+3", "e": 1})
    formatted = FormattedTable(
        rows, {"a": "Share", "b": "Time", "c": "to", "d": "to", "e": None}, {"a": percent, "b": duration}
    )
    headings, *cells = csv_rows(formatted.download("csv"))
    assert headings == ["Share", "Time (s)", "to", "to (2)"]
    assert [row[0] for row in cells] == ["7%", "-33.33333333333333%", "0.0000001%", "inf", ""]
    assert cells[0][1:] == ["90.0", "-2.5", "'-2+3"]
    assert r"$-33.3$\% & $1.5$ min & -2.5 & -2+3 \\" in formatted.download("latex")


@pytest.fixture
def evaluations(workspace, monkeypatch):
    """The page's table of a run that is longer than one block, and its CSV."""
    monkeypatch.setattr(record, "_BLOCK", 8)
    problem = {"name": "plate", "minimize": "plies - width", "variables": VARIABLES}
    complete(workspace, problems=[{"definition": problem | {"constraints": {"thick": "plies >= 5"}}}], seeds=1)
    with deployed(workspace) as visit, downloads() as files:
        app = visit("run", view="evaluations", **{"from": "9"})
    return app, files["evaluations.csv"]()


def test_a_runs_csv_is_whole_and_names_its_choices(workspace, evaluations):
    app, text = evaluations
    shown, (headings, *rows) = on_page(app)["evaluations"], csv_rows(text)
    x = workspace.table("trial", "evaluations")["x"]
    assert (len(shown.rows), headings) == (8, shown.headings)
    assert [row[3:6] for row in rows] == [
        [repr(float(width)), str(int(plies)), ["steel", "'=alu", "7"][int(metal)]] for width, plies, metal in x
    ]
    assert [row[5] for row in shown.rows] == [row[5].lstrip("'") for row in rows[8:16]]
    widths = [column["width"] for column in json.loads(app.dataframe[-2].proto.columns).values() if "label" in column]
    digit, padding = 6.5, 16  # pixels, in the grid's font
    assert all(
        digit * len(text) + padding <= width for row in shown.rows for text, width in zip(row, widths, strict=True)
    )


def test_a_runs_csv_can_be_imported(workspace, evaluations, tmp_path):
    (file := tmp_path / "run.csv").write_text(evaluations[1])
    labels = ["--name=again", "--solver=random", "--problem=plate", "--seed=0"]
    assert main(["import", str(file), *labels, "--workspace", str(workspace.folder)]) == 0
    ours, again = (workspace.table(study, "evaluations")[["f", "feasible"]] for study in ("trial", "again"))
    assert 0 < ours["feasible"].sum() < len(ours)
    assert again.equals(ours)


def test_the_table_of_trials_can_be_filled_in_and_told(workspace, tmp_path):
    problem = {"name": "mix", "manual": True, "minimize": "sag", "constraints": ["mass <= 5"], "variables": VARIABLES}
    queue(workspace, problems=[{"definition": problem}], seeds=1, budget=3)
    with editing(workspace, "trial") as experiment:
        experiment.ask(2)
    tell = ["tell", "trial", str(file := tmp_path / "sheet.csv"), "--workspace", str(workspace.folder)]
    file.write_text("trial,sag,mass\n1,-3,4\n")
    assert main(tell) == 0
    with deployed(workspace) as visit, downloads() as files:
        visit("ask_and_tell")
    sheet = pd.DataFrame((rows := csv_rows(files["trials.csv"]()))[1:], columns=rows[0])
    sheet.loc[sheet["Trial"] == "2", ["sag", "mass"]] = "-1", "6"
    sheet.to_csv(file, index=False)
    assert main(tell) == 0
    told = [trial.call.outputs for trial in read_experiment(workspace, "trial").evaluated]
    assert told == [{"sag": -3, "mass": 4}, {"sag": -1, "mass": 6}]
