"""A figure that is laid out for print, as a PDF, SVG or PNG file. Kaleido draws it in a headless Chrome."""

import asyncio
import io
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import plotly.graph_objects as go

from optarena.dashboard.figures.printing.layout import LESS_HEIGHT
from optarena.dashboard.figures.printing.parts import Json
from optarena.dashboard.figures.printing.sheet import INCH, POINT
from optarena.store import StoreError

FORMATS = ("pdf", "svg", "png")
_PAGE_HEIGHT = 9 * INCH  # of the text on a journal's page
_DOTS_AN_INCH, _MOST_DOTS_A_SIDE = 600, 9000
_OFFLINE = ("--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND")
_NO_MARGINS = "<style>@page { margin: 0 } img { display: block }</style>"
_ONE_AT_A_TIME = ThreadPoolExecutor(1)  # however many visitors ask; a notebook's thread also has a loop already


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
    width, height = figure.layout.width, figure.layout.height - _spare(figure)
    return f"{width / INCH:.3g} × {height / INCH:.3g} in"


def write(figure: go.Figure, path: Path) -> list[str]:
    """Write a figure in the format of the path's ending, and give the notes on it."""
    content, notes = printed(figure, format_of(path))
    path.write_bytes(content)
    return notes


def printed(figure: go.Figure, form: str) -> Printed:
    """Draw a figure in one of `FORMATS`."""
    if not isinstance(figure.layout.meta, dict) or "spare" not in figure.layout.meta:
        raise StoreError('this figure is not laid out for print; give figure() a width, such as width="3.5in"')
    notes, width, height = [], figure.layout.width, figure.layout.height - _spare(figure)
    if height > max(_PAGE_HEIGHT, width):
        notes.append(f"At {size_of(figure)}, this figure is taller than the text of a page. {LESS_HEIGHT}.")
    trimmed = figure.to_dict()
    trimmed["layout"] |= {"width": round(width), "height": height}  # Chrome would scale a fraction of a pixel away
    trimmed["layout"]["margin"]["b"] -= _spare(figure)
    try:
        if form == "svg":
            return Printed(_drawn(trimmed, form), notes)
        if form == "png":
            return Printed(_png(trimmed, width), notes)
        from optarena.dashboard.figures.printing.pdf import finished, lacks_letters

        content = _drawn(trimmed, form)
        if lacks_letters(content):
            notes.append(
                "No font here has some letters of a name, which show as boxes. Install one, or change the name."
            )
        return Printed(finished(content, width / POINT), notes)
    except ModuleNotFoundError as error:
        remedy = 'in the clone, run pip install ".[pdf]"'
        raise StoreError(f"figures for print need the package {error.name}; {remedy}") from None


def _spare(figure: go.Figure) -> float:
    return float(min(figure.layout.meta["spare"], figure.layout.margin.b))


def _png(figure: Json, width: float) -> bytes:
    from PIL import Image

    scale = min(_DOTS_AN_INCH / INCH, _MOST_DOTS_A_SIDE / max(width, figure["layout"]["height"]))
    image, file = Image.open(io.BytesIO(_drawn(figure, "png", scale))), io.BytesIO()
    image.convert("RGB").save(file, "png", dpi=(image.width / width * INCH,) * 2)
    return file.getvalue()


def kaleido_options() -> Json:
    """Give the options of a Kaleido that reaches no network, and prints without margins."""
    from choreographer.browsers import Chromium
    from kaleido import PageGenerator  # type: ignore[import-untyped]

    class OfflineChromium(Chromium):
        def get_cli(self) -> Sequence[str]:
            return [*super().get_cli(), *_OFFLINE]

    page = PageGenerator(mathjax=False)
    page.header += _NO_MARGINS
    return {"page_generator": page, "browser_cls": OfflineChromium}


def _drawn(figure: Json, form: str, scale: float = 1) -> bytes:
    from choreographer.errors import BrowserClosedError, BrowserFailedError, ChromeNotFoundError
    from kaleido import calc_fig

    # Not `calc_fig_sync`, which would ignore the options where a script has started a Kaleido of its own.
    drawing = calc_fig(figure, {"format": form, "scale": scale}, kopts=kaleido_options())
    try:
        return bytes(_ONE_AT_A_TIME.submit(asyncio.run, drawing).result())
    except ChromeNotFoundError:
        raise StoreError("figures for print need Chrome or Chromium. Install one, or run: plotly_get_chrome") from None
    except (BrowserFailedError, BrowserClosedError, TimeoutError) as error:
        raise StoreError(
            f"Chrome did not draw the figure ({type(error).__name__}). Check that it starts, or get another with "
            "plotly_get_chrome; BROWSER_PATH names the one to use"
        ) from error
