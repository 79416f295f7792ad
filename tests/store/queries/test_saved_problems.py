import pytest

from optarena.store import Workspace
from optarena.store.errors import StoreError
from optarena.store.queries.saved_problems import latest_problems, problem_versions, save_problem

FIRST = {"minimize": "z + a", "variables": {"z": [0, 1], "a": [0, 1]}}
SECOND = FIRST | {"minimize": "z - a"}


@pytest.fixture
def connection(tmp_path):
    with Workspace(tmp_path).database.transaction() as connection:
        yield connection


def test_editing_adds_a_version_and_keeps_the_earlier_ones(connection):
    name = "it's 100%; --"
    assert [save_problem(connection, name, document).version for document in (FIRST, SECOND, SECOND)] == [1, 2, 2]
    save_problem(connection, "another", FIRST)
    assert [problem.label for problem in latest_problems(connection)] == ["another v1", f"{name} v2"]
    assert [problem.document for problem in problem_versions(connection, name)] == [FIRST, SECOND]
    assert latest_problems(connection)[-1].document == SECOND
    assert list(problem_versions(connection, name)[0].document["variables"]) == ["z", "a"]


def test_a_bad_name_is_explained(connection):
    with pytest.raises(StoreError, match="one line"):
        save_problem(connection, "two\nlines", FIRST)
