import re

from playwright.sync_api import expect
from support.serving import HEAT_MAP, server, settle
from support.studies import complete

from optarena.dashboard.figures.formats import number


def test_from_the_form_to_the_r_profile_and_a_what_if(page, workspace):
    complete(workspace)
    with server(workspace.folder, "--workers", "1") as address:
        page.goto(address)
        page.get_by_role("button", name="New study").click()
        page.get_by_role("tab", name="Kriging").click()
        page.get_by_role("checkbox", name="egocons", exact=True).press("Space")
        for label, text in {"Name": "mine", "Seeds": "2", "Budget": "30"}.items():
            page.get_by_label(label, exact=True).fill(text)
            page.keyboard.press("Enter")
        expect(page.get_by_text("12 runs to compute")).to_be_visible()
        settle(page)
        page.get_by_role("button", name="Launch").click()
        expect(page.get_by_text("12 runs: 12 done")).to_be_visible()
        settle(page)

        page.get_by_role("button", name="Compare").click()
        page.get_by_role("tab", name="R(p,s)").click()
        page.get_by_role("slider").press("Home")
        expect(page.get_by_text("R(p,s) at β = 0", exact=True)).to_be_attached()
        stored = workspace.table("mine", "r-profile", beta=0)["R"]
        cells = sorted(f"{r:.2f}".replace("inf", "∞") for r in stored)
        page.wait_for_function(f"cells => {HEAT_MAP} === cells", arg=" ".join(cells))

        page.goto(f"{address}/what-if?study=mine&about=solvers")
        page.get_by_role("combobox", name="Which").fill("max_stress")
        page.get_by_role("option", name="max_stress").click()
        expect(page.get_by_text("Now 30000")).to_be_visible()
        expect(page.get_by_text("6 runs to compute")).to_be_visible()
        settle(page)
        page.get_by_role("button", name="Launch").click()
        expect(page.get_by_text("welded-beam, with max_stress +10%")).to_be_visible()
        expect(page.get_by_role("progressbar")).to_have_count(0)
        best = workspace.table("what if max_stress +10%", "what-if").query("rank == 1").iloc[0]
        expect(page.get_by_text(f"goes from {number(best['before'])} to {number(best['after'])}")).to_be_visible()
        assert best["after"] < best["before"]
        settle(page)
        page.goto("about:blank")


def test_a_solver_is_added_to_a_finished_study_and_its_old_link_shows_it(page, workspace):
    def top_bar(title):
        page.get_by_test_id("stTopNavLink").filter(has_text=title).click()
        expect(page.get_by_role("heading", name=title, exact=True)).to_be_visible()
        settle(page)

    complete(workspace, name="paper", problems=["g24", "sasena"], solvers=["random", "hs"], seeds=[4, 9])
    complete(workspace, name="newest", seeds=1)
    stored = "SELECT run, solver_id, provenance, solver_seconds FROM stored.runs ORDER BY run_key"
    before = workspace.sql(stored)
    with server(workspace.folder, "--workers", "1") as address:
        page.goto(old_link := f"{address}/compare?study=paper")
        page.get_by_role("button", name="Rules").click()
        page.get_by_role("combobox", name="Feasibility tolerance").click()
        page.get_by_role("option", name="0.001", exact=True).click()
        expect(page.get_by_role("button", name="Rules")).to_contain_text("tolerance 0.001")
        top_bar("Studies")
        page.get_by_role("button", name="Edit").click()
        page.get_by_role("tab", name="Population").click()
        page.get_by_role("checkbox", name="gwo", exact=True).press("Space")
        page.get_by_label("Name", exact=True).fill("revised")
        page.keyboard.press("Enter")
        expect(page.get_by_text("4 runs to compute")).to_be_visible()
        settle(page)
        labels = page.locator("[aria-label]").evaluate_all("all => all.map(one => one.ariaLabel)")
        assert "pc-ego" in labels and not [label for label in labels if re.search(r"\\|\*\*|:\w+\[", label)]

        top_bar("Studies")  # the list, although the form is on the same page
        page.reload()
        page.get_by_role("button", name="Edit").click()
        expect(page.get_by_label("Name", exact=True)).to_have_value("revised")
        expect(page.get_by_text("4 runs to compute")).to_be_visible()
        expect(page.get_by_text("Reused: 8 finished runs. No run leaves the study.")).to_be_visible()
        settle(page)
        page.get_by_role("button", name="Save and launch").click()
        expect(page.get_by_text("12 runs: 12 done")).to_be_visible()
        after = workspace.sql(stored)
        assert after[: len(before)].equals(before) and after["solver_id"][len(before) :].tolist() == ["gwo"] * 4

        workspace.rename("revised", "final")
        page.goto(old_link)
        expect(page).to_have_url(f"{address}/compare?study=final")
        expect(page.get_by_role("row").filter(has_text="gwo").first).to_be_visible()
        settle(page)
        workspace.delete("final")
        page.goto(old_link)
        expect(page.get_by_text("There is no study named “paper”")).to_be_visible()
        settle(page)
        expect(page.get_by_role("tab")).to_have_count(0)
        page.goto("about:blank")
