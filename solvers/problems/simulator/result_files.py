"""A result file as text, whatever its size, encoding and line ends."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

import regex

from optarena.solvers.problems.simulator.output_rules import compiled
from optarena.solvers.problems.simulator.picking import OutputError
from optarena.store.decoding import encoding_of

MAX_JSON_BYTES = 16_000_000
MAX_MATCH = 500_000  # characters; windows of a file overlap by this much
PATTERN_SECONDS = 5.0  # of processor time for each output, and as much again for each window
SHOWN = 160  # characters of a line
_WINDOW = 8_000_000
_END_CHARACTERS = 2_000_000


def json_text(path: Path, *, is_log: bool) -> str:
    """Read a JSON file, or the end of a log."""
    skipped = max(0, path.stat().st_size - MAX_JSON_BYTES)
    if skipped and not is_log:
        raise OutputError(f"JSON may have {MAX_JSON_BYTES // 1_000_000} MB at most; give the output a pattern")
    with path.open("rb") as file:
        file.seek(skipped)
        return file.read().decode(_encoding(path), "replace")


def matches(path: Path, pattern: str) -> Iterator[tuple["regex.Match[str]", int]]:
    """Each match, with the number of the line on which its window of the file starts."""
    window, position, line, deadline = "", 0, 1, time.thread_time() + PATTERN_SECONDS
    with _opened(path) as file:
        while True:
            more = file.read(_WINDOW)
            window, is_last = window + more, len(more) < _WINDOW
            # A match near the end of a window may be cut off, so it waits for the next.
            limit = len(window) if is_last else len(window) - MAX_MATCH
            deadline = min(deadline + PATTERN_SECONDS * len(more) / _WINDOW, time.thread_time() + 2 * PATTERN_SECONDS)
            resume = limit
            for match in compiled(pattern).finditer(window, position, timeout=2 * PATTERN_SECONDS):
                if match.end() > limit:
                    resume = min(limit, match.start())
                    break
                yield match, line
            if is_last:
                return
            if time.thread_time() > deadline:
                raise TimeoutError
            if len(window) - resume > _WINDOW:
                raise OutputError(f"one match is longer than {_WINDOW:,} characters; match a line at a time")
            start = max(0, resume - 1000)  # for ^ and for looking behind
            window, position, line = window[start:], resume - start, line + window.count("\n", 0, start)


def line_at(match: "regex.Match[str]", position: int, first_line: int) -> tuple[int, str]:
    """Give the number and the text of the line at a position in a match's window."""
    window = match.string
    start = max(window.rfind("\n", 0, position) + 1, position - SHOWN)
    return first_line + window.count("\n", 0, position), window[start : position + SHOWN].partition("\n")[0].strip()


def lines_at_the_ends(path: Path) -> Iterator[tuple[int, str]]:
    """Give the numbered lines near both ends of a file, fit to be shown."""
    with _opened(path) as file:
        head, tail, skipped = file.read(_END_CHARACTERS), "", 0
        for more in iter(partial(file.read, _END_CHARACTERS), ""):
            tail += more
            skipped, tail = (
                skipped + tail.count("\n", 0, max(0, len(tail) - _END_CHARACTERS)),
                tail[-_END_CHARACTERS:],
            )
    for first, text in ((1, head), (1 + head.count("\n") + skipped, tail)):
        for number, line in enumerate(text.split("\n"), first):
            if shown := "".join(filter(str.isprintable, line[:SHOWN].expandtabs())).strip():
                yield number, shown


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        return encoding_of(file.read(_WINDOW) + file.readline(_WINDOW))  # so that no character is cut in two


def _opened(path: Path) -> TextIO:
    """Open a file as text, without its BOM, and with any line end as a newline."""
    text = path.open(encoding=_encoding(path), errors="replace")
    if text.read(1) != "\ufeff":
        text.seek(0)
    return text
