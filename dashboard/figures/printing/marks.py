"""Lines, markers, bands and bars restyled for paper, and the entries of the legend."""

from collections.abc import Iterator

import numpy as np

from optarena.dashboard.figures.printing.grid import Place
from optarena.dashboard.figures.printing.look import PrintLook
from optarena.dashboard.figures.printing.parts import Json, Panel
from optarena.dashboard.figures.printing.sheet import Sheet
from optarena.dashboard.figures.printing.ticks import share_along
from optarena.dashboard.figures.style import faded, text

_SCREEN_EM = 19  # what is drawn for the screen is scaled as if its text had this size
_THINNEST = 0.5
_ALL_BANDS, _BAR = 0.4, 0.22  # opacities
_MARKER, _APART_ON_CURVES, _APART_ON_BARS = 0.45, 6, 2  # in ems
_SCREEN_ONLY = ("hovertext", "hovertemplate", "hoverinfo", "customdata", "textfont")


def restyle(sheet: Sheet, look: PrintLook, panel: Panel) -> None:
    """Scale a panel's marks to its text, lighten its bands and bars, and wrap the words beside its marks."""
    bands = [trace for trace in panel.traces if trace.get("fill") == "toself"]
    for band in bands:
        colour, opacity = band["fillcolor"].removesuffix(")").rsplit(",", 1)
        band["fillcolor"] = f"{colour},{min(float(opacity), _ALL_BANDS / len(bands)):.3f})"
    for item in panel.traces + panel.shapes:
        _scale(item, sheet.em / _SCREEN_EM)
    for trace in panel.traces:
        for key in _SCREEN_ONLY:
            trace.pop(key, None)
        if trace["type"] == "bar":  # it gets markers, since Chrome would print a hatching as a bitmap
            colours = np.broadcast_to(trace["marker"]["color"], len(trace["x"])).tolist()
            trace["marker"] = {
                "color": [faded(each, _BAR) for each in colours],
                "line": {"color": colours, "width": 0.7},
            }
        if trace["type"] == "scatter":
            trace["cliponaxis"] = False
        if "marker" in trace and trace["type"] == "scatter" and look.solver_named(trace.get("name")):
            trace["marker"] = _outlined(look, trace["marker"])
        if trace.get("opacity", 1) < 1 and trace.get("mode") == "lines+markers":
            trace["mode"] = "lines"  # the markers of single runs are there to be clicked
        _wrap_words(sheet, trace)


def take_legend(sheet: Sheet, look: PrintLook, panels: list[Panel]) -> list[Json]:
    """Make an empty trace for each entry of the legend. A line that was labelled in its panel becomes an entry."""
    traces = [trace for panel in panels for trace in panel.traces]
    curves = not any(trace["type"] in ("bar", "box") for trace in traces)
    entries = []
    for trace in traces:
        if trace.get("name") and trace.get("showlegend", True):
            entry: Json = {key: trace[key] for key in ("name", "mode", "line", "marker") if key in trace}
            if (solver := look.solver_named(trace["name"])) and trace.get("mode") != "markers":
                entry |= _markers(sheet, look, solver) | {"mode": "lines+markers" if curves else "markers"}
            entries.append(entry)
        trace["showlegend"] = False
    lines: dict[str, Json] = {}
    for shape in (shape for panel in panels for shape in panel.shapes):
        label = shape.pop("label", {}).get("text", "").strip()
        if label := f"β = {shape['x0']:g}" if shape.get("name") == "beta" else label:
            lines[label] = {"mode": "lines", "name": label, "line": shape["line"]}
    empty = {"type": "scatter", "x": [None], "y": [None], "showlegend": True}
    return [entry | empty for entry in [*entries, *lines.values()]]


