import zipfile

import pytest
from playwright.sync_api import expect
from support.exchange import SAMPLES, bring_in, read, tampered
from support.gates import CLIMBER
from support.serving import server, settle
from support.studies import complete

from optarena.dashboard.widgets.access import Tokens
from optarena.store import Workspace
from optarena.store.exchange.writing import exported_bytes
from optarena.store.queries.notes import read_note

# The second row's f is wrong for g24.
TABLE = b"solver;problem;seed;loss;x1;x2\nmine;g24;0;-1,5;0,5;1\nmine;g24;0;-9;1;2\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("exchange"))
    bring_in(workspace, SAMPLES / "optuna/trials.csv")
    with server(workspace.folder, "--require-token") as url:
        yield (
            workspace,
            {role: f"{url}/exchange?token={token}" for role, token in Tokens(workspace.folder).current().items()},
        )


def test_an_editor_maps_a_column_imports_and_downloads(site, page):
    workspace, links = site
    page.goto(links["edit"])
    page.locator("input[type=file]").set_input_files({"name": "mine.csv", "mimeType": "text/csv", "buffer": TABLE})
    expect(page.get_by_text("there is no column")).to_be_visible()
    page.get_by_role("combobox", name="Objective f").click()
    page.get_by_role("option", name="loss").click()
    expect(page.get_by_text("1 run, 2 evaluations")).to_be_visible()
    assert len(workspace.studies()) == 1
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_text("Runs that disagree: 1 of 1.")).to_be_visible()
    assert workspace.table("mine", "evaluations")["f"].tolist() == [-1.5, -9]
    settle(page)
    with page.expect_download() as download:
        page.get_by_role("button", name="Bundle").click()
    assert read(download.value.path().read_bytes()).study.name == "mine"


def test_a_plain_sheet_needs_only_its_objective_and_constraint(site, page):
    page.goto(site[1]["edit"])
    page.locator("input[type=file]").set_input_files(SAMPLES / "tables/doe.csv")
    page.get_by_role("combobox", name="Objective f").click()
    page.get_by_role("option", name="mass").click()
    expect(page.get_by_text("All rows of a file are one run")).to_be_visible()
    page.get_by_role("textbox", name="Constraints on columns").fill("stress <= 200")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Constraints, as stated")).to_be_visible()
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_text("Imported as")).to_be_visible()
    assert site[0].table("doe", "runs")["best_f"].tolist() == [5.1]


def test_further_notes_on_results_that_are_here_can_be_added(site, page):
    note = {"kind": "study", "subject": "trials", "version": 1, "text": "From Ada"}
    bundle = tampered(exported_bytes(site[0], "trials", "bundle"), lambda manifest: manifest["notes"].append(note))
    page.goto(site[1]["edit"])
    page.locator("input[type=file]").set_input_files({"name": "a.zip", "mimeType": "application/zip", "buffer": bundle})
    page.get_by_role("button", name="Add the notes").click()
    expect(page.get_by_text("there is nothing to add")).to_be_visible()
    assert read_note(site[0], "study", "trials").text == "From Ada"


def test_a_viewer_can_download_but_not_import(site, page):
    page.goto(site[1]["view"])
    expect(page.get_by_role("button", name="Bundle")).to_be_enabled()
    expect(page.locator("input[type=file]")).to_be_disabled()
    expect(page.get_by_role("button", name="Evaluate again")).to_be_disabled()


def test_only_an_editor_gets_the_package_with_its_code(site, page, tmp_path):
    workspace, links = site
    (tmp_path / "climber.py").write_text(CLIMBER)
    complete(workspace, tmp_path, name="own", solvers=["climber.py"])
    page.goto(f"{links['view']}&study=own")
    expect(page.get_by_role("button", name="IOHprofiler")).to_be_visible()
    settle(page)
    expect(page.get_by_role("button", name="Package")).to_have_count(0)
    page.goto(f"{links['edit']}&study=own")
    page.get_by_role("button", name="Package").click()
    expect(page.get_by_text("files/climber.py")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("dialog").get_by_role("button", name="Download").click()
    assert zipfile.ZipFile(download.value.path()).read("own-package/files/climber.py").decode() == CLIMBER
