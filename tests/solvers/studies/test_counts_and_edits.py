import pytest

from optarena.solvers import InputError
from optarena.solvers.studies.edits import merged
from optarena.solvers.studies.study import build_study, read_study
from optarena.solvers.studies.what_if import typed_sweep


def budget(written):
    return build_study({"problems": ["spring"], "solvers": ["random"], "budget": written}).cells[0].spec.rules.budget


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *((text, 1000) for text in ("1,000", "1 000", "1\u202f000", "1'000", "1_000", "1e3", " 1000.0 ")),
        *((text, 30) for text in ("10.000*d", "10d", "10 D", "10 x d", "10×d", "1e1d")),
        ("1,250,000", 1_250_000),
        ("1,500*d", 4500),
        ("1.125*d", 4),
        ("max(1,000, 20d)", 1000),
        ("min(100,200)", 100),
    ],
)
def test_a_count_is_read_as_it_is_meant(written, meant):
    assert budget(written) == meant


@pytest.mark.parametrize("written", ["1.000", "1.500", "1,5", "10,00", "1 0", "1k", "lots", "10*", "100 runs"])
def test_an_unclear_count_is_told_what_to_write(written):
    with pytest.raises(InputError, match=r"budget: .*Write") as caught:
        budget(written)
    assert "position" not in str(caught.value)


@pytest.mark.parametrize(
    "line",
    [
        "budget = 1,000",
        "budget = 1 000",
        "budget = 1.000",
        "budget = 10d",
        "seeds = 1,5",
        "stop = { stagnation = 1.000 }",
    ],
)
def test_an_unclear_count_in_a_file_is_told_what_to_write(tmp_path, line):
    (file := tmp_path / "study.toml").write_text(f'problems = ["spring"]\n{line}\n')
    with pytest.raises(InputError, match=f"{line.split()[0]}: .*Write"):
        read_study(file)


def test_a_sweep_of_budgets_does_not_split_thousands():
    assert typed_sweep("budget", "500, 1,000; 2 000 100,200").values == (500, 1000, 2000, 100, 200)
    for text in ("1,500", "1.000", "10.000; 20.000", "1.500; 2.500"):
        with pytest.raises(InputError, match="two ways"):
            typed_sweep("budget", text)


def test_two_edits_of_one_study_both_count():
    base = {"problems": ["a", "b"], "solvers": [{"id": "s"}], "seeds": 2, "budget": 9, "stop": {"f_error": 1}}
    mine = base | {"problems": ["a", "c"], "seeds": [0, 7], "budget": 8, "stop": {}}
    theirs = base | {"problems": ["a", "b", "d"], "seeds": 3, "budget": 7, "stop": {"f_error": 1, "feasible": True}}
    added = [{"id": "t", "options": {"q": q}} for q in (2, 3)]
    theirs["solvers"], mine["solvers"] = ([{"id": "s"}, entry] for entry in added)
    both = {"problems": ["a", "d", "c"], "solvers": [{"id": "s"}, *added], "seeds": [0, 1, 2, 7], "budget": 8}
    assert merged(base, mine, theirs) == (both | {"stop": {"feasible": True}}, ["budget"])
