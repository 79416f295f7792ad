import io

import pandas as pd
import pytest

from optarena.dashboard.cli import main

PROBLEM = """
manual = true
maximize = "strength"
constraints = ["cost <= {limit}"]
[variables]
share = [0, 1]
binder = {{ choices = ["lime", "clay"] }}
"""


@pytest.fixture
def optarena(tmp_path, capsys, monkeypatch):
    def command(*words, status=0):
        assert main([*words, "--workspace", "work"]) == status
        return capsys.readouterr()[bool(status)]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "mix.toml").write_text(PROBLEM.format(limit=5))
    (tmp_path / "lab.toml").write_text('problems = ["mix.toml"]')
    command.asked = pd.read_csv(io.StringIO(command("ask", "lab.toml", "-n", "3")))
    command.table = lambda name: pd.read_csv(io.StringIO(command("table", "lab", name)))
    return command


def test_a_filled_table_is_taken_once_and_can_be_corrected(optarena):
    assert list(optarena.asked) == ["trial", "share", "binder", "strength", "cost"]
    sheet = optarena.asked.assign(strength=["30", "failed", None], cost=[4, None, None], slump=[1.5, None, None])
    sheet.to_csv("round.csv", index=False)
    assert "2 new results. 1 pending" in optarena("tell", "lab", "round.csv")
    assert "0 new results, 2 already known" in optarena("tell", "lab", "round.csv")
    assert pd.read_csv(io.StringIO(optarena("ask", "lab")))["trial"].tolist() == [3]
    sheet.assign(strength=["31", "failed", "abandoned"]).to_csv("round.csv", index=False)
    assert "1 corrected, 1 abandoned, 1 already known. 0 pending" in optarena("tell", "lab", "round.csv")
    rows = optarena.table("evaluations")
    assert rows["status"].tolist() == ["ok", "failed"] and rows["f"][0] == 31 and "slump" in rows["outputs"][0]


def test_an_old_spreadsheet_as_people_save_it_is_judged_again_when_a_limit_moves(optarena, tmp_path):
    text = "Mixes of May\n\nShare;BINDER;Strength;Cost;Remark\n0,25;Clay;20,5;3;ok\n\n0,75;lime;40;6;wet\n"
    (tmp_path / "old.csv").write_bytes(text.encode("utf-16"))
    assert "share = 0.25, binder = clay: objective 20.5" in optarena("tell", "lab", "old.csv")
    (tmp_path / "mix.toml").write_text(PROBLEM.format(limit=7))
    assert "0 new results, 2 already known" in optarena("tell", "lab.toml", "old.csv")
    assert optarena.table("runs")[["best_f", "cost"]].values.tolist() == [[40, 2]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,,,high,1", "row 3, column 'strength': 'high' is not a number"),
        ("9,,,1,1", "row 3: there is no trial 9"),
        ("1,,,2,2", "trial 1 is given twice"),
        (",1.5,lime,1,1", "row 3: share: must be at most 1, not 1.5"),
        (",0.5,sand,1,1", "unknown choice 'sand'"),
        (",0.5,,1,1", "no value for binder"),
    ],
)
def test_a_sheet_with_a_wrong_row_is_not_taken_at_all(optarena, tmp_path, row, message):
    (tmp_path / "round.csv").write_text(f"trial,share,binder,strength,cost\n1,,,1,1\n{row}\n")
    assert message in optarena("tell", "lab", "round.csv", status=2)
    assert optarena.table("runs")["cost"].tolist() == [0]


def test_a_misspelt_variable_is_refused_and_a_bare_header_adds_nothing(optarena, tmp_path):
    (tmp_path / "round.csv").write_text("trial,shares,binder,strength,cost\n1,0.5,lime,1,1\n")
    assert "'share'" in optarena("tell", "lab", "round.csv", status=2)
    (tmp_path / "round.csv").write_text("trial,share,binder,strength,cost\n")
    assert "0 new results" in optarena("tell", "lab", "round.csv")


@pytest.mark.parametrize(
    ("column", "good", "bad"), [("Success", "yes", "no"), ("Status", "ok", "FAILED"), ("Error", "", "cracked")]
)
def test_a_row_that_a_further_column_marks_as_failed_cannot_pass_as_the_best(optarena, tmp_path, column, good, bad):
    sheet = f"share,binder,strength,cost,{column}\n0.2,lime,20,1,{good}\n0.7,clay,90,1,{bad}\n"
    (tmp_path / "old.csv").write_text(sheet)
    assert f"row 3, column '{column}'" in optarena("tell", "lab", "old.csv", status=2)
    (tmp_path / "old.csv").write_text(sheet.replace("90", "failed"))
    assert "objective 20" in optarena("tell", "lab", "old.csv")
