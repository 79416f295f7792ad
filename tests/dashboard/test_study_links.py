"""The parameter `study` on every page that takes it."""

import pytest
from support.pages import deployed, ran
from support.studies import complete, queue

from optarena.store import StoreError
from optarena.store.queries.study_versions import present_name

PAGES = ["studies", "compare", "run", "what_if", "ask_and_tell", "exchange"]
MIX = {"name": "mix", "manual": True, "minimize": "cost", "variables": {"water": [0.3, 0.6]}}


@pytest.fixture
def visit(workspace):
    with deployed(workspace) as visit:
        yield visit


def meaning(workspace, *names):
    with workspace.connect() as connection:
        return [present_name(connection, name) for name in names]


def in_address(app):
    words = app.query_params["study"]
    return words if isinstance(words, str) else " ".join(words)


def test_a_name_means_the_study_that_had_it_last(workspace):
    queue(workspace, name="a")
    workspace.rename("a", "b")
    workspace.rename("b", "c")
    assert meaning(workspace, "a", "b", "c", "d") == ["c", "c", "c", None]
    with pytest.raises(StoreError, match="renamed to 'c'"):
        workspace.table("a", "runs")
    queue(workspace, name="a")
    assert meaning(workspace, "a", "b") == ["a", "c"]
    workspace.rename("a", "b")
    assert meaning(workspace, "a", "b", "c") == ["b", "b", "c"]
    workspace.delete("b")
    assert meaning(workspace, "a", "b", "c") == [None, None, "c"]


@pytest.mark.parametrize("page", PAGES)
def test_a_page_follows_its_study_and_shows_no_other(workspace, visit, page):
    kind = {"problems": [{"definition": MIX}], "seeds": 1} if page == "ask_and_tell" else {"seeds": 1, "budget": 5}
    for name in ("a", "b"):
        complete(workspace, name=name, **kind)
    app = visit(page, study="a")
    for old, new in (("a", "spare"), ("b", "a"), ("spare", "b")):
        workspace.rename(old, new)
    assert in_address(ran(app)) == "b"
    linked = visit(page, study="spare")
    assert in_address(linked) == "b" and not linked.toast
    workspace.delete("b")
    for gone in (visit(page, study="spare"), visit(page, study="b")):
        assert "There is no study named" in gone.warning[0].value
        assert not (gone.dataframe or gone.tabs or gone.metric or gone.get("download_button"))
        assert page == "exchange" or not (gone.header or gone.info)  # which still offers to import
        assert in_address(ran(gone)) in ("spare", "b") and gone.warning


def test_a_comparison_says_which_of_its_studies_is_gone(workspace, visit):
    for name in ("a", "b", "newest"):
        complete(workspace, name=name, seeds=1, budget=5)
    workspace.rename("a", "c")
    workspace.delete("b")
    app = ran(visit("compare", study=["a", "b"]))
    assert "named “b”" in app.warning[0].value and app.multiselect(key="link:study").value == ["c"]
    assert not any("named" in one.value for one in ran(app.multiselect(key="link:study").select("newest")).warning)


def test_a_link_into_an_empty_workspace_says_so(visit):
    for page in PAGES:
        assert "There is no study named" in visit(page, study="gone").warning[0].value
