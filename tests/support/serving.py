"""A real server and a real browser, for browser tests, benchmarks and screenshots."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

OPTARENA = [sys.executable, "-P", "-c", "import sys; from optarena.dashboard.cli import main; sys.exit(main())"]
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
HEAT_MAP = """[...document
  .querySelectorAll('.chart:is([aria-label^="R(p,s) at"], [aria-label=r-heat-map]) .heatmap-label text')]
  .map(cell => cell.textContent).sort().join(' ')"""
_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def server(workspace, *flags):
    """The address of a server on this workspace. An empty workspace starts `first-look`, so put a study in first."""
    port = free_port()
    process = subprocess.Popen(
        [*OPTARENA, "serve", "--workspace", workspace, "--port", str(port), "--no-browser", *flags]
    )
    try:
        wait_for_port(port, process)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()


def wait_for_port(port, process):
    deadline = time.monotonic() + 120
    while process.poll() is None and time.monotonic() < deadline:
        try:
            return socket.create_connection(("127.0.0.1", port), 1).close()
        except OSError:
            time.sleep(0.1)
    raise RuntimeError("the server did not start")


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


def new_page(browser, width=1280, height=1000, scheme="light"):
    """A fresh visitor. `page.complaints` collects console errors and requests to other hosts."""
    page = browser.new_context(viewport={"width": width, "height": height}, color_scheme=scheme).new_page()
    page.set_default_timeout(90_000)
    page.complaints = []
    local = ("http://127.0.0.1", "data:", "blob:", "file:")
    page.on("console", lambda message: message.type == "error" and page.complaints.append(message.text))
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.on("request", lambda request: request.url.startswith(local) or page.complaints.append(request.url))
    return page


def settle(page):
    """Wait until the script has run and everything is drawn."""
    page.locator("h1").first.wait_for()
    page.wait_for_timeout(400)
    page.locator('[data-testid="stApp"][data-test-script-state="notRunning"]').wait_for()
    page.wait_for_function("!document.querySelector('[data-testid=stSkeleton]')")
    assert not page.locator('[data-testid="stException"]').all_inner_texts()
