from playwright.sync_api import expect
from support.serving import server, settle
from support.studies import complete

from optarena.solvers.studies.study import read_study


def test_a_visitor_sees_the_infeasible_record_and_runs_a_preset(page, workspace):
    quick = read_study("habib-2016-disconnected-quick")
    complete(workspace, **quick.document | {"name": "own", "solvers": ["direct"], "seeds": 1})
    with server(str(workspace.folder), "--workers", "1") as address:
        page.goto(f"{address}/papers")
        expect(page.get_by_text("The published design breaks its shear limit by 7.6%")).to_be_visible()

        page.goto(f"{address}/papers?paper=habib-2016&experiment=habib-2016-disconnected")
        expect(page.get_by_text(f"{quick.size - 2} runs to compute")).to_be_visible()
        page.get_by_role("button", name="Run the quick form").click()
        page.get_by_role("button", name="Cancel").click()
        expect(page.get_by_role("button", name="Run the quick form")).to_be_visible()
        settle(page)
    assert workspace.studies().set_index("study").loc[quick.name, "runs"] == quick.size
