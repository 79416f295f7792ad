"""The Streamlit app behind its gate, with the packaged theme."""

import threading
import tomllib
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st
from starlette.middleware import Middleware

from optarena.dashboard.server.deep_links import page_routes
from optarena.dashboard.server.gate import Gate
from optarena.dashboard.server.preloading import import_pages
from optarena.dashboard.widgets.deployment import current

_DASHBOARD = Path(__file__).parents[1]


def serve(host: str, port: int, names: Sequence[str], on_start: Callable[[], None]) -> None:
    """Serve until stopped. `names` are the host names that visitors may use, the server's own first."""

    @asynccontextmanager
    async def lifespan(app: object) -> AsyncIterator[None]:
        threading.Thread(target=import_pages, daemon=True).start()
        on_start()
        yield

    gate = Middleware(Gate, hosts=["localhost", *names], tokens=current().tokens)
    app = st.App(Path(__file__).with_name("script.py"), lifespan=lifespan, middleware=[gate], routes=page_routes())
    settings = {
        "server.address": host,
        "server.port": port,
        "browser.serverAddress": names[0],  # or Streamlit asks an outside service for it
        "global.developmentMode": False,  # which Streamlit assumes outside a folder named site-packages
    }
    app.run(config=_packaged_config() | settings)


def _packaged_config() -> dict[str, Any]:
    """`.streamlit/config.toml`, which a wheel carries as `_cfg`, with dotted keys."""
    places = (_DASHBOARD / "_cfg" / "config.toml", _DASHBOARD.parent / ".streamlit" / "config.toml")
    config = tomllib.loads(next(path for path in places if path.exists()).read_text(encoding="utf-8"))
    return dict(pd.json_normalize(config).to_dict("records")[0])
