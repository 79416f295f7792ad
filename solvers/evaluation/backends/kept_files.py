"""The files of a call that stay with its evaluation: its decks, those that `keep` names, and a failure's log."""

import io
import os
import shutil
from pathlib import Path

from optarena.solvers.evaluation.backends import KeptFiles
from optarena.solvers.problems.simulator.program import Simulator

MAX_KEPT_BYTES = 100_000_000  # for each call
MAX_DECK_BYTES = 10_000_000  # of a deck that is kept unasked
_LOG_BYTES = 1_000_000


def kept_files(simulator: Simulator, folder: Path, failed: bool) -> dict[str, Path | bytes]:
    """Choose the files to keep, by their names. The smallest go first, and a note lists those beyond the limit."""
    work = (folder / "work").resolve()
    matches = {file for pattern in simulator.keep for file in work.glob(pattern)}
    decks = {work / name for name in simulator.templates.targets} - matches
    own = [file for file in matches | decks if file.is_file() and file.resolve().is_relative_to(work)]
    kept: dict[str, Path | bytes] = {}
    total, left_out = 0, []
    for size, file in sorted((file.stat().st_size, file) for file in own):
        name = file.relative_to(work).as_posix()
        if file in decks and size > MAX_DECK_BYTES:
            left_out.append(f"{name}, {size:,} bytes: a deck of this size is kept only where keep names it")
        elif total + size > MAX_KEPT_BYTES:
            left_out.append(f"{name}, {size:,} bytes: one call may keep {MAX_KEPT_BYTES // 1_000_000} MB in all")
        else:
            kept[name], total = file, total + size
    if left_out:
        kept["NOT-KEPT.txt"] = "\n".join([*left_out, ""]).encode()
    if failed:
        logs = {
            "stdout.log": tail(folder / "output", _LOG_BYTES),
            "stderr.log": tail(folder / "errors", _LOG_BYTES),
        }
        kept = {name: text.encode() for name, text in logs.items() if text} | kept
    return kept


def write_kept_files(files: KeptFiles, target: Path) -> None:
    for name, content in files.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            (target / name).write_bytes(content)
        else:
            shutil.copyfile(content, target / name)


def tail(file: Path, size: int, start: int = 0) -> str:
    """Read the last `size` bytes of a log, but none before `start`, and if possible from the start of a line."""
    with file.open("rb") as content:
        first = content.seek(max(start, content.seek(0, os.SEEK_END) - size))
        text = io.TextIOWrapper(content, "utf-8-sig", "replace").read().strip()
    return text.split("\n", 1)[-1] if first > start else text
