import gzip
import io
import json
import re
import zipfile
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.coco_logs import SAMPLE, TARGETS, cocopp_ert
from support.exchange import bests, bring_in, read, rows_of, tarred, zipped
from support.studies import complete

from optarena.dashboard.cli import main
from optarena.solvers.analysis.rechecking import disagreeing, recheck
from optarena.store import StoreError, Workspace
from optarena.store.exchange.importing.preview import overview
from optarena.store.exchange.writing import exported_bytes

SUITES = ["bbob", "bbob-constrained"]
needs_cocoex = pytest.mark.skipif(not find_spec("cocoex"), reason="coco-experiment is not installed")
needs_cocopp = pytest.mark.skipif(not find_spec("cocopp"), reason="cocopp is not installed")
INFO_2009 = (
    "funcId = 1, DIM = 2, Precision = 1.000e-08, algId = 'DE'\n% F = 0.5\ndata_f1\\f1.dat, 1:20|4.0e-02, 1:9|-9.0e-09"
)
HEAD_2009 = "% function evaluation | noise-free fitness - Fopt (7.948e+01) | best noise-free fitness - Fopt | x1\n"
FIRST_ROW = f"{HEAD_2009}1 +3e+01 +3e+01 109.48 109.48 1 2\n"
DAT_2009 = f"{FIRST_ROW}11 +5e-02 +5e-02 79.53 79.53 3 4\n{HEAD_2009}1 1e-9 1e-9 79.48 79.48 5 6\n"
TDAT_2009 = f"{FIRST_ROW}20 +7e+00 +4e-02 86.48 79.52 7 8\n{HEAD_2009}9 1 1e-9 80.48 79.48 0 0\n"
OLD = {"f1.info": INFO_2009, "data_f1/f1.dat": DAT_2009, "data_f1/f1.tdat": TDAT_2009}


def files_of(suite):
    return {p.relative_to(SAMPLE).as_posix(): p.read_bytes() for p in (SAMPLE / suite).rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("coco"))
    with workspace.connect():
        for suite in SUITES:
            bring_in(workspace, SAMPLE / suite)
        yield workspace


def ert_by_function(runs):
    """Over the instances of a function, as COCO takes it. `hit` is infinite for a run that missed the target."""
    groups = runs.assign(spent=np.fmin(runs["hit"], runs["total"]), hits=np.isfinite(runs["hit"]))
    sums = groups.groupby(runs["problem"].str.replace(r".*_f0*(\d+)_i\d+_d0*", r"\1 ", regex=True))[
        ["spent", "hits"]
    ].sum()
    return (sums["spent"] / sums["hits"]).to_dict()


def our_ert(workspace, study, solver):
    outcomes = [workspace.table(study, "outcomes", target=target, solvers=[solver]) for target in TARGETS]
    return [ert_by_function(runs.assign(hit=runs["cost_to_target"], total=runs["cost"])) for runs in outcomes]


def indicator_ert(workspace, study, indicator):
    """COCO's definition with constraints: f and g are counted together, and a small violation adds to the error."""
    query = f"""SELECT problem, any_value(r.nfe + r.ncc) AS total,
            coalesce(min(e.nfe + e.ncc) FILTER ({indicator} <= {{}}), 'inf'::DOUBLE) AS hit
        FROM stored.study_runs r JOIN stored.evaluations e USING (run_key)
        WHERE study = '{study}' GROUP BY problem, run"""
    return [ert_by_function(workspace.sql(query.format(target))) for target in TARGETS]


def assert_equal_ert(ours, theirs):
    assert set(ours[0]) == set(theirs)
    for key, values in theirs.items():
        assert [at_target[key] for at_target in ours] == pytest.approx(values)
    assert len({value for values in theirs.values() for value in values}) > 3


