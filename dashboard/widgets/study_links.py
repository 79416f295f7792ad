"""The parameter `study`, which means the same on every page.

A former name opens the study that had it, unless another has taken the name. A name that means nothing is explained,
and no other study is shown in its place. Without the parameter, a page opens the study that was open last.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.figures.style import shortened
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.text import plain
from optarena.store.queries.study_versions import present_name, times_made
from optarena.store.text import listed

_OPEN = "open-studies"  # when each was made, by the name that it had on the page
_LEFT_OUT = "studies-left-out"  # the studies that remain of a link, and the names that were left out of it
_LONGEST_NAME = 80


def choose(
    names: Sequence[str], place: DeltaGenerator | None = None, *, kind: str = "study", **more: Any
) -> str | None:
    """Draw a choice of one of `names`, which are all the studies of a `kind`, in `place` or here.

    None, after saying why, if the link names another. Also None if there is none to choose.
    """
    made, gone = follow_renames()
    wanted = st.query_params.get("study")
    if wanted is None and not names:
        return None
    if wanted is not None and wanted not in names:
        if names and "widget" not in more:
            _offer_another(names, place or st.container(), more)
        if wanted in gone:
            say_gone([wanted])
        else:
            st.warning(plain(f"{_quoted([wanted])} is not a {kind}."))
        return None
    with place or st.container():
        name = links.choice("study", "Study", names, _usual(names, made)[0], pin=True, **more)
    st.session_state[_OPEN] = {name: made.get(name)}
    return name


def choose_several(names: Sequence[str], place: DeltaGenerator) -> list[str] | None:
    """Draw a choice of any of `names` in `place`. None, after saying why, if all that the link names are gone."""
    made, gone = follow_renames()
    remaining = [name for name in st.query_params.get_all("study") if name not in gone]
    if gone and not remaining:
        if names:
            _offer_another(names, place, {})
        say_gone(gone)
        return None
    if not names:
        return []
    if gone:
        st.query_params["study"], st.session_state[_LEFT_OUT] = remaining, (remaining, gone)
    with place:
        chosen = links.choices("study", "Studies", names, _usual(names, made), pin=True)
    shown_with, left_out = st.session_state.pop(_LEFT_OUT, (None, None))
    if chosen == shown_with == remaining:
        st.session_state[_LEFT_OUT] = shown_with, left_out
        say_gone(left_out, f" This page shows only {_quoted(chosen)}.")
    if chosen:
        st.session_state[_OPEN] = {name: made.get(name) for name in chosen}
    return chosen


def follow_renames() -> tuple[dict[str, datetime], list[str]]:
    """Put present names into the address. Give the time at which each study was made, and the names that are gone."""
    words, shown = st.query_params.get_all("study"), st.session_state.get(_OPEN, {})
    with session.workspace().connect() as connection:
        made = times_made(connection)
        # An open page stays with its study, even if another has taken the name.
        moved = _present_names({word: shown[word] for word in words if word in shown}, made)
        present = {
            word: moved.get(word) or (word if word in made else present_name(connection, word)) for word in words
        }
    if (names := list(dict.fromkeys(name or word for word, name in present.items() if word))) != words:
        if names:
            st.query_params["study"] = names
        else:
            del st.query_params["study"]
    return made, [word for word, name in present.items() if word and not name]


def go_to(name: str) -> None:
    """Make the address that of this study alone, as after launching it."""
    st.session_state.pop(_OPEN, None)
    st.query_params.from_dict({"study": name})


def lasting_key(name: str) -> str:
    """Give a key for widgets of the open study that stays the same when it is renamed, so that what is typed stays."""
    return str(st.session_state.get(_OPEN, {}).get(name) or name)


def say_gone(names: Sequence[str], more: str = "") -> None:
    cause = "It was deleted, or the link is" if len(names) == 1 else "They were deleted, or the link is"
    lack = "There is no study" if len(names) == 1 else "There are no studies"
    st.warning(plain(f"{lack} named {_quoted(names)}. {cause} mistyped.{more}"), icon=":material/link_off:")


def _present_names(shown: dict[str, datetime], made: dict[str, datetime]) -> dict[str, str]:
    by_time = {time: name for name, time in made.items()}
    return {name: name if made.get(name) == time else by_time[time] for name, time in shown.items() if time in by_time}


def _usual(names: Sequence[str], made: dict[str, datetime]) -> list[str]:
    """Those that were open last, or else the newest."""
    last = _present_names(st.session_state.get(_OPEN, {}), made).values()
    return [name for name in last if name in names] or [names[0]]


def _offer_another(names: Sequence[str], place: DeltaGenerator, more: dict[str, Any]) -> None:
    """The rest of the address described the study that is gone, so choosing another drops it."""
    looks = {key: more[key] for key in ("width", "label_visibility") if key in more}
    key = "another-study"
    place.selectbox(
        "Study",
        names,
        None,
        key=key,
        placeholder="Choose another",
        on_change=lambda: go_to(st.session_state[key]),
        **looks,
    )


def _quoted(names: Sequence[str]) -> str:
    return listed(f"“{shortened(name, _LONGEST_NAME)}”" for name in names)
