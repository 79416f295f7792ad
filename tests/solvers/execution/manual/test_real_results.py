"""Results as they really come: replicated, partial, a little off, and under other headers."""

import numpy as np
import pandas as pd
import pytest

from optarena.solvers import InputError, Optimizer, Problem, get_problem, what_if

LIMITED = {"constraints": ["v <= 10"]}
LUCKY = "t,y,v\n30,95,9\n30,40,12\n30,45,13\n60,80,5\n60,81,5\n60,80,5\n90,20,4\n"
STEPPED = {"variables": {"t": [20, 100], "c": {"bounds": [0, 1], "step": 0.1}}}
MIXTURE = {"variables": {name: [0, 1] for name in "abc"}, "require": ["a + b + c == 1"]}


def test_a_lucky_replicate_is_not_the_best_design_anywhere(lab):
    printed = lab.define(**LIMITED, noisy=True).tell(LUCKY)
    basis = "the mean of 3 replicates, with a standard deviation of 0.577"
    assert f"t = 60: objective 80.3333 ({basis}" in printed and "also the recommended design" in printed
    result = lab.result
    assert (result.design, result.replicates, result.outputs["v"], *result.g) == ({"t": 60}, 3, 5, -5)
    assert (result.fun, result.std) == pytest.approx((241 / 3, 3**-0.5))
    assert f"80.333333, {basis}" in lab.run("run", lab.file) and basis in lab.run("table", "lab", "summary")
    assert "Recommended, and estimated at 80.3333" in lab.run("run", lab.file)
    lab.run("export", "lab", "-o", lab.folder / "lab.zip")
    assert "80.3333" in lab.run("import", lab.folder / "lab.zip", "--preview")
    lab.run("report", "lab", "-o", report := lab.folder / "lab.html")
    assert basis in report.read_text(encoding="utf-8")
    Optimizer(lab.folder / "p.toml", workspace=lab.workspace, name="next", design={"from": "lab"})
    values = [lab.workspace.table(study, "runs")["best_f"][0] for study in ("lab", "next")]
    values += [
        lab.table("table", "lab", "summary")["best"][0],
        what_if("lab", {}, workspace=lab.workspace)["before"][0],
    ]
    assert values == pytest.approx([241 / 3] * 4)


@pytest.mark.parametrize("seed", range(4))
def test_the_designs_are_ranked_as_pandas_ranks_their_means(lab, seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"t": rng.choice(np.arange(20, 101, 10), 40), "y": rng.normal(50, 9, 40)})
    rows = rows.assign(v=rng.normal(10, 2, 40)).mask(rng.random((40, 3)) < [0, 0.15, 0.15])
    lab.define(**LIMITED).tell(rows)
    groups = rows.groupby("t")
    means = groups.mean().assign(std=groups["y"].std(), replicates=groups["y"].count())
    expected = means[means["v"] <= 10].dropna(subset="y").sort_values("y", ascending=False)
    found = lab.table("trials", "lab", "--by-design").set_index("t")[: len(expected)]
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_index_type=False)
    assert [lab.result.fun, lab.workspace.table("lab", "runs")["best_f"][0]] == pytest.approx([expected["y"].max()] * 2)


def test_a_replicate_of_a_suggestion_may_be_copied_with_the_digits_on_the_page(lab):
    [t] = lab.define(noisy=True).ask()["t"]
    lab.tell(f"trial,t,y\n1,,90\n,{t:.6g},60\n")
    lab.tell(f"t,y\n{t:.2f},30\n")
    assert (lab.result.fun, lab.result.replicates) == (60, 3)


def test_a_lucky_replicate_meets_no_stop_rule():
    optimizer = Optimizer(Problem("mix", [(0, 1)], 1, noisy=True), "random", stop={"feasible": True})
    optimizer.tell([[0.5], [0.5]], [1, 2], [[-1], [3]])
    assert not optimizer.result.success and len(optimizer.ask()) == 1


def test_the_recommended_design_discounts_a_lucky_result_by_its_neighbours():
    x, rng = np.linspace(0, 1, 41), np.random.default_rng(0)
    y = 10 * (x - 0.7) ** 2 + rng.normal(0, 0.3, 41)
    y[16] = -0.9  # whose true value is 0.9
    optimizer = Optimizer(Problem("bowl", [(0, 1)], noisy=True), "random")
    optimizer.tell(x[:, None], y)
    result = optimizer.result
    assert result.x == pytest.approx([0.4]) and result.recommended.x == pytest.approx([0.7], abs=0.1)
    assert result.recommended.fun == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("later", ["trial,v\n2,3\n", "t,v\n60,3\n", "t,y,v\n30,50,9\n60,80,3\n90,,14\n"])