def test_our_ert_equals_that_of_cocopp(published):
    recorded = {suite: json.loads((SAMPLE / f"{suite}-ert.json").read_text()) for suite in SUITES}
    assert_equal_ert(our_ert(published, "bbob", "ES"), recorded["bbob"])
    assert_equal_ert(
        indicator_ert(published, "bbob-constrained", "outputs['coco_indicator']"), recorded["bbob-constrained"]
    )


def test_an_infeasible_point_that_hits_a_target_of_coco_is_not_our_best(published):
    rows = published.table("bbob-constrained", "evaluations").query("problem == 'bbob-constrained_f001_i01_d02'")
    [below_the_optimum] = rows[rows["f"] < 1030.3193472].itertuples()
    assert (below_the_optimum.nfe, below_the_optimum.ncc, below_the_optimum.feasible) == (19, 26, False)
    run = published.table("bbob-constrained", "runs").iloc[0]
    assert (run["best_f"], run["nfe"], run["ncc"], run["cost"]) == (pytest.approx(1051.330467), 116, 150, 150)


@needs_cocoex
def test_a_log_lines_up_with_our_runs_and_agrees_with_the_functions(published):
    complete(published, problems=["bbob_f008_i02_d02", "bbob-constrained_f002_i03_d02"], seeds=1, budget=10)
    table = published.table(["trial", *SUITES], "summary")
    assert table.groupby("problem", sort=False)["solver"].agg(list).tolist()[:2] == [["random", "ES"]] * 2
    for suite in SUITES:
        checked = recheck(published, suite)
        assert len(checked) == 6 and disagreeing(checked).empty


@pytest.mark.parametrize("suite", SUITES)
def test_our_export_reads_back(published, suite):
    back = bring_in(published, exported_bytes(published, suite, "coco"), f"{suite} again").study
    before, after = (published.table(name, "runs") for name in (suite, back))
    assert before[["problem", "solver", "nfe", "ncc"]].equals(after[["problem", "solver", "nfe", "ncc"]])
    assert after["best_f"].tolist() == pytest.approx(before["best_f"].tolist(), rel=1e-9)


@needs_cocoex
@needs_cocopp
@pytest.mark.parametrize("suite", SUITES)
def test_cocopp_reads_our_export(workspace, tmp_path, suite):
    problems = [{"coco": suite, "functions": [1, 2], "dimensions": [2], "instances": [1, 2]}]
    complete(workspace, problems=problems, solvers=["cobyla"], budget=80)
    zipfile.ZipFile(io.BytesIO(exported_bytes(workspace, "trial", "coco"))).extractall(tmp_path / "export")
    theirs = cocopp_ert(tmp_path / f"export/1_cobyla-on-{suite}")
    indicator = "greatest(f - best_known, 0) + list_sum(list_transform(g, lambda v: greatest(v, 0))) + 0 * f"
    assert_equal_ert(
        our_ert(workspace, "trial", "cobyla") if suite == "bbob" else indicator_ert(workspace, "trial", indicator),
        theirs,
    )


def test_the_preview_counts_evaluations_apart_from_logged_rows():
    table = overview(read(SAMPLE / "bbob"))
    assert (table["evaluations"] == 150).all() and (table["logged"] < 150).all()


def test_a_printed_table_warns_of_unequal_budgets(workspace, capsys):
    bring_in(workspace, "solver,problem,seed,f\nmine,p,0,3\ntheirs,p,0,4\ntheirs,p,0,2")
    for flags, warns in (([], True), (["--cutoff", "1"], False)):
        assert main(["table", "results", "summary", *flags, "--workspace", str(workspace.folder)]) == 0
        assert ("Budgets differ" in capsys.readouterr().err) == warns


def test_only_problems_of_coco_can_be_exported(workspace):
    bring_in(workspace, "solver,problem,seed,f\na,beam,0,1")
    with pytest.raises(StoreError, match="has 'beam'"):
        exported_bytes(workspace, "results", "coco")


