"""A figure put together for paper: its panels, one title for each axis, and the legend below."""

import html
import math
from dataclasses import replace
from typing import Any

import numpy as np
import plotly.graph_objects as go

from optarena.dashboard.figures.printing.grid import STANDOFF, TICK, Grid, Place, arranged, gutter, row_names, title_of
from optarena.dashboard.figures.printing.look import PrintLook
from optarena.dashboard.figures.printing.marks import restyle, sparse_markers, take_legend
from optarena.dashboard.figures.printing.parts import Json, Panel, cell_panels, panels_of
from optarena.dashboard.figures.printing.sheet import FONT, INCH, LONGEST_SIDE, POINT, Sheet
from optarena.dashboard.figures.printing.ticks import Tick, has_names
from optarena.store import StoreError

_AIMED_HEIGHT = 7 * INCH  # which leaves room for a caption on a page of LaTeX's class article
LESS_HEIGHT = "Choose fewer problems or solvers, a greater width or a smaller font size"
_KALEIDO_MARGINS = 0.2 * INCH
_KEY, _GAP, _LEAST_ROW = 40, 5, 16  # plotly's pixels in a legend: before a name, between entries, and for a row


def for_print(figure: go.Figure, look: PrintLook, sheet: Sheet) -> go.Figure:
    """Lay out a figure that was drawn with `look`. Its title and subtitle become the text `layout.meta["caption"]`."""
    printed = _laid_out(figure, look, sheet)
    if printed is None:
        wider = (replace(sheet, width=tenths * INCH / 10) for tenths in range(math.ceil(sheet.width / INCH * 10), 400))
        enough = next((each.width for each in wider if _laid_out(figure, look, each)), None)
        remedy = f"a width of {enough / INCH:.3g}in or more, " if enough else ""
        raise StoreError(
            f"this figure does not fit a width of {sheet.width / INCH:.3g}in with text of {sheet.em / POINT:.2g} pt. "
            f"Choose {remedy}a smaller font size or fewer solvers"
        )
    if (height := printed["layout"]["height"]) > LONGEST_SIDE:
        raise StoreError(
            f"this figure would be {height / INCH:.0f}in tall, and {LONGEST_SIDE / INCH:g}in is the most. {LESS_HEIGHT}"
        )
    return go.Figure(printed)


def _laid_out(figure: go.Figure, look: PrintLook, sheet: Sheet) -> Json | None:
    screen = figure.layout.to_plotly_json()
    panels = [
        part
        for panel in panels_of([trace.to_plotly_json() for trace in figure.data], screen)
        for part in _without_bitmaps(sheet, panel)
    ]
    for panel in panels:
        restyle(sheet, look, panel)
    legend = take_legend(sheet, look, panels)
    legend_height = _fit_legend(sheet, legend)
    x_title = sheet.wrapped(title_of([panel.x for panel in panels]), sheet.width - sheet.em)
    beside_grid = sheet.height_of(x_title) + legend_height + 0.3 * sheet.em
    if (grid := arranged(sheet, panels, _AIMED_HEIGHT - beside_grid)) is None:
        return None
    height = math.ceil(grid.height + beside_grid)
    title_above = panels[0].x.get("side") == "top"
    for place in grid.places:
        place.top += sheet.height_of(x_title) if title_above else 0
    layout = _frame(sheet, look, height, legend_height)
    layout["meta"]["caption"] = _caption(screen)
    layout |= {key: screen[key] for key in ("barmode",) if key in screen}
    layout["annotations"] = _titles(sheet, grid, height, x_title, 0 if title_above else grid.height)
    traces = []
    for number, place in enumerate(grid.places, 1):
        own = str(number) if number > 1 else ""
        layout |= _axes(sheet, place, own, height)
        layout["shapes"] += [_on_axes(shape, own) for shape in place.panel.shapes]
        layout["annotations"] += [_on_axes(note, own) | {"bgcolor": look.paper} for note in place.panel.annotations]
        drawn = place.panel.traces + sparse_markers(sheet, look, place)
        traces += [trace | {"xaxis": f"x{own}", "yaxis": f"y{own}"} for trace in drawn]
    for note in layout["annotations"]:
        note["font"] = {"color": note.get("font", {}).get("color", look.ink)}
    return {"data": traces + legend, "layout": layout}


def _without_bitmaps(sheet: Sheet, panel: Panel) -> list[Panel]:
    if not any(trace["type"] == "heatmap" for trace in panel.traces):
        return [panel]
    return list(cell_panels(sheet, panel, sheet.width - gutter(sheet, row_names(sheet, panel)) - 0.6 * sheet.em))


