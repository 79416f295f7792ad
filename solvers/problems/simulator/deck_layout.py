"""What a template's own text tells of how its program reads it: by columns or by separators, and as CalculiX."""

import re
from collections.abc import Mapping
from typing import Any

_NEAR = 80  # characters before a field that are looked at
_COMMENT = re.compile(r"\ufeff?[ \t]*(?:[#$!%]|\*\*|//)")
_OPENERS = (*""",;=:([{>"'_""",)
_CLOSER = re.compile(r"""[ \t]*,|[;)\]}<"']""")
_NEXT_VALUE = re.compile(r"[ \t]*(?:[-+]?\.?[0-9]|\Z)")
_KEYWORD = re.compile(r"(?i)\*(?:node|element|material|step|boundary|cload|dload|heading|include)\b")
_CCX = re.compile(r"(?i)\bccx")
_KEYWORD_BEFORE = re.compile(r"[\r\n][ \t]*[^\W\d]\w* \Z")
_LINE_END = re.compile(r"[ \t]*[\r\n]")
_NUMBER_BEFORE = re.compile(r"[-+0-9.]+\Z")
_NUMBER_AFTER = re.compile(r"[0-9.]*(?:[eEdD][-+]?[0-9]+)?")


def starts_comment(before: str) -> bool:
    """Tell from the text before the first field of a line whether that line is a comment."""
    return bool(_COMMENT.match(before, max(before.rfind("\n"), before.rfind("\r")) + 1))


def is_set_apart(before: str, after: str) -> bool:
    """Tell whether punctuation bounds a field, as in `1, 2` or `t = 2`. Blanks do not, as columns have those too.

    `before` and `after` reach to the fields next to it.
    """
    is_opened = before[-_NEAR:].rstrip(" \t").endswith(_OPENERS)
    return bool(_CLOSER.match(after)) or (is_opened and not _NEXT_VALUE.match(after))


def stands_between_blanks(before: str, after: str) -> bool:
    """Tell whether a blank or the line's end is on either side of a field."""
    return before[-1:].isspace() and after[:1].isspace()


def follows_keyword(before: str, after: str) -> bool:
    """Tell whether a field's line is one word, one blank and the field, as in `ALFA 2.5`."""
    return bool(_KEYWORD_BEFORE.search(before[-_NEAR:]) and _LINE_END.match(after))


def is_calculix(target: str, text: str, document: Mapping[str, Any]) -> bool:
    """Tell a CalculiX deck by two of three signs: its suffix, its keywords, and a command that names ccx."""
    commands = f"{document.get('command')} {document.get('steps')}"
    return sum(map(bool, (target.lower().endswith(".inp"), _KEYWORD.search(text), _CCX.search(commands)))) >= 2


def added_to_number(before: str, after: str) -> tuple[str, str]:
    """Find what the template adds to a field's number on either side, as in `-{{ load }}` and `{{ modulus }}e3`."""
    start, end = _NUMBER_BEFORE.search(before[-_NEAR:]), _NUMBER_AFTER.match(after)
    return start[0] if start else "", end[0] if end else ""
