"""The list of studies, with its search. It draws one page of them, however many there are."""

import math

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.style import shortened
from optarena.dashboard.pages.studies.status import blocked, state_of
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.bylines import day
from optarena.dashboard.widgets.text import plain
from optarena.store import StoreError
from optarena.store.text import plural

_STUDIES_A_PAGE = 8
_LONGEST_NAME = 60
_CHOSEN = "border-color: var(--focus); box-shadow: inset 4px 0 var(--focus)"


def show_finder(chosen: str) -> None:
    words = links.line(
        "search",
        "Search studies",
        str,
        type="search",
        live=True,
        placeholder="Name, person, problem, solver",
        label_visibility="collapsed",
    )
    try:
        found = session.workspace().studies(words).set_index("study")
    except StoreError:  # which the study beside the list reports
        return
    if found.empty:
        st.caption("No study has all these words in its name, description, note, people, problems, solvers or state.")
        return
    if not words:
        found = found.sort_values("active", key=lambda count: count == 0, kind="stable")
    cards = st.container(gap="xsmall", key="cards")
    first = _first_shown(found.index.tolist(), chosen, words)
    for place, (name, study) in enumerate(found.iloc[first : first + _STUDIES_A_PAGE].iterrows(), 1):
        if name == chosen:  # by a style, as a button that is replaced loses the keyboard's focus
            st.html(f"<style>.st-key-cards > :nth-child({place}) button {{ {_CHOSEN} }}</style>")
        if cards.button(_card(str(name), study), f"card:{name}", width="stretch", wrap=True):
            st.query_params["study"] = str(name)
            st.rerun()


def _first_shown(names: list[str], chosen: str, words: str) -> int:
    """A link to a study opens the page of the list that has it, and a search opens the first."""
    pages = math.ceil(len(names) / _STUDIES_A_PAGE)
    if pages == 1:
        return 0
    usual = 1 + names.index(chosen) // _STUDIES_A_PAGE if chosen in names and not words else 1
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        number = st.pagination(pages, default=usual, max_visible_pages=0, key=f"studies-page:{words}")
        first = (min(number, pages) - 1) * _STUDIES_A_PAGE
        st.caption(f"{first + 1:,} to {min(first + _STUDIES_A_PAGE, len(names)):,} of {len(names):,}")
    return first


def _card(name: str, study: pd.Series) -> str:
    runs = plural(study["runs"], "run")
    size = runs if study["state"] in ("finished", "imported") else f"{study['done']:,} of {runs} done"
    size = plural(study["evaluations"], "result") if study["waiting"] else size
    made = day(study["created"]) if pd.isna(study["author"]) else f"{study['author']}, {day(study['created'])}"
    state = state_of(study, blocked(name, study))
    return f"**{plain(shortened(name, _LONGEST_NAME))}**  \n:small[{state} · {size}]  \n:small[:gray[{plain(made)}]]"
