"""What a publisher would check in a PDF, read by pdfplumber and pypdf."""

import io
import re
from itertools import combinations, pairwise

import pdfplumber
from pdfplumber.utils import objects_to_bbox
from pypdf import PdfReader
from pypdf.generic import DictionaryObject


def fonts(content):
    """The dictionary of each font, those of included figures too."""

    def within(holder):
        resources = holder.get("/Resources", DictionaryObject()).get_object()
        for kind in {"/Font", "/XObject"} & set(resources):
            for name in resources[kind]:
                yield from [resources[kind][name]] if kind == "/Font" else within(resources[kind][name])

    return [font for page in PdfReader(io.BytesIO(content)).pages for font in within(page)]


def is_embedded(font):
    face = font["/DescendantFonts"][0].get_object() if "/DescendantFonts" in font else font
    return "/FontDescriptor" in face and any(key.startswith("/FontFile") for key in face["/FontDescriptor"])


def size_of(letter):
    """In points on the page. For a letter that is turned, pdfplumber's own `size` is its advance."""
    return letter["size"] if letter["upright"] else letter["width"]


def follows(letter, last):
    """Whether a letter goes on where the last ended, but for kerning."""
    ends = [("x0", "x1"), ("top", "top")] if letter["upright"] else [("bottom", "top"), ("x0", "x0")]
    return sum(abs(letter[own] - last[other]) for own, other in ends) < 0.25 * size_of(letter)


def words_of(page):
    """Each word's text, and its box as left, top, right and bottom."""
    words = []
    for last, letter in pairwise([None, *page.chars]):
        if letter["text"].isspace():
            continue
        if not (words and not last["text"].isspace() and follows(letter, last)):
            words.append([])
        words[-1].append(letter)
    return [("".join(letter["text"] for letter in word), objects_to_bbox(word)) for word in words]


def faults(content, font_size):
    """List all that makes a PDF unfit for print."""
    found = [
        f"{font['/Subtype']} font" for font in fonts(content) if font["/Subtype"] == "/Type3" or not is_embedded(font)
    ]
    found += ["a bitmap"] if re.search(rb"/Subtype\s*/Image", content) else []  # in a pattern too
    with pdfplumber.open(io.BytesIO(content)) as document:
        for page in document.pages:
            found += sorted(
                {f"text of {size_of(each):.2f} pt" for each in page.chars if size_of(each) < font_size - 0.02}
            )
            words = words_of(page)
            for text, (x0, top, x1, bottom) in words:
                if min(x0, top - page.bbox[1], page.width - x1, page.bbox[3] - bottom) < 0:
                    found.append(f"'{text}' is cut off")
            for (first, a), (second, b) in combinations(words, 2):
                if min(a[2], b[2]) - max(a[0], b[0]) > 0.2 and min(a[3], b[3]) - max(a[1], b[1]) > 0.2:
                    found.append(f"'{first}' overlaps '{second}'")
    return found
