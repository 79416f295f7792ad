"""How long Compare takes from a click to the drawn chart, in a real browser, on a study of 75 runs.

    python tests/benchmarks/compare_speed.py [--beside PYTHON] [--rounds 3] [--pause 2.5]

PYTHON is the interpreter of an earlier installation, which then makes the study and takes turns with this one.
CPU time is that of the server and of the page's main thread together, and suffers less from a busy machine.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.serving import OPTARENA, chromium, free_port, new_page, settle, wait_for_port

from optarena.dashboard.figures.formats import formatted

STUDY = """
name = "race"
problems = ["spring", "three-bar-truss", "gomez3"]
solvers = ["slsqp", "cobyla", "random", "hs", "de"]
seeds = 5
budget = 60
"""
VIEWS = ["Evaluation counts", "Feasibility", "Final results", "Profiles", "By class", "Time", "Statistics", "R(p,s)"]
TITLES = """[...document.querySelectorAll('.gtitle')]
  .filter(title => title.checkVisibility({visibilityProperty: true})).map(title => title.textContent)"""
# From the press of the button or key, or the start of the page, until the frame that shows another title is painted.
# Not by polling, which would itself keep the page busy.
WATCH = f"""isNewPage => void (window.untilDrawn = new Promise(drawn => {{
  const before = isNewPage ? [] : {TITLES};
  let start = 0, isDue = false;
  for (const kind of ['pointerdown', 'keydown']) addEventListener(kind, event => start ||= event.timeStamp, true);
  const check = () => {{
    isDue = false;
    if (!{TITLES}.some(title => !before.includes(title))) return;
    watcher.disconnect();
    setTimeout(() => drawn((performance.now() - start) / 1000));
  }};
  const watcher = new MutationObserver(() => isDue ||= requestAnimationFrame(check));
  watcher.observe(document, {{subtree: true, childList: true, attributeFilter: ['aria-selected']}});
  requestAnimationFrame(check);
}}))"""


class Visit:
    def __init__(self, browser, server, pause):
        self.page, self.rows, self._server, self._pause = new_page(browser, 1440, 1080), [], server, pause
        self._metrics = self.page.context.new_cdp_session(self.page)
        self._metrics.send("Performance.enable", {"timeDomain": "threadTicks"})

    def until_drawn(self, what, action, is_new_page=False):
        spent = self._spent(not is_new_page)
        if is_new_page:
            action()
        self.page.evaluate(WATCH, is_new_page)
        if not is_new_page:
            action()
        self.rows.append({"what": what, "s": self.page.evaluate("untilDrawn"), "CPU s": self._spent(True) - spent})
        self.rest()

    def rest(self):
        settle(self.page)
        self.page.wait_for_timeout(self._pause * 1000)

    def _spent(self, with_page):
        metrics = {each["name"]: each["value"] for each in self._metrics.send("Performance.getMetrics")["metrics"]}
        return sum(self._server.cpu_times()[:2]) + metrics["TaskDuration"] * with_page


def click_through(visit, address):
    page = visit.page

    def clicking(element):
        element.evaluate("element => element.scrollIntoView({block: 'center'})")
        box = element.bounding_box()
        return lambda: page.mouse.click(box["x"] + 9, box["y"] + 9)

    for what in ("open Compare after a start", "load Compare again", "load Compare again"):
        page.goto("about:blank")
        visit.until_drawn(what, lambda: page.goto(f"{address}/compare", wait_until="commit"), is_new_page=True)
    for what, view in itertools.product(("open a new view", "return to a view"), VIEWS):
        visit.until_drawn(what, clicking(page.get_by_role("tab", name=view)))
    page.get_by_role("slider").focus()
    for _ in range(5):
        visit.until_drawn("a step of beta", lambda: page.keyboard.press("ArrowRight"))
    page.goto(f"{address}/exchange")  # it has no chart, so plotly is yet to be read
    visit.rest()
    visit.until_drawn("open Compare from another page", clicking(page.get_by_role("link", name="Compare").first))
    page.context.close()
    return visit.rows


def one_round(browser, python, folder, pause):
    optarena, port = [python, *OPTARENA[1:]], free_port()
    command = [*optarena, "serve", "--workspace", folder, "--port", str(port), "--no-browser"]
    server = psutil.Popen(command, stdout=subprocess.DEVNULL)
    try:
        wait_for_port(port, server)
        rows = click_through(Visit(browser, server, pause), f"http://127.0.0.1:{port}")
    finally:
        server.kill()
        server.wait()
    for _ in range(3):
        spent, start = sum(os.times()[2:4]), time.perf_counter()
        subprocess.run([*optarena, "table", "race", "summary", "--workspace", folder], check=True, capture_output=True)
        seconds = {"s": time.perf_counter() - start, "CPU s": sum(os.times()[2:4]) - spent}
        rows.append({"what": "optarena table race summary"} | seconds)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--beside", metavar="PYTHON")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--pause", type=float, default=2.5, help="seconds that the reader looks at each chart")
    arguments, rows = parser.parse_args(), []
    pythons = ({"beside": arguments.beside} if arguments.beside else {}) | {"this": sys.executable}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name, chromium() as browser:
        folder = Path(name)
        (folder / "race.toml").write_text(STUDY)
        making = [arguments.beside or sys.executable, *OPTARENA[1:], "run", "race.toml", "--workspace", "made"]
        subprocess.run(making, cwd=folder, check=True, capture_output=True)
        for version, python in pythons.items():
            shutil.copytree(folder / "made", folder / version)
            opening = [python, *OPTARENA[1:], "table", "race", "runs", "--workspace", folder / version]
            subprocess.run(opening, check=True, capture_output=True)  # which migrates it
        for _ in range(arguments.rounds):
            for version, python in pythons.items():
                measured = one_round(browser, python, folder / version, arguments.pause)
                rows += [row | {"version": version} for row in measured]
    medians = pd.DataFrame(rows).pivot_table(["s", "CPU s"], "what", "version", "median", sort=False)
    for unit in ("s", "CPU s") if arguments.beside else ():
        medians[unit, "ratio"] = medians[unit, "this"] / medians[unit, "beside"]
    medians.columns = [f"{version}, {unit}" for unit, version in medians.columns]
    print(formatted(medians.round(2).reset_index(), "markdown"))


if __name__ == "__main__":
    main()
