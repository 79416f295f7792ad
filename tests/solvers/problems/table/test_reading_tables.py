import io

import numpy as np
import pandas as pd
import pytest
from support.measured_tables import SQUARE, best_mean, campaign, table_problem, write_table

from optarena.solvers import InputError, get_problem
from optarena.solvers.problems.drafts import variables_text
from optarena.solvers.problems.files import build_problem, displayed_problem, identity
from optarena.solvers.problems.table import sheet as sheet_module
from optarena.solvers.problems.table.measurements import Omission
from optarena.solvers.problems.table.model import table_of
from optarena.solvers.problems.table.proposal import propose_columns, read_table_draft, usual_variables
from optarena.solvers.problems.table.settings import SheetFile
from optarena.solvers.stored.table_problems import save_table_problem

SMALL = "a,b,y\n0,0,1\n1,1,2\n"


def test_the_optimum_is_the_best_feasible_mean(tmp_path):
    sheet = campaign()
    problem = table_problem(tmp_path, sheet, constraints=["cost <= 3"])
    best, x = best_mean(sheet, 3)
    assert (problem.best_known, problem.best_x) == (pytest.approx(best), x)
    assert best < best_mean(sheet)[0]
    means = sheet.groupby(["a", "b"]).mean()
    f, g = problem.evaluate(list(means.index))
    assert (f, g[:, 0]) == (pytest.approx(means["y"].to_numpy()), pytest.approx(means["cost"].to_numpy() - 3))


def test_a_lucky_replicate_does_not_win(tmp_path):
    problem = table_problem(tmp_path, "a,b,y\n0,0,60\n0,0,18\n0,0,18\n1,1,47\n", noisy=True)
    assert (problem.best_known, problem.best_x) == (47, [1, 1])
    assert problem.evaluate([0, 0])[0] == 32


def test_without_a_feasible_row_there_is_no_optimum(tmp_path):
    assert table_problem(tmp_path, SMALL, constraints=["y >= 5"]).best_known is None


def test_the_nearest_row_agrees_with_a_plain_search(tmp_path):
    rng, names = np.random.default_rng(1), list("pqrstu")
    columns = {"a": rng.uniform(0, 500, 25), "k": 10 ** rng.uniform(-3, 2, 25)}
    sheet = pd.DataFrame(columns | {"c": rng.choice(names, 25), "d": rng.choice(names, 25), "y": range(25)})
    variables = {"a": {"bounds": [0, 500]}, "k": {"bounds": [1e-3, 100], "log": True}}
    problem = table_problem(tmp_path, sheet, variables=variables | {"c": {"choices": names}, "d": {"choices": names}})
    for x in problem.box.to_real(rng.random((200, 4))):
        others = (sheet["c"] != names[int(x[2])]).astype(int) + (sheet["d"] != names[int(x[3])])
        squares = ((sheet["a"] - x[0]) / 500) ** 2 + (np.log10(sheet["k"] / x[1]) / 5) ** 2
        assert problem.evaluate(x)[0] == (10 * others + squares).idxmin()


def test_rows_count_as_they_were_weighed_and_the_others_are_named(tmp_path):
    sheet = """a,b,c,y,z
        50,50.1,x,1,1
        100.5,0,x,2,1
        33.3,66.6,X,3,1
        20,80,x,4,
        20,80,x,,7
        120,-20,x,90,1
        30,30,x,91,1
        40,60,other,92,1
        10,90,x,93,
        a remark,,,,"""
    variables = {"a": {"bounds": [0, 100], "step": 10}, "b": {"bounds": [0, 100]}, "c": {"choices": ["w", "x"]}}
    problem = table_problem(tmp_path, sheet, variables=variables, require=["a + b == 100"], constraints=["z <= 9"])
    table = table_of(problem)
    assert table.values.feasible.tolist() == [True] * 4
    assert table.designs.x[:, 0].tolist() == [20, 33.3, 50, 100.5]
    assert (problem.best_known, problem.evaluate([33.3, 66.6, 1])[0]) == (4, 3)
    assert {why: rows.tolist() for why, rows in table.left_out.items()} == {
        Omission.BOUNDS: [7],
        Omission.REQUIREMENT: [8],
        Omission.CHOICE: [9],
        Omission.INCOMPLETE: [10],
        Omission.NO_RESULT: [11],
    }


def test_a_design_fails_only_where_all_its_replicates_did(tmp_path):
    problem = table_problem(tmp_path, "a,b,y\n0,0,failed\n0,0,4\n1,1,failed\n")
    worked, failed = problem.stream(np.array([[0.0, 0.0], [1.0, 1.0]]))
    assert (worked.f[0], worked.source.outputs) == (4, {"y": 4})
    assert np.isnan(failed.f[0])
    assert failed.errors == {0: "The experiment failed in row 4 of measured.csv."}


def test_one_refusal_lists_every_wrong_cell_and_its_remedies_work(tmp_path):
    sheet = "a,b,y,status\n0,0,{},ok\n0,1,{},ok\n{},1,3,ok\n1,0,{},failed\n"
    with pytest.raises(InputError) as refusal:
        table_problem(tmp_path, sheet.format("<0.5", "n.d.", "", 99))
    lines = str(refusal.value).splitlines()[1:]
    for line, part in zip(lines, ["'<0.5' is not a", "'n.d.' is not a", "an empty cell", "row failed"], strict=True):
        assert part in line
    assert table_problem(tmp_path, sheet.format("0.25", "", "1", "failed")).best_known == 3


