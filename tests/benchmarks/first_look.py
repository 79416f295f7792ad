"""How long a first start takes to show curves, and to end: python tests/benchmarks/first_look.py [SCREENSHOT.png]"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.serving import chromium, new_page, server, settle

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, chromium() as browser:
    page, start = new_page(browser, 1440, 1080), time.perf_counter()
    with server(folder) as address:
        page.goto(address)
        page.locator(".scatterlayer .js-line").first.wait_for(state="attached")
        print(f"curves after {time.perf_counter() - start:.1f} s")
        page.get_by_text("Finished").first.wait_for(timeout=600_000)
        print(f"finished after {time.perf_counter() - start:.1f} s")
        if sys.argv[1:]:
            page.goto(f"{address}/compare")
            page.locator(".scatterlayer .js-line").first.wait_for(state="attached")
            settle(page)
            page.screenshot(path=sys.argv[1])
sys.exit("\n".join(page.complaints) or None)
