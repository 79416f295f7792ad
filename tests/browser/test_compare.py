from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect
from support.serving import HEAT_MAP, new_page, server, settle
from support.studies import complete

from optarena.store import Workspace

STUDY = "<b>50%</b> & $x$"
SETTINGS = {"target": 0.1, "cutoff": 25}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("compare"))
    complete(workspace, name=STUDY, problems=["g24", "three-bar-truss"], solvers=["random", "hs"], seeds=3, budget=30)
    with server(workspace.folder) as address:
        yield workspace, address


def expect_stored_r(page, workspace, beta):
    stored = workspace.table(STUDY, "r-profile", beta=beta, **SETTINGS)
    expect(page.get_by_text(f"R(p,s) at β = {beta}", exact=True)).to_be_attached()
    page.get_by_text(f"R(p,s) at β = {beta}", exact=True).scroll_into_view_if_needed()
    page.wait_for_function(f"cells => {HEAT_MAP} === cells", arg=" ".join(sorted(f"{r:.2f}" for r in stored["R"])))
    return stored


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value


def test_the_slider_a_link_the_downloads_and_the_report(served, browser, page, tmp_path):
    workspace, address = served
    page.goto(f"{address}/compare?view=r-profile&target=0.1&cutoff=25&beta=lots")
    expect(page.get_by_text("Dropped from the link")).to_have_count(1)
    before = expect_stored_r(page, workspace, 0.5)
    page.get_by_role("slider").press("End")
    stored = expect_stored_r(page, workspace, 1)
    assert not stored["R"].round(2).equals(before["R"].round(2))
    page.wait_for_url("**beta=1*")
    settle(page)

    visitor = new_page(browser)
    visitor.goto(page.url)
    page.goto("about:blank")
    expect_stored_r(visitor, workspace, 1)
    settle(visitor)
    downloaded = pd.read_csv(saved(visitor, visitor.get_by_role("button", name="CSV").last).path())
    assert downloaded[["β", "R"]].to_numpy() == pytest.approx(stored[["beta", "R"]].to_numpy())
    visitor.get_by_role("button", name="PDF").first.click()
    expect(visitor.get_by_role("dialog")).to_contain_text("R(p,s) at β = 1", timeout=90_000)
    assert Path(saved(visitor, visitor.get_by_role("button", name="Download PDF")).path()).read_bytes()[:4] == b"%PDF"
    visitor.keyboard.press("Escape")
    drawing = Path(saved(visitor, visitor.get_by_role("button", name="SVG").first).path()).read_text("utf-8")
    assert "R(p,s) at β = 1" in drawing
    assert "&lt;b&gt;50%" in drawing.replace("&#60;", "&lt;").replace("&#62;", "&gt;")
    assert Path(saved(visitor, visitor.get_by_role("button", name="PNG").first).path()).read_bytes()[1:4] == b"PNG"
    saved(visitor, visitor.get_by_role("button", name="Report")).save_as(tmp_path / "report.html")
    assert not visitor.complaints
    visitor.context.close()

    page.context.set_offline(True)
    requests = []
    page.on("request", lambda request: request.url.startswith("http") and requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri() + "#r-profile")
    expect(page.locator("h1")).to_have_text(STUDY)
    page.get_by_role("slider").fill("0.25")
    expect_stored_r(page, workspace, 0.25)
    expect(page.locator("[data-by-beta]")).to_contain_text("At β = 0.25,")
    cells = page.locator('[data-name="r-profile"] td:nth-child(6)').all_inner_texts()
    assert [float(cell) for cell in cells] == pytest.approx(stored["R"].tolist(), rel=1e-3)
    assert saved(page, page.locator("#r-profile button", has_text="SVG").first).suggested_filename == "r-profile.svg"
    assert not requests


def test_a_click_on_a_point_or_a_row_opens_that_run(served, page):
    workspace, address = served
    runs = workspace.table(STUDY, "outcomes")["run"]
    page.goto(f"{address}/compare?view=results")
    settle(page)
    point = page.locator(".scatterlayer .point:visible").nth(1)
    point.scroll_into_view_if_needed()
    point.hover(force=True)
    expect(page.locator(".hovertext")).to_contain_text("seed 1")
    point.click(force=True)
    page.wait_for_url(f"**/run?*run={runs[1]}*")

    page.go_back()
    page.get_by_role("tab", name="Runs").click()
    expect(page.get_by_text("Each run under the present settings")).to_be_visible()
    settle(page)
    page.locator("[data-testid=stDataFrame]:visible").click(position={"x": 200, "y": 35 + 30 * 2 + 15})
    page.wait_for_url(f"**/run?*run={runs[2]}*")