def sparse_markers(sheet: Sheet, look: PrintLook, place: Place) -> list[Json]:
    """Make the traces that put a few of each solver's markers on its curve or its bars."""
    plain = {"type": "scatter", "mode": "markers", "showlegend": False, "cliponaxis": False}
    spots = [*_on_curves(sheet, look, place), *_on_bars(sheet, look, place)]
    return [plain | _markers(sheet, look, solver) | {"x": x, "y": y} for solver, x, y in spots]


def _on_curves(sheet: Sheet, look: PrintLook, place: Place) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The solvers take turns along x, so that curves that coincide all show."""
    axis, named = place.panel.x, ((trace, look.solver_named(trace.get("name"))) for trace in place.panel.traces)
    curves = [(trace, solver) for trace, solver in named if solver and _is_curve(trace)]
    count = max(2, round(place.width / (max(_APART_ON_CURVES, len(curves)) * sheet.em)))
    for turn, (curve, solver) in enumerate(curves):
        x, y = np.asarray(curve["x"], float), np.asarray(curve["y"], float)
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        start, end = share_along(axis, x[[0, -1]])
        shares = (np.arange(count) + (turn + 0.5) / len(curves)) / count
        at = np.interp(shares[(start <= shares) & (shares <= end)], [0, 1], axis["range"])
        at = 10**at if axis.get("type") == "log" else at
        before = (np.searchsorted(x, at, "right") - 1).clip(0)
        yield solver, at if curve["line"].get("shape") == "hv" else x[before], y[before]


def _on_bars(sheet: Sheet, look: PrintLook, place: Place) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """A bar belongs to the solver after which its trace is named, or else its row."""
    step = _APART_ON_BARS * sheet.em * np.ptp(place.x_range) / place.width
    for bars in (trace for trace in place.panel.traces if trace["type"] == "bar" and trace.get("orientation") == "h"):
        starts = np.broadcast_to(bars.get("base", 0), len(bars["x"]))
        for start, length, y in zip(starts, bars["x"], bars["y"], strict=True):
            if length > 0 and (solver := look.solver_named(bars.get("name") or place.panel.y["ticktext"][round(y)])):
                count = max(1, round(length / step))
                yield solver, start + length * (np.arange(count) + 0.5) / count, np.full(count, y)


def _is_curve(trace: Json) -> bool:
    drawn = "lines" in trace.get("mode", "") and np.isfinite(np.asarray(trace["y"], float)).any()
    return bool(drawn and trace.get("opacity", 1) == 1)


def _markers(sheet: Sheet, look: PrintLook, solver: str) -> Json:
    return {"name": text(solver), "marker": _outlined(look, look.marker(solver, size=_MARKER * sheet.em))}


def _outlined(look: PrintLook, marker: Json) -> Json:
    """Outline a solver's markers, and fill open ones with white, so that no line runs through them."""
    symbols = np.asarray(marker["symbol"])
    return marker | {
        "color": np.where(np.strings.endswith(symbols, "-open"), look.paper, marker["color"]).tolist(),
        "symbol": np.where(symbols == "x", "x-thin", np.strings.replace(symbols, "-open", "")).tolist(),
        "line": {"color": marker["color"], "width": 0.8},
    }


def _wrap_words(sheet: Sheet, trace: Json) -> None:
    where = trace.get("textposition", "middle center")
    if where == "inside":
        del trace["text"], trace["textposition"]  # the markers are there, and the legend explains them
    elif where != "middle center":
        share = 0.45 if where == "outside" else 0.3 if where.startswith("middle") else 0.7  # of the sheet's width
        trace["text"] = [sheet.wrapped(words, share * sheet.width) for words in trace["text"]]


def _scale(item: Json, factor: float) -> None:
    marker = item.get("marker", {})
    for stroke in (item.get("line", {}), marker.get("line", {}), item.get("error_x", {})):
        for key in ("width", "thickness"):
            if stroke.get(key):
                stroke[key] = max(factor * stroke[key], _THINNEST)
    if "size" in marker:
        marker["size"] = (factor * np.asarray(marker["size"])).tolist()
