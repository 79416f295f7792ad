import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.exchange import SAMPLES, bests, bring_in, read, rows_of, unzipped, zipped
from support.studies import complete

from optarena.store import StoreError, Workspace
from optarena.store.codes import Remark, remarks_from_json
from optarena.store.exchange.writing import exported_bytes
from optarena.store.measures.comparison import compare
from optarena.store.measures.profiles import ecdf

# The best feasible value, the feasible points and the first of them in each run; a target, and its hitting times.
EXPECTED = {
    ("OnePlusOneES", "GramacyToy"): ([0.726858, 0.887188, 0.697465], [15, 27, 23], [1, 3, 1], 0.85, [8, None, 14]),
    ("RandomSearch", "GramacyToy"): ([0.735083, 0.814656, 0.870512], [22, 18, 21], [4, 3, 1], 0.85, [37, 22, None]),
    ("OnePlusOneES", "Sphere"): ([0.094320, 0.127016, 0.021971], [40] * 3, [1] * 3, 1, [17, 11, 26]),
    ("RandomSearch", "Sphere"): ([0.231787, 1.179525, 1.469205], [40] * 3, [1] * 3, 1, [13, None, None]),
}
RUN = "evaluations raw_y\n1 5.0\n2 nan\n3 None\n7 2.0\n"


def log(rows=RUN, runs=1, path="data/f.dat", best="NAN", **changes):
    scenario = {"dimension": 2, "path": path, "runs": [{"evals": 10, "best": {"y": best}, "seed": 4}] * runs}
    info = {"function_id": 60, "function_name": "Toy", "maximization": False, "algorithm": {"name": "A"}}
    text = json.dumps(info | {"scenarios": [scenario]} | changes).replace('"NAN"', "nan")
    return zipped({"top/IOHprofiler_f60.json": text, "top/data/f.dat": rows})


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("sample"))
    bring_in(workspace, SAMPLES / "ioh")
    return workspace


def test_the_sample_gives_its_known_values(sample):
    evaluations, runs = sample.table("ioh", "evaluations"), sample.table("ioh", "runs").set_index(["solver", "problem"])
    assert len(evaluations) == 480
    for pair, (best, feasible, first, target, hits) in EXPECTED.items():
        own = runs[runs.index == pair]
        found = [evaluations[(evaluations["run"] == run) & evaluations["feasible"]] for run in own["run"]]
        assert own["best_f"].tolist() == pytest.approx(best, abs=1e-6)
        assert [len(rows) for rows in found] == feasible
        assert [rows["evaluation"].min() for rows in found] == first
        assert [min(rows["evaluation"][rows["f"] <= target], default=None) for rows in found] == hits


def test_the_sample_gives_its_known_running_times_and_ecdf(sample):
    sphere = sample.table("ioh", "counts", problems=["Sphere"], target=1)
    assert sphere["ert"].tolist() == [18, 93]
    # No optimum is known for GramacyToy, so its target of 0.85 is an error relative to the best value found.
    toy = sample.table("ioh", "counts", problems=["GramacyToy"], target=0.85 / 0.697465 - 1)
    assert toy["ert"].tolist() == [31, 49.5]
    curves = ecdf(compare(sample.connect, "ioh", problems=["Sphere"]), np.logspace(2, -8, 51))
    shares = [curves[curves["cost"] <= cost].groupby("solver")["share"].max().tolist() for cost in (10, 40)]
    assert np.multiply(shares, 153) == pytest.approx(np.array([[21, 22], [50, 34]]))


def test_a_zip_with_an_enclosing_folder_gives_the_same_runs():
    files = {f"top/{p.relative_to(SAMPLES)}": p.read_bytes() for p in (SAMPLES / "ioh").rglob("*") if p.is_file()}
    assert read(zipped(files)).study.members == read(SAMPLES / "ioh").study.members


def test_a_sparse_log_keeps_its_length_and_says_what_it_lacks(workspace):
    bring_in(workspace, log(), "sparse")
    run = workspace.sql("FROM stored.study_runs").iloc[0]
    assert (run["cost"], run["failures"], run["seed"]) == (10, 2, 4)
    assert set(remarks_from_json(run["remarks"])) == {Remark.SPARSE, Remark.NO_CONSTRAINTS}
    assert workspace.table("sparse", "feasibility")["feasible_share"].isna().all()
    assert workspace.table("sparse", "evaluations")["evaluation"].tolist() == [1, 2, 3, 7]


