import pytest
from support.simulators import calls, write_simulator
from support.studies import complete, queue

from optarena.dashboard.cli import main
from optarena.solvers.stored.unused import find_unused, purge
from optarena.store import StoreError

BOWL = {"problems": ["bowl.toml"], "seeds": 1, "budget": 4}


@pytest.fixture
def optarena(workspace, capsys):
    def run(*words, status=0):
        assert main([*words, "--workspace", str(workspace.folder)]) == status
        return "".join(capsys.readouterr())

    return run


def rows(workspace, table):
    with workspace.connect() as connection:
        return len(connection.sql(f"FROM stored.{table}").fetchall())


def test_deleting_says_what_goes_and_what_stays(workspace, optarena):
    complete(workspace, seeds=3)
    complete(workspace, name="other", seeds=1)
    words = "the study, its notes and 2 runs with 40 evaluations.", "1 run shared with other."
    assert optarena("delete", "trial").startswith("Would delete: {}\nWould keep: {}".format(*words))
    assert rows(workspace, "runs") == 3
    assert optarena("delete", "trial", "--yes") == "Deleted: {}\nKept: {}\n".format(*words)
    assert (rows(workspace, "runs"), rows(workspace, "evaluations")) == (1, 20)
    assert "Did you mean 'other'" in optarena("delete", "othe", status=2)


def test_calls_outlive_their_study_until_they_are_purged(workspace, tmp_path, optarena):
    write_simulator(tmp_path, "open('field.txt', 'w').write('7' * 100_000); assert x < 0.8", keep=["*.txt"])
    complete(workspace, tmp_path, **BOWL)
    paid = len(calls(tmp_path))
    assert workspace.table("trial", "runs")["failures"].sum() and "Studies use all" in optarena("purge")
    assert f"Kept: the results and kept files of {paid} simulator calls" in optarena("delete", "trial", "--yes")
    listed = optarena("purge")
    assert f"The simulator of bowl, in a revision that no study has: {paid} simulator calls" in listed
    assert "kB of files" in listed and rows(workspace, "calls") == paid
    assert "unknown id" in optarena("purge", "nothing", "--yes", status=2)
    assert "Purged" in optarena("purge", listed.split()[0], "--yes")
    assert not rows(workspace, "calls") and not rows(workspace, "problems")
    assert not [file for name in ("kept", "simulations") for file in (workspace.folder / name).rglob("*.*")]
    complete(workspace, tmp_path, **BOWL)
    assert len(calls(tmp_path)) == 2 * paid


def test_purging_leaves_all_that_a_study_uses_or_may_continue_from(workspace, tmp_path, optarena):
    write_simulator(tmp_path, "assert x < 0.8")
    complete(workspace, tmp_path, **BOWL)
    complete(workspace, tmp_path, **BOWL | {"budget": 5})  # which refers to the first run's calls
    complete(workspace, tmp_path, **BOWL | {"name": "gone", "seeds": [1], "budget": 2})
    complete(workspace, name="formulas")
    complete(workspace, name="formulas", budget=25)
    workspace.delete("gone")
    before = {name: workspace.table(name, "evaluations") for name in ("trial", "formulas")}
    listed = find_unused(workspace)
    assert [(item.runs, item.calls) for item in listed] == [(2, 0), (1, 2)]

    queue(workspace, tmp_path, **BOWL | {"name": "unfinished", "seeds": [1]})
    assert [item.id for item in find_unused(workspace)] == ["runs"]
    with pytest.raises(StoreError, match="nothing was purged"):
        purge(workspace, listed)
    workspace.delete("unfinished")

    optarena("purge", "--yes")
    assert not find_unused(workspace) and (rows(workspace, "runs"), rows(workspace, "calls")) == (3, 5)
    assert all(workspace.table(name, "evaluations").equals(table) for name, table in before.items())
    paid = len(calls(tmp_path))
    complete(workspace, tmp_path, **BOWL | {"budget": 6})
    assert len(calls(tmp_path)) == paid + 1


def test_links_are_issued_listed_and_withdrawn(optarena):
    ada = optarena("tokens", "--issue", "Ada", "--url", "https://arena.example/")
    assert "to edit: https://arena.example/?token=" in ada
    bo = optarena("tokens", "--issue", "Bo", "--role", "view")
    assert "to view" in bo
    assert "Did you mean 'Ada'" in optarena("tokens", "--withdraw", "Adam", status=2)
    assert "--issue" in optarena("tokens", "--role", "view", status=2)
    optarena("tokens", "--withdraw", "Ada")
    listed = optarena("tokens", "--renew")
    assert bo in listed and "Ada" not in listed and listed.count("?token=") == 3


def test_a_purged_call_answers_no_run_of_its_lineage(tmp_path, workspace):
    write_simulator(tmp_path)
    study = {"problems": ["bowl.toml"], "seeds": 1}
    complete(workspace, tmp_path, **study, budget=2)
    complete(workspace, tmp_path, **study, budget=3, name="longer")
    workspace.delete("longer")
    purge(workspace, find_unused(workspace))
    complete(workspace, tmp_path, **study, budget=3)
    assert rows(workspace, "calls") == 3  # each evaluation has its call, which other runs can find
