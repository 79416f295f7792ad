"""The form for a solver's options, made from their declaration."""

from typing import Any

import streamlit as st

from optarena.dashboard.widgets.text import plain
from optarena.solvers.methods.options import Option


def option_input(option: Option, key: str) -> Any:
    """Ranges are left to the study's own check, so that a wrong value stays in its field beside the message."""
    label, tip = plain(option.name), plain(option.help)
    if option.kind is bool and not option.optional:
        return st.checkbox(label, option.default, key=key, help=tip)
    if option.choices or option.kind is bool:
        choices = [*([None] if option.optional else []), *(option.choices or (True, False))]
        index = choices.index(option.default)
        return st.selectbox(label, choices, index, lambda value: str("automatic" if value is None else value), key, tip)
    whole = option.kind is int
    return st.number_input(
        label,
        value=None if option.default is None else option.kind(option.default),
        step=1 if whole else None,
        format="%d" if whole else "%g",
        key=key,
        help=tip,
        placeholder="automatic",
    )


def values_input(option: Option, key: str) -> list[Any]:
    """Several values of one option, for a grid."""
    label, tip = f"Values of {plain(option.name)}", plain(option.help)
    if option.choices or option.kind is bool:
        choices = list(option.choices or (True, False))
        return st.multiselect(label, choices, choices, key=key, help=tip, select_all=False)
    start = "" if option.default is None else f"{option.default:g}"
    return list(typed_numbers(st.text_input(label, start, key=key, help=tip, placeholder="as in 1, 5, 10")))


def typed_numbers(text: str) -> list[float | str]:
    """The numbers of a line. What is not a number stays text, for the study's check to point at."""

    def number(word: str) -> float | str:
        try:
            return float(word)
        except ValueError:
            return word

    return [number(word) for word in text.replace(",", " ").replace(";", " ").strip(" []()").split()]
