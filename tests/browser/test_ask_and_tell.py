import pandas as pd
from playwright.sync_api import expect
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
        page.get_by_role("button", name="Save its results").click()
        expect(page.get_by_role("heading", name="Best so far: cost = 4.25")).to_be_visible()
        expect(page.get_by_text(f"water = {sheet['water'][0]:.6g}")).to_be_visible()
        settle(page)
        page.goto("about:blank")
    experiment = read_experiment(workspace, "mortar")
    assert [trial.f for trial in experiment.evaluated] == [7.5, 6, 4.25, 9] and len(experiment.pending) == 2
