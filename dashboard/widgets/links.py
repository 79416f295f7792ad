"""Widgets tied to URL parameters, so that a link restores its view.

Each function draws its widget and returns the value. The URL holds the value, not its label, and leaves defaults
out. A parameter that is garbled, or names something that is gone, is dropped with a message.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import streamlit as st

from optarena.dashboard.widgets.text import plain
from optarena.store import StoreError

T = TypeVar("T")
_LARGEST_EXACT = 2**53 - 1  # of the integers in a browser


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
    """One of `options`, by default the first, in a selectbox or another `widget`.

    `pin` writes the default to the URL too: use it where the default changes with time, like the newest study.
    """
    usual = options[0] if default is None else default
    key = _restore(name, [usual], {str(option): option for option in options}.get, single=True)
    value: T = (widget or st.selectbox)(label, options, key=key, **more)
    _write(name, [value] if pin or value != usual else [])
    return value


def segments(
    name: str, label: str, titles: Mapping[T, str], default: T | None = None, *, show_label: bool = False
) -> T:
    """One of the keys of `titles`, as a row of buttons."""
    more: dict[str, Any] = {"required": True, "label_visibility": "visible" if show_label else "collapsed"}
    return choice(name, label, list(titles), default, widget=st.segmented_control, format_func=titles.get, **more)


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
    default: float,
    low: float,
    high: float | None = None,
    *,
    widget: Callable[..., Any] | None = None,
    **more: Any,
) -> Any:
    """A number of the type of `low`, in a number input or `st.slider`."""
    highest = _LARGEST_EXACT if high is None else high
    key = _restore(name, [default], lambda word: _number_within(word, low, highest), single=True)
    value = (widget or st.number_input)(label, min_value=low, max_value=high, key=key, **more)
    _write(name, [] if value in (default, None) else [value])
    return value


def listed_number(name: str, label: str, options: Sequence[float | None], default: float | None, **more: Any) -> Any:
    """One of some usual numbers, in a selectbox. A link may hold any other from 0 up, which then joins them."""
    key = _restore(name, [default], lambda word: _number_within(word, 0.0, sys.float_info.max), single=True)
    held = st.session_state[key]
    value = st.selectbox(label, options if held in options else [*options, held], key=key, **more)
    _write(name, [] if value == default else [value])
    return value


def line(name: str, label: str, check: Callable[[str], object], **more: Any) -> str:
    """A line of text, or "". What `check` refuses is explained beside the field, and stays there to be fixed."""

    def objection(word: str) -> str | None:
        try:
            check(word)
        except StoreError as error:
            return str(error)
        return None

    key = f"link:{name}"
    if not _in_step(name):
        _restore(name, [""], lambda word: None if objection(word) else word, single=True)
    value: str = st.text_input(label, key=key, **more).strip()
    if value and (message := objection(value)):
        st.error(plain(message))
        value = ""
    _write(name, [value] if value else [])
    return value


def tabs(name: str, titles: Mapping[str, str]) -> tuple[str, Any]:
    """Tabs with these titles by id. Gives the open one's id and its container; the others stay empty."""
    ids = {title: tab for tab, title in titles.items()}
    key = f"link:{name}"
    if not _in_step(name):
        _restore(name, [next(iter(ids))], titles.get, single=True)
    containers = dict(zip(titles, st.tabs(list(ids), key=key, on_change="rerun"), strict=True))
    opened = ids[st.session_state[key]]
    _write(name, [] if opened == next(iter(titles)) else [opened])
    return opened, containers[opened]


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


def forget(*parameters: str) -> None:
    """Drop URL parameters and their widgets' state, where they described something that is no longer shown."""
    for name in parameters:
        st.query_params.pop(name, None)
        st.session_state.pop(f"link:{name}:written", None)


def _number_within(word: str, low: float, high: float) -> float | None:
    """Read a number of the type of `low`. Anything else, or one out of range, gives None."""
    try:
        value = type(low)(word)
    except ValueError:
        return None
    return value if low <= value <= high else None


def _in_step(name: str) -> bool:
    """Whether the widget exists, and the URL still holds what it wrote."""
    state = st.session_state
    return f"link:{name}" in state and state.get(f"link:{name}:written") == st.query_params.get_all(name)


def _restore(name: str, default: list[Any], parse: Callable[[str], Any], *, single: bool) -> str:
    """The widget's key. Its state comes from the URL when the widget is new, or something else changed the URL."""
    key, words = f"link:{name}", st.query_params.get_all(name)
    # Another page may have left a list under this key where this one has a single value, or the other way round.
    if _in_step(name) and isinstance(st.session_state[key], list) != single:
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
