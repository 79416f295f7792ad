import os

import pytest
from playwright.sync_api import expect
from support.serving import CHROMIUM, chromium, new_page

expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("browser tests need Chromium or Chrome on the PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page = new_page(browser)
    yield page
    page.context.close()
    assert not page.complaints