def test_direction_windows_paths_repeated_seeds_and_an_unfinished_run():
    runs = rows_of(read(log(RUN * 3, runs=2, path="data\\f.dat", maximization=True)))
    assert list(runs) == [("A", "Toy", 0), ("A", "Toy", 1)]
    assert runs["A", "Toy", 0]["f"] == [-5, None, None, -2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (log(path="../../elsewhere.dat"), "not inside"),
        (log(runs=2), "holds 1 runs, but .* lists 2"),
        (log(RUN.replace("2.0", "two")), "f.dat, row 5, column 'raw_y': 'two' is not a number"),
        (log(RUN.replace("7", "1")), "row 5, column 'evaluations'"),
        (log(best=5), "gives the best value 5, but a row of that run has 2"),
        (log(best=1), "gives the best value 1, but no row"),
        (
            log("evaluations raw_y violation penalty\n1 5 0 3"),
            "evaluation 1, column 'penalty': 3 says that the point is inf",
        ),
        (log(maximization="no"), "`maximization` should be true or false"),
        (
            zipped({"data/f.dat": RUN}),
            r"f.dat is a data file of an IOHprofiler log, but its IOHprofiler_.*json is missing",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_log_is_named(content, message):
    with pytest.raises(StoreError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("number", "name", "maximization"), [(1104, "CEC2013Himmelblau", True), (1001, "CEC2022Zakharov", False)]
)
def test_a_log_of_a_cec_function_holds_distances_to_the_optimum(number, name, maximization):
    incoming = read(log(best=2, function_id=number, function_name=name, maximization=maximization))
    assert (bests(incoming), incoming.study.problems[0]["best_known"]) == ([2], 0)
    assert read(log(function_name=name)).study.problems[0]["best_known"] is None  # a user's own function


def test_a_penalty_or_a_stated_constraint_decides_what_is_feasible():
    assert bests(read(log("evaluations raw_y penalty\n1 5 0\n2 1 40", best=5))) == [5]
    assert bests(read(log("evaluations raw_y Stress\n1 5 100\n2 1 300"), constraints=["stress <= 200"])) == [5]
    assert bests(read(log(best=5), columns={"best": ""})) == [2]


def test_settings_of_one_algorithm_are_not_pooled():
    def solvers(name, **options):
        logs = {size: unzipped(log(experiment_attributes=[{name: size}])) for size in ("10", "20")}
        files = {f"{size}/{path}": content for size, own in logs.items() for path, content in own.items()}
        return [solver for solver, *_ in rows_of(read(zipped(files), **options))]

    assert solvers("popsize") == ["A (popsize=10)", "A (popsize=20)"]
    assert solvers("popsize", solver="A") == solvers("run_id") == ["A", "A"]


def older_log(heading, runs, offset=0):
    header = '"function evaluation" "current f(x)" "best-so-far f(x)" "current af(x)+b"  "best af(x)+b" "rate" \n'
    data = "".join(header + "".join(f"{n} {f} {b} {f + offset} {b + offset} 0.1\n" for n, f, b in run) for run in runs)
    entries = "".join(f", 1:50|{run[-1][2]:.5e}" for run in runs)
    return zipped({"f1.info": f"{heading}, DIM = 2, algId = 'EA'\n%\ndata/f1.dat{entries}", "data/f1.dat": data})


@given(st.lists(st.lists(st.integers(-99, 99), min_size=1, max_size=6), min_size=1, max_size=3), st.booleans())
def test_the_older_format_keeps_each_best_value(runs, maximize):
    best = max if maximize else min
    rows = [[(n, f, best(run[:n])) for n, f in enumerate(run, 1)] for run in runs]
    incoming = read(older_log(f'funcId = 1, funcName = "Toy", maximization = "{str(maximize)[0]}"', rows))
    assert bests(incoming) == list(map(best, runs))
    assert {run["cost"] for run in incoming.study.runs} == {50}


def test_the_older_format_shows_its_direction_and_lines_up_with_coco(workspace):
    assert bests(read(older_log("suite = 'PBO', funcId = 1", [[(1, 38, 38), (7, 41, 41), (7, 41, 41)]]))) == [41]
    bring_in(workspace, older_log("suite = 'BBOB', funcId = 1", [[(1, 9, 9), (4, 0.5, 0.5)]], offset=79.48))
    run = workspace.table("results", "runs").iloc[0]
    assert (run["problem"], run["best_f"]) == ("bbob_f001_i01_d02", pytest.approx(79.98))


def test_a_folder_cannot_name_a_file_outside_it(tmp_path):
    (tmp_path / "outside.dat").write_text(RUN)
    (tmp_path / "logs").mkdir()
    for path in ("../outside.dat", str(tmp_path / "outside.dat")):
        (tmp_path / "logs/IOHprofiler_f60.json").write_bytes(unzipped(log(path=path))["top/IOHprofiler_f60.json"])
        with pytest.raises(StoreError, match="not inside"):
            read(tmp_path / "logs")


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    """With calls for constraints alone, failed evaluations and a maximised problem."""
    workspace = Workspace(tmp_path_factory.mktemp("ours"))
    root = {"name": "../root", "maximize": "1e-9*sqrt(a)", "constraints": ["a <= 0.8"], "variables": {"a": [-0.3, 1]}}
    complete(workspace, problems=["g24", {"definition": root}], solvers=["random", "cobyla"])
    return workspace


def test_our_export_reads_back_with_the_same_results(ours):
    bring_in(ours, exported_bytes(ours, "trial", "ioh"), "back")
    order, columns = ["problem", "solver", "seed"], ["cost", "failures", "best_f", "budget"]
    before, after = (ours.table(name, "runs").set_index(order).sort_index()[columns] for name in ("trial", "back"))
    assert before["failures"].any()
    assert before.equals(after)


@pytest.mark.filterwarnings("ignore")
def test_iohinspector_reads_our_export(ours, tmp_path):
    iohinspector = pytest.importorskip("iohinspector")
    zipfile.ZipFile(io.BytesIO(exported_bytes(ours, "trial", "ioh"))).extractall(tmp_path)
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path))
    theirs = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    theirs = theirs.sort_values(["function_name", "algorithm_name", "run_id", "evaluations"])
    rows = ours.table("trial", "evaluations").sort_values(["problem", "solver", "seed", "evaluation"])
    rows = rows[rows["f"].notna()]
    theirs = theirs[theirs["raw_y"].notna()]
    assert len(manager.overview) == 8
    np.testing.assert_array_equal(theirs["raw_y"], rows["f"])
    np.testing.assert_array_equal(theirs["violation"] == 0, rows["feasible"])
