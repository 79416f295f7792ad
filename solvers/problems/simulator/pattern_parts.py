"""What a pattern says in and around its group, which tells a deliberate cut through a number from a careless one."""

from dataclasses import dataclass, replace
from functools import lru_cache

import regex

_TOKEN = regex.compile(
    r"(?s)(?P<flags>\(\?[a-zA-Z0-9-]+\))"
    r"|(?P<open>\((?:(?P<named>\?P?<\w+>)|(?P<plain>\?(?:<?[=!]|[>|]|[a-zA-Z-]*:)))?)"
    r"|(?P<atom>\\[pPN]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|.)"
    r"(?:(?P<repeat>[*+?]|\{(?:(?P<least>\d*),)?(?P<most>\d*)\})[?+]?)?"
)


@dataclass(frozen=True)
class Atom:
    """A character or a class of them, and how often it may be repeated: at most `most` times, or 0 for no limit."""

    text: str
    least: int
    most: int

    def takes(self, character: str) -> bool:
        return _takes(self.text, character)

    @property
    def is_wildcard(self) -> bool:
        return self.takes("x") or self.takes("~")

    @property
    def is_counted(self) -> bool:
        return self.least == self.most > 0

    @property
    def is_columns(self) -> bool:
        """Whether it stands for a number of columns, as `.{12}` does."""
        return self.most > 1 and (self.takes(" ") or (self.is_wildcard and self.is_counted))


@dataclass(frozen=True)
class GroupParts:
    """The atoms of a group, and those on either side of it, nearest first."""

    before: tuple[Atom, ...]
    within: tuple[Atom, ...]
    after: tuple[Atom, ...]
    is_columns: bool


@lru_cache(maxsize=256)
def parts_of(pattern: str, group: int) -> GroupParts:
    """Split a pattern at one of its groups. Unusual syntax gives atoms that take nothing, and so excuse no cut."""
    atoms: list[Atom] = []
    opened: list[tuple[int, bool]] = []  # where each open bracket starts, and whether it is that of the group
    groups = start = end = border = 0
    for token in _TOKEN.finditer(pattern):
        least, most = _repeats(token)
        if token["open"]:
            groups += not token["plain"]
            opened.append((border := len(atoms), groups == group and not token["plain"]))
        elif token["atom"] == ")" and opened:
            (first, is_ours), border = opened.pop(), len(atoms)
            if is_ours:
                start, end = first, len(atoms)
            elif not least and not first <= start < end:
                atoms[first:] = [replace(atom, least=0) for atom in atoms[first:]]
        elif token["atom"]:
            if len(atoms) > border and atoms[-1].text == token["atom"] and most and atoms[-1].most:  # `...` is `.{3}`
                least, most = least + atoms[-1].least, most + atoms.pop().most
            atoms.append(Atom(token["atom"], least, most))
    within = tuple(atoms[start:end])
    return GroupParts(tuple(atoms[:start][::-1]), within, tuple(atoms[end:]), len(within) == 1 and within[0].is_columns)


def _repeats(token: "regex.Match[str]") -> tuple[int, int]:
    if token["most"] is None:
        return {"*": (0, 0), "+": (1, 0), "?": (0, 1)}.get(token["repeat"], (1, 1))
    return int((token["most"] if token["least"] is None else token["least"]) or 0), int(token["most"] or 0)


@lru_cache(maxsize=4096)
def _takes(atom: str, character: str) -> bool:
    try:
        return bool(regex.fullmatch(atom, character, regex.IGNORECASE))
    except regex.error:  # a reference to a group
        return False