def _fit_legend(sheet: Sheet, entries: list[Json]) -> float:
    """Give each entry its width, so that plotly breaks the rows as foreseen, and return the legend's height."""
    for entry in entries:
        entry["name"] = sheet.wrapped(entry["name"], max(sheet.width - _KEY - 3 * _GAP, sheet.em))
        entry["legendwidth"] = math.ceil(sheet.width_of(entry["name"]))
    widths = [_KEY + entry["legendwidth"] + _GAP for entry in entries]
    if not entries:
        return 0
    across = len(entries) if sum(widths) < sheet.width - 1 else max(1, int((sheet.width + _GAP - 1) // max(widths)))
    names = [entry["name"] for entry in entries]
    rows = [names[first : first + across] for first in range(0, len(names), across)]
    return sum(max(sheet.height_of(*row), _LEAST_ROW) + 3 for row in rows) + _GAP


def _frame(sheet: Sheet, look: PrintLook, height: float, legend_height: float) -> Json:
    font = {"family": FONT, "size": sheet.em, "color": look.ink}
    axis = {"gridcolor": look.grid, "gridwidth": 0.5, "linecolor": look.rule, "linewidth": 0.7, "zeroline": False}
    axis |= {"tickcolor": look.rule, "tickwidth": 0.7, "ticklen": TICK * sheet.em, "tickfont": font}
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": legend_height / height, "yanchor": "top"}
    # Plotly's own `write_image` gives a PDF margins, and cuts off what runs over them. `files` trims this room again.
    spare = math.ceil(_KALEIDO_MARGINS * max(0, 1 - height / sheet.width))
    return {
        "meta": {"spare": spare},
        "template": {"layout": {"xaxis": axis, "yaxis": axis}},
        "width": sheet.width,
        "height": height + spare,
        "margin": {"l": 0, "r": 0, "t": 0, "b": spare, "autoexpand": False},
        "paper_bgcolor": look.paper,
        "plot_bgcolor": look.paper,
        "font": font,
        "showlegend": legend_height > 0,
        "legend": legend | {"font": font, "maxheight": 2 * height, "traceorder": "normal", "bgcolor": "rgba(0,0,0,0)"},
        "shapes": [],
    }


def _axes(sheet: Sheet, place: Place, own: str, height: float) -> Json:
    def axis(screen: Json, ticks: list[Tick], labelled: bool) -> Json:
        numbers = not has_names(screen)
        kept = {key: screen[key] for key in ("type", "range", "side", "visible", "showgrid") if key in screen}
        return {"type": "linear"} | kept | {
            "tickmode": "array", "tickvals": [tick.value for tick in ticks], "ticktext": [tick.label for tick in ticks],
            "showticklabels": labelled, "ticks": "outside" if numbers else "", "showline": screen.get("showline", True),
            "ticklabelstandoff": round(STANDOFF * sheet.em * (0.5 if numbers else 1)), "ticklabeloverflow": "allow",
        }  # fmt: skip

    across = np.array([place.left, place.left + place.width]) / sheet.width
    up = 1 - np.array([place.top + place.height, place.top]) / height
    x = axis(place.panel.x, place.x_ticks, place.x_labelled) | {"range": place.x_range}
    return {
        f"xaxis{own}": x | {"domain": across.tolist(), "anchor": f"y{own}", "tickangle": -90 if place.turned else 0},
        f"yaxis{own}": axis(place.panel.y, place.y_ticks, place.y_labelled)
        | {"domain": up.tolist(), "anchor": f"x{own}"},
    }


def _titles(sheet: Sheet, grid: Grid, height: float, x_title: str, x_title_top: float) -> list[Json]:
    """Write the titles of the axes and the headings of the panels."""

    def note(name: str, words: str, x: float, y: float, **more: Any) -> Json:
        where = {"xref": "paper", "yref": "paper", "x": x / sheet.width, "y": 1 - y / height}
        return {"name": name, "text": words, "showarrow": False, "borderpad": 0, "borderwidth": 0} | where | more

    first, last = grid.places[0], grid.places[-1]
    half = sheet.width_of(x_title) / 2 + 0.3 * sheet.em
    centre = min((first.left + max(place.left + place.width for place in grid.places)) / 2, sheet.width - half)
    middle = (first.top + last.top + last.height) / 2
    notes = [
        note("x title", x_title, centre, x_title_top + 1, xanchor="center", yanchor="top"),
        note("y title", grid.y_title, 1, middle, xanchor="left", yanchor="middle", textangle=-90),
    ]
    for place in grid.places:
        bottom = place.top - 0.5 * sheet.em
        notes.append(
            note("heading", place.heading, place.heading_left, bottom, xanchor="left", yanchor="bottom", align="left")
        )
    return [each for each in notes if each["text"]]


def _on_axes(item: Json, own: str) -> Json:
    return item | {f"{name}ref": item[f"{name}ref"].replace(name, name + own, 1) for name in "xy"}


def _caption(screen: Json) -> str:
    title = screen.get("title", {})
    parts = [title.get("text", ""), *title.get("subtitle", {}).get("text", "").split("<br>")]
    return " ".join(f"{html.unescape(part).strip().removesuffix('.')}." for part in parts if part.strip())