def open_tab(page):
    return page.locator("[role=tab][aria-selected=true]")


def test_closed_views_are_drawn_ahead_and_stay_drawn(served, page):
    page.goto(f"{served[1]}/compare?log=0&page=7")
    titles = page.locator(".gtitle")
    expect(titles.filter(has_text="Final results")).to_be_attached(timeout=60_000)
    expect(page.get_by_text("Each run under the present settings")).to_be_attached(timeout=60_000)
    expect(titles.filter(visible=True)).to_have_text(["Convergence"])
    assert "view=" not in page.url
    assert page.locator(".modebar-btn").count() and not page.locator(".modebar-btn[aria-label^=Share]").count()
    convergence = titles.filter(has_text="Convergence").element_handle()

    page.get_by_role("tab", name="Final results").click()
    expect(titles.filter(visible=True)).to_have_text(["Final results"])
    page.wait_for_url("**view=results*")
    switch = page.get_by_role("switch", name="Log y axis")
    expect(switch).not_to_be_checked()
    page.get_by_text("Log y axis").filter(visible=True).click()
    page.wait_for_url(lambda url: "log=" not in url)
    assert convergence.evaluate("title => title.isConnected")

    page.get_by_role("tab", name="Convergence").click()
    expect(switch).to_be_checked()
    expect(page.get_by_text("The axis ends at")).to_be_visible()


def test_the_report_has_every_setting_of_the_page(served, page, tmp_path):
    workspace, address = served
    page.goto(f"{address}/compare?view=r-profile&beta=0.8&target=0.2&takes=7&unit=min&y=value")
    page.get_by_text("Whole runs", exact=True).click()
    page.wait_for_url("**whole=1*")
    page.get_by_role("tab", name="Profiles").click()
    page.wait_for_url("**view=profiles*")
    settle(page)
    saved(page, page.get_by_role("button", name="Report")).save_as(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri() + "#r-profile")
    expect(page.get_by_role("slider")).to_have_value("0.8")
    whole, usual = (
        workspace.table(STUDY, "r-profile", beta=0.8, target=0.2, whole_runs=on)["R"].tolist() for on in (True, False)
    )
    cells = page.locator('[data-name="r-profile"] td:nth-child(6)').all_inner_texts()
    assert [float(cell) for cell in cells] == pytest.approx(whole, rel=1e-3) != usual
    expect(page.locator("#time .sentence")).to_contain_text("At 7 min per evaluation")
    expect(page.locator("#convergence footer").first).not_to_contain_text("Lower and further left")


def test_back_undoes_each_step_in_one_press(served, page):
    page.goto(f"{served[1]}/problems")
    settle(page)
    page.get_by_role("link", name="Compare").click()
    page.wait_for_url("**/compare?study=*")
    for _ in range(2):
        settle(page)
        page.get_by_role("tab", name="Profiles").click()
        page.wait_for_url("**view=profiles*")
        page.go_back()
        expect(open_tab(page)).to_have_text("Convergence")
        expect(page.locator(".gtitle:visible")).to_have_text(["Convergence"])
    page.get_by_role("tab", name="Runs").click()
    page.wait_for_url("**view=runs*")
    settle(page)
    page.locator("[data-testid=stDataFrame]:visible").click(position={"x": 200, "y": 50})
    page.wait_for_url("**/run?*")
    settle(page)

    for title in ("Runs", "Convergence"):
        page.go_back()
        expect(page.locator("h1")).to_have_text("Compare")
        expect(open_tab(page)).to_have_text(title)
        settle(page)
    page.go_back()
    expect(page.locator("h1")).to_have_text("Problems")
    page.go_forward()
    expect(open_tab(page)).to_have_text("Convergence")


def test_a_phone_gets_stacked_panels_and_a_whole_leaderboard(served, page):
    page.set_viewport_size({"width": 390, "height": 1800})
    page.goto(f"{served[1]}/studies?study=gone")
    page.wait_for_url(lambda url: "/studies" not in url)
    page.goto(f"{served[1]}/compare")
    panels = page.locator(".nsewdrag:visible")
    expect(panels).to_have_count(2)
    first, second, board = (each.bounding_box() for each in (*panels.all(), page.locator(".board")))
    assert first["width"] > 250
    assert second["y"] > first["y"] + first["height"]
    assert board["x"] + board["width"] <= 390
