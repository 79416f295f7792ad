"""Bytes as text, for every file that a user gives: UTF-8, UTF-16 or Windows-1252."""

import json
import math

from charset_normalizer import from_bytes

WINDOWS = "cp1252"


def encoding_of(content: bytes) -> str:
    """Name the codec of these bytes. Every 8-bit code page is taken for Windows-1252."""
    if not (unicode := json.detect_encoding(content)).startswith("utf-8"):
        return unicode
    # A sample of one byte leaves only validity to decide. With more, Greek letters in UTF-8 can rank as cp1252.
    match = from_bytes(
        content, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=["utf_8", WINDOWS], preemptive_behaviour=False
    ).best()
    return match.encoding if match else WINDOWS


def decode(content: bytes) -> str:
    """Decode text as editors and programs save it, without its BOM."""
    return content.decode(encoding_of(content), "replace").removeprefix("\ufeff")


def storable(text: str) -> str:
    """Escape lone surrogates, which JSON and file names can hold, but the database cannot."""
    return text.encode(errors="backslashreplace").decode()