def test_an_unclear_decimal_mark_is_stated_in_the_file(tmp_path):
    sheet = 'a,b,y\n0,0,"1,234"\n1,1,2\n'
    with pytest.raises(InputError, match='decimal = "point" or "comma"'):
        table_problem(tmp_path, sheet)
    assert [table_problem(tmp_path, sheet, decimal=mark).best_known for mark in ("point", "comma")] == [1234, 2]


def test_headers_are_matched_or_mapped(tmp_path):
    sheet = "A (mm),Share of B,Y [%],Note\n0,0,1,5\n1,1,2,6\n"
    with pytest.raises(InputError, match=r'write b = "HEADER" in \[columns\]'):
        table_problem(tmp_path, sheet)
    problem = table_problem(tmp_path, sheet, columns={"b": "Share of B", "note": "Note"})
    assert next(problem.stream(np.ones((1, 2)))).source.outputs == {"y": 2, "note": 6}
    with pytest.raises(InputError, match="a and b both stand for"):
        table_problem(tmp_path, sheet, columns={"b": "A (mm)"})


def test_the_content_is_the_identity_and_the_form_is_not(tmp_path):
    sheet = campaign()
    expected = identity(table_problem(tmp_path, sheet))
    shuffled = sheet.sample(frac=1, random_state=0)[["y", "b", "a"]].assign(note="new")
    shuffled.to_excel(tmp_path / "book.xlsx", index=False, startrow=2)
    shuffled.to_parquet(tmp_path / "rows.parquet")
    shuffled.to_csv(tmp_path / "german.txt", sep=";", decimal=",", encoding="utf-16", index=False)
    for name in ("book.xlsx", "rows.parquet", "german.txt"):
        assert identity(table_problem(tmp_path, sheet, table=name)) == expected
    sheet.loc[3, "y"] += 0.1
    assert identity(table_problem(tmp_path, sheet)) != expected


@pytest.mark.parametrize(
    ("sheet", "keys", "message"),
    [
        (SMALL, {"table": "gone.csv"}, "gone.csv cannot be read"),
        (SMALL, {"manual": True}, "remove one of them"),
        (SMALL, {"command": "true"}, "remove one of them"),
        (SMALL, {"timeout": 5}, "setting of a simulator"),
        (SMALL, {"best_known": 5}, "follows from the table"),
        (SMALL, {"maximize": "a + b"}, "no formula uses a measured column"),
        (SMALL, {"columns": {"Yield (%)": "y"}}, "The name comes first"),
        (SMALL, {"changes": {"shift": True}}, "changed copies"),
        (SMALL, {"variables": SQUARE | {"a": [5, 6]}}, "no row .* 2 rows far outside"),
        ("a,b,y\n", {}, "no row of measured.csv can be used"),
        ("", {}, "is empty"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, sheet, keys, message):
    with pytest.raises(InputError, match=message):
        table_problem(tmp_path, sheet, **keys)


def test_the_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet_module, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="has 3 rows, and the limit is 2"):
        table_problem(tmp_path, SMALL + "0.125,0,1\n")


def test_a_document_without_a_folder_reads_no_file(tmp_path):
    write_table(tmp_path, SMALL)
    document = {"table": str(tmp_path / "measured.csv"), "maximize": "y", "variables": SQUARE}
    with pytest.raises(InputError, match="only a problem file on this machine may name a table"):
        build_problem(document)
    with pytest.raises(InputError, match="no copy of its table"):
        displayed_problem(document).evaluate([0, 0])


def test_an_upload_is_proposed_and_saved_under_names_of_our_own(workspace):
    sheet = pd.DataFrame({"No.": range(1, 13), "Base": ["K, dry", "Cs"] * 6, "T (°C)": [20, 40, 60] * 4})
    sheet = sheet.assign(**{"pi": np.geomspace(1e-4, 1, 12), "Operator": "Ann", "2nd yield": np.arange(12) * 1.5})
    sheet.to_excel(content := io.BytesIO(), index=False)
    file = SheetFile("../../tokens.xlsx", content.getvalue())
    columns = propose_columns(file)
    variables = {column.name: column.variable for column in usual_variables(columns)}
    assert variables == {
        "Base": {"choices": ["Cs", "K, dry"]},
        "T": {"values": [20, 40, 60]},
        "pi_": {"bounds": [1e-4, 1], "log": True},
    }
    draft = {"name": "../x", "variables": variables_text(variables), "direction": "maximize"}
    draft |= {"objective": columns[-1].name, "constraints": ""}
    assert (
        "unknown column" in read_table_draft(draft | {"constraints": "q <= 1"}, False, columns, file)[1]["constraints"]
    )
    names = []
    for noisy in (False, False, True):
        problem, _ = read_table_draft(draft, noisy, columns, file)
        names.append(save_table_problem(workspace, problem, file))
        saved = get_problem(workspace.folder / "problems" / names[-1])
        assert (identity(saved), saved.best_known) == (identity(problem), 16.5)
    assert names == ["x.toml", "x.toml", "x-v2.toml"]
    assert [path.parents[2].name for path in workspace.folder.parent.rglob("*.xlsx")] == ["problems"]
