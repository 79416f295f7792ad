import re

import pytest
from playwright.sync_api import expect
from support.decks import write_beam
from support.serving import server, settle
from support.studies import complete

from optarena.solvers.stored.own_problems import own_problems
from optarena.store import Workspace

UPLOAD = 'name = "<i>Tin</i> $1"\r\nminimize = "a + b"\r\nconstraints = ["a*b >= 1"]\r\n[variables]\r\na = [0, 2]\r\n'
UPLOAD += "b = [0, 2]\r\n"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("inspection"))
    complete(workspace, problems=["g24"], seeds=1, budget=12)
    write_beam(folder := workspace.folder / "beam")
    design = {"points": [[95, 1, "steel"], [40, 3, "alu"], [60, 3, "alu"]]}
    complete(workspace, folder, name="deck", problems=["beam.toml"], seeds=1, budget=3, design=design)
    with server(workspace.folder) as address:
        yield workspace, address


def upload(page, text):
    file = {"name": "tin.toml", "mimeType": "text/plain", "buffer": text.encode("utf-16")}
    page.locator("input[type=file]").set_input_files(file)


def enter(page, label, text):
    page.get_by_role("textbox", name=label, exact=True).fill(text)
    page.keyboard.press("Tab")


def test_the_best_deck_is_downloaded_and_a_failed_call_opened(served, page):
    page.goto(f"{served[1]}/run?study=deck")
    with page.expect_download() as download:
        page.get_by_role("button", name="beam.inp").click()
    assert download.value.path().read_bytes() == b"METAL alu\r\nWIDTH 40.0\r\nT 3.0\r\nE 70000.0\r\n"
    page.wait_for_function("document.querySelector('[data-testid=stImage] img')?.naturalWidth > 0")

    page.locator(".chart .scatterlayer .point").last.click(force=True)  # the cross of the failure
    expect(page.get_by_text("<b>negative Jacobian</b>").first).to_be_visible()
    expect(page).to_have_url(re.compile("evaluation=1"))
    expect(page.get_by_role("button", name="stderr.log")).to_be_visible()


def test_a_run_is_replayed_its_design_varied_and_a_problem_saved_twice(served, page):
    workspace, address = served
    [run] = workspace.table("trial", "runs").itertuples()
    page.goto(f"{address}/run?run={run.run}&view=search")
    expect(page.get_by_text(f"The lowest feasible value is {run.best_f:.8g}")).to_be_visible()
    expect(page.get_by_text("refitted to 12 points").first).to_be_attached()
    page.get_by_role("slider").press("ArrowLeft")
    expect(page.get_by_text("refitted to 11 points").first).to_be_attached()
    expect(page).to_have_url(re.compile("step=11"))

    page.get_by_text("Result", exact=True).click()
    page.get_by_text("Vary this design").click()
    expect(page.get_by_text(f"Feasible. The objective is {run.best_f:.8g}")).to_be_visible()
    enter(page, "Design", "3; 3,5")
    expect(page.get_by_text("Not feasible. g2 is violated by 3.5")).to_be_visible()

    page.get_by_role("button", name="New problem").click()
    page.get_by_role("button", name="Start from").click()
    upload(page, 'command = ["python", "model.py"]\n' + UPLOAD)
    expect(page.get_by_text("only a problem file on this machine may name a simulator")).to_be_visible()
    upload(page, UPLOAD)
    expect(page.get_by_role("textbox", name="Name", exact=True)).to_have_value("<i>Tin</i> $1")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("heading", name="<i>Tin</i> $1")).to_be_visible()

    page.get_by_role("button", name="Edit").click()
    enter(page, "Objective formula", "a + * b")
    expect(page.get_by_text("at position 5, expected a number")).to_be_visible()
    enter(page, "Objective formula", "a + 2*b")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Saved as <i>Tin</i> $1 v2")).to_be_visible()
    settle(page)
    [offer], _ = own_problems(workspace)
    assert (offer.label, offer.problem.evaluate([1, 1])[0]) == ("<i>Tin</i> $1 v2", 3)
