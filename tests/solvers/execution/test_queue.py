import errno
from contextlib import closing

import pytest
from support.studies import complete, queue

from optarena.solvers import InputError, minimize, run_study
from optarena.solvers.execution import attempts, recorder, worker
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.studies.study import build_study
from optarena.store.queue.journal import Journal, Start


def states(workspace, study="trial"):
    return workspace.table(study, "runs")["state"].tolist()


def test_detached_workers_store_what_minimize_computes(workspace):
    runs = run_study({"problems": ["sasena"], "solvers": ["cobyla"], "seeds": [3], "budget": 30}, workspace.folder)
    result, evaluations = minimize("sasena", "cobyla", 30, seed=3), workspace.table("study", "evaluations")
    assert runs[["state", "nfe", "ncc", "cost", "best_f"]].values.tolist() == [
        ["done", result.nfe, result.ncc, result.cost, result.fun]
    ]
    for column in ("x", "g"):
        assert [list(row) for row in evaluations[column]] == result.history[column].tolist()
    assert evaluations["feasible"].tolist() == result.history["feasible"].tolist()
    assert not workspace.job_queue.journalled()


def test_equal_runs_are_computed_once_whatever_their_labels_and_order(workspace):
    complete(workspace, name="first", problems=["sasena", "g24"], budget=20)
    solvers = [{"id": "random", "label": "dice", "options": {"q": 1}}]
    queue(workspace, name="second", problems=["g24", "sasena"], solvers=solvers, seeds=3, budget="10*d")
    assert states(workspace, "second") == ["done", "done", "queued"] * 2


@pytest.mark.parametrize(
    "change",
    [{"budget": 21}, {"tolerance": 1e-3}, {"cost": "objective"}, {"stop": {"f_error": 0.1}}, {"design": {"size": 4}},
     {"solvers": [{"id": "random", "options": {"q": 2}}]}],
)  # fmt: skip
def test_any_change_of_definition_is_another_run(change):
    study = {"problems": ["sasena"], "solvers": ["random"], "budget": 20}
    assert len({build_study(written).cells[0].spec.fingerprint() for written in (study, study | change)}) == 2


def test_a_small_study_does_not_wait_behind_a_large_one(workspace):
    queue(workspace, name="large", seeds=50)
    workspace.job_queue.finish(workspace.job_queue.claim("0")["run"])
    queue(workspace, name="small", seeds=[100, 101])
    seeds = []
    for _ in range(4):
        job = workspace.job_queue.claim("0")
        workspace.job_queue.finish(job["run"])
        seeds.append(job["seed"])
    assert {100, 101} < set(seeds)


def test_cancelling_leaves_the_runs_that_another_study_wants(workspace):
    queue(workspace, name="wide", seeds=3)
    queue(workspace, name="narrow", seeds=1)
    workspace.cancel("wide")
    worker.work(workspace, "0")
    assert states(workspace, "wide") == ["done", "cancelled", "cancelled"]


def test_a_run_is_running_for_as_long_as_its_worker_lives(workspace):
    queue(workspace, seeds=1)
    life = workspace.job_queue.take_slot("0")
    job = workspace.job_queue.claim("0")
    with closing(Journal(workspace.job_queue.journal_path(job["run"]))) as journal:
        journal.add_event(Start({}))
    assert workspace.job_queue.claim("1") is None
    assert states(workspace) == ["running"]
    life.release()
    assert states(workspace) == ["interrupted"]
    worker.work(workspace, "1")
    assert states(workspace) == ["done"]


def test_a_run_that_keeps_killing_its_worker_fails_with_the_reason(workspace):
    queue(workspace, seeds=1)
    [run] = workspace.job_queue.queued()
    with closing(Journal(workspace.job_queue.journal_path(run))) as journal:
        for _ in range(attempts.MAX_DEATHS):
            journal.add_event(Start({}))
    worker.work(workspace, "0")
    assert states(workspace) == ["failed"]
    assert "worker died" in workspace.table("trial", "runs")["reason"][0]


