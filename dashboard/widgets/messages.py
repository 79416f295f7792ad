"""Messages that say why a request was refused, and those that wait for the page to be drawn again."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.widgets.text import plain
from optarena.solvers import InputError
from optarena.store import StoreError

_LEFT = "left-messages"


@contextmanager
def showing_errors(place: DeltaGenerator | None = None) -> Iterator[None]:
    """End the block at bad input or a refusal of the workspace, and show the reason, by default where it stands."""
    try:
        yield
    except (InputError, StoreError) as error:
        (place or st).error(plain(error))


def leave(kind: Literal["success", "info", "error"], markdown: str) -> None:
    """Keep a message for `show_messages`, from a callback or before a rerun."""
    st.session_state.setdefault(_LEFT, []).append((kind, markdown))


def show_messages() -> None:
    with st.container():  # always there, so that what follows keeps its place
        for kind, markdown in st.session_state.pop(_LEFT, []):
            getattr(st, kind)(markdown)
