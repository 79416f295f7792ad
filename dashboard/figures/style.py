"""The look of every figure: a light and a dark theme, and one colour a solver.

look = Look(dark, solvers)      # all solvers of the study, so that colours hold when some are hidden
figure = look.figure("Title", "what was measured, and how", x="Evaluations", y="Error")
figure.add_scatter(x=..., y=..., name=text(solver), line=look.line(solver))
"""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go

FONT = '"Source Sans", "Source Sans Pro", "Helvetica Neue", Arial, sans-serif'
# As (light, dark). The first six follow Okabe and Ito. Each further one was the farthest from those before it, under
# three kinds of colour blindness, among colours with a contrast of 3:1. Each five have a dash of their own.
_PALETTE = [
    ("#0072B2", "#4FA8E8"), ("#C24A00", "#F5823A"), ("#009E73", "#2FC49A"), ("#7A1F5C", "#F7C6EC"),
    ("#BF8700", "#F0D23C"), ("#6B777B", "#7F8B8F"), ("#003C00", "#A5FF96"), ("#5A1EA5", "#C3B4FF"),
    ("#D269D2", "#A54BB4"), ("#00871E", "#00870F"), ("#7869F0", "#7878F0"), ("#784B3C", "#D24B5A"),
    ("#4B0F4B", "#E1A5C3"), ("#87874B", "#B4D278"), ("#0F4B87", "#4B7896"), ("#A578A5", "#D278C3"),
    ("#4B4B00", "#A5A569"), ("#3C0078", "#875AD2"), ("#F05A5A", "#C34B00"), ("#006978", "#00F0FF"),
]  # fmt: skip
_DASHES = ("solid", "dash", "dot", "dashdot")
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "triangle-down")
_CONTROLS = dict.fromkeys(range(32), " ")  # an SVG file cannot hold most of these characters
_LOG_SPAN = 100  # the ratio of largest to smallest from which positive values get a log axis
_USUAL_SLOTS = {"auto": 0, "egocons": 1, "cobyla": 2, "scgo": 3, "pc-ego": 4, "random": 5}


