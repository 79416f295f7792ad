"""A figure taken apart into its panels, each in plotly's JSON form."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from plotly.colors import sample_colorscale

from optarena.dashboard.figures.printing.sheet import Sheet
from optarena.dashboard.figures.style import opaque

Json = dict[str, Any]


@dataclass
class Panel:
    """Its shapes and annotations refer to "x" and "y", as in a figure with one panel."""

    x: Json
    y: Json
    traces: list[Json] = field(default_factory=list)
    shapes: list[Json] = field(default_factory=list)
    annotations: list[Json] = field(default_factory=list)
    heading: list[str] = field(default_factory=list)  # its name, and any remarks
    least_column: float = 0.0  # the width that the words in its cells need


def panels_of(traces: list[Json], layout: Json) -> list[Panel]:
    numbers = [key.removeprefix("xaxis") for key in layout if key.startswith("xaxis")]
    panels = {number: Panel(layout[f"xaxis{number}"], layout[f"yaxis{number}"]) for number in numbers}

    def owner(reference: str) -> Panel:
        return panels[re.sub(r"\D", "", reference)]

    for trace in traces:
        owner(trace.get("xaxis", "x")).traces.append(trace)
    for shape in layout.get("shapes", []):
        owner(shape.get("xref", "x")).shapes.append(_local(shape))
    for note in layout.get("annotations", []):
        panel, local = owner(note.get("xref", "x")), _local(note)
        if local["yref"] == "y domain" and local["y"] == 1:
            panel.heading.append(note["text"])
        else:
            panel.annotations.append(local)
    for panel in panels.values():
        for name, axis in (("x", panel.x), ("y", panel.y)):
            if "range" not in axis:
                axis["range"] = _range_of(panel.traces, name, axis)
    return list(panels.values())


def must_turn(sheet: Sheet, names: list[str], column: float) -> bool:
    """Tell whether a word of these names is too wide to stand level over its column."""
    return sheet.width_of(*" ".join(names).split()) > column - 0.3 * sheet.em


def cell_panels(sheet: Sheet, panel: Panel, room: float) -> Iterator[Panel]:
    """Draw a heat map as rectangles, since plotly's own is a bitmap. Columns beyond the `room` start a new panel."""
    (trace,) = panel.traces
    names, rows = panel.x["ticktext"], len(trace["z"])
    cell = max(sheet.width_of(*(words for row in trace["text"] for words in row)) + 0.6 * sheet.em, 1.8 * sheet.em)
    across = math.ceil(len(names) / math.ceil(len(names) / max(1, room // cell)))
    angle = {"tickangle": -90} if must_turn(sheet, names, room / across) else {}  # the same in all panels
    scale = [[place, opaque(colour)] for place, colour in trace["colorscale"]]
    for first in range(0, len(names), across):
        shown = names[first : first + across]
        x = panel.x | {"range": [-0.5, across - 0.5], "tickvals": list(range(len(shown))), "ticktext": shown}
        part = Panel(x | angle, panel.y | {"range": [rows - 0.5, -0.5]}, heading=panel.heading, least_column=cell)
        cells = [(row, column) for row in range(rows) for column in range(len(shown))]
        for row, column in cells:
            if (z := trace["z"][row][first + column]) is not None and math.isfinite(z):
                share = np.clip((z - trace["zmin"]) / (trace["zmax"] - trace["zmin"]), 0, 1)
                part.shapes.append({
                    "type": "rect", "xref": "x", "yref": "y", "layer": "below", "line": {"color": "white", "width": 2},
                    "x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5,
                    "fillcolor": sample_colorscale(scale, float(share))[0],
                })  # fmt: skip
        part.traces.append({
            "type": "scatter", "mode": "text", "textposition": "middle center",
            "x": [column for _, column in cells], "y": [row for row, _ in cells],
            "text": [trace["text"][row][first + column] for row, column in cells],
        })  # fmt: skip
        yield part


def _local(item: Json) -> Json:
    references = {name: re.sub(r"\d", "", item.get(f"{name}ref", name)) for name in "xy"}
    return item | {f"{name}ref": reference.replace("paper", f"{name} domain") for name, reference in references.items()}


def _range_of(traces: list[Json], name: str, axis: Json) -> list[float]:
    values = np.concatenate([[], *(np.asarray(trace.get(name, []), float) for trace in traces)])
    values = np.log10(values[values > 0]) if axis.get("type") == "log" else values
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    room = 0.05 * np.ptp(values) or 0.5
    return [values.min() - room, values.max() + room][:: -1 if axis.get("autorange") == "reversed" else 1]
