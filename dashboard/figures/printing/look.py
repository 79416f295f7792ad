"""The look of a printed figure, in which solvers stay apart without their colours."""

from collections.abc import Iterable
from typing import Any

from optarena.dashboard.figures.style import Look, text

# The lengths of these two share no factor, so 78 solvers each get a pair of their own.
_DASHES = ("solid", "6px,2.5px", "1.5px,2px", "7px,2px,1.5px,2px", "3.5px,3.5px", "6px,2px,1.5px,2px,1.5px,2px")
_SYMBOLS = (
    "circle", "square-open", "triangle-up", "diamond-open", "triangle-down", "circle-open", "square",
    "triangle-up-open", "diamond", "triangle-down-open", "star", "cross", "hourglass",
)  # fmt: skip
_MOST_LETTERS = 80


class PrintLook(Look):
    """Black on white. Each solver keeps its colour, and has a dash and a marker of its own."""

    def __init__(self, solvers: Iterable[str] = ()) -> None:
        super().__init__(False, solvers)
        self.paper, self.ink, self.muted = "#FFFFFF", "#000000", "#444444"
        self.grid, self.rule = "#E6E6E6", "#444444"

    def line(self, solver: str, **more: Any) -> dict[str, Any]:
        return super().line(solver, **{"dash": _DASHES[self._slot(solver) % len(_DASHES)]} | more)

    def marker(self, solver: str, **more: Any) -> dict[str, Any]:
        return super().marker(solver, **{"symbol": self.dot(solver)} | more)

    def dot(self, solver: str) -> str:
        return _SYMBOLS[self._slot(solver) % len(_SYMBOLS)]

    def letters(self, on_screen: int) -> int:
        return _MOST_LETTERS  # labels are wrapped instead, as no pointer can reveal the rest

    def solver_named(self, name: str | None) -> str | None:
        """Find the solver after which a trace or a row is named."""
        return next((solver for solver in self._slots if text(solver) == name), None)
