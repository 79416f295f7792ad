import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.measured_tables import best_mean, campaign, table_problem, write_table
from support.reviewing import optarena, write  # noqa: F401

from optarena.solvers import minimize, solver
from optarena.store import Workspace
from optarena.store.codes import StopReason

# ruff: noqa: F811

DOCS = Path(__file__).parents[4] / "docs"
LIMITED = {"constraints": ["cost <= limit"], "parameters": {"limit": 3}}


def designs_of(result):
    return [tuple(x) for x in result.history["x"]]


@pytest.mark.parametrize("name", ["random", "auto", "egocons", "cobyla", "pso-de"])
def test_a_solver_spends_its_budget_on_distinct_rows(tmp_path, name):
    sheet = campaign(60)
    sheet.loc[sheet["a"] == sheet["a"].max(), "a"] = 1.03
    result = minimize(table_problem(tmp_path, sheet, **LIMITED), name, budget=40)
    tried = designs_of(result)
    assert result.cost == len(tried) == len(set(tried)) == 40
    assert result.history["f"].to_numpy() == pytest.approx(sheet.groupby(["a", "b"])["y"].mean()[tried].to_numpy())


@pytest.mark.parametrize("name", ["random", "auto", "cobyla"])
def test_a_run_ends_once_it_has_tried_every_row(tmp_path, name):
    # The rows in the middle of the cluster are nearest to almost no point, and one is hidden behind the bound.
    sheet = "a,b,y\n0,0,1\n1,1,2\n1.02,1,9\n" + "".join(f"0.500{at},0.5,{at}\n" for at in range(6))
    result = minimize(table_problem(tmp_path, sheet), name, budget=500)
    assert (result.cost, result.fun, list(result.x)) == (9, 9, [1.02, 1])
    assert StopReason.EVERY_ROW in result.message


def test_asking_again_is_free_and_shows_no_outputs(tmp_path):
    @solver("near-one-row")
    def near_one_row(referee, rng, options):
        assert not {"y", "f", "table"} & {*vars(referee.box), *vars(referee.box.designs)}
        assert set(referee.evaluate(rng.uniform(0, 0.3, (50, 2))).f) == {-1}
        referee.evaluate([0.1, 0.2])

    assert minimize(table_problem(tmp_path, "a,b,y\n0,0,1\n1,1,2\n"), near_one_row).cost == 1


def test_auto_runs_on_a_weighed_mixture(tmp_path):
    shares = np.random.default_rng(0).dirichlet([1, 1, 1], 60).round(2)
    sheet = pd.DataFrame(shares, columns=list("abc")).assign(y=shares[:, 0] * shares[:, 1])
    problem = table_problem(tmp_path, sheet, variables=dict.fromkeys("abc", (0, 1)), require=["a + b + c == 1"])
    for seed in range(3):
        assert minimize(problem, budget=25, seed=seed).history["feasible"].sum() == 25


def test_noise_is_a_replicate_that_the_seed_and_the_row_choose(tmp_path):
    problem = table_problem(tmp_path, sheet := campaign(10), noisy=True)

    def values(name, seed):
        result = minimize(problem, name, budget=50, seed=seed)
        return dict(zip(designs_of(result), result.history["f"], strict=True))

    assert values("random", 0) == values("cobyla", 0)
    drawn = {(*x, y) for seed in range(12) for x, y in values("random", seed).items()}
    assert drawn == set(sheet[["a", "b", "y"]].itertuples(index=False, name=None))


@pytest.fixture
def raced(optarena, tmp_path):
    write_table(tmp_path, campaign(), **LIMITED)
    study = {"problems": ["lab.toml"], "solvers": ["random"], "seeds": 2, "budget": 100}
    write(tmp_path / "race.toml", study | {"sweep": {"vary": "parameter.limit", "values": [2]}})
    assert optarena("run", "race.toml")[0] == 0
    return Workspace(tmp_path / "workspace")


