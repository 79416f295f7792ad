import bz2
import io
import lzma
import os
import re

import openpyxl
import pandas as pd
import pytest
from support.exchange import SAMPLES, bring_in, read, rows_of, tarred, zipped

from optarena.store import StoreError
from optarena.store.db import evaluation_rows
from optarena.store.exchange.importing.preview import overview

CLEAN = """solver,problem,seed,f,x1,x2,g1
Müller,beam,0,3.5,0.25,1.5,-0.5
Müller,beam,0,1.25,0.5,2.5,0.75
Müller,beam,0,,0.75,3.5,
Müller,beam,1,2.5,1.25,0.5,-1.5
"""
HEADER, *LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def cells(text):
    return [[float(c) if re.fullmatch(r"[-\d.]+", c) else c or None for c in line.split(",")] for line in text.split()]


def old_tar(text):
    """Without the mark `ustar`, as COCO's published archives are."""
    content = bytearray(tarred({"results.csv": text.encode()}, ""))
    content[148:156], content[257:265] = b" " * 8, bytes(8)
    content[148:155] = b"%06o\0" % sum(content[:512])
    return bytes(content)


def test_a_clean_table():
    runs = rows_of(read(CLEAN))
    first = runs["Müller", "beam", 0]
    assert list(runs) == [("Müller", "beam", 0), ("Müller", "beam", 1)]
    assert first["evaluation"] == first["cost"] == [1, 2, 3]
    assert first["f"] == [3.5, 1.25, None]
    assert first["x"] == [[0.25, 1.5], [0.5, 2.5], [0.75, 3.5]]
    assert first["g"] == [[-0.5], [0.75], None]
    assert [error is None for error in first["error"]] == [True, True, False]


