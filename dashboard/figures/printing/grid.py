"""Where the panels of a printed figure go: as many in a row as leave each enough room, and none overlapping."""

import math
from dataclasses import dataclass

import numpy as np

from optarena.dashboard.figures.printing.parts import Json, Panel, must_turn
from optarena.dashboard.figures.printing.sheet import Sheet
from optarena.dashboard.figures.printing.ticks import Tick, fitting_ticks, has_names, share_along

# In ems.
TICK, STANDOFF = 0.25, 0.25
_LEAST_PLOT, _LEAST_LONE_PLOT, _LEAST_FOR_MARKS, _LEAST_HEIGHT = 8.5, 6.5, 5.0, 5.0
_BETWEEN_ROWS, _LONGEST_UPRIGHT_NAME = 0.5, 9
_ROW_NAMES_SHARE = 0.42  # of the sheet's width


@dataclass
class Place:
    """A panel's plot, measured from the top left of the grid, and the words around it."""

    panel: Panel
    height: float
    y_ticks: list[Tick]
    y_labelled: bool
    x_ticks: list[Tick]
    x_range: list[float]
    heading: str = ""
    x_labelled: bool = True
    turned: bool = False  # the labels of x run upwards
    left: float = 0.0
    top: float = 0.0
    width: float = 0.0
    heading_left: float = 0.0


@dataclass(frozen=True)
class Grid:
    places: list[Place]
    height: float
    y_title: str


def arranged(sheet: Sheet, panels: list[Panel], most_height: float) -> Grid | None:
    """Lay the panels out, flatter if that keeps them within `most_height`. None if not even one fits the width."""
    for columns in range(len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels))), 0, -1):
        grid = None
        for flattening in (1, 0.85, 0.7, 0.55):
            grid = _grid(sheet, panels, columns, flattening) or grid
            if grid is None or grid.height <= most_height:
                break
        if grid:
            return grid
    return None


def row_names(sheet: Sheet, panel: Panel) -> list[Tick]:
    return [
        Tick(row, sheet.wrapped(name, _ROW_NAMES_SHARE * sheet.width)) for row, name in enumerate(panel.y["ticktext"])
    ]


def gutter(sheet: Sheet, ticks: list[Tick]) -> float:
    """Give the room to the left of a plot that these labels need."""
    return sheet.width_of(*(tick.label for tick in ticks)) + (TICK + STANDOFF + 0.3) * sheet.em


def title_of(axes: list[Json]) -> str:
    return ", ".join(dict.fromkeys(filter(None, (axis.get("title", {}).get("text") for axis in axes))))


def _grid(sheet: Sheet, panels: list[Panel], columns: int, flattening: float) -> Grid | None:
    cell = sheet.width / columns
    usual = (
        min(0.6 * cell, 10 * sheet.em + 0.15 * cell)
        if len(panels) == 1
        else min(0.55 * cell, 7 * sheet.em + 0.1 * cell)
    )
    places = [_upright_side(sheet, panel, max(flattening * usual, _LEAST_HEIGHT * sheet.em)) for panel in panels]
    if all(place.y_ticks == places[0].y_ticks and place.panel.y["range"] == panels[0].y["range"] for place in places):
        for number, place in enumerate(places):
            place.y_labelled = number % columns == 0
    rows = [places[first : first + columns] for first in range(0, len(places), columns)]
    y_title = sheet.wrapped(title_of([panel.y for panel in panels]), sum(row[0].height for row in rows) + sheet.em)
    if not _across(sheet, places, columns, sheet.height_of(y_title) + 0.1 * sheet.em):
        return None
    if has_names(panels[0].x) and all(place.x_ticks == places[0].x_ticks for place in places):
        for place in places[:-columns]:
            place.x_labelled = False
    return Grid(places, _down(sheet, rows), y_title)


def _upright_side(sheet: Sheet, panel: Panel, height: float) -> Place:
    """Choose a panel's height and the ticks of y. Rows of names or words get the height that they need."""
    if not has_names(panel.y) and panel.y.get("visible", True):
        return Place(panel, height, fitting_ticks(sheet, panel.y, height, upright=True), True, [], [])
    ticks = row_names(sheet, panel) if has_names(panel.y) else []
    words = [tick.label for tick in ticks] + [words for trace in panel.traces for words in trace.get("text", [])]
    levels = np.concatenate([[], *(np.asarray(trace["y"], float) for trace in panel.traces)])
    lanes = np.unique(np.unique(levels[np.isfinite(levels)]).round(), return_counts=True)[1].max(initial=1)
    close = not has_names(panel.x) and sheet.height_of(*words) <= sheet.line  # no cells, and no wrapped names to part
    pitch = max(sheet.height_of(*words) + (0 if close else 0.3) * sheet.em, min(0.4 + 0.5 * lanes, 6) * sheet.em)
    return Place(panel, pitch * float(np.ptp(panel.y["range"])), ticks, True, [], [])


