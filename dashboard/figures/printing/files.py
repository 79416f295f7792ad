"""A figure that is laid out for print, as a PDF, SVG or PNG file. Kaleido draws it in a headless Chrome."""

import io
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import plotly.graph_objects as go

from optarena.dashboard.figures.printing.layout import LESS_HEIGHT, PAGE_HEIGHT
from optarena.dashboard.figures.printing.sheet import INCH, POINT
from optarena.store import StoreError

FORMATS = ("pdf", "svg", "png")
_DOTS_AN_INCH, _MOST_DOTS_A_SIDE = 600, 9000
_OFFLINE = ("--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND")
_ONE_BROWSER = threading.Lock()  # however many visitors ask at once


class Printed(NamedTuple):
    content: bytes
    notes: list[str]  # what its author should know before it goes into a paper


def format_of(path: Path) -> str:
    """Check that a figure can be written to this path, and give its format."""
    form = path.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise StoreError(f"unknown file ending in '{path.name}'. Known: {', '.join(f'.{each}' for each in FORMATS)}")
    if path.is_dir() or not path.parent.is_dir():
        raise StoreError(f"{path} cannot be written; name a file in a folder that exists, such as figure.pdf")
    return form


def size_of(figure: go.Figure) -> str:
    return f"{figure.layout.width / INCH:.3g} × {figure.layout.height / INCH:.3g} in"


def write(figure: go.Figure, path: Path) -> list[str]:
    """Write a figure in the format of the path's ending, and give the notes on it."""
    content, notes = printed(figure, format_of(path))
    path.write_bytes(content)
    return notes


def printed(figure: go.Figure, form: str) -> Printed:
    width, height = figure.layout.width, figure.layout.height
    if not width or not height:
        raise StoreError('this figure is not laid out for print; give figure() a width, such as width="3.5in"')
    tall = height > max(PAGE_HEIGHT, width)
    notes = [f"At {size_of(figure)}, this figure is taller than the text of a page. {LESS_HEIGHT}."] if tall else []
    try:
        if form == "svg":
            return Printed(_drawn(figure, form), notes)
        if form == "png":
            return Printed(_png(figure), notes)
        return Printed(_pdf(figure), notes)
    except ModuleNotFoundError as error:
        raise StoreError(f"figures for print need the package {error.name}: pip install 'optarena[pdf]'") from None


def _png(figure: go.Figure) -> bytes:
    from PIL import Image

    scale = min(_DOTS_AN_INCH / INCH, _MOST_DOTS_A_SIDE / max(figure.layout.width, figure.layout.height))
    image, file = Image.open(io.BytesIO(_drawn(figure, "png", scale))), io.BytesIO()
    image.convert("RGB").save(file, "png", dpi=[image.width / figure.layout.width * INCH] * 2)
    return file.getvalue()


def _pdf(figure: go.Figure) -> bytes:
    from pypdf import PdfWriter

    document, file = PdfWriter(io.BytesIO(_drawn(figure, "pdf"))), io.BytesIO()
    document.pages[0].mediabox.right = figure.layout.width / POINT  # Chrome rounds the page's size
    document.metadata = {"/Creator": "OptArena"}
    document.write(file)
    return file.getvalue()


def _drawn(figure: go.Figure, form: str, scale: float = 1) -> bytes:
    import kaleido
    from choreographer.browsers import Chromium
    from kaleido.errors import ChromeNotFoundError

    class OfflineChromium(Chromium):
        def get_cli(self) -> Sequence[str]:
            return [*super().get_cli(), *_OFFLINE]

    try:
        with _ONE_BROWSER:
            browser = {"mathjax": False, "browser_cls": OfflineChromium}
            return bytes(kaleido.calc_fig_sync(figure, {"format": form, "scale": scale}, kopts=browser))
    except ChromeNotFoundError:
        raise StoreError("figures for print need Chrome or Chromium. Install one, or run: plotly_get_chrome") from None
