"""Users' text, kept as text."""

import re

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit finds links, icons and emoji after it has undone escapes, so an invisible character has to break them up.
_AFTER_ESCAPES = re.compile(r"(?<=:)(?=\S)|(?<=www)(?=\\\.)|(?<=@)|(?<=[-<>~])(?=\\[->=])", re.IGNORECASE)


def plain(text: object) -> str:
    """For any label, caption or message that Streamlit reads as Markdown."""
    return _AFTER_ESCAPES.sub("\u2060", _PUNCTUATION.sub(r"\\\g<0>", str(text))).replace("\n", "  \n")
