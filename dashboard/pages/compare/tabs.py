"""The views, a tab each. A view stays drawn when another is opened, and closed ones are drawn in quiet moments.

Each is a fragment, so that drawing one leaves the others alone. A run of the whole page draws only the open one.
"""

from contextlib import nullcontext, suppress
from dataclasses import replace
from threading import Thread

import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.runtime.scriptrunner import get_script_run_ctx

from optarena.dashboard.pages.compare.blocks import show_blocks
from optarena.dashboard.pages.compare.switches import SWITCHES, show_switches
from optarena.dashboard.views.blocks import Block, Paged, Scene
from optarena.dashboard.views.catalogue import VIEWS
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.chart import ask_for_empty_tabs
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.output import look
from optarena.store import StoreError
from optarena.store.measures.comparison import Comparison

_MOST_RUNS_AHEAD = 2000  # with more, views that nobody opens would keep the server busy
_LONGEST_WAIT = 0.3  # seconds for a closed view, during which the visitor's clicks are not answered


class Views:
    """The views of a comparison. `stamp` stands for its runs and settings, and `scene` is what is on the screen."""

    def __init__(self, comparison: Comparison, stamp: str) -> None:
        self.stamp = stamp
        self.scene = self._plain = Scene(session.workspace(), comparison, look(comparison.all_solvers))
        self._open = ""
        self._ahead: dict[str, Thread] = {}

    def show(self, draw_ahead: bool) -> None:
        with st.container(key="views", gap=None):
            titles = {name: view.title for name, view in VIEWS.items()}
            self._open, tabs = links.all_tabs("view", titles, self._on_open)
            for view, tab in tabs.items():
                with tab:
                    st.fragment(self._show_view, key=f"view:{view}")(view)
            if draw_ahead and len(self.scene.comparison.runs) <= _MOST_RUNS_AHEAD:
                st.fragment(ask_for_empty_tabs)("views", self._on_asked)

    def _on_open(self, view: str) -> None:
        self._open = view
        if _is_only_request():
            st.rerun(f"view:{view}")

    def _on_asked(self, place: int | None) -> None:
        """Work a closed view out in a thread, as it may take long. The browser asks again until it is drawn."""
        if place is None or not _is_only_request():
            return
        view = list(VIEWS)[place]
        if view not in self._ahead:
            self._ahead[view] = Thread(target=self._prepare, args=[view], daemon=True)
            self._ahead[view].start()
        self._ahead[view].join(_LONGEST_WAIT)
        if not self._ahead[view].is_alive():
            st.rerun(f"view:{view}")

    def _prepare(self, view: str) -> None:
        with suppress(StoreError):  # which is shown when the view is drawn
            for block in self._blocks(view, self.scene):
                if isinstance(block, Paged):
                    block.blocks(next(iter(block.pages)))

    def _show_view(self, view: str) -> None:
        is_open = view == self._open
        if not is_open and view not in self._ahead:
            return
        with nullcontext() if is_open else links.read_only(), showing_errors():
            with _row(view) if view in SWITCHES else nullcontext():
                settings, switches = show_switches(self._plain.comparison, view)
            comparison = self._plain.comparison.viewed_with(**settings)
            self.scene = replace(self._plain, comparison=comparison, switches=switches)
            with st.spinner("Working it out"):
                blocks = self._blocks(view, self.scene)
            show_blocks(blocks, self.scene, view)

    def _blocks(self, view: str, scene: Scene) -> list[Block]:
        comparison = scene.comparison.viewed_with(beta=0.5)  # the browser moves the charts to any other
        key = self.stamp, comparison.settings, scene.switches, scene.look.dark
        return _blocks(replace(scene, comparison=comparison), view, repr(key))


def _is_only_request() -> bool:
    """Tell whether this run is of one fragment alone.

    Streamlit merges requests that wait together. Drawing one view in their place would drop the others.
    """
    context = get_script_run_ctx()
    return context is not None and len(context.fragment_ids_this_run or ()) == 1


def _row(view: str) -> DeltaGenerator:
    return st.container(horizontal=True, vertical_alignment="center", gap="medium", key=f"switches-{view}")


@st.cache_resource(max_entries=40, show_spinner=False)
def _blocks(_scene: Scene, view: str, key: str) -> list[Block]:
    return VIEWS[view].blocks(_scene)