def test_archives_give_the_same_runs(tmp_path):
    files, expected = files_of("bbob"), read(SAMPLE / "bbob").study.members
    for content in (zipped(files), *(tarred(files, kind) for kind in ("", "gz", "bz2", "xz"))):
        assert read(content, "ES.tgz").study.members == expected
    assert read(SAMPLE / "bbob/bbobexp_f1.info").study.members == expected[:3]
    for name in ("first", "second"):
        (tmp_path / f"{name}.tar.gz").write_bytes(tarred(files))
    assert {solver for solver, *_ in rows_of(read(tmp_path))} == {"ES (folder=first/bbob)", "ES (folder=second/bbob)"}
    assert {solver for solver, *_ in rows_of(read(tmp_path, solver="ES"))} == {"ES"}


def test_the_format_of_2009():
    incoming = read(zipped(OLD))
    first, second = rows_of(incoming).values()
    assert list(rows_of(incoming)) == [("DE", "bbob_f001_i01_d02", 0), ("DE", "bbob_f001_i01_d02", 1)]
    assert (first["evaluation"], first["f"], first["x"]) == ([1, 11, 20], [30, 0.05, 0.04], [[1, 2], [3, 4], None])
    assert (second["f"], [run["cost"] for run in incoming.study.runs]) == ([1e-9], [20, 9])


@needs_cocoex
def test_a_problem_with_another_optimum_is_kept_apart(workspace):
    bring_in(workspace, zipped({name: text.replace("7.948e+01", "8e+01") for name, text in OLD.items()}))
    assert workspace.sql("SELECT best_known FROM stored.problems WHERE document IS NULL")["best_known"].tolist() == [0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            zipped(OLD | {"f1.info": INFO_2009.replace("4.0e-02", "4.0e-05")}),
            "gives the best value 4e-05 for instance 1",
        ),
        (zipped(OLD | {"f1.info": INFO_2009 + ", 2:5|1"}), "holds 2 runs, but f1.info lists 3"),
        (zipped(OLD | {"f1.info": INFO_2009.replace("data_f1", "..")}), "which is not inside"),
        (zipped(OLD | {"data_f1/f1.dat": DAT_2009.replace("+5e-02 79", "x 79")}), "f1.dat, row 3: 'x' is not a number"),
        (zipped({"a.info": "algorithm = 'A', indicator = 'hyp'"}), "two objectives"),
        (zipped({"f1.dat": DAT_2009}), "its .info file is missing"),
        (tarred({"../f1.info": b""}), "leads out of the archive"),
        (gzip.compress(bytes(60_000_000), 6), "would unpack to 50 MB or more"),
        (tarred(files_of("bbob"))[:-99], "cannot be read as a compressed file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_log_is_named(content, message):
    with pytest.raises(StoreError, match=re.escape(message)):
        read(content)


@given(st.lists(st.lists(st.floats(1e-7, 1e6), min_size=1, max_size=8), min_size=1, max_size=3), st.booleans())
def test_any_runs_keep_their_best_value_and_length(runs, unfinished):
    head = "% f evaluations | g evaluations | best noise-free fitness - Fopt (0) + sum g_i+ | measured fitness\n"
    data = "".join(
        head + "".join(f"{n} 0 {min(run[:n])} {f} {min(run[:n])}\n" for n, f in enumerate(run, 1)) for run in runs
    )
    entries = "".join(f", {instance}:{len(run) + 5}|{min(run):.1e}" for instance, run in enumerate(runs, 1))
    info = f"suite = 'bbob', funcId = 2, DIM = 40, algId = 'A, B'\n%\nd.dat{entries}" + ", 9" * unfinished
    incoming = read(zipped({"i.info": info, "d.dat": data + f"{head}1 0 1 1 1\n" * unfinished}))
    assert bests(incoming) == list(map(min, runs))
    assert [(run["solver_id"], run["cost"]) for run in incoming.study.runs] == [("A, B", len(run) + 5) for run in runs]
