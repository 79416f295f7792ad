"""The form for a solver's options, made from their declaration."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from optarena.dashboard.widgets.text import plain, plain_label
from optarena.solvers.methods.options import Option
from optarena.solvers.referee.counts import listed_words


def option_input(option: Option) -> tuple[Callable[..., Any], str]:
    """Give the widget for an option, and its label.

    Ranges are left to the study's own check, so that a wrong value stays in its field beside the message.
    """
    label, tip = plain_label(option.name), plain(option.help)
    if option.kind is bool and not option.optional:
        return partial(st.checkbox, help=tip), label
    if choices := listed_choices(option):
        more: dict[str, Any] = {"options": [None, *choices] if option.optional else choices, "placeholder": "automatic"}
        return partial(
            st.selectbox, format_func=lambda value: str("automatic" if value is None else value), help=tip, **more
        ), label
    more = {"step": 1, "format": "%d"} if option.kind is int else {"format": "%g"}
    return partial(
        st.number_input, value=None if option.optional else "min", help=tip, placeholder="automatic", **more
    ), label


def values_input(option: Option) -> tuple[Callable[..., Any], str]:
    """Give the widget for several values of an option, and its label. It holds a list of choices, or else a line."""
    label, tip = plain_label(f"Values of {option.name}"), plain(option.help)
    if choices := listed_choices(option):
        return partial(st.multiselect, options=choices, help=tip, select_all=False), label
    return partial(st.text_input, help=tip, placeholder="as in 1, 5, 10"), label


def listed_choices(option: Option) -> list[Any]:
    return [True, False] if option.kind is bool else list(option.choices)


def typed_numbers(text: str) -> list[float | str]:
    """The numbers of a line. What is not a number stays text, for the study's check to point at."""

    def number(word: str) -> float | str:
        try:
            return float(word)
        except ValueError:
            return word

    return [number(word) for word in listed_words(text.strip(" []()"))]