def _across(sheet: Sheet, places: list[Place], columns: int, left: float) -> bool:
    """Share the width among the columns, and choose the ticks of x. False if the plots would be too narrow."""
    gutters = [
        max(gutter(sheet, place.y_ticks if place.y_labelled else []) for place in places[column::columns])
        for column in range(columns)
    ]
    right = 0.3 * sheet.em
    while True:  # until the last label of x has room, which may change the ticks
        width = (sheet.width - left - sum(gutters)) / columns - right
        least = (_LEAST_PLOT if columns > 1 else _LEAST_LONE_PLOT) * sheet.em
        if width < least or not all(_fit_x(sheet, place, width) for place in places):
            return False
        if (needed := max(_overhang(sheet, place) for place in places)) <= right:
            break
        right = needed + 1
    for number, place in enumerate(places):
        column = number % columns
        place.left = left + sum(gutters[: column + 1]) + column * (width + right)
        room = gutters[column] + width + right - 0.5 * sheet.em
        place.heading = "<br>".join(sheet.wrapped(words, room) for words in place.panel.heading)
        place.heading_left = place.left + min(0, width + right - 0.2 * sheet.em - sheet.width_of(place.heading))
    return True


def _fit_x(sheet: Sheet, place: Place, width: float) -> bool:
    panel, place.width = place.panel, width
    place.x_range = _range_with_words(sheet, panel, width)
    if not place.x_range or sheet.width_of(*(note["text"] for note in panel.annotations)) > width:
        return False
    if not has_names(panel.x):
        place.x_ticks = fitting_ticks(sheet, panel.x | {"range": place.x_range}, width, upright=False)
        return True
    slot = width / float(np.ptp(place.x_range))
    _name_columns(sheet, place, slot)
    return slot >= max(panel.least_column, 1.2 * sheet.em)


def _name_columns(sheet: Sheet, place: Place, slot: float) -> None:
    """Write names level if their words fit, and else upwards. Those too long for that are left to a legend."""
    names, room = place.panel.x["ticktext"], slot - 0.3 * sheet.em
    place.turned = "tickangle" in place.panel.x or must_turn(sheet, names, slot)
    room = _LONGEST_UPRIGHT_NAME * sheet.em if place.turned else room
    labels = [sheet.wrapped(name, room) for name in names]
    while place.turned and sheet.height_of(*labels) > max(slot, sheet.line):
        if any("legendgroup" in trace for trace in place.panel.traces):
            place.x_labelled = False
        room *= 1.2  # for fewer lines
        labels = [sheet.wrapped(name, room) for name in names]
    place.x_ticks = list(map(Tick, range(len(names)), labels))


def _range_with_words(sheet: Sheet, panel: Panel, width: float) -> list[float]:
    """Widen the range of x until the words beside the marks are inside it. Empty if they would crowd the marks out."""
    ends = []  # of each text: the x that it hangs from, and how far it reaches to the right
    for trace in panel.traces:
        if "text" in trace and trace["textposition"] != "middle center":
            side = -1 if trace["textposition"].endswith("left") else 1
            ends += [
                (x, side * (sheet.width_of(words) + 0.6 * sheet.em))
                for x, words in zip(trace["x"], trace["text"], strict=True)
                if words
            ]
    low, high = panel.x["range"]
    if not ends:
        return [low, high]
    places, reaches = np.transpose(ends)
    for _ in range(100):
        tips = places + reaches * (high - low) / width
        low, high = min(low, tips.min()), max(high, tips.max())
    roomy = width * np.ptp(panel.x["range"]) / (high - low) >= _LEAST_FOR_MARKS * sheet.em
    return [float(low), float(high)] if roomy else []


def _overhang(sheet: Sheet, place: Place) -> float:
    """Give how far the labels of x reach beyond the right end of their plot."""
    axis, ticks = place.panel.x | {"range": place.x_range}, [] if has_names(place.panel.x) else place.x_ticks
    reaches = (sheet.width_of(tick.label) / 2 - place.width * (1 - share_along(axis, tick.value)) for tick in ticks)
    return float(max(reaches, default=0)) + 0.2 * sheet.em


def _down(sheet: Sheet, rows: list[list[Place]]) -> float:
    """Stack the rows, and give their total height."""
    top = 0.0
    for row in rows:
        labels = max(_depth(sheet, place) for place in row)
        above, below = (labels, 0.3 * sheet.em) if row[0].panel.x.get("side") == "top" else (0, labels)
        top += sheet.height_of(*(place.heading for place in row)) + max(above, 0.5 * sheet.em)
        for place in row:
            place.top = top
        top += max(place.height for place in row) + below + _BETWEEN_ROWS * sheet.em
    return top - _BETWEEN_ROWS * sheet.em


def _depth(sheet: Sheet, place: Place) -> float:
    labels = [tick.label for tick in place.x_ticks if place.x_labelled]
    return (sheet.width_of if place.turned else sheet.height_of)(*labels) + (TICK + STANDOFF + 0.1) * sheet.em