def test_a_crash_fails_one_run_keeps_its_evaluations_and_can_be_resumed(workspace, monkeypatch):
    charge, crashed = Ledger.charge, []

    def crash_once(ledger, *arguments, **named):
        if len(ledger.history.rows) == 7 and not crashed:
            crashed.append(True)
            raise RuntimeError("singular")
        return charge(ledger, *arguments, **named)

    monkeypatch.setattr(Ledger, "charge", crash_once)
    complete(workspace, solvers=["cobyla"])
    runs = workspace.table("trial", "runs")
    assert runs[["state", "cost"]].values.tolist() == [["failed", 7], ["done", 20]]
    assert runs["reason"][0].startswith("RuntimeError: singular")
    complete(workspace, solvers=["cobyla"])
    evaluations = workspace.table("trial", "evaluations").query("seed == 0")
    assert evaluations["f"].tolist() == minimize("sasena", "cobyla", 20).history["f"].tolist()


def test_a_full_disk_delays_the_journal_and_loses_nothing(workspace, monkeypatch):
    append, refusals = Journal._append, [1, 2, 3]

    def append_when_there_is_room(journal, kind, *rest):
        if kind == b"R" and refusals and refusals.pop():
            journal._file.write(b"half a frame")
            raise OSError(errno.ENOSPC, "No space left on device")
        append(journal, kind, *rest)

    monkeypatch.setattr(recorder, "_RETRY_SECONDS", 0)
    monkeypatch.setattr(Journal, "_append", append_when_there_is_room)
    complete(workspace)
    assert not refusals
    assert len(workspace.table("trial", "evaluations")) == 40


def test_a_sweep_runs_only_what_changed_and_forgets_the_optimum(workspace):
    complete(workspace, name="base", problems=["spring", "sasena"], seeds=1)
    sweep = {"vary": "parameter.shear_limit", "values": [1, 1.1], "relative": True}
    queue(workspace, problems=["spring", "sasena"], seeds=1, sweep=sweep)
    rows = workspace.sql(
        "SELECT problem, state, best_known IS NULL FROM stored.study_runs WHERE study = 'trial' ORDER BY position"
    )
    assert rows.values.tolist() == [
        ["spring", "done", False],
        ["sasena", "done", False],
        ["spring [shear_limit +0%]", "done", False],
        ["spring [shear_limit +10%]", "queued", True],
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seedz": 3}, "Did you mean 'seeds'"),
        ({"problems": ["suite:habib"]}, "Did you mean 'habib-2016'"),
        ({"problems": []}, "at least one problem"),
        ({"problems": ["mine.toml"]}, "may name files"),
        ({"solvers": ["egocon"]}, "Did you mean 'egocons'"),
        ({"solvers": ["egocons"], "budget": 10}, "budget: 10 is below the initial design"),
        ({"seeds": 10**9}, "a study may have 50,000"),
        ({"seeds": [-1]}, "at least 0"),
        ({"sweep": {"vary": "option.qq", "values": [1]}}, "Did you mean 'option.q'"),
        ({"sweep": {"vary": "upper.x1", "values": [-1]}}, "reversed"),
    ],
)
def test_a_wrong_study_is_refused_before_anything_is_queued(workspace, change, message):
    with pytest.raises(InputError, match=message):
        queue(workspace, **change)
    assert workspace.studies().empty


@pytest.mark.parametrize(("q", "rules"), [(1, {}), (7, {}), (3, {"iterations": 4}), (1, {"stop": {"feasible": True}})])
def test_a_worker_that_joins_random_batches_gives_the_same_history(workspace, q, rules):
    complete(
        workspace, problems=["spring"], solvers=[{"id": "random", "options": {"q": q}}], seeds=1, budget=50, **rules
    )
    expected, columns = minimize("spring", "random", 50, options={"q": q}, **rules), ["iteration", "cost", "ncc", "f"]
    assert workspace.table("trial", "evaluations")[columns].values.tolist() == expected.history[columns].values.tolist()
    assert workspace.table("trial", "runs")["reason"][0] == expected.stop_reason
