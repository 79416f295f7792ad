"""Messages that say why a request was refused, and those that wait for the page to be drawn again."""

from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.widgets.text import plain
from optarena.solvers import InputError
from optarena.store import StoreError


@contextmanager
def showing_errors(place: DeltaGenerator | None = None) -> Iterator[None]:
    """End the block at bad input or a refusal of the workspace, and show the reason, by default where it stands."""
    try:
        yield
    except (InputError, StoreError) as error:
        (place or st).error(plain(error))
