"""The `.info` files that list the runs of a log. IOHprofiler took this layout from COCO, and used it until 2021."""

import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from optarena.store.decoding import decode
from optarena.store.errors import StoreError
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.source import Source, clean_label, shown, text_of
from optarena.store.exchange.tabular.cells import MAX_COUNT

PROBLEM_ID = re.compile(r"(.+)_f([0-9]{3,9})_i([0-9]{2,9})_d([0-9]{2,9})")
_PAIR = re.compile(r"""(\w+)\s*=\s*(?:'(.*?)'(?=\s*(?:,|$))|"(.*?)"(?=\s*(?:,|$))|([^,]*))""")
_RUN = re.compile(r"([0-9]{1,9})\s*:\s*([0-9]{1,10})\s*\|\s*([^;\s]+)(?:;.*)?")
_UNFINISHED = re.compile(r"[0-9]{0,9}:?")
_DATA_ENDINGS = (".dat", ".tdat", ".cdat", ".idat")


@dataclass(frozen=True)
class Entry:
    """One run, as an index lists it. `keys` are those of its heading, in lower case."""

    index: str
    keys: Mapping[str, str]
    comment: str
    instance: int
    evaluations: int
    best: float

    def number(self, key: str) -> int:
        if not re.fullmatch(r"[0-9]{1,5}", written := self.keys.get(key.lower(), "")) or not int(written):
            raise StoreError(f"{self.index}: `{key}` should be a whole number from 1, not {shown(written)}")
        return int(written)

    @property
    def algorithm(self) -> str:
        return clean_label(self.keys.get("algid", "")) or "unnamed"


class Block(NamedTuple):
    """One run in a data file: its header line, and the number and the words of each line below."""

    header: str
    rows: list[tuple[int, list[str]]]


def problem_id(suite: str, function: int, instance: int, dimension: int) -> str:
    """As COCO writes it, such as `bbob_f001_i01_d05`."""
    return f"{suite}_f{function:03}_i{instance:02}_d{dimension:02}"


def index_files(source: Source) -> list[str]:
    starts = {path: decode(source.files[path]()[:4000]) for path in source.ending_in(".info")}
    return [path for path, start in starts.items() if re.search(r"(?i)(funcId|indicator)\s*=", start)]


def read_index(source: Source, report: Report) -> dict[str, list[Entry]]:
    """The finished runs by their data file, whose path is given without its ending."""
    entries: dict[str, list[Entry]] = {}
    for path in index_files(source):
        for written, entry in _entries(path, source.files[path]()):
            stem = posixpath.splitext(posixpath.join(posixpath.dirname(path), written.replace("\\", "/")))[0]
            if not any(posixpath.normpath(stem) + ending in source.files for ending in _DATA_ENDINGS):
                raise StoreError(
                    f"{path} names the data file {shown(written)}, which is not inside {source.name}. "
                    "Import the whole folder, or an archive of it"
                )
            if entry is None:
                report.note(f"A run in {path} had not ended, and was left out.")
            elif entry.evaluations:
                entries.setdefault(posixpath.normpath(stem), []).append(entry)
    if not entries:
        raise StoreError(f"{source.name} lists no finished runs")
    return entries


def read_runs(path: str, content: bytes, entries: Sequence[Entry], report: Report) -> list[Block]:
    """A block for each entry. A line that does not start with a digit starts the next run."""
    blocks: list[Block] = []
    for number, line in enumerate(text_of(content), 1):
        if not (words := line.replace("\x1a", "").split()):
            continue
        if not words[0][0].isdigit():
            blocks.append(Block(line.strip(), []))
        elif blocks:
            blocks[-1].rows.append((number, words))
        else:
            raise StoreError(f"{path}, row {number}: a run should start with a header line; copy the file again")
    blocks = [block for block in blocks if block.rows]
    if len(blocks) == len(entries) + 1:
        report.note(f"A run in {entries[-1].index} had not ended, and was left out.")
    elif len(blocks) != len(entries):
        raise StoreError(
            f"{path} holds {len(blocks)} runs, but {entries[0].index} lists {len(entries)}; copy both again"
        )
    return blocks[: len(entries)]


def number_in(path: str, line: int, word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise StoreError(f"{path}, row {line}: {shown(word)} is not a number; copy the file again") from None


def count_in(path: str, line: int, word: str) -> int:
    if not 0 <= (count := number_in(path, line, word)) <= MAX_COUNT or count != int(count):
        raise StoreError(f"{path}, row {line}: {shown(word)} is no count of evaluations from 0 to {MAX_COUNT}")
    return int(count)


def _entries(path: str, content: bytes) -> Iterator[tuple[str, Entry | None]]:
    """Each run with the data file that is named before it. None stands for a run that has no result."""
    keys: dict[str, str] = {}
    comment = data = ""
    for number, line in enumerate(text_of(content), 1):
        line = line.replace("\x1a", "").strip()
        if line.startswith("%"):
            comment = clean_label(line.lstrip("%"))
        elif re.match(r"\w+\s*=", line):
            keys, comment = {key.lower(): "".join(value).strip() for key, *value in _PAIR.findall(line)}, ""
            if "indicator" in keys:
                raise StoreError(f"{path} is a log of a suite with two objectives, and OptArena compares on one")
        else:
            for word in filter(None, map(str.strip, line.split(","))):
                if word.lower().endswith(_DATA_ENDINGS):
                    data = word
                elif data and (run := _RUN.fullmatch(word)):
                    evaluations, best = count_in(path, number, run[2]), number_in(path, number, run[3])
                    yield data, Entry(path, keys, comment, int(run[1]), evaluations, best)
                elif data and _UNFINISHED.fullmatch(word):
                    yield data, None
                else:
                    raise StoreError(
                        f"{path}, row {number}: {shown(word)} is neither a data file nor a run such as '1:200|3.5e-02'"
                    )
