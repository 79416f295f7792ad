"""Widgets tied to URL parameters, so that a link restores its view.

Each function draws its widget and returns the value. The URL holds the value, not its label, and leaves defaults
out. A parameter that is garbled, or names something that is gone, is dropped with a message.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import streamlit as st

from optarena.dashboard.widgets.text import plain

T = TypeVar("T")


def choice(
    name: str,
    label: str,
    options: Sequence[T],
    default: T | None = None,
    *,
    widget: Callable[..., Any] | None = None,
    pin: bool = False,
    **more: Any,
) -> T:
    """One of `options`, by default the first, in a selectbox or such as `st.radio` or `st.segmented_control`.

    `pin` writes the default to the URL too: use it where the default changes with time, like the newest study.
    """
    usual = options[0] if default is None else default
    if widget in (st.segmented_control, st.pills):
        more["required"] = True
    key = _restore(name, [usual], {str(option): option for option in options}.get, single=True)
    value: T = (widget or st.selectbox)(label, options, key=key, **more)
    _write(name, [value] if pin or value != usual else [])
    return value


def choices(
    name: str, label: str, options: Sequence[T], default: Sequence[T] = (), *, pin: bool = False, **more: Any
) -> list[T]:
    """Any number of `options`, in a multiselect. The parameter is repeated."""
    key = _restore(name, list(default), {str(option): option for option in options}.get, single=False)
    values: list[T] = st.multiselect(label, options, key=key, **more)
    _write(name, values if pin or values != list(default) else [])
    return values


def number(
    name: str,
    label: str,
    default: float | None,
    low: float,
    high: float | None = None,
    *,
    widget: Callable[..., Any] | None = None,
    **more: Any,
) -> Any:
    """A number of the type of `low`, in a number input or `st.slider`. With no default, it may be None."""

    def parse(word: str) -> float | None:
        try:
            value = type(low)(word)
        except ValueError:
            return None
        return value if low <= value <= (high if high is not None else math.inf) and abs(value) < 2**53 else None

    key = _restore(name, [default], parse, single=True)
    if default is None:
        more["value"] = None
    value = (widget or st.number_input)(label, min_value=low, max_value=high, key=key, **more)
    _write(name, [] if value in (default, None) else [value])
    return value


def flag(name: str, label: str, default: bool = False, **more: Any) -> bool:
    key = _restore(name, [default], {"1": True, "0": False, "True": True, "False": False}.get, single=True)
    value = st.toggle(label, key=key, **more)
    _write(name, [] if value == default else [int(value)])
    return value


def dropped(name: str, words: Sequence[str]) -> None:
    """Say that these values of a parameter were left out."""
    shown = ", ".join(f"“{word[:60]}”" for word in words[:5])
    st.toast(
        plain(f"Dropped from the link: {name} {shown}. It is not valid, or no longer exists."), duration="infinite"
    )


def _restore(name: str, default: list[Any], parse: Callable[[str], Any], *, single: bool) -> str:
    """The widget's key. Its state comes from the URL when the widget is new, or something else changed the URL."""
    key, words = f"link:{name}", st.query_params.get_all(name)
    if key in st.session_state and st.session_state.get(f"{key}:written") == words:
        held = st.session_state[key]
        words = [str(value) for value in ([held] if single else held) if value is not None]
        if all(parse(word) is not None for word in words) and (words or not single or default == [None]):
            return key
    elif bad := [word for word in words if parse(word) is None]:
        dropped(name, bad)
    values = [value for value in map(parse, dict.fromkeys(words)) if value is not None] or default
    st.session_state[key] = values[-1] if single else values
    return key


def _write(name: str, values: Sequence[Any]) -> None:
    words = st.session_state[f"link:{name}:written"] = [str(value) for value in values]
    if words == st.query_params.get_all(name):
        return
    if words:
        st.query_params[name] = words
    else:
        del st.query_params[name]
