"""Small charts side by side, one a problem, and the vertical scale that such charts share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike, NDArray

from optarena.dashboard.figures.formats import target_error
from optarena.dashboard.figures.style import Look, faded, labelled, shortened, text

_LEAST_RELATIVE, _LEAST_ABSOLUTE = 1e-6, 1e-9
_LETTERS_A_PANEL = 40
_ABOVE, _BELOW, _FRAME = 26, 52, 120  # pixels for a panel's heading, for its axis, and for the figure's titles


def error_floor(target: float | None, absolute: bool) -> float:
    """Where a log axis puts smaller errors, the zero and negative among them."""
    least = _LEAST_ABSOLUTE if absolute else _LEAST_RELATIVE
    return min(least, target / 10) if target else least


@dataclass(frozen=True)
class AxisScale:
    """A vertical axis from `low` to `high`. What lies beyond, the infinite too, is drawn at its ends."""

    low: float
    high: float
    log: bool
    floor: float = -math.inf

    @classmethod
    def around(cls, values: ArrayLike, log: bool, floor: float | None = None) -> "AxisScale":
        """Without a `floor`, values that are not all positive get a linear axis."""
        finite = np.asarray(values, float)
        finite = finite[np.isfinite(finite)] if np.isfinite(finite).any() else np.ones(1)
        log = log and (floor is not None or bool(finite.min() > 0))
        least = floor if log and floor is not None else -math.inf
        ends = np.maximum([finite.min(), finite.max()], least)
        low, high = np.log10(ends) if log else ends
        room = 0.07 * (high - low) or (0.5 if log else 0.05 * abs(high) or 1.0)
        return cls(10 ** (low - room), 10 ** (high + room), True, least) if log else cls(low - room, high + room, False)

    def place(self, values: ArrayLike) -> NDArray[np.float64]:
        low, high = (
            self.low ** (1 - share) * self.high**share if self.log else self.low * (1 - share) + self.high * share
            for share in (0.005, 0.995)  # just inside
        )
        return np.asarray(np.clip(values, max(low, self.floor), high), float)

    def axis(self, percentages: bool) -> dict[str, Any]:
        ticks: dict[str, Any] = {"nticks": 6} | ({"tickformat": ".4~p"} if percentages else {})
        if not self.log:
            return {"range": [self.low, self.high]} | ticks
        low, high = math.log10(self.low), math.log10(self.high)
        if high - low > 0.7:  # a shorter axis gets even ticks from plotly
            step = math.ceil((high - low) / 7)
            powers = range(math.floor(low / step) * step, math.floor(high) + 1, step)
            places = [digit * 10.0**power for power in powers for digit in ((1,) if high - low > 2 else (1, 2, 5))]
            words = [f"{100 * place:g}%" if percentages else f"{place:g}" for place in places]
            ticks = {"tickmode": "array", "tickvals": places, "ticktext": words}
        elif not percentages:
            ticks["tickformat"] = ".8~g"
        return {"type": "log", "range": [low, high], "minorloglabels": "complete"} | ticks


class Panels:
    def __init__(self, look: Look, headings: Sequence[str], columns: int = 3, height: int | None = None) -> None:
        self._look, self._headings = look, headings
        self._columns = max(1, 2 if len(headings) == 4 and columns == 3 else min(columns, len(headings)))
        self._rows = max(1, math.ceil(len(headings) / self._columns))
        self._height = height or (310 if self._rows == 1 else 240)
        self._traces: list[dict[str, Any]] = []
        self._layout: dict[str, Any] = {"annotations": [], "shapes": []}
        for panel, heading in enumerate(headings):
            words = text(shortened(heading, look.letters(36)))
            self._write(panel, f"<b>{words}</b>", 0, 1, yanchor="bottom", font={"size": 13})

    def add(self, panel: int, **trace: Any) -> None:
        self._traces.append({"type": "scatter", "xaxis": f"x{_own(panel)}", "yaxis": f"y{_own(panel)}"} | trace)

    def axes(self, panel: int, x: dict[str, Any], y: dict[str, Any], y_title: str) -> None:
        row, column = divmod(panel, self._columns)
        gap, tall = 0.065, self._total_height()
        width, top = (1 + gap) / self._columns, 1 - (row * (self._height + _ABOVE + _BELOW) + _ABOVE) / tall
        across, up = [column * width, min((column + 1) * width - gap, 1)], [max(top - self._height / tall, 0), top]
        self._layout[f"xaxis{_own(panel)}"] = {"domain": across, "anchor": f"y{_own(panel)}"} | x
        self._layout[f"yaxis{_own(panel)}"] = {"domain": up, "anchor": f"x{_own(panel)}"} | y
        self._layout[f"yaxis{_own(panel)}"]["title"] = {"text": "" if column else y_title}

    def rows(self, panel: int, x: dict[str, Any], labels: Sequence[str]) -> None:
        """Axes with a row for each label, which only the first column spells out."""
        y = labelled(labels, self._look.letters(28)) | {"range": [len(labels) - 0.4, -0.6], "showgrid": False}
        self.axes(panel, x, y | {"showticklabels": panel % self._columns == 0}, "")

    def shape(self, panel: int, shape: dict[str, Any]) -> None:
        """Its `xref` and `yref` are written as for a figure with one panel."""
        own = {ref: shape.get(ref, ref[0]).replace(ref[0], ref[0] + _own(panel), 1) for ref in ("xref", "yref")}
        self._layout["shapes"].append(shape | own)

    def target(self, panel: int, error: float, absolute: bool) -> None:
        """A line above the traces: plotly 7.2 fails to draw a chart that has it in the layer "between"."""
        words, small = f" target {target_error(error, absolute)}", {"size": 11, "color": self._look.muted}
        self.shape(panel, {
            "type": "line", "xref": "x domain", "x0": 0, "x1": 1, "y0": error, "y1": error,
            "line": {"color": self._look.muted, "width": 1, "dash": "dot"},
            "label": {"text": words, "textposition": "start", "yanchor": "bottom", "font": small},
        })  # fmt: skip

    def remark(self, panel: int, words: str, details: str) -> None:
        """A few words opposite a panel's heading, or under a long one, with more under the pointer."""
        font, fits = {"size": 11, "color": self._look.muted}, len(self._headings[panel] + words) <= _LETTERS_A_PANEL
        place = {"yanchor": "bottom"} if fits else {"yanchor": "top", "bgcolor": faded(self._look.paper, 0.8)}
        self._write(panel, text(words), 1, 1, xanchor="right", font=font, hovertext=text(details), **place)

    def legend(self, solvers: Sequence[str]) -> None:
        """One entry a solver, whether or not it has anything to draw. It hides the traces of its `legendgroup`."""
        for solver in solvers:
            line = self._look.line(solver, width=2.4)
            self.add(0, x=[None], y=[None], mode="lines", name=text(solver), legendgroup=solver, line=line)

    def figure(self, title: str, subtitle: str, meta: dict[str, Any] | None = None) -> go.Figure:
        """On a narrow screen, charts.js stacks the panels by what `meta` says of them."""
        grid = {
            "count": len(self._headings),
            "columns": self._columns,
            "height": self._height,
            "above": _ABOVE,
            "below": _BELOW,
        }
        frame = {"height": self._total_height() + _FRAME, "meta": {"panels": grid} | (meta or {})}
        return self._look.draw(self._traces, self._layout | frame, title, subtitle)

    def _total_height(self) -> int:
        return self._rows * (self._height + _ABOVE + _BELOW) - _BELOW

    def _write(self, panel: int, words: str, x: float, y: float, **more: Any) -> None:
        where = {"xref": f"x{_own(panel)} domain", "yref": f"y{_own(panel)} domain", "x": x, "y": y, "xanchor": "left"}
        self._layout["annotations"].append({"text": words, "showarrow": False} | where | more)


def _own(panel: int) -> str:
    return str(panel + 1) if panel else ""