def test_a_row_may_lack_outputs_and_get_them_later(lab, later):
    lab.define(**LIMITED).tell(first := "t,y,v\n30,50,9\n60,80,\n90,,14\n")
    assert lab.trials("y", "v") == [(50, 9), (80, None), (None, 14)] and lab.result.fun == 50
    assert "1 filled in" in lab.tell(later) and "3 already known" in lab.tell(first)
    assert lab.trials("y", "v") == [(50, 9), (80, 3), (None, 14)] and lab.result.fun == 80


def test_so_may_the_f_and_g_of_a_python_problem(workspace, lab):
    optimizer = Optimizer(Problem("mix", {"t": (0, 1)}, 1), workspace=lab.workspace, name="lab")
    for sheet in ("t,f,g1\n0.5,4,\n", "t,f,g1\n0.5,,-1\n"):
        (path := lab.folder / "sheet.csv").write_text(sheet)
        assert not optimizer.result.success
        lab.run("tell", "lab", path)
    assert (optimizer.result.fun, optimizer.result.cost, optimizer.result.success) == (4, 1, True)


def test_a_design_that_waits_for_an_output_is_not_suggested_again(lab):
    lab.define(**LIMITED, variables={"t": {"values": [1, 2, 3]}}).tell("t,y,v\n1,5,5\n2,6,\n")
    assert lab.ask("-n", 3)["t"].tolist() == [3]


def test_a_misspelt_output_is_not_taken_for_one_that_comes_later(lab):
    lab.define(constraints=["slump <= 10"])
    assert "--column slump=HEADER" in lab.refuse(sheet := "t,y,slmup\n30,50,9\n")
    with pytest.raises(InputError, match="lacks an output"):
        lab.optimizer.tell([30], outputs={"y": 50, "slmup": 9})
    assert "1 new result" in lab.tell(sheet, "--column", "slump=") and not lab.result.success
    assert "1 filled in" in lab.tell(sheet, "--column", "slump=slmup") and lab.result.success


@pytest.mark.parametrize("cell", ["<0.5", "n.d.", "> 100", "~5", "5 mg", "3-4", "LOD"])
@pytest.mark.parametrize("remedy", ["0.5", "", "failed"])
def test_a_cell_that_is_no_number_is_refused_with_remedies_that_work(lab, cell, remedy):
    sheet = "t,y,v\n60,80,{}\n30,50,9\n"
    message = lab.define(**LIMITED).refuse(sheet.format(cell))
    assert f"row 2, column 'v': '{cell}' is not a number" in message and "empty the cell" in message
    lab.tell(sheet.format(remedy))
    assert (lab.result.cost, lab.result.fun) == (2, 80 if remedy == "0.5" else 50)


def test_a_refusal_lists_all_wrong_rows(lab):
    message = lab.refuse("trial,t,y\n,30,<1\n,hot,2\n,500,3\n9,,4\n,40,5\n,,6\n,50,n.d.\n")
    assert [f"row {row}" in message for row in range(2, 9)] == [True, True, True, True, False, True, True]


def test_headers_are_mapped_to_names(lab):
    sheet = "Campaign 7\nRun no.;Oven (°C);t;Yield = mass [%]\n1;30;2;41,5\n2;70;3;60\n"
    assert "'Oven (°C)'" in lab.refuse(sheet)
    lab.tell(sheet, "--column", "t=oven", "--column", "Y=Yield = mass [%]")
    assert lab.trials("t", "y") == [(30, 41.5), (70, 60)]
    assert "unknown column" in lab.refuse(sheet, "--column", "t=kiln")
    assert "unknown variable or output" in lab.refuse(sheet, "--column", "heat=oven")
    assert "same column" in lab.refuse(sheet, "--column", "t=oven", "--column", "y=oven")


def test_a_design_just_outside_its_bounds_or_off_its_steps_is_kept_and_marked(lab):
    printed = lab.define(**STEPPED).tell("t,c,y\n30,0.2,50\n100.4,0.5,80\n60,0.33,70\n")
    assert "t = 100.4, c = 0.5: objective 80" in printed and "a little outside its bounds, and counts" in printed
    assert lab.trials("c", "note") == [(0.2, ""), (0.5, "a little outside the bounds"), (0.33, "between steps")]
    asked = lab.ask("-n", 12)
    assert asked["t"].between(20, 100).all() and asked["c"].isin(np.arange(11) / 10).all()


def test_such_designs_teach_the_model(lab):
    rows = pd.DataFrame([(t, c) for t in (19.8, 100.4) for c in (0.02, 0.22, 0.48, 0.71, 0.97)], columns=["t", "c"])
    lab.define(**STEPPED).tell(rows.assign(y=rows["t"] - 99 * (rows["c"] - 0.6) ** 2))
    assert lab.ask("-n", 1)[["t", "c"]].values.tolist() == [[100, 0.6]]


