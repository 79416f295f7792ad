"""Keeping a page current while runs go on."""

from collections.abc import Callable
from itertools import count

import streamlit as st


def watch(is_outdated: Callable[[], bool], seconds: float) -> None:
    """Ask now and at each interval, and draw the page again on a yes. `is_outdated` may draw a live part itself."""
    polls = count()

    def poll() -> None:
        # The first poll is part of the page's own drawing. Starting over there would swallow the click that began it.
        is_first = next(polls) == 0
        if is_outdated() and not is_first:
            st.rerun()

    st.fragment(poll, run_every=seconds)()
