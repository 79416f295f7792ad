"""The button under a chart that gives it as a PDF for print."""

from collections.abc import Callable

import plotly.graph_objects as go
import streamlit as st

from optarena.dashboard.figures.printing.files import printed, size_of
from optarena.dashboard.figures.printing.sheet import FONT_SIZE, FONT_SIZES, WIDTH
from optarena.dashboard.widgets.output import file_name
from optarena.dashboard.widgets.session import role
from optarena.dashboard.widgets.text import plain
from optarena.store import StoreError

Maker = Callable[[str, float], go.Figure]


def offer_pdf(make: Maker, name: str) -> None:
    """Show the button. `make(width, font_size)` is not called before a click. `name` is unique on a page."""
    if st.button(":small[↓ PDF]", key=f"pdf:{name}", type="tertiary"):
        _dialog(make, name)


@st.dialog("Figure for print")
def _dialog(make: Maker, name: str) -> None:
    role()  # a link may have been withdrawn since the page was drawn
    left, right = st.columns(2)
    width = left.text_input(
        "Width", WIDTH, key="print-width", persist_state="session", help="In in, cm, mm or pt. A column is about 3.5in."
    )
    font_size = right.number_input(
        "Font size (pt)", *FONT_SIZES, FONT_SIZE, 0.5, "%g", key="print-font-size", persist_state="session"
    )
    result = st.empty()  # so that the last file cannot be taken for the new one
    try:
        with result, st.spinner("Laying it out"):
            figure = make(width, font_size)
            content, notes = printed(figure, "pdf")
    except StoreError as error:
        result.error(plain(str(error)))
        return
    with result.container():
        st.caption(f"For its caption: {plain(figure.layout.meta['caption'])}")
        for note in notes:
            st.warning(plain(note))
        label, file = f"Download PDF, {size_of(figure)}", f"{file_name(name)}.pdf"
        st.download_button(label, content, file, "application/pdf", on_click="ignore", type="primary")
