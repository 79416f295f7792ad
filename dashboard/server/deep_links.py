"""Routes for addresses such as /compare.

Left to itself, Streamlit's page first takes such an address for the server's root, and logs two failed requests.
The routes also add the scripts that must run before Streamlit's own.
"""

from pathlib import Path

import streamlit
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse
from starlette.routing import BaseRoute, Route

from optarena.dashboard.server.preloading import EARLY_SCRIPTS, plotly_route
from optarena.dashboard.widgets.navigation import PAGES

_ROOT = '<script>window.__streamlit = {BACKEND_BASE_URL: new URL(".", location.href).href}</script>'


def page_routes() -> list[BaseRoute]:
    shell = (Path(streamlit.__file__).parent / "static" / "index.html").read_text(encoding="utf-8")
    history = f"<script>{Path(__file__).with_name('history.js').read_text(encoding='utf-8')}</script>"

    async def page(request: Request) -> HTMLResponse:
        head = "<head>" + _ROOT + history + (EARLY_SCRIPTS if request.url.path.endswith("/compare") else "")
        return HTMLResponse(shell.replace("<head>", head, 1), headers={"Cache-Control": "no-cache"})

    pages = [Route(f"/{name}", _to_root if name == "studies" else page) for name in PAGES]
    return [plotly_route(), Route("/", page), *pages]


async def _to_root(request: Request) -> RedirectResponse:
    """Streamlit knows its first page only as the root. The address is relative, as a proxy may add a prefix."""
    return RedirectResponse(f"./?{request.url.query}".removesuffix("?"))
