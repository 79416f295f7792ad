from dataclasses import dataclass

import pytest
from support.studies import complete

from optarena.solvers import InputError, Optimizer, option, solver
from optarena.solvers.execution.forecast import Forecast, forecast
from optarena.solvers.studies.study import build_study

STUDY = {"problems": ["sasena"], "solvers": ["random"], "budget": 20}


def forecast_of(workspace, folder=None, **changes):
    return forecast(build_study(STUDY | changes, folder), workspace)


def slow_down(workspace, seconds):
    with workspace.database.transaction() as connection:
        connection.execute("UPDATE stored.runs SET solver_seconds = ?", [seconds])


def test_stored_runs_are_left_out_and_time_the_others(workspace):
    assert "typical speeds" in forecast_of(workspace).sentence(1)
    complete(workspace, seeds=2)
    slow_down(workspace, 100)
    assert forecast_of(workspace, seeds=2).sentence(1) == "Every run is already in this workspace."
    more_seeds, more_budget = forecast_of(workspace, seeds=5), forecast_of(workspace, seeds=1, budget=60)
    assert (more_seeds.runs, more_seeds.seconds) == (3, pytest.approx(300, rel=0.01))
    assert more_budget.seconds == pytest.approx(300, rel=0.01)
    assert "timings stored here" in more_budget.sentence(1)


def test_limits_other_than_the_budget_count(workspace):
    kriging = {"solvers": ["c-ego"], "budget": 1000}
    assert forecast_of(workspace, **kriging, iterations=10) == forecast_of(workspace, **kriging | {"budget": 30})
    assert forecast_of(workspace, solvers=["ego"]).runs == 0
    checks = {"problems": ["g06"], "solvers": ["mps"], "cost": "objective"}
    assert forecast_of(workspace, **checks).bytes > 50 * forecast_of(workspace, **checks, max_ncc=10_000).bytes


def test_a_simulator_that_never_ran_is_counted_but_not_timed(workspace, tmp_path):
    (tmp_path / "model.py").write_text("def simulate(x):\n    raise SystemExit\n")
    (tmp_path / "slow.toml").write_text('minimize = "y"\nfunction = "model.py:simulate"\n[variables]\na = [0, 1]\n')
    sentence = forecast_of(workspace, tmp_path, problems=["slow.toml"], seeds=3).sentence(2)
    assert "plus the simulator's own time" in sentence and "at most 60 if none fails" in sentence


@pytest.mark.parametrize(
    ("runs", "seconds", "size", "words"),
    [
        (1, 40, 5e5, "1 run to compute: roughly 40 seconds on 1 worker, and under 1 MB"),
        (2400, 8 * 3600, 3.7e10, "2,400 runs to compute: roughly 2 hours on 4 workers, and 40 GB"),
    ],
)
def test_the_sentence_has_one_digit(runs, seconds, size, words):
    assert Forecast(runs, seconds, size, 0, 0).sentence(4).startswith(words)


OWN = """
from dataclasses import dataclass
from optarena.solvers import option, solver

@dataclass(frozen=True)
class Options:
    q: int = option(4, "Anything.")

@solver("own", {})
def own(referee, rng, options: Options):
    pass
"""


def test_a_solver_is_forecast_by_what_it_declares(workspace, tmp_path):
    def declaring(keywords, **rules):
        name = f"own{len(list(tmp_path.glob('own*.py')))}.py"
        (tmp_path / name).write_text(OWN.format(keywords))
        return forecast_of(workspace, tmp_path, solvers=[name], **{"budget": 1000} | rules)

    assert declaring("", iterations=10) == declaring("", budget=10) == declaring("usual_calls=10")
    assert declaring("batch_size='q'", iterations=10) == declaring("", budget=40)
    assert declaring("batch_size=3", iterations=10) == declaring("", budget=30)
    assert declaring("family='Kriging'") == declaring("")
    assert declaring("").seconds < declaring("speed='surrogate'").seconds < declaring("speed='kriging'").seconds


@dataclass(frozen=True)
class Options:
    width: int = option(1, "Points at once.", low=1, high=4)
    step: float = option(0.1, "Anything.")


@pytest.mark.parametrize(("declared", "widths"), [({}, [1] * 6), ({"batch_size": "width"}, [4, 2])])
def test_asking_sets_the_declared_batch_size(declared, widths):
    started = []

    @solver("wide", continues=True, **declared)
    def wide(referee, rng, options: Options):
        started.append(options.width)
        referee.evaluate(rng.random((options.width + len(referee.pending), referee.dimension))[-options.width :])

    assert len(Optimizer("g24", wide).ask(6)) == 6
    assert started == widths


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"speed": "krigging"}, "the solver own: unknown speed 'krigging'. Did you mean 'kriging'"),
        ({"batch_size": 0}, "batch_size: must be at least 1"),
        ({"batch_size": "step"}, "no int option 'step'"),
        ({"usual_calls": "many"}, "usual_calls: must be a finite number"),
        ({"checks_per_call": -1}, "checks_per_call: must be at least 0"),
    ],
)
def test_a_wrong_declaration_is_refused(declared, words):
    with pytest.raises((InputError, TypeError), match=words):

        @solver("own", **declared)
        def own(referee, rng, options: Options):
            pass
