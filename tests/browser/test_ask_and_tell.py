import pandas as pd
import pytest
from playwright.sync_api import expect
from support.laboratory import Laboratory
from support.serving import server, settle
from support.studies import complete

from optarena.solvers.execution.manual.stored import read_experiment


def type_cell(page, row, column, text):
    """The grid is a canvas, so its cells are reached by keyboard."""
    page.locator("[data-testid=stDataFrame] canvas").first.focus()
    for key in ["Control+Home", *["ArrowDown"] * row, *["ArrowRight"] * column]:
        page.keyboard.press(key, delay=50)
    expect(page.get_by_test_id(f"glide-cell-{column}-{row}").first).to_have_attribute("aria-selected", "true")
    page.keyboard.press("Enter")
    page.locator("#portal textarea").fill(text)


def test_a_manual_study_is_set_up_and_told_two_rounds(page, workspace, tmp_path):
    complete(workspace)
    with server(workspace.folder) as address:
        page.goto(f"{address}/ask-and-tell")
        fields = {"Name": "mortar", "Variables": "water = 0.3 to 0.6", "Objective": "cost", "Designs a round": "2"}
        for label, text in fields.items():
            page.get_by_label(label, exact=True).fill(text)
            page.keyboard.press("Tab")
        expect(page.get_by_text("you will enter cost")).to_be_visible()
        settle(page)
        page.get_by_role("button", name="Start the study").click()
        expect(page.get_by_text("2 designs to try")).to_be_visible()
        settle(page)

        type_cell(page, 0, 2, "7.5")
        page.keyboard.press("Enter")
        expect(page.locator("#portal textarea")).to_have_count(0)
        settle(page)  # the edit reruns the page, and keys pressed meanwhile are lost
        type_cell(page, 1, 2, "6")  # and left open, as people do before they click
        page.get_by_role("button", name="Save results").click()
        expect(page.get_by_role("heading", name="Best so far: cost = 6")).to_be_visible()
        settle(page)

        page.get_by_role("tab", name="Spreadsheet").click()
        with page.expect_download() as download:
            page.get_by_role("button", name="Designs to try").click()
        sheet = pd.read_csv(download.value.path())
        assert sheet["trial"].tolist() == [3, 4]
        sheet.assign(cost=[4.25, 9]).to_csv(filled := tmp_path / "filled.csv", sep=";", decimal=",", index=False)
        with page.expect_response("**/upload_file/**"):
            page.locator("input[type=file]").set_input_files(filled)
        page.get_by_role("button", name="Save these changes").click()
        expect(page.get_by_role("heading", name="Best so far: cost = 4.25")).to_be_visible()
        expect(page.get_by_text(f"water = {sheet['water'][0]:.6g}")).to_be_visible()
        settle(page)
        page.goto("about:blank")
    experiment = read_experiment(workspace, "mortar")
    assert [trial.f for trial in experiment.evaluated] == [7.5, 6, 4.25, 9] and len(experiment.pending) == 2


@pytest.fixture
def lab(tmp_path, page):
    """A study with three designs to try, on a server."""
    lab = Laboratory(tmp_path).define(noisy=True)
    lab.asked = lab.ask("-n", 3)
    with server(lab.workspace.folder) as address:
        lab.link = f"{address}/ask-and-tell?study=lab"
        page.goto(lab.link)
        settle(page)
        yield lab
        page.goto("about:blank")


def enter_cell(page, row, column, text):
    type_cell(page, row, column, text)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Discard what I typed")).to_be_visible()
    settle(page)


def click(page, name, then):
    page.get_by_role("button", name=name, exact=True).click()
    expect(page.get_by_text(then).first).to_be_visible()
    settle(page)


def upload(page, folder, sheet, then):
    (path := folder / "upload.csv").write_text(sheet if isinstance(sheet, str) else sheet.to_csv(index=False))
    page.get_by_role("tab", name="Spreadsheet").click()
    page.locator("input[type=file]").set_input_files(path)
    expect(page.get_by_text(then).first).to_be_visible()
    settle(page)


def test_what_is_typed_survives_another_save_a_reload_and_a_new_name(page, lab):
    enter_cell(page, 1, 2, "20")
    page.get_by_role("tab", name="One at a time").click()
    page.get_by_placeholder("result").fill("10")
    click(page, "Save this result", then="Best so far: y = 10")
    page.reload()
    settle(page)
    expect(page.get_by_test_id("glide-cell-2-0").first).to_have_text("20")

    enter_cell(page, 1, 2, "30")
    lab.workspace.rename("lab", "renamed")
    lab.ask()  # a newer study, which takes the name
    click(page, "Save results", then="Best so far: y = 30")
    assert [trial.f for trial in read_experiment(lab.workspace, "renamed").evaluated] == [10, 20, 30]
    assert "study=renamed" in page.url and not read_experiment(lab.workspace, "lab").evaluated


def test_a_sheet_is_mapped_listed_questioned_and_undone(page, lab):
    old = "Trial,Oven,y\n7,30,40\n8,50,518\n9,70,60\n"
    upload(page, lab.folder, old, then="Choose the column of t.")
    page.get_by_test_id("stExpanderDetails").get_by_role("combobox", name="t", exact=True).click()
    page.get_by_role("option", name="Oven").click()
    expect(page.get_by_text("3 new results.")).to_be_visible()
    settle(page)
    assert lab.result.cost == 0
    click(page, "Save these changes", then="Best so far: y = 518")
    click(page, "Replace these trials", then="Save 2: 3 trials")
    assert lab.ask()["trial"].tolist() == [7, 8, 9]

    upload(page, lab.folder, "t,y\n30,40\n50,51.8\n70,60\n", then="Is this a correction, or a further result?")
    expect(page.get_by_role("button", name="Save these changes")).to_have_count(0)
    page.get_by_text("A correction: replace the stored result").click()
    for value in ("y = 518", "y = 51.8"):
        expect(page.get_by_role("gridcell", name=value, exact=True, include_hidden=True).first).to_be_attached()
    settle(page)
    click(page, "Save these changes", then="Best so far: y = 60")
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_text("Best so far: y = 518")).to_be_visible()


def test_sheets_that_are_older_or_of_another_study_or_overtaken_change_nothing_unasked(page, lab):
    lab.tell(first := lab.asked.assign(y=[518, None, None]))
    lab.tell("trial,y\n1,51.8\n")
    page.reload()
    upload(page, lab.folder, first.assign(y=[518, 20, None]), then="Is this an older copy of the sheet?")
    page.get_by_text("It is older: keep the corrections").click()
    expect(page.get_by_text("1 new result, 1 already known.")).to_be_visible()
    settle(page)
    lab.tell("trial,y\n2,21\n")  # a colleague is quicker
    click(page, "Save these changes", then="Is this a correction, or a further result?")
    page.get_by_text("A further result: keep both").click()
    click(page, "Save these changes", then="Saved 1 new result")
    assert lab.trials("y") == [(51.8,), (21,), (None,), (20,)]

    other = lab.asked.assign(t=20 + (lab.asked["t"] + 10) % 80, y=99)
    upload(page, lab.folder, other, then="Is this sheet from another study?")
    expect(page.get_by_role("button", name="Save these changes")).to_have_count(0)
