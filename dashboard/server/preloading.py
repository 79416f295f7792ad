"""What lets Compare open sooner: plotly's script loads beside Streamlit's, and the server's modules before a visit."""

import gc
import importlib
from importlib.resources import files

from starlette.requests import Request
from starlette.responses import FileResponse
from starlette.routing import Route

from optarena.dashboard.widgets.access import is_loopback
from optarena.dashboard.widgets.chart import LOAD_PLOTLY, PLOTLY_SCRIPT

# The script runs once Streamlit has connected, as the browser then has nothing to do until the server answers.
EARLY_SCRIPTS = f"""<link rel="preload" as="script" href="{PLOTLY_SCRIPT}"><script>
new MutationObserver(() => document.querySelector("[data-test-connection-state=CONNECTED]") && ({LOAD_PLOTLY}))
  .observe(document, {{subtree: true, attributeFilter: ["data-test-connection-state"]}})
</script>"""


def plotly_route() -> Route:
    """The address holds the version, so a browser may keep the script for good."""

    async def script(request: Request) -> FileResponse:
        path = str(files("plotly") / "package_data" / "plotly.min.js")
        headers = {"Cache-Control": "private, max-age=31536000, immutable"}
        if request.client and is_loopback(request.client.host):
            headers["Content-Encoding"] = "identity"  # here, compressing it takes longer than sending it
        return FileResponse(path, headers=headers, media_type="text/javascript; charset=utf-8")

    return Route(f"/{PLOTLY_SCRIPT}", script)


def import_pages() -> None:
    """For a thread of its own, while the browser loads."""
    for module in ("optarena.dashboard.app", "optarena.dashboard.pages.compare", "pandas.io.formats.style"):
        importlib.import_module(module)
    gc.freeze()  # the collector need not look through all that again