SAVED = {
    "utf-8 with a BOM": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a BOM": CLEAN.encode("utf-16-le"),
    "windows-1252": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join(",".join(f'"{c}"' for c in line.split(";")) for line in GERMAN.split()),
    "case and padding": "\n".join([HEADER.upper().replace(",", " , "), *LINES]),
    "a title": f"Beam trials, May\n\n{CLEAN}",
    "a separator line": f"sep=;\n{GERMAN}",
    "empty rows": "\n\n,,,,,,\n".join([HEADER, *LINES, ""]),
    "a label in other case": CLEAN.replace("beam,0,3.5", "BEAM,0,3.5"),
    "a column without a name": "\n".join([f"{HEADER},", *(f"{line},checked" for line in LINES)]),
    "joined files": "\n".join([HEADER, *LINES[:2], HEADER, *LINES[2:]]),
    "some rows with a last comma": "\n".join([HEADER, LINES[0] + ",", *LINES[1:3], LINES[3] + ",,"]),
    "all rows with a last comma": "\n".join([HEADER, *(f"{line}," for line in LINES)]),
    "spaces before quotes": CLEAN.replace(",beam,", ', "beam",'),
    "bzip2": bz2.compress(CLEAN.encode()),
    "an old tar archive": lzma.compress(old_tar(CLEAN)),
    "an index column": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "other column order": pd.read_csv(io.StringIO(CLEAN)).iloc[:, ::-1].to_csv(index=False),
    "parquet": pd.read_csv(io.StringIO(CLEAN)).to_parquet(),
    "excel": workbook(about=[["Measured in May"]], data=[["Beam trials"], [], *cells(CLEAN)]),
    "a zipped folder": zipped({"out/results.csv": CLEAN, "out/README.txt": "", "__MACOSX/out/._results.csv": "\0"}),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_people_save_it_gives_the_same_runs(way):
    assert read(SAVED[way]).study.members == read(CLEAN).study.members  # a run's id is a hash of its results


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.25,0.5,2.5", "low,0.5,2.5"), "results.csv, row 3, column 'f': 'low' is not a number"),
        ("Title\n\n" + CLEAN.replace("beam,1", "beam,1.5"), "row 7, column 'seed': '1.5' is not a whole number"),
        (CLEAN.replace("3.5,0.25", '"3,500",0.25'), "row 2, column 'f': '3,500' can be read in two ways"),
        (CLEAN.replace("beam,1", ",1"), "row 5, column 'problem': an empty cell names nothing"),
        (CLEAN[:-10], "row 5: there are 5 cells, but the header has 7"),
        (CLEAN.replace(",-0.5", ',"-0.5'), "row 2: a quote is not closed"),
        (CLEAN.replace("0.25", "0.5 100"), "'0.5 100' is not a number. Write a list in square brackets"),
        (f"{HEADER}\n{LINES[0]},\n{LINES[1]},5", "row 3: there are 8 cells"),
        (CLEAN.replace("0.25", "1 2000"), "'1 2000' is not a number"),
        (zipped({"results.csv": CLEAN})[:-30], "cut off"),
        (bz2.compress(CLEAN.encode())[:-30], "cut off"),
        (CLEAN.replace(",f,", ",loss,"), "there is no column 'f'"),
        (CLEAN.replace("x1", "F"), "could each be 'f'"),
        ("solver,problem,seed,evaluation,f\na,p,0,1,2\na,p,0,1,3", "row 3, column 'evaluation': '1' is also in row 2"),
        (HEADER, "no finished evaluations"),
        ("", "is empty"),
        (workbook(data=[HEADER.split(",")[:4], ["a", "p", 0, "=1+1"]]), "cell D2 was saved without its value"),
        (b"\xd0\xcf\x11\xe0 and so on", "old or password-protected Excel"),
        (zipped({"../results.csv": CLEAN}), "leads out of the archive"),
        (zipped({"results.csv": bytes(51_000_000)}), "would unpack to 51 MB"),
        (pd.DataFrame({"f": pd.Categorical(["a" * 100_000] * 1000)}).to_parquet(), "would unpack to 100 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_unclear_is_named(text, message):
    with pytest.raises(StoreError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(("mark", "value"), [("point", 3500), ("comma", 3.5)])
def test_the_decimal_mark_can_be_stated(mark, value):
    assert rows_of(read('solver,problem,seed,f\na,p,0,"3,500"', decimal=mark))["a", "p", 0]["f"] == [value]


@pytest.mark.parametrize("rows", ["a;p;0;1.234,5\na;p;0;2.500", "a;p;0;1,234.5\na;p;0;2,500"])
def test_a_number_with_both_marks_settles_them(rows):
    assert rows_of(read(f"solver;problem;seed;f\n{rows}"))["a", "p", 0]["f"] == [1234.5, 2500]


def test_columns_labels_and_direction_can_be_given():
    columns = {"f": "Yield (%)", "x": ["temp", "time"], "g": "excess"}
    text = "time,temp,Yield (%),excess,note\n1,300,70,-1,a\n2,350,90,1,b\n3,320,80,0,c"
    incoming = read(text, columns=columns, solver="lab", problem="reactor", seed=7, maximize=True)
    assert rows_of(incoming)["lab", "reactor", 7]["x"][0] == [300, 1]
    assert overview(incoming)["best_f"].tolist() == [80]
    assert incoming.roles["not used"] == ["note"]


def test_one_sheet_can_be_chosen():
    book = workbook(one=cells(CLEAN), two=cells(CLEAN.replace("Müller", "Ito")))
    assert len(rows_of(read(book))) == 4
    assert {solver for solver, _, _ in rows_of(read(book, sheet="Two"))} == {"Ito"}


def test_rows_are_ordered_by_their_number_and_x10_follows_x2():
    runs = rows_of(read("solver,problem,seed,evaluation,f,x10,x2\na,p,0,1,5,10,2\na,p,0,0,6,10,2"))
    assert (runs["a", "p", 0]["f"], runs["a", "p", 0]["x"][0]) == ([6, 5], [2, 10])


def test_problems_of_different_sizes_share_a_table():
    text = "solver,problem,seed,f,x1,x2,g1,feasible\na,p,0,1,2,3,4,no\na,q,0,1,2,,,yes\na,r,0,1,2,,,no"
    runs = {problem: (run["x"], run["violation"]) for (_, problem, _), run in rows_of(read(text)).items()}
    assert runs == {"p": ([[2, 3]], [4]), "q": ([[2]], [0]), "r": ([[2]], [1])}


@pytest.mark.parametrize("file", ["trials.csv", "trials_constraints_func.csv"])
def test_optuna_samples_give_what_optuna_reports(file):
    [run] = rows_of(read(SAMPLES / "optuna" / file)).values()
    trials = pd.DataFrame(run)
    feasible = trials[trials["violation"] <= 0]
    assert trials.index[trials["error"].notna()].tolist() == [3, 6, 11, 14]
    assert (len(trials), trials["f"].count(), len(feasible)) == (30, 26, 16)
    assert (feasible["f"].idxmin(), feasible["f"].min()) == (27, 0.7967487858414442)


def test_optuna_rows_without_constraints_or_an_end_do_not_count_as_feasible():
    text = """number,value,params_a,params_kind,system_attrs_constraints,state
0,2.0,1,red,"(np.float64(-0.5), np.float64(-1.0))",COMPLETE
1,1.0,2,red,,COMPLETE
2,,3,blue,,RUNNING
3,3.0,4,blue,"[0.5, -1.0]",COMPLETE
"""
    [run] = rows_of(read(text)).values()
    assert (run["violation"], run["x"]) == ([-0.5, None, 0.5], [[1], [2], [4]])


def test_optuna_dashboard_table_with_two_objectives():
    text = "Number,State,Objective 0,Objective 1,Param a\n0,COMPLETE,1.5,7,0.5"
    with pytest.raises(StoreError, match="could each be 'f'"):
        read(text)
    [run] = rows_of(read(text, columns={"f": "objective 1"})).values()
    assert (run["f"], run["x"]) == ([7], [[0.5]])


def test_a_guessed_code_page_is_reported():
    said = {way: any("Windows-1252" in notice for notice in read(SAVED[way]).notices) for way in SAVED}
    assert [way for way in said if said[way]] == ["windows-1252"]


@pytest.mark.parametrize(("cell", "x"), [("[0.5 100]", [0.5, 100]), ("1 234,5", [1234.5]), ("-12'345.5", [-12345.5])])
def test_a_space_parts_a_list_or_groups_thousands(cell, x):
    assert rows_of(read(f"solver;problem;seed;f;x\na;p;0;1;{cell}"))["a", "p", 0]["x"] == [x]


def test_a_folder_whose_name_is_not_utf_8_is_stored(workspace, tmp_path):
    try:
        for name in (b"tpe", b"d\xe9"):
            (folder := tmp_path / "in" / os.fsdecode(name)).mkdir(parents=True)
            (folder / "trials.csv").write_text("number,value,state\n0,1,COMPLETE")
    except (OSError, UnicodeError):
        pytest.skip("this file system has only Unicode names")
    bring_in(workspace, tmp_path / "in")
    assert set(workspace.table("in", "runs")["solver"]) == {"tpe", "d\ufffd"}


def test_runs_that_are_stored_in_several_batches_are_whole(workspace, monkeypatch):
    monkeypatch.setattr(evaluation_rows, "_BATCH_RUNS", 2)
    rows = (f"a,p,{seed},{f}" for seed in range(5) for f in (9, seed, "nan"))
    bring_in(workspace, "\n".join(["solver,problem,seed,f", *rows]))
    runs = workspace.table("results", "runs")[["evaluations", "failures", "best_f"]]
    assert runs.to_numpy().tolist() == [[3, 1, seed] for seed in range(5)]
