"""Finishing the PDF that Chrome prints: the exact width, and no Type 3 font. This module needs the extra `pdf`."""

import io
import re
from typing import Any

from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import ContentStream, DictionaryObject, NameObject

_TEXT = re.compile(rb"^BT\n(/\w+) .*?^ET\n", re.DOTALL | re.MULTILINE)  # Chrome writes an operator a line


def finished(content: bytes, points: float) -> bytes:
    document, file = PdfWriter(io.BytesIO(content)), io.BytesIO()
    (page,) = document.pages
    page.mediabox.right = points  # Chrome rounds the page's size
    _outline_type3(page)
    document.metadata = {"/Creator": "OptArena"}
    document.compress_identical_objects()  # which drops the fonts that are no longer used
    document.write(file)
    return file.getvalue()


def lacks_letters(content: bytes) -> bool:
    """Tell whether a font's box for a missing letter is drawn."""
    drawing = PdfReader(io.BytesIO(content)).pages[0].get_contents()
    return drawing is not None and bool(re.search(rb"<(?:\w{4})*0000(?:\w{4})*> Tj", drawing.get_data()))


def _outline_type3(page: PageObject) -> None:
    """Draw the letters of Type 3 fonts as shapes. Chrome makes such fonts of all but static TrueType ones."""
    resources: Any = page["/Resources"]
    fonts = resources.get("/Font", {})
    type3 = {name: fonts[name] for name in fonts if fonts[name]["/Subtype"] == "/Type3"}
    drawing = page.get_contents()
    if not type3 or drawing is None:
        return
    for name, font in type3.items():
        del fonts[name]
        for kind, used in font.get("/Resources", {}).items():  # such as the pictures of emoji
            if isinstance(used, DictionaryObject):
                resources.setdefault(NameObject(kind), DictionaryObject()).update(used)
    outlined = ContentStream(None, None)
    outlined.set_data(
        _TEXT.sub(lambda text: _shapes(text[0], type3) if text[1].decode() in type3 else text[0], drawing.get_data())
    )
    page.replace_contents(outlined)
    page.compress_content_streams()


def _shapes(text: bytes, fonts: dict[str, Any]) -> bytes:
    """Turn a text object into the drawings of its glyphs, each under the matrices that would have placed it."""
    drawn = ["q"]
    for operands, operator in re.findall(r"(\S[^\n]*?) (Tf|Tm|Td|Tj)\s", text.decode("latin-1")):
        values = operands.split()
        if operator == "Tf":
            font, size = fonts[values[0]], float(values[1])
        elif operator == "Tm":
            drawn.append(f"Q q {operands} cm")
        elif operator == "Td":
            drawn.append(f"1 0 0 1 {operands} cm")
        else:
            matrix, along = [size * float(each) for each in font["/FontMatrix"]], 0.0
            for code in bytes.fromhex(values[0].strip("<>")):
                glyph = font["/CharProcs"][font["/Encoding"]["/Differences"][1 + code]].get_data().decode("latin-1")
                scaled = " ".join(f"{each:f}" for each in matrix[:4])
                drawn += [f"q {scaled} {along:f} 0 cm", *glyph.splitlines()[1:], "Q"]  # its first line has metrics
                along += matrix[0] * float(font["/Widths"][code])
    return "\n".join([*drawn, "Q\n"]).encode("latin-1")
