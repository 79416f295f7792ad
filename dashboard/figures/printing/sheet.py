"""The width and font size of a printed figure, and the room that words take on it. Lengths are in CSS pixels."""

import html
import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real

from optarena.store import StoreError

INCH, POINT = 96.0, 96 / 72
WIDTH, FONT_SIZE = "3.5in", 8.0
FONT_SIZES = (5.0, 24.0)
LONGEST_SIDE = 40 * INCH
# Static TrueType fonts: Chrome embeds variable and PostScript ones as Type 3.
FONT = 'Arial, "Liberation Sans", "DejaVu Sans", sans-serif'
_UNITS = {"in": INCH, "cm": INCH / 2.54, "mm": INCH / 25.4, "pt": POINT}
# In ems, for the widest of those fonts, since only the browser knows which one it has.
_LETTERS = {
    0.28: "'ijl", 0.34: " ,./:;I\\|·", 0.42: "!()-[]frt", 0.56: '"*?JL_`csz', 0.64: "$0123456789FTabdeghknopquvxy{}βτ",
    0.7: "ABEKPSVXYZ", 0.79: "&CDGHNOQRU", 0.87: "#+<=>M^w~−≈≤∞×", 1.02: "%@Wm…",
}  # fmt: skip
_EMS = {letter: ems for ems, letters in _LETTERS.items() for letter in letters}
_OTHER_SMALL, _OTHER, _BOLD = 0.8, 1.1, 1.16
_LETTER = re.compile(r"(?:</?b>)*(?:&#?\w+;|.)(?:</b>)*")
_WORD = re.compile(r"\([^()]{0,14}\) *|\S+?(?:[-_](?=\w{3})| +|$)| +")


@dataclass(frozen=True)
class Sheet:
    width: float
    em: float  # the size of all text

    @classmethod
    def of(cls, width: str | float | None, font_size: float | None) -> "Sheet":
        """Check a user's width, which is a length with its unit or a number of inches, and font size in points."""
        size = FONT_SIZE if font_size is None else font_size
        if not isinstance(size, Real) or not FONT_SIZES[0] <= size <= FONT_SIZES[1]:
            raise StoreError(f"the font size must be from {FONT_SIZES[0]:g} to {FONT_SIZES[1]:g} points, not {size!r}")
        # Chrome rounds a font's size down to a hundredth of a pixel.
        return cls(_pixels(WIDTH if width is None else width), math.ceil(float(size) * POINT * 100) / 100 + 0.001)

    @property
    def line(self) -> float:
        """The height of a line of text, as plotly sets it."""
        return 1.3 * self.em

    def height_of(self, *texts: str) -> float:
        """Give the height of the tallest of these texts."""
        return self.line * max((words.count("<br>") + 1 for words in texts if words), default=0)

    def width_of(self, *texts: str) -> float:
        """Give an upper bound on the width of the widest of these texts, which are in plotly's markup."""
        widest = 0.0
        for words in texts:
            width, weight = 0.0, 1.0
            for part in re.split("(</?b>|<br>)", words):
                if part == "<br>":
                    width = 0.0
                elif part in ("<b>", "</b>"):
                    weight = _BOLD if part == "<b>" else 1.0
                else:
                    width += weight * sum(map(_ems, html.unescape(part)))
                widest = max(widest, width)
        return widest * self.em

    def wrapped(self, words: str, room: float) -> str:
        """Break a text into lines of about equal length that fit the room. A word is broken only if it is too long."""
        if self.width_of(words) <= room:
            return words
        pieces = [
            piece
            for word in _WORD.findall(words)
            for piece in ([word] if self._fits(word, room, "<b>" in words) else _LETTER.findall(word))
        ]
        fillings = [self._filled(pieces, room * tenths / 10) for tenths in range(5, 11)]
        return min(fillings, key=self.height_of)

    def _fits(self, word: str, room: float, bold: bool) -> bool:
        return self.width_of(word.rstrip()) * (_BOLD if bold and "<b>" not in word else 1) <= room

    def _filled(self, pieces: list[str], room: float) -> str:
        done, line = "", ""
        for piece in pieces:
            still_bold = "<b>" if done.count("<b>") > done.count("</b>") else ""
            if line.strip() and self.width_of(f"{still_bold}{line}{piece}".rstrip()) > room:
                done, line = f"{done}{line.rstrip()}<br>", ""
            line += piece
        return done + line


def _ems(letter: str) -> float:
    plain = unicodedata.normalize("NFD", letter)[0]  # without its accent
    return _EMS.get(plain, _OTHER_SMALL if letter.islower() else _OTHER)


def _pixels(width: str | float) -> float:
    written = re.fullmatch(rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_UNITS)})\s*", str(width).lower())
    if written:
        pixels = float(written[1]) * _UNITS[written[2]]
    elif isinstance(width, Real) and not isinstance(width, bool):
        pixels = float(width) * INCH
    else:
        raise StoreError(
            f"unknown width '{width}'. Give a number and one of the units {', '.join(_UNITS)}, as in 3.5in"
        )
    if not INCH <= pixels <= LONGEST_SIDE:
        raise StoreError(
            f"the width must be from 1in to {LONGEST_SIDE / INCH:g}in, not {width}. A paper's column is about 3.5in, "
            f"and its page 7in; the units are {', '.join(_UNITS)}"
        )
    return round(pixels, 4)
