"""Widgets tied to URL parameters, so that a link restores its view.

Each function draws its widget and returns the value. The URL holds the value, not its label, and leaves defaults
out. A parameter that is garbled, or names something that is gone, is dropped with a message.

`choice`, `segments`, `number` and `flag` also take `hidden`, to read the parameter without drawing a widget, and
`copy`, a name that tells apart several widgets of one parameter.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from optarena.dashboard.widgets.text import plain
from optarena.store import StoreError

T = TypeVar("T")
_LARGEST_EXACT = 2**53 - 1  # of the integers in a browser
_FLAGS = {"1": True, "0": False, "True": True, "False": False}
_read_only = ContextVar("read_only", default=False)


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
    draw = partial(widget or st.selectbox, label, options)
    value: T = _linked(name, usual, {str(option): option for option in options}.get, draw, pin=pin, **more)
    return value


def segments(
    name: str, label: str, titles: Mapping[T, str], default: T | None = None, *, show_label: bool = False, **more: Any
) -> T:
    """One of the keys of `titles`, as a row of buttons."""
    more |= {"required": True, "label_visibility": "visible" if show_label else "collapsed"}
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
    draw = partial(widget or st.number_input, label, min_value=low, max_value=high)
    return _linked(name, default, lambda word: _number_within(word, low, highest), draw, **more)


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
    opened, containers = all_tabs(name, titles)
    return opened, containers[opened]


def all_tabs(
    name: str, titles: Mapping[str, str], on_open: Callable[[str], None] | None = None
) -> tuple[str, dict[str, Any]]:
    """Like `tabs`, but gives all containers, by id.

    `on_open` is a callback that gets the id of the tab that was clicked.
    """
    ids = {title: tab for tab, title in titles.items()}
    copy = st.session_state.get(f"link:{name}:copy", "")
    if not _in_step(name, copy):
        # With `on_open`, the tabs are not sent again after a click. Only new ones follow the URL after Back.
        if on_open and _key(name, copy) in st.session_state:
            copy = st.session_state[f"link:{name}:copy"] = str(int(copy or 0) + 1)
        _restore(name, [next(iter(ids))], titles.get, single=True, copy=copy)
    key = _key(name, copy)

    def opened() -> str:
        tab = ids[st.session_state[key]]
        _write(name, [] if tab == next(iter(titles)) else [tab], copy)
        return tab

    containers = st.tabs(list(ids), key=key, on_change=(lambda: on_open(opened())) if on_open else "rerun")
    return opened(), dict(zip(titles, containers, strict=True))


def flag(name: str, label: str, default: bool = False, **more: Any) -> bool:
    return bool(_linked(name, default, _FLAGS.get, partial(st.toggle, label), **more))


def upcoming(name: str) -> str:
    """Read a parameter before its widget is drawn. Just after a change, the widget has it and the URL does not yet."""
    return str(st.session_state[_key(name)]) if _in_step(name) else st.query_params.get(name, "")


@contextmanager
def read_only() -> Iterator[None]:
    """Leave the URL as it is, and say nothing of its faults, while drawing widgets that are out of sight."""
    token = _read_only.set(True)
    try:
        yield
    finally:
        _read_only.reset(token)


def dropped(name: str, words: Sequence[str]) -> None:
    """Say that these values of a parameter were left out."""
    if _read_only.get():
        return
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


def _linked(
    name: str,
    default: Any,
    parse: Callable[[str], Any],
    draw: Callable[..., Any],
    *,
    pin: bool = False,
    hidden: bool = False,
    copy: str = "",
    **more: Any,
) -> Any:
    """Draw a widget of one value, and keep it and its parameter equal."""
    copy = "hidden" if hidden else copy
    key = _restore(name, [default], parse, single=True, copy=copy)
    value = st.session_state[key] if hidden else draw(key=key, **more)
    is_stated = value is not None and (pin or value != default)
    _write(name, [int(value) if isinstance(value, bool) else value] if is_stated else [], copy)
    return value


def _key(name: str, copy: str = "") -> str:
    return f"link:{name}:{copy}" if copy else f"link:{name}"


def _in_step(name: str, copy: str = "") -> bool:
    """Whether the widget exists, and the URL still holds what it wrote."""
    state, key = st.session_state, _key(name, copy)
    return key in state and state.get(f"{key}:written") == st.query_params.get_all(name)


def _restore(name: str, default: list[Any], parse: Callable[[str], Any], *, single: bool, copy: str = "") -> str:
    """The widget's key. Its state comes from the URL when the widget is new, or something else changed the URL."""
    key, words = _key(name, copy), st.query_params.get_all(name)
    # Another page may have left a list under this key where this one has a single value, or the other way round.
    if _in_step(name, copy) and isinstance(st.session_state[key], list) != single:
        held = st.session_state[key]
        words = [str(value) for value in ([held] if single else held) if value is not None]
        if all(parse(word) is not None for word in words) and (words or not single or default == [None]):
            return key
    elif bad := [word for word in words if parse(word) is None]:
        dropped(name, bad)
    values = [value for value in map(parse, dict.fromkeys(words)) if value is not None] or default
    st.session_state[key] = values[-1] if single else values
    return key


def _write(name: str, values: Sequence[Any], copy: str = "") -> None:
    words = st.session_state[f"{_key(name, copy)}:written"] = [str(value) for value in values]
    if _read_only.get() or words == st.query_params.get_all(name):
        return
    if words:
        st.query_params[name] = words
    else:
        del st.query_params[name]
