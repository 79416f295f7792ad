"""The component that draws a plotly figure. Unlike Streamlit's own, it fits a phone, and can follow a slider."""

import html
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import plotly.graph_objects as go
import streamlit as st

PLOTLY_SCRIPT = f"plotly-{version('plotly')}.js"  # its address on our server
LOAD_PLOTLY = (
    f"document.querySelector('script[src=\"{PLOTLY_SCRIPT}\"]') || "
    f'document.head.append(Object.assign(document.createElement("script"), {{src: "{PLOTLY_SCRIPT}"}}))'
)
_SCRIPT = "\n".join(
    (files("optarena.dashboard") / path).read_text(encoding="utf-8")
    for path in ("figures/charts.js", "widgets/chart.js")
)


def load_plotly() -> None:
    """For the top of a page, so that the browser reads plotly's script while the server works out the figures."""
    st.html(f"<script>{LOAD_PLOTLY}</script>", width="content", unsafe_allow_javascript=True)
    # React holds the first element of a kind back for 0.3 s. Let that be this one, and not the chart.
    _component()(key="first-component", data={}, width="content")


def draw_chart(figure: go.Figure, name: str, clickable: bool) -> Any:
    """Gives the `customdata` of the point that was just clicked, or None."""
    layout = figure.layout
    data = {"figure": figure.to_json(validate=False), "height": layout.height or 420, "plotly": PLOTLY_SCRIPT}
    data |= {"alt": html.unescape(layout.title.text or name), "clickable": clickable}
    # Streamlit reserves a double underscore in a component's key.
    key = f"chart:{name.replace('_', '_.')}"
    return _component()(key=key, data=data, on_point_change=lambda: None).get("point")


def ask_for_empty_tabs(container: str, on_asked: Callable[[int | None], None]) -> None:
    """Have the browser ask, in quiet moments, for each empty tab in the container with this key.

    `on_asked` is a callback that gets the tab's position, or None if the visitor has left the page meanwhile.
    """
    key, data = f"empty-tabs:{container}", {"tabs": f".st-key-{container}"}
    _component()(key=key, data=data, on_tab_change=lambda: on_asked(st.session_state.get(key, {}).get("tab")))


def _component() -> Any:
    """Register the component, which belongs to the running app and not to this module."""
    return st.components.v2.component("optarena_chart", js=_SCRIPT, isolate_styles=False)