@pytest.mark.parametrize(
    ("row", "message"),
    [("1004,water,80", "t: must be at most 100, not 1004"), ("50,sand,80", "unknown choice 'sand'")],
)
def test_a_design_far_outside_needs_a_word_and_is_then_kept_but_left_out(lab, row, message):
    lab.define(variables={"t": [20, 100], "solvent": {"choices": ["water", "oil"]}})
    refusal = lab.refuse(sheet := f"t,solvent,y\n30,oil,50\n{row}\n")
    assert message in refusal and "--keep-outside" in refusal
    lab.tell(sheet, "--keep-outside")
    assert lab.result.fun == 50 and "2 already known" in lab.tell(sheet)
    lab.define(variables={"t": [20, 2000], "solvent": {"choices": ["sand", "water", "oil"]}}).run("run", lab.file)
    assert lab.result.fun == 80


@pytest.mark.parametrize("shares", ["0.333,0.333,0.333", "0.33,0.33,0.33", "0.34,0.34,0.33"])
def test_a_mixture_as_it_was_weighed_counts(lab, shares):
    printed = lab.define(**MIXTURE).tell(f"a,b,c,y\n{shares},90\n0.5,0.25,0.25,50\n0.5,0.5,0,40\n")
    assert (
        "objective 90" in printed and "no more than weighing explains, and counts. That holds for 1 result" in printed
    )
    assert lab.workspace.table("lab", "evaluations")["feasible"].all()
    assert what_if("lab", {}, workspace=lab.workspace)["before"][0] == 90


def test_one_that_weighing_cannot_explain_needs_a_word_and_is_infeasible(lab):
    sheet = "a,b,c,y\n0.3,0.3,0.35,90\n0.5,0.5,0,40\n"
    assert "row 2: it misses 'a + b + c == 1'" in lab.define(**MIXTURE).refuse(sheet)
    lab.tell(sheet, "--keep-outside")
    with pytest.warns(UserWarning, match="more than weighing explains"):
        lab.optimizer.tell([0.5, 0.5, 0.5], outputs={"y": 99})
    assert lab.result.fun == 40 and lab.trials("note")[0] == ("breaks a required constraint",)


def test_a_sheet_gives_the_same_however_it_was_saved(lab):
    rows = pd.DataFrame({"T (°C)": [30.5, 30.5, 100.4], "Y": [1095.25, 40.5, 80], "v": [9, 12.5, None]})
    writers = {
        "plain.csv": lambda path: rows.to_csv(path, index=False),
        "german.csv": lambda path: rows.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252"),
        "unicode.txt": lambda path: rows.to_csv(path, index=False, sep="\t", encoding="utf-16"),
        "book.xlsx": lambda path: rows.to_excel(path, index=False, startrow=3, startcol=1),
        "rows.parquet": rows.to_parquet,
    }
    lab.define(**LIMITED)
    for name, write in writers.items():
        write(lab.folder / name)
        printed = lab.run("tell", lab.file, lab.folder / name)
        assert ("3 new results" if name == "plain.csv" else "0 new results, 3 already known") in printed
    assert lab.trials("t", "y", "v") == [(30.5, 1095.25, 9), (30.5, 40.5, 12.5), (100.4, 80, None)]


def test_a_table_problem_of_the_same_sheet_has_the_same_best_design(lab):
    lab.define(maximize="y / v").tell("t,y,v\n30,10,1\n30,10,9\n60,4,1\n")
    (table := lab.folder / "table.toml").write_text('table = "sheet.csv"\nmaximize = "y / v"\nvariables.t = [20, 100]')
    problem = get_problem(table)
    assert [problem.best_known, *problem.best_x] == [lab.result.fun, *lab.result.x] == pytest.approx([50 / 9, 30])


def test_results_on_several_sheets_of_a_workbook_are_told_one_sheet_at_a_time(lab):
    sheets = {"Notes": {"who": ["Ada"]}, "Mon": {"t": [30], "y": [5]}, "Tue": {"t": [40], "y": [9]}}
    with pd.ExcelWriter(path := lab.folder / "week.xlsx") as book:
        for title, rows in (sheets | {"Template": {"t": [], "y": []}}).items():
            pd.DataFrame(rows).to_excel(book, sheet_name=title, index=False)
    assert "the sheets 'Mon' and 'Tue'" in lab.run("tell", lab.file, path, status=2)
    for title in ("Mon", "tue"):
        lab.run("tell", lab.file, path, "--sheet", title)
    assert lab.trials("y") == [(5,), (9,)]


@pytest.mark.parametrize("flags", [["--preview"], []])
def test_the_recommended_design_follows_an_edit(lab, flags):
    sheet = "t,y,v\n30,50,9\n30,50.1,9\n60,40,2\n60,40.1,2\n"
    lab.define(**LIMITED, noisy=True).tell(sheet)
    printed = lab.define(constraints=["v <= 5"], noisy=True).tell(sheet, *flags)
    assert "t = 60: objective" in printed and "also the recommended design" in printed and "over 99% likely" in printed
