"""Users' text, kept as text."""

import re

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit finds links, icons and emoji after it has undone escapes, so an invisible character has to break them up.
_AFTER_ESCAPES = re.compile(r"(?<=:)(?=\S)|(?<=www)(?=\\\.)|(?<=@)|(?<=[-<>~])(?=\\[->=])", re.IGNORECASE)
# Without any of these, a line reads the same as Markdown and as text.
_MARKUP = re.compile(r"[\\`\[\]~$@|\n\r]|\*.*\*|\b_|_\b|&\S|:\S|<[^ =]|www\.|^[\s#>*+-]|^\d+[.)]", re.IGNORECASE)


def plain(text: object) -> str:
    """For any label, caption or message that Streamlit reads as Markdown."""
    return _AFTER_ESCAPES.sub("\u2060", _PUNCTUATION.sub(r"\\\g<0>", str(text))).replace("\n", "  \n")


def plain_label(text: str) -> str:
    """For the label of an input. Screen readers get it as it is written, so it is escaped only if it must be."""
    return plain(text) if _MARKUP.search(text) else text
