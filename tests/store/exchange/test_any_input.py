"""Any input gives a stored study or a clear error."""

import csv
import io
import json
from itertools import count

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.exchange import SAMPLES, read, rows_of, source, tampered, tarred, unzipped, zipped
from support.studies import complete

from optarena.solvers import InputError
from optarena.solvers.stored.importing import read_import
from optarena.store import StoreError, Workspace
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.preview import overview
from optarena.store.exchange.importing.saving import save_import
from optarena.store.exchange.tabular.cells import read_cells
from optarena.store.exchange.writing import exported_bytes

NAMES = ["evaluation", "x1", "x2", "x", "g1", "g", "violation", "feasible", "status", "iteration", "number", "f", ""]
NAMES += ["run", "trial", "budget", "nfev", "best", "dim", "method", "penalty", "state", "mass", "constraint"]
ODD = ["", "-1", "1e400", "nan", "1,5", '"1,5"', '"', "[1; 2]", "[]", "(", "9" * 30, "=1", "\0", "é", "failed", "no"]
CELLS = st.one_of(*[st.sampled_from(["0", "1", "2", "3"])] * 4, st.sampled_from(ODD))
JSON = st.sampled_from(
    [None, True, -1, 0, 3, 2**70, 10**400, 0.5, float("nan"), "", "a", "\ud800", [], [1], {}, {"a": 1}]
)
IOH = SAMPLES / "ioh/RandomSearch"
INFO, DATA = "IOHprofiler_f1_Sphere.json", "data_f1_Sphere/IOHprofiler_f1_DIM2.dat"
STORED_EVERY = 8  # storing takes far longer than reading
numbers = count()


@pytest.fixture(scope="module")
def arena(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("arena"))
    complete(workspace, seeds=1, budget=5)
    with workspace.connect():
        yield workspace


@pytest.fixture(scope="module")
def bundle(arena):
    return exported_bytes(arena, "trial", "bundle")


def attempt(workspace, content):
    try:
        incoming = read_import(workspace, source(content), ImportOptions())
    except (StoreError, InputError) as error:
        assert any(name in str(error) for name in ("results.csv", "IOHprofiler_f1"))
        return
    table, number = overview(incoming), next(numbers)
    if number % STORED_EVERY:
        return
    name = save_import(workspace, incoming, f"study {number}").study
    stored = workspace.sql(f"SELECT count(*) AS n FROM evaluations WHERE study = '{name}'")["n"][0]
    assert stored == table.get("logged", table["evaluations"]).sum()


def damaged(data, content):
    start = data.draw(st.integers(0, len(content)))
    piece = data.draw(st.binary(max_size=3) | st.sampled_from(ODD).map(str.encode))
    return content[:start] + piece + content[start + data.draw(st.sampled_from([0, len(piece), 9, len(content)])) :]


def change_one_value(data, document):
    def places(holder):
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            yield holder, key
            if isinstance(holder[key], dict | list):
                yield from places(holder[key])

    holder, key = data.draw(st.sampled_from(list(places(document))))
    holder[key] = data.draw(JSON)


@given(st.lists(st.sampled_from(NAMES), max_size=4), st.sampled_from(",;\t "), st.data())
def test_tables(arena, extra, separator, data):
    header = ["solver", "problem", "seed", "f", *extra]
    rows = data.draw(st.lists(st.lists(CELLS, min_size=len(header), max_size=len(header)), min_size=1, max_size=3))
    attempt(arena, "\n".join(separator.join(row) for row in [header, *rows]))


@given(
    st.lists(st.lists(st.text('12,; "\r\né', max_size=3), min_size=3, max_size=3), max_size=4),
    st.lists(st.integers(0, 2), min_size=4, max_size=4),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_cells_are_read_as_they_were_written(rows, spare_cells, quoting):
    rows = [["1", "2", "3"], *([cell.replace(' "', '"').strip() for cell in row] for row in rows)]
    text = io.StringIO()
    padded = (row + [""] * spare for row, spare in zip(rows, [0, *spare_cells], strict=False))
    csv.writer(text, quoting=quoting).writerows([["f", "x1", "x2"], *padded])
    table = read_cells(source(text.getvalue()), ["f"])
    found = zip(table.rows, *(table.strings(at) for at in range(3)), strict=True)
    expected = {number: row for number, row in enumerate(rows, 2) if any(row)}
    assert {number: [cell or "" for cell in row] for number, *row in found} == expected


@given(st.sampled_from([b"", b"PK\3\4", b"PAR1", b"\xff\xfe", b"solver,problem,seed,f\n"]), st.binary(max_size=60))
def test_bytes(arena, start, rest):
    attempt(arena, start + rest)


@given(st.data())
def test_optuna_tables(arena, data):
    lines = (SAMPLES / "optuna/trials_constraints_func.csv").read_bytes().splitlines()
    attempt(arena, damaged(data, b"\n".join(lines[:3])))


@given(st.booleans(), st.data())
def test_ioh_logs(arena, in_rows, data):
    info, rows = json.loads((IOH / INFO).read_text()), (IOH / DATA).read_bytes()
    if not in_rows:
        change_one_value(data, info)
    attempt(arena, zipped({INFO: json.dumps(info), DATA: damaged(data, rows) if in_rows else rows}))


@given(st.sampled_from(["bbobexp_f1.info", "data_f1/bbobexp_f1_DIM2.dat", "data_f1/bbobexp_f1_DIM2.tdat"]), st.data())
def test_coco_logs(where, data):
    folder = SAMPLES / "coco/bbob-constrained"
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*_f1*.*")}
    try:
        incoming = read(tarred(files | {where: damaged(data, files[where])}, ""))
    except StoreError as error:
        assert "results.csv" in str(error) or "bbobexp_f1" in str(error)
    else:
        assert overview(incoming)["runs"].sum() in (2, 3)


@given(st.sampled_from(["manifest", "manifest", "rows", "zip"]), st.data())
def test_bundles(arena, bundle, where, data):
    files = unzipped(bundle)
    if where == "manifest":
        attempt(arena, tampered(bundle, lambda manifest: change_one_value(data, manifest)))
    elif where == "rows":
        attempt(arena, zipped(files | {"evaluations.parquet": damaged(data, files["evaluations.parquet"])}))
    else:
        attempt(arena, damaged(data, bundle))


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_are_read_exactly_or_called_unclear(values, marks, encoding):
    table = pd.DataFrame({"solver": "é", "problem": "p", "seed": 0, "f": values})
    try:
        runs = rows_of(read(table.to_csv(sep=marks[0], decimal=marks[1], index=False).encode(encoding)))
    except StoreError as error:
        assert marks == ("\t", ",") and "two ways" in str(error)
    else:
        assert runs["é", "p", 0]["f"] == values
