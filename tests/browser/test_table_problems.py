from playwright.sync_api import expect
from support.serving import server, settle
from support.studies import complete

from optarena.store import Workspace

ROWS = [
    f"{number};{solvent};{heat},5;{bonus + heat - number % 2}"
    for number, (solvent, bonus, heat) in enumerate(
        ((solvent, bonus, heat) for solvent, bonus in [("water", 0), ("<b>oil</b>", 7)] for heat in range(20, 80, 4)), 1
    )
]
SHEET = "\r\n".join(["No.;Solvent;Heat (°C);Yield (%)", *ROWS, "31;<b>oil</b>;76,5;{}"])


def upload(page, text):
    file = {"name": "../last campaign.csv", "mimeType": "text/csv", "buffer": text.encode("cp1252")}
    page.locator("input[type=file]").set_input_files(file)


def test_a_sheet_is_uploaded_corrected_saved_and_raced(page, tmp_path):
    workspace = Workspace(tmp_path / "workspace")
    complete(workspace, problems=["g24"], seeds=1, budget=12)
    with server(workspace.folder) as address:
        page.goto(f"{address}/problems")
        page.get_by_role("button", name="From a sheet").click()
        expect(page.get_by_role("heading", name="A problem from a sheet")).to_be_visible()
        # A slow browser skips runs of the page, which must not empty the proposed fields.
        (tools := page.context.new_cdp_session(page)).send("Emulation.setCPUThrottlingRate", {"rate": 4})
        upload(page, SHEET.format("n.d."))
        expect(page.get_by_text("row 32, column 'Yield (%)': 'n.d.' is not a number")).to_be_visible()
        upload(page, SHEET.format("81"))
        best = "The best design gives 82 (the mean of rows 31 and 32), at Solvent = <b>oil</b>, Heat = 76.5."
        expect(page.get_by_text(best)).to_be_visible()
        tools.send("Emulation.setCPUThrottlingRate", {"rate": 1})

        page.reload()
        expect(page.get_by_text(best)).to_be_visible()
        page.get_by_role("textbox", name="Constraints").fill("Heat <= 70")
        page.keyboard.press("Tab")
        expect(page.get_by_text("The best design gives 75 (row 29)")).to_be_visible()
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_text("26 of the table's 30 designs")).to_be_visible()

        page.get_by_role("button", name="Race solvers on it").click()
        expect(page.get_by_role("heading", name="New study")).to_be_visible()
        settle(page)
        page.get_by_role("button", name="Launch").click()
        expect(page.get_by_role("heading", name="race on last-campaign")).to_be_visible()
        expect(page.get_by_text("20 runs: 20 done").first).to_be_visible()

    runs = workspace.table("race on last-campaign", "runs")
    assert (runs["cost"] == 15).all()
    assert runs["best_f"].max() == 75
    assert [file.name for file in (workspace.folder / "problems").glob("*.toml")] == ["last-campaign.toml"]
