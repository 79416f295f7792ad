"""Lines, markers, bands and bars restyled for paper, and the entries of the legend."""

import re
from typing import Any

import numpy as np

from optarena.dashboard.figures.printing.look import PrintLook
from optarena.dashboard.figures.printing.parts import Json, Panel
from optarena.dashboard.figures.printing.sheet import Sheet
from optarena.dashboard.figures.printing.ticks import share_along

_SCREEN_EM = 19  # what is drawn for the screen is scaled as if its text had this size
_THINNEST = 0.5
_DARKEST = 0.3  # the opacity of all bands of a panel, where they overlap
_MARKER_EMS, _EMS_BETWEEN_MARKERS = 0.48, 6
_SCREEN_ONLY = ("hovertext", "hovertemplate", "hoverinfo", "customdata", "textfont")


def restyle(sheet: Sheet, look: PrintLook, panel: Panel) -> None:
    """Scale a panel's marks to its text, lighten its bands, and wrap the words beside its marks."""
    bands = [trace for trace in panel.traces if trace.get("fill") == "toself"]
    for band in bands:
        colour, opacity = band["fillcolor"].removesuffix(")").rsplit(",", 1)
        band["fillcolor"] = f"{colour},{min(float(opacity), _DARKEST / len(bands)):.3f})"
    for item in panel.traces + panel.shapes:
        _scale(item, sheet.em / _SCREEN_EM)
    for trace in panel.traces:
        for key in _SCREEN_ONLY:
            trace.pop(key, None)
        _open_markers(look, trace)
        if trace.get("opacity", 1) < 1 and trace.get("mode") == "lines+markers":
            trace["mode"] = "lines"  # the markers of single runs are there to be clicked
        if trace.get("textposition") == "inside":
            del trace["text"], trace["textposition"]  # illegible on a hatching, which the legend explains
        elif "text" in trace and trace.get("textposition") != "middle center":
            share = 0.3 if trace["textposition"].startswith("middle") else 0.45 if trace["type"] == "bar" else 0.7
            trace["text"] = [sheet.wrapped(words, share * sheet.width) for words in trace["text"]]


def take_legend(sheet: Sheet, look: PrintLook, panels: list[Panel]) -> list[Json]:
    """Make an empty trace for each entry of the legend. A line that was labelled in its panel becomes an entry."""
    traces = [trace for panel in panels for trace in panel.traces]
    entries = []
    for trace in traces:
        if trace.get("name") and trace.get("showlegend", True):
            entry = {key: trace[key] for key in ("type", "name", "mode", "line", "marker") if key in trace}
            if (solver := look.solver_of(trace)) and trace.get("mode") == "lines":
                dots = any(other["type"] == "box" for other in traces)
                entry |= {"mode": "markers" if dots else "lines+markers"} | _marker(sheet, look, solver)
            entries.append(entry)
        trace["showlegend"] = False
    lines = {}
    for shape in (shape for panel in panels for shape in panel.shapes):
        label = (
            f"β = {shape['x0']:g}" if shape.get("name") == "beta" else shape.pop("label", {}).get("text", "").strip()
        )
        if label:
            lines[label] = {"type": "scatter", "mode": "lines", "name": label, "line": shape["line"]}
    return [entry | {"x": [None], "y": [None], "showlegend": True} for entry in [*entries, *lines.values()]]


def sparse_markers(sheet: Sheet, look: PrintLook, panel: Panel, width: float) -> list[Json]:
    """Put a few markers on each solver's curve, at other places for each, so that curves that coincide all show."""
    curves = [(trace, solver) for trace in panel.traces if _is_curve(trace) and (solver := look.solver_of(trace))]
    count = max(2, round(width / (max(_EMS_BETWEEN_MARKERS, len(curves)) * sheet.em)))
    traces = []
    for turn, (curve, solver) in enumerate(curves):
        x, y = np.asarray(curve["x"], float), np.asarray(curve["y"], float)
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        start, end = np.clip(share_along(panel.x, x[[0, -1]]), 0, 1)
        shares = (np.arange(count) + (turn + 0.5) / len(curves)) / count
        low, high = panel.x["range"]
        at = low + (high - low) * shares[(start <= shares) & (shares <= end)]
        at = 10**at if panel.x.get("type") == "log" else at
        before = (np.searchsorted(x, at, "right") - 1).clip(0)
        place = {"x": at if curve["line"].get("shape") == "hv" else x[before], "y": y[before]}
        plain = {"type": "scatter", "mode": "markers", "showlegend": False, "cliponaxis": False, "name": curve["name"]}
        traces.append(plain | place | _marker(sheet, look, solver))
    return traces


def _is_curve(trace: Json) -> bool:
    drawn = "lines" in trace.get("mode", "") and np.isfinite(np.asarray(trace["y"], float)).any()
    return bool(drawn and trace.get("opacity", 1) == 1)


def _marker(sheet: Sheet, look: PrintLook, solver: str) -> Json:
    trace = {"marker": look.marker(solver, size=_MARKER_EMS * sheet.em)}
    _open_markers(look, trace)
    return trace


def _open_markers(look: PrintLook, trace: Json) -> None:
    """Fill open markers with white, so that no line runs through them."""
    marker = trace.get("marker", {})
    symbols = np.atleast_1d(marker.get("symbol", [])).tolist()
    if any(symbol.endswith("-open") for symbol in symbols):
        colour, filled = marker["color"], [re.sub("-open$", "", symbol) for symbol in symbols]
        fills = [colour if old == new else look.paper for old, new in zip(symbols, filled, strict=True)]
        one = isinstance(marker["symbol"], str)
        marker |= {"symbol": filled[0] if one else filled, "color": fills[0] if one else fills}
        marker["line"] = {"color": colour, "width": 0.8}


def _scale(item: dict[str, Any], factor: float) -> None:
    marker = item.get("marker", {})
    for part, key in (
        (item.get("line", {}), "width"),
        (marker.get("line", {}), "width"),
        (item.get("error_x", {}), "thickness"),
    ):
        if part.get(key):
            part[key] = max(factor * part[key], _THINNEST)
    if "size" in marker:
        marker["size"] = (factor * np.asarray(marker["size"])).tolist()
    marker.pop("cornerradius", None)