def text(label: object) -> str:
    """Users' text for plotly, which reads some HTML, TeX between dollar signs, and %{fields} in hover templates."""
    printable = str(label).translate(_CONTROLS)
    return html.escape(printable, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def shortened(label: str, most: int) -> str:
    """A long label loses its middle, since variants differ at the end."""
    return label if len(label) <= most else f"{label[: most // 2 - 1]}…{label[-most // 2 :]}"


def labelled(labels: Iterable[str], most: int = 28) -> dict[str, Any]:
    """An axis with these labels at 0, 1, 2 and so on."""
    words = [text(shortened(label, most)) for label in labels]
    return {"tickmode": "array", "tickvals": list(range(len(words))), "ticktext": words}


def log_if_wide(values: np.ndarray) -> dict[str, Any]:
    """Make an axis logarithmic where its values are positive and span decades."""
    wide = values.size and values.min() > 0 and values.max() > _LOG_SPAN * values.min()
    return {"type": "log", "dtick": 1} if wide else {}


def grouped(solver: str) -> dict[str, Any]:
    """Put a trace under its solver's one entry in the legend."""
    return {"legendgroup": solver, "showlegend": False, "name": text(solver)}


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def opaque(colour: str) -> str:
    """Give the colour that a plain or a `faded` one has on white paper."""
    red, green, blue, opacity = map(float, (faded(colour, 1) if colour[0] == "#" else colour)[5:-1].split(","))
    return f"rgb({','.join(f'{255 + opacity * (part - 255):.0f}' for part in (red, green, blue))})"


class Look:
    """Colours of one theme. `accent`, `good` and `bad` are for all but solvers; `scale` runs from pale to strong."""

    def __init__(self, dark: bool = False, solvers: Iterable[str] = ()) -> None:
        self.dark = dark
        self.paper, self.panel = ("#11181B", "#1B2529") if dark else ("#FDFDFC", "#F1F4F4")
        self.ink, self.muted = ("#E4EBEC", "#9AAAAE") if dark else ("#1B2629", "#5C6B6F")
        self.grid, self.rule = ("#222E33", "#42545B") if dark else ("#E9EDED", "#BCC7C9")
        self.accent = "#5CC8CF" if dark else "#0B6E75"
        self.good, self.bad = _PALETTE[2][dark], _PALETTE[1][dark]
        self.scale = ["#182327", "#1A6167", "#6FD6DC"] if dark else ["#F2F7F6", "#7CC3C2", "#0A5F66"]
        solvers = list(solvers)
        self._slots = {solver: _USUAL_SLOTS[solver] for solver in solvers if solver in _USUAL_SLOTS}
        for solver in solvers:
            self._slot(solver)

    def colour(self, solver: str) -> str:
        return _PALETTE[self._slot(solver) % len(_PALETTE)][self.dark]

    def line(self, solver: str, **more: Any) -> dict[str, Any]:
        rounds, slot = divmod(self._slot(solver), len(_PALETTE))  # a colour that is used again gets another dash
        return {"color": self.colour(solver), "dash": _DASHES[(slot // 5 + rounds) % 4], "width": 2} | more

    def marker(self, solver: str, **more: Any) -> dict[str, Any]:
        return {"color": self.colour(solver), "symbol": _SYMBOLS[self._slot(solver) % 5], "size": 9} | more

    def dot(self, solver: str) -> str:
        """The symbol for one of many runs."""
        return "circle"

    def letters(self, on_screen: int) -> int:
        """How long a label may be before it is shortened."""
        return on_screen

    def figure(
        self, title: str = "", subtitle: str = "", *, x: str = "", y: str = "", height: int = 420, **layout: Any
    ) -> go.Figure:
        """An empty figure. The titles are plain text, and should let it stand alone once it is downloaded."""
        figure = go.Figure(layout={"template": {}, "height": height})
        self.apply(figure, title, subtitle)
        return figure.update_layout(xaxis_title_text=text(x), yaxis_title_text=text(y)).update_layout(layout)

    def apply(self, figure: go.Figure, title: str = "", subtitle: str = "") -> go.Figure:
        """Style a figure that was made elsewhere, such as by `make_subplots`."""
        return figure.update_layout(self._frame(title, subtitle))

    def draw(self, traces: list[dict[str, Any]], layout: dict[str, Any], title: str, subtitle: str) -> go.Figure:
        """A figure from plotly's JSON form, unchecked: checking takes ten times as long, so the tests do it."""
        return go.Figure({"data": traces, "layout": self._frame(title, subtitle) | layout}, _validate=False)

    def _frame(self, title: str, subtitle: str) -> dict[str, Any]:
        lines = [text(line) for line in subtitle.splitlines()]
        if len(lines) == 1:  # plotly sets a single line too low
            lines.append(" ")
        return {
            "template": {"layout": self._template()},
            "paper_bgcolor": self.paper,
            "plot_bgcolor": self.paper,
            "font": {"family": FONT, "color": self.ink, "size": 13},
            "title": {"text": text(title), "subtitle": {"text": "<br>".join(lines)}},
            "margin": {
                "l": 10,
                "r": 16,
                "b": 10,
                "t": 16 + 30 * bool(title) + 10 * bool(subtitle) + 16 * len(subtitle.splitlines()),
            },
        }

    def _slot(self, solver: str) -> int:
        if solver not in self._slots:
            free = [slot for slot in range(len(self._slots) + len(_PALETTE)) if slot not in self._slots.values()]
            self._slots[solver] = _USUAL_SLOTS[solver] if _USUAL_SLOTS.get(solver) in free else free[0]
        return self._slots[solver]

    def _template(self) -> dict[str, Any]:
        small = {"size": 12, "color": self.muted}
        axis = {"gridcolor": self.grid, "linecolor": self.rule, "zeroline": False, "automargin": True}
        axis |= {"tickfont": small, "title": {"font": small, "standoff": 8}, "exponentformat": "power"}
        title = {"x": 0, "xref": "container", "xanchor": "left", "y": 1, "yref": "container", "yanchor": "top"}
        return {
            "title": title
            | {"pad": {"t": 18, "l": 4}, "font": {"size": 16, "weight": 600}, "subtitle": {"font": small}},
            "xaxis": axis | {"showline": True},
            "yaxis": axis | {"ticklabelstandoff": 4},
            "colorway": [pair[self.dark] for pair in _PALETTE],
            "colorscale": {"sequential": [[step / 2, colour] for step, colour in enumerate(self.scale)]},
            "legend": {"bgcolor": "rgba(0,0,0,0)", "tracegroupgap": 0},
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": self.panel, "font": {"color": self.ink, "family": FONT}, "namelength": -1},
            "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": self.rule, "activecolor": self.accent},
        }
