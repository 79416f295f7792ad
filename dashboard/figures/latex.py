"""Text and numbers as LaTeX that needs no package but booktabs."""

import re
import unicodedata
from functools import lru_cache

PREAMBLE = r"% Needs \usepackage{booktabs}."
_SIGNS = (
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", "\n": " ", "\r": " "}
    | {"–": "--", "—": "---", "−": "$-$", "×": r"$\times$", "·": r"$\cdot$", "±": r"$\pm$", "†": r"\dag{}"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "∞": r"$\infty$", "→": r"$\to$", "…": r"\dots{}"}
    | {"°": r"$^\circ$", "²": "$^2$", "³": "$^3$", "’": "'", "‘": "{`}", "“": "``", "”": "''"}
    | {"\N{MICRO SIGN}": r"$\mu$", "≠": r"$\ne$", "✓": r"$\surd$", "○": r"$\bigcirc$"}
    | {"▲": r"$\bigtriangleup$", "▼": r"$\bigtriangledown$"}
)
_LATIN = set("ßæÆøØłŁœŒ")
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")
_SMALL_GREEK = "αβγδεζηθικ\N{GREEK SMALL LETTER LAMDA}μνξπρστυφχψω"  # fmt: skip
_SIGNS |= {
    letter: "$\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") + "$"
    for letter in _SMALL_GREEK
}
_NUMBER = re.compile(r"([+-]?(?:∞|\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?))")


@lru_cache(maxsize=4096)
def escaped(text: str) -> str:
    """Keep text as text. A letter that pdflatex has no glyph for is given by its code point."""

    def sign(letter: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", letter))
        if letter in _SIGNS or (letter.isascii() and letter.isprintable()) or letter in _LATIN:
            return _SIGNS.get(letter, letter)
        if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS and ord(letter) < 0x180:
            return letter
        return " " if letter.isspace() else f"(U+{ord(letter):04X})"

    return "".join(map(sign, text))


def words(text: str, bold: bool = False) -> str:
    return rf"\textbf{{{escaped(text)}}}" if bold and text else escaped(text)


def quantity(text: str, bold: bool = False) -> str:
    """Set a written number, such as "-1e-07" or "≈ 0%", with its digits as mathematics."""

    def digits(number: str) -> str:
        number = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", number).replace("∞", r"\infty").replace(",", "{,}")
        return rf"$\mathbf{{{number}}}$" if bold else f"${number}$"

    return "".join(digits(part) if odd % 2 else words(part, bold) for odd, part in enumerate(_NUMBER.split(text)))


def row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
