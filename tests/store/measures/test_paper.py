import numpy as np
import pytest
from support.awkward import STATES, store_state
from support.histories import ending, hitting, run, store

from optarena.store import StoreError
from optarena.store.measures.settings import CHOICES


@pytest.fixture
def paper(tables):
    return lambda runs, facts=None, **settings: tables(runs, p=facts or {})("paper", **settings)


def bold(table, row=0):
    return [solver for solver, rows in table.attrs["best"].items() if row in rows]


def test_a_cell_has_the_centre_the_spread_and_the_mark(paper):
    own = np.array([1.5, 2, 2.25, 3, 4, 8])
    runs = [*ending("a", own), *ending("b", own + np.arange(1, 7))]
    assert [own.mean(), own.std(ddof=1)] == pytest.approx([3.458, 2.4], abs=0.02)
    table = paper(runs)
    assert table.to_numpy().tolist() == [
        ["p", "3.458 ± 2.4", "6.958 ± 4.1 −"],
        ["Wins/ties/losses", "reference", "0/0/1"],
        ["Mean rank", "1.00", "2.00"],
    ]
    assert bold(table) == bold(table, 2) == ["a"]
    assert np.percentile(own, [25, 50, 75]).tolist() == [2.0625, 2.625, 3.75]
    assert paper(ending("a", own), cell="median-iqr")["a"].tolist() == ["2.625 (1.7)"]


def test_the_best_is_in_the_problems_own_direction_and_ties_share_it(paper):
    runs = [*ending("low", [-1]), *ending("high", [-5]), *ending("same", [-5 - 1e-9])]
    table = paper(runs, {"sign": -1.0, "best_known": -5.0})
    assert table["high"][0].split()[0] == "5.000"
    assert bold(table) == ["high", "same"]


def test_lucky_runs_do_not_win_by_their_mean(paper):
    table = paper([*ending("lucky", [1, 1, None]), *ending("steady", [3, 3, 3]), *ending("never", [None] * 3)])
    assert bold(table) == ["steady"]
    assert [table["lucky"][0], table["never"][0]] == ["1.000 ± 0 [2/3]", "infeasible [0/3] ≈"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.0126652, 0.0126672, 0.5], ["0.012665", "0.012667", "0.50000"]),
        ([-30665.44, -30664.6, 1e12], ["-30665.4", "-30664.6", "1.0000e12"]),
        ([1.72485, 2.5, 1e-7 + 3], ["1.725", "2.500", "3.000"]),
    ],
)
def test_a_row_has_the_digits_that_tell_the_best_from_the_rest(paper, values, expected):
    runs = [ending(name, [value])[0] for name, value in zip("abc", values, strict=True)]
    table = paper(runs, {"best_known": values[0]})
    assert bold(table) == ["a"]
    assert [cell.split()[0] for cell in table.iloc[0, 1:]] == expected


def test_successes_and_ert_are_tested_by_the_evaluations_to_target(open_workspace):
    runs = [hitting(name, cost, seed=seed) for name, cost in (("a", 5), ("b", 20)) for seed in range(7)]
    name = store(open_workspace, [*runs, hitting("a", None, seed=7), hitting("b", None, seed=7)])
    assert open_workspace.table(name, "paper")["b"][0].endswith("≈")
    assert open_workspace.table(name, "paper", cell="successes").iloc[0].tolist() == ["p", "7/8", "7/8 −"]
    ert = open_workspace.table(name, "paper", cell="ert")
    assert ert.iloc[0].tolist() == ["p", f"{(7 * 5 + 50) / 7:.2f} (7/8)", f"{(7 * 20 + 50) / 7:.2f} (7/8) −"]
    assert open_workspace.table(name, "paper", cell="ert", measure="error")["b"][0].endswith("≈")


@pytest.mark.parametrize("state", STATES)
def test_awkward_studies_agree_with_the_tables_of_tallies_and_ranks(open_workspace, state):
    name = store_state(open_workspace, state, f"paper of {state}")
    for cell in CHOICES["cell"]:
        table, tallies, ranks = (
            open_workspace.table(name, kind, cell=cell) for kind in ("paper", "win-tie-loss", "ranks")
        )
        assert not table.stack().str.contains(r"\b(?:nan|inf|None)\b").any()
        if state == "one run":
            assert (len(table), bold(table)) == (1, [])
            continue
        rows = table.set_index("problem")
        for row in tallies.itertuples():
            assert rows.loc["Wins/ties/losses", row.solver] == f"{row.wins}/{row.ties}/{row.losses}"
        for row in ranks.itertuples():
            assert float(rows.loc["Mean rank", row.solver]) == pytest.approx(row.mean_rank, abs=0.005)
        if state == "unfinished":
            assert rows.loc["q", ["a", "c"]].tolist() == ["skipped", "–"]
        if state == "nothing feasible":
            assert bold(table) == []


def test_solvers_may_be_called_like_columns(paper):
    table = paper([*ending("problem", [1]), *ending("solver", [2]), *ending("value", [3])])
    assert list(table) == ["problem_", "problem", "solver", "value"]
    assert bold(table) == ["problem"]


def test_an_unknown_cell_lists_the_known(paper):
    with pytest.raises(StoreError, match="Known: ert, mean-std, median-iqr, successes"):
        paper(ending("a", [1]), cell="mean")


def test_summary_ends_with_the_solvers_own_time_which_a_log_may_lack(tables):
    timed = [run("a", [3, 2], seed=seed, solver_seconds=seconds) for seed, seconds in enumerate([1.0, 2.0, 9.0])]
    summary = tables([*timed, run("log", [3], solver_seconds=None)])("summary")
    assert summary.columns[-1] == "solver_seconds"
    assert summary["solver_seconds"].tolist() == pytest.approx([2, np.nan], nan_ok=True)