def assert_is_whole(workspace):
    sheet = campaign()
    summary, ratios = workspace.table("race", "summary"), workspace.table("race", "feasibility")
    assert list(summary["best"]) == pytest.approx([best_mean(sheet, limit)[0] for limit in (3, 2)])
    with workspace.connect() as connection:
        known = connection.sql("SELECT sign * best_known FROM stored.problems ORDER BY 1 DESC").fetchall()
    assert [value for (value,) in known] == list(summary["best"])
    costs = sheet.drop_duplicates(["a", "b"])["cost"]
    assert list(ratios["box_ratio"]) == list(ratios["box_low"]) == [(costs <= limit).mean() for limit in (3, 2)]
    rows = workspace.table("race", "evaluations")
    assert [outputs["y"] for outputs in rows["outputs"]] == list(rows["f"])


def test_a_study_outlives_its_table_and_travels_in_a_bundle(raced, optarena, tmp_path):
    with raced.connect() as connection:
        assert connection.sql("SELECT max(length(definition)) FROM stored.runs").fetchall()[0][0] < 2000
    (tmp_path / "measured.csv").unlink()
    assert_is_whole(raced)
    assert optarena("export", "race", "-o", "race.zip")[0] == 0
    assert optarena("import", "race.zip", "--workspace", "other")[0] == 0
    assert_is_whole(Workspace(tmp_path / "other"))
    assert optarena("report", "race", "-o", "race.html", "--workspace", "other")[0] == 0
    assert "measured.csv cannot be read" in optarena("run", "race.toml")[2]


def test_only_an_edited_table_makes_new_runs(raced, optarena, tmp_path):
    def runs(sheet):
        sheet.to_csv(tmp_path / "measured.csv", sep=";", decimal=",", index=False)
        assert optarena("run", "race.toml")[0] == 0
        return set(raced.table("race", "runs")["run"])

    before = set(raced.table("race", "runs")["run"])
    assert runs(campaign()[::-1]) == before
    assert runs(campaign()[1:]).isdisjoint(before)


def test_a_launch_names_the_rows_that_are_left_out(optarena, tmp_path):
    write_table(tmp_path, "a,b,y\n0,0,1\n1,1,2\n7,1,3\n")
    write(tmp_path / "race.toml", {"problems": ["lab.toml"], "solvers": ["random"], "seeds": 1})
    assert "Left out: 1 row far outside the bounds (row 4)." in "".join(optarena("run", "race.toml")[1:])


def test_a_package_holds_the_table_and_repeats_the_runs(raced, optarena, tmp_path):
    (tmp_path / "data").mkdir()
    write_table(tmp_path, campaign(), table=str(tmp_path / "data" / "measured.csv"), **LIMITED)
    (tmp_path / "measured.csv").rename(tmp_path / "data" / "measured.csv")
    assert optarena("export", "race", "-o", "pkg", "--format", "package")[0] == 0
    shutil.rmtree(tmp_path / "data")
    code, output, _ = optarena("run", "pkg/study.toml", "--against", "pkg/results.zip", "--workspace", "other")
    assert (code, "random: identical" in output) == (0, True)


def test_what_needs_new_experiments_says_so(raced, optarena, tmp_path):
    assert "its optimum is its best row" in optarena("what-if", "race", "--set", "limit=4")[2]
    write(tmp_path / "told.toml", f"manual = true\nproblems = {json.dumps(['lab.toml'])}")
    assert "write manual = true in place of its table" in optarena("run", "told.toml")[2]


def test_the_guide_prints_what_it_says(optarena, tmp_path):
    guide, example = (DOCS / "measured-tables.md").read_text("utf-8"), DOCS / "examples" / "measured-table"
    assert set(re.findall(r"```toml\n(.*?)```", guide, re.DOTALL)) == {f.read_text() for f in example.glob("*.toml")}
    shutil.copytree(example, tmp_path, dirs_exist_ok=True)
    checked, run = (optarena(*line.split()[1:]) for line in guide.splitlines() if line.startswith("optarena "))
    assert (checked[0], run[0]) == (0, 0)
    assert "\n".join(checked[1].splitlines()[:2]) in guide
