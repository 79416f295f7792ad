import json
import re
import shutil
from pathlib import Path

import pytest
from support.exchange import tampered, unzipped
from support.gates import CLIMBER
from support.reviewing import optarena, write  # noqa: F401
from support.simulators import write_simulator
from support.studies import queue

from optarena.store import Workspace

# ruff: noqa: F811

DATA = Path(__file__).parents[1] / "data"
# Maximised, and without a known optimum.
HILL = {"name": "hill", "maximize": "10 - (a - 1)^2 - b^2", "variables": {"a": [-5, 5], "b": [-5, 5]}}
STUDY = {"name": "s", "problems": [{"definition": HILL}], "solvers": ["mine.py"], "seeds": 8, "budget": 40}
SMALL = {"name": "s", "problems": ["g24", "sasena"], "solvers": ["random"], "seeds": 2, "budget": 8}
POOR = CLIMBER.replace("max(options.least, ", "max(0.5, ")


@pytest.fixture
def publish(optarena, tmp_path):
    """Runs a study in the workspace `author`, and exports it as base.zip."""

    def run(study, solver=CLIMBER):
        write(tmp_path / "mine.py", solver)
        optarena("run", write(tmp_path / "base.toml", study), "--workspace", "author")
        assert optarena("export", study["name"], "-o", "base.zip", "--workspace", "author")[0] == 0

    return run


@pytest.fixture
def check(optarena, tmp_path):
    def run(study, solver=None, bundle="base.zip"):
        if solver:
            write(tmp_path / "mine.py", solver)
        status, printed, messages = optarena("run", write(tmp_path / "now.toml", study), "--against", bundle)
        return status, printed.partition("\nAgainst ")[2] or messages

    return run


def test_a_solver_is_identical_until_it_is_made_worse(publish, check, workspace):
    publish(STUDY)
    assert check(STUDY) == (0, "base.zip:\n- climber: identical. The same evaluations in 8 of 8 runs.\n")
    assert "8 runs of climber came from this workspace" in check(STUDY)[1]
    status, said = check(STUDY, POOR)
    assert (status, "climber: worse" in said, "came from" in said) == (1, True, False)
    assert workspace.studies()["study"].tolist() == ["s"]
    assert not workspace.sql("FROM runs")["imported"].any()


def test_a_better_solver_passes_and_so_do_other_seeds(publish, check):
    publish(STUDY, POOR)
    status, said = check(STUDY | {"seeds": list(range(20, 28))})
    assert status == 0
    assert "climber: not shown to differ. 8 runs here and 8 in the bundle, on different seeds. For its being" in said
    status, said = check(STUDY, CLIMBER)
    assert (status, "climber: better" in said) == (0, True)


def test_a_worse_final_error_fails_where_the_target_costs_the_same(publish, check):
    solver = (
        "from optarena.solvers import solver\n@solver('two')\ndef two(referee, rng, options):\n"
        "    referee.evaluate([0.6, 0.51])\n    referee.evaluate([0.6, {}])\n"
    )
    study = STUDY | {"problems": [{"definition": HILL | {"best_known": 10}}], "seeds": 6}
    publish(study, solver.format(0.5))
    status, said = check(study, solver.format(0.52))
    assert status == 1
    assert "two: worse. Worse in final error (p = 0.031)." in said  # six pairs, all lost: 2 / 2^6
    status, said = check(study | {"seeds": 5})
    assert (status, "Too few runs" in said, "That takes 6 runs" in said) == (0, True, True)


def test_identical_means_the_same_evaluations_and_no_import_answers_for_them(publish, check, optarena, tmp_path):
    publish(SMALL)

    def nudged(rows):
        f = rows["f"].to_pylist()
        return rows.set_column(rows.column_names.index("f"), "f", [[f[0] + 1, *f[1:-1], f[-1] + 1e-12]])

    (tmp_path / "other.zip").write_bytes(tampered((tmp_path / "base.zip").read_bytes(), change_rows=nudged))
    assert optarena("import", "other.zip", "--name", "theirs")[0] == 0
    said = check(SMALL, bundle="other.zip")[1]
    assert "not shown to differ. The same evaluations in 2 of 4 runs. In 1 more, they differ only by rounding." in said
    assert "other values here than in the bundle, on g24" in said
    assert "came from" not in said


def test_seeds_that_overlap_in_part(publish, check):
    publish(SMALL | {"seeds": 4})
    assert (
        "identical. 2 runs here and 8 in the bundle. The same evaluations in 2 of 2" in check(SMALL | {"seeds": 1})[1]
    )
    assert "not shown to differ" in check(SMALL | {"seeds": [3, 4, 5, 6]})[1]


