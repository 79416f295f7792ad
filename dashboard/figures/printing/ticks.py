"""Ticks whose labels fit their axis. They are chosen here, and not by plotly, so that their room is known."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from optarena.dashboard.figures.printing.sheet import Sheet

_MOST_ROUND_TICKS = 7


class Tick(NamedTuple):
    value: float
    label: str


def has_names(axis: dict[str, Any]) -> bool:
    """Tell whether an axis has a label for each row or column, as `style.labelled` makes it."""
    names = axis.get("ticktext")
    return names is not None and axis.get("type") != "log" and list(axis["tickvals"]) == list(range(len(names)))


def share_along(axis: dict[str, Any], values: Any) -> Any:
    """Give where values lie on an axis, from 0 at its start to 1 at its end."""
    start, end = axis["range"]
    with np.errstate(divide="ignore"):
        return ((np.log10(values) if axis.get("type") == "log" else values) - start) / (end - start)


def fitting_ticks(sheet: Sheet, axis: dict[str, Any], length: float, upright: bool) -> list[Tick]:
    """Choose the densest ticks whose labels stay apart on an axis of numbers."""
    if axis.get("visible") is False or axis.get("showticklabels") is False:
        return []

    def apart(first: Tick, second: Tick) -> bool:
        widths = sheet.width_of(first.label) + sheet.width_of(second.label)
        room = 1.45 * sheet.em if upright else widths / 2 + 0.7 * sheet.em
        return bool(length * abs(share_along(axis, first.value) - share_along(axis, second.value)) >= room)

    own = _own_ticks(axis)
    zero = [tick for tick in own if tick.label == "0" and tick.value]  # on a log axis, it is needed to read the rest
    for ticks in _choices(axis, [tick for tick in own if tick not in zero]):
        kept = zero + [tick for tick in ticks if all(apart(tick, other) for other in zero)]
        if all(apart(*pair) for pair in pairwise(kept)):
            return kept
    return zero


def _own_ticks(axis: dict[str, Any]) -> list[Tick]:
    values = list(axis.get("tickvals", []))
    labels = map(_tidy, axis["ticktext"]) if "ticktext" in axis else (_label(axis, value) for value in values)
    return _inside(axis, sorted(map(Tick, values, labels)))


def _choices(axis: dict[str, Any], own: list[Tick]) -> Iterator[list[Tick]]:
    """Yield ever sparser ticks: the figure's own, powers of ten, or round numbers."""
    start, end = sorted(axis["range"])
    log = axis.get("type") == "log"
    if len(own) < 2 and log and end - start > 0.7:
        digits = (1,) if end - start > 2 else (1, 2, 5)
        own = _ticks(
            axis, [digit * 10.0**power for power in range(math.floor(start), math.ceil(end) + 1) for digit in digits]
        )
    if len(own) > 1:
        yield own
        powers = [tick for tick in own if log and math.isclose(math.log10(tick.value) % 1, 0, abs_tol=1e-9)]
        regular = powers if len(powers) > 1 else own
        unit = next((place for place, tick in enumerate(regular) if tick.value == 1), 0)
        for step in range(1, len(regular) + 1):
            through_one = regular[unit % step :: step]
            yield through_one if len(through_one) > 1 else regular[::step]
        return
    low, high = (10**start, 10**end) if log else (start, end)
    power = math.floor(math.log10((high - low) / _MOST_ROUND_TICKS))
    steps = (digit * 10.0**decade for decade in (power, power + 1) for digit in (1, 2, 5))
    rounded = [_ticks(axis, list(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1))) for step in steps]
    rounded = [ticks for ticks in rounded if len(ticks) > 1]
    yield from (ticks for ticks in rounded if len(ticks) <= _MOST_ROUND_TICKS)
    for ticks in rounded[::-1]:
        yield [ticks[0], ticks[-1]]
    yield from (ticks[:1] for ticks in rounded[::-1])


def _ticks(axis: dict[str, Any], values: list[float]) -> list[Tick]:
    return _inside(axis, [Tick(value, _label(axis, value)) for value in values])


def _inside(axis: dict[str, Any], ticks: list[Tick]) -> list[Tick]:
    return [tick for tick in ticks if -1e-9 <= share_along(axis, tick.value) <= 1 + 1e-9]


def _label(axis: dict[str, Any], value: float) -> str:
    percentage = axis.get("tickformat", "").endswith(("%", "p"))
    number = float(f"{100 * value if percentage else value:.14g}") or 0.0  # and never a negative zero
    plain, short = _tidy(f"{number:.14g}"), _tidy(np.format_float_scientific(number, trim="-"))
    return (short if len(short) + 3 < len(plain) else plain) + ("%" if percentage else "")


def _tidy(label: str) -> str:
    """Shorten an exponent, as in 1e6. A superscript would be smaller than the font size."""
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", label).replace("-", "−")
