"""Forms that keep what was typed into them, through other pages and a reload, until they are saved or discarded."""

import re
import secrets
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.widgets import session
from optarena.store.queries.study_versions import StudyVersion

_COOKIE = "optarena-drafts"  # a reload starts a new session, and this tells whose drafts it gets
_TOKEN = re.compile("[0-9a-f]{32}")
_SCRIPT = Path(__file__).with_suffix(".js")
_OWN = "drafts"
_MOST_BROWSERS = 500


@dataclass
class Draft:
    """The study `document` that fills a form, and the fields that were changed since, by their widgets' keys.

    It stays on the server, so the files that it names, which lie in `folder`, are never the visitor's choice.
    """

    document: dict[str, Any]
    folder: Path | None = None
    base: StudyVersion | None = None  # the study that it is an edit of
    typed: dict[str, Any] = field(default_factory=dict)

    @property
    def is_changed(self) -> bool:
        return bool(self.typed) or (self.base is not None and self.document != self.base.document)

    def value(self, key: str, start: Any) -> Any:
        """Give a field's value, whether or not it is drawn."""
        return self.typed.get(key, start)

    def input(self, widget: Callable[..., Any], label: str, key: str, start: Any, **more: Any) -> Any:
        """Draw a field that holds `start` until it is changed, and give its value."""

        def keep() -> None:
            self.typed[key] = st.session_state[key]

        value = self.value(key, start)
        if key not in st.session_state or st.session_state[key] != value:
            st.session_state[key] = value
        widget(label, key=key, on_change=keep, **more)
        return value

    def prefilled(self, widget: Callable[..., Any], label: str, key: str, start: Any, **more: Any) -> Any:
        """Draw a field that appears after an upload, with its value as the widget's default.

        An upload runs the page twice at once. A slow browser sees only the second run, and misses what `input` has set.
        """

        def keep() -> None:
            self.typed[key] = st.session_state[key]

        return widget(label, key=key, on_change=keep, **more, **default_of(widget, self.value(key, start), more))


def default_of(widget: Callable[..., Any], value: Any, more: Mapping[str, Any]) -> dict[str, Any]:
    """Give the argument that makes this the first value of a widget that has `more` arguments."""
    if widget is st.selectbox:
        return {"index": None if value is None else more["options"].index(value)}
    return {"default" if "options" in more else "value": value}


def open_form(
    form: str, fresh: Callable[[], Draft | None], heading: DeltaGenerator, back: str | None, study: str | None
) -> Draft | None:
    """Give the draft of this form if it has changes, and else a `fresh` one.

    The `heading` gets a button that discards the changes, and one labelled `back` that leads to the `study`.
    """
    own = st.session_state.setdefault(_OWN, {})
    draft: Draft | None = own[form] if form in own else deepcopy(_of_browser().get(form))
    if draft is None or not draft.is_changed:
        draft = fresh()
    keep_draft(form, draft)
    with heading.container(horizontal=True, width="content"):
        _recognise_browser()
        if draft and draft.is_changed:
            label = "Discard my changes" if draft.base else "Start over"
            st.button(label, icon=":material/undo:", on_click=discard_draft, args=[form])
    if back:
        heading.button(back, "leave-form", on_click=st.query_params.from_dict, args=[{"study": study} if study else {}])
    return draft


def kept_draft(form: str) -> Draft:
    """Give the draft of fields that are always on their page. All tabs of a browser share it."""
    _recognise_browser()
    return _of_browser().setdefault(form, Draft({}))


def keep_draft(form: str, draft: Draft | None) -> None:
    st.session_state[_OWN][form] = draft
    if draft and draft.is_changed:
        _of_browser()[form] = draft


def discard_draft(form: str) -> None:
    """Another tab's draft of the same form stays."""
    if _of_browser().get(form) is st.session_state[_OWN].get(form):
        _of_browser().pop(form, None)
    st.session_state[_OWN][form] = None


def _recognise_browser() -> None:
    script = _SCRIPT.read_text(encoding="utf-8").replace("$cookie", f"{_COOKIE}={_browser()}")
    st.html(f"<script>{script}</script>", unsafe_allow_javascript=True, width="content")


def _browser() -> str:
    known = str(st.context.cookies.get(_COOKIE, ""))
    return str(st.session_state.setdefault(_COOKIE, known if _TOKEN.fullmatch(known) else secrets.token_hex(16)))


def _of_browser() -> dict[str, Draft]:
    return _drafts(str(session.workspace().folder), _browser())


@st.cache_resource(max_entries=_MOST_BROWSERS, show_spinner=False)
def _drafts(workspace: str, browser: str) -> dict[str, Draft]:
    return {}
