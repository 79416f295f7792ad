"""The note on a study or a run, with who wrote each version."""

import streamlit as st

from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.bylines import byline
from optarena.dashboard.widgets.text import plain
from optarena.store.queries.notes import Kind, Note, NoteChangedError, note_versions, read_note, save_note

_VERSIONS_SHOWN = 10


def show_notes(kind: Kind, subject: str) -> None:
    stored = read_note(session.workspace(), kind, subject)
    with st.expander(
        "Notes", expanded=bool(stored.text), icon=":material/edit_note:", key=_key("notes", kind, subject)
    ):
        if session.can_edit():
            stored = _edit(kind, subject, stored)
        else:
            st.text(stored.text or "There are none.")
        if stored.saved or stored.author:
            st.caption(_byline(stored))
        if stored.version > 1:
            _show_history(kind, subject)


def _key(part: str, kind: Kind, subject: str) -> str:
    return f"{part}:{kind}:{study_links.lasting_key(subject)}"


def _edit(kind: Kind, subject: str, stored: Note) -> Note:
    """Gives the note as it is stored afterwards."""
    draft_key, base_key = _key("note", kind, subject), _key("note-base", kind, subject)
    state = st.session_state
    # A draft that has not been touched follows the stored note.
    if draft_key not in state or state[draft_key] == state[base_key].text:
        state[draft_key], state[base_key] = stored.text, stored
    with st.form(_key("note-form", kind, subject), border=False):
        draft = st.text_area("Note", key=draft_key, label_visibility="collapsed", placeholder="For your team")
        if not st.form_submit_button("Save note"):
            return stored
    try:
        stored = save_note(session.editor().workspace, kind, subject, draft, state[base_key].version)
        st.success("Saved.")
    except NoteChangedError as error:
        st.warning(f"{plain(error)} Theirs is below: take over what you need, and save again.")
        st.text(stored.text)
    state[base_key] = stored
    return stored


def _show_history(kind: Kind, subject: str) -> None:
    with st.expander("Earlier versions"):
        for note in note_versions(session.workspace(), kind, subject, 1 + _VERSIONS_SHOWN)[1:]:
            with st.container(gap=None):
                st.caption(_byline(note))
                st.text(note.text or "(empty)")


def _byline(note: Note) -> str:
    return plain(byline("Saved", note.author, note.saved))