@pytest.mark.parametrize(
    ("old", "new", "state"),
    [
        ("    while True", "    1 / 0\n    while True", "failed"),
        ('"climber"', '"climber", modules=("absent",)', "skipped"),
    ],
)
def test_runs_that_no_longer_finish_are_worse_however_few(publish, check, old, new, state):
    publish(study := STUDY | {"seeds": 1})
    status, said = check(study, CLIMBER.replace(old, new))
    assert status == 1
    assert f"climber: worse. 1 run did not finish here ({state})." in said


def test_what_is_not_compared_is_named(publish, check):
    publish(SMALL | {"problems": ["g24", "sasena", "g06"], "solvers": ["random", "direct"]})
    status, said = check(SMALL | {"problems": ["g24", {"id": "sasena", "budget": 9}]})
    assert status == 0
    assert "random: identical. The same evaluations in 2 of 2 runs." in said
    assert "Only 1 of the bundle's 3 problems could be compared." in said
    assert "1 solver missing from the study: direct" in said
    assert "1 problem missing from the study: g06" in said
    assert "2 runs of random on sasena, as in the bundle `budget` is 8, and here 9" in said


def test_nothing_to_compare_is_refused_before_anything_runs(publish, check, optarena, workspace, tmp_path):
    publish(SMALL)
    queue(Workspace("author"), **SMALL | {"name": "unfinished", "seeds": [7]})
    optarena("export", "unfinished", "-o", "unfinished.zip", "--workspace", "author")
    optarena("export", "s", "-o", "base.csv", "--workspace", "author")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "base.zip").read_bytes()[:-100])
    for change, bundle, cause in [
        ({"solvers": ["direct"]}, "base.zip", "no solver in common with the study. It has random"),
        ({"problems": ["g06"]}, "base.zip", "no problem in common"),
        ({"problems": [{"id": "g06", "label": "g24"}]}, "base.zip", "the problem is a different one"),
        ({"tolerance": 0.1}, "base.zip", "`tolerance` is 1e-06, and here 0.1"),
        ({"design": {"size": 3}}, "base.zip", "the initial design is a different one"),
        ({"problems": ["g24"], "seeds": 1, "manual": True}, "base.zip", "a manual study"),
        ({}, "unfinished.zip", "its runs were cancelled"),
        ({}, "base.csv", "is not a bundle"),
        ({}, "cut.zip", "cut.zip"),
        ({}, "absent.zip", "absent.zip"),
    ]:
        status, said = check(SMALL | change, bundle=bundle)
        assert (status, cause in said) == (2, True), said
    assert workspace.studies().empty


def test_a_stated_revision_holds_in_another_folder_until_it_is_raised(publish, check, tmp_path):
    (tmp_path / "here").mkdir()
    write_simulator(tmp_path / "here", revision=1)
    publish(SMALL | {"problems": ["here/bowl.toml"], "seeds": 1, "budget": 2})
    shutil.copytree(tmp_path / "here", tmp_path / "there")
    write(tmp_path / "there/notes.txt", "unrelated")
    moved = SMALL | {"problems": ["there/bowl.toml"], "seeds": 1, "budget": 2}
    assert "random: identical" in check(moved)[1]
    assert "has simulator calls for bowl" in check(moved | {"seeds": 2})[1]
    write_simulator(tmp_path / "there", revision=2)
    status, said = check(moved)
    assert (status, "the problem or its simulator is a different one" in said) == (2, True)


def test_a_bundle_of_format_1(check):
    bundle = DATA / "format-1/bundle.zip"
    study = json.loads(unzipped(bundle.read_bytes())["optarena-bundle.json"])["study"]["document"]
    status, said = check(study, bundle=bundle)
    assert status == 0
    assert _agreeing(said) == 6


def test_a_bundle_of_format_2_with_a_simulator(check, tmp_path):
    shutil.unpack_archive(DATA / "format-2/workspace.zip", tmp_path / "old")
    study = {"problems": ["old/project/bowl.toml"], "solvers": ["random"], "seeds": 1, "budget": 6}
    assert _agreeing(check(study, bundle=DATA / "format-2/bundle.zip")[1]) == 1


def _agreeing(said):
    """The runs that are the same but for rounding, as these bundles were made on another processor."""
    return sum(map(int, re.findall(r"[Ii]n (\d+) (?:of|more)", said)))
