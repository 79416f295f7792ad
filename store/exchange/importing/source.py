"""The files of an import, from a path or an upload. Archives are read in memory and never unpacked to disk."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from optarena.store.decoding import decode, encoding_of
from optarena.store.errors import StoreError

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
MAX_FILES = 100_000
MAX_PACKING_RATIO = 200  # of an archive that unpacks to more than _SMALL_BYTES
MAX_JSON_BYTES = 500_000_000
_SMALL_BYTES = 50_000_000
_COMPRESSIONS: tuple[Callable[[io.BytesIO], io.BufferedIOBase], ...] = (
    gzip.open, bz2.open, partial(lzma.LZMAFile, format=lzma.FORMAT_XZ),
)  # fmt: skip
_ARCHIVES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_RESULTS = (".csv", ".tsv", ".xlsx", ".xlsm", ".parquet", ".json", ".info", ".dat")
_OUTSIDE = re.compile(r"^/|^[A-Za-z]:|(^|/)\.\.(/|$)")
_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^/]|~\$)")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class Source:
    """`files` reads each file by its path inside the source. `chosen` are those to look for results in."""

    name: str
    files: Mapping[str, Callable[[], bytes]]
    chosen: tuple[str, ...]

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem.removesuffix(".tar")

    def ending_in(self, *suffixes: str) -> list[str]:
        return [name for name in self.chosen if name.lower().endswith(suffixes)]


def from_path(path: str | os.PathLike[str]) -> Source:
    """A file, an archive or a folder. The index file of a log brings the folder around it, where its data lie."""
    path = Path(path).expanduser()
    if path.is_dir():
        return _source(_name(path.resolve().name), _folder(path))
    name, content = _name(path.name), _read(path)
    if path.suffix.lower() in (".json", ".info"):
        return Source(name, {**_folder(path.parent), name: partial(bytes, content)}, (name,))
    return from_uploads({name: content})


def from_uploads(contents: Mapping[str, bytes]) -> Source:
    """One file, one archive, several files, or the files of a folder by their paths."""
    name, content = min(contents.items())
    files: Mapping[str, Callable[[], bytes]] = {path: partial(bytes, own) for path, own in contents.items()}
    if len(files) > 1:
        return _source(name.partition("/")[0], files)
    content = _decompressed(name, content)
    if _is_tar(content):
        return _source(name, _tar(name, content)[0], nested=True)
    if is_zip(content) or name.lower().endswith(".zip"):
        members = archive(name, content)
        if "mimetype" in members:
            raise StoreError(f"{name} is an OpenDocument file; save it as .xlsx or CSV")
        if "[Content_Types].xml" not in members:
            return _source(name, members, nested=True)
    name = re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", name)
    return Source(name, {name: partial(bytes, content)}, (name,))


def is_zip(content: bytes) -> bool:
    return zipfile.is_zipfile(io.BytesIO(content))


def archive(name: str, content: bytes) -> dict[str, Callable[[], bytes]]:
    """The files of a zip, if it is within the limits. No file gives more bytes than the zip declares for it."""
    return _zip(name, content)[0]


def _zip(name: str, content: bytes) -> tuple[dict[str, Callable[[], bytes]], int]:
    with readable(name, "a zip file"):
        packed = zipfile.ZipFile(io.BytesIO(content))
    entries = {entry.filename.replace("\\", "/").removeprefix("./"): entry for entry in packed.infolist()}
    _require_count(name, len(entries))
    size = sum(entry.file_size for entry in entries.values())
    require_unpacked_size(name, size, len(content))
    _require_inside(name, entries)

    def read(member: str) -> bytes:
        with readable(f"{name}: {member}", "a compressed file"), packed.open(entries[member]) as file:
            return file.read(entries[member].file_size + 1)

    return {member: partial(read, member) for member in entries if not member.endswith("/")}, size


def require_unpacked_size(name: str, unpacked: int, packed: int) -> None:
    if unpacked > min(MAX_UNPACKED_BYTES, max(_SMALL_BYTES, MAX_PACKING_RATIO * packed)):
        raise StoreError(
            f"{name} would unpack to {unpacked / 1e6:,.0f} MB or more. The limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB, and {MAX_PACKING_RATIO} times the packed size; import it in parts"
        )


@contextmanager
def readable(name: str, kind: str) -> Iterator[None]:
    """Around a library's parser only: on a damaged file they raise nearly any type of error."""
    try:
        yield
    except (StoreError, MemoryError):
        raise
    except Exception as error:
        raise StoreError(f"{name} cannot be read as {kind} ({str(error)[:200]}); save or copy it again") from None


def text_of(content: bytes) -> io.TextIOWrapper:
    """Open bytes as lines of text, without a BOM."""
    encoding = encoding_of(content).replace("utf_8", "utf-8-sig")
    return io.TextIOWrapper(io.BytesIO(content), encoding, "replace", newline="")


def json_of(name: str, content: bytes, repair: Callable[[str], str] = str) -> Any:
    if len(content) > MAX_JSON_BYTES:
        raise StoreError(f"{name} is larger than the limit of {MAX_JSON_BYTES // 1_000_000} MB for JSON")
    with readable(name, "JSON"):
        value = json.loads(repair(decode(content)), strict=False)
        json.dumps(value, ensure_ascii=False).encode()  # half a surrogate pair is valid JSON, but cannot be stored
        return value


def shown(value: object) -> str:
    """A value from a file, short and safe to print."""
    return repr(value if len(str(value)) <= 60 else f"{str(value)[:60]}...")


def listed(names: Sequence[str]) -> str:
    return "; ".join(clean_label(name)[:100] for name in names[:5]) + (
        f" and {len(names) - 5} more" if len(names) > 5 else ""
    )


def clean_label(text: str) -> str:
    """One line, without control characters or lone surrogates."""
    return " ".join(_CONTROLS.sub(" ", text).split())


def _source(name: str, files: Mapping[str, Callable[[], bytes]], nested: bool = False) -> Source:
    """Where there are only archives, as COCO publishes one for each solver, each becomes a folder."""
    source = Source(name, files, tuple(sorted((file for file in files if not _HIDDEN.search(file)), key=natural_order)))
    if nested or source.ending_in(*_RESULTS) or not source.ending_in(*_ARCHIVES):
        return source
    members, size = dict[str, Callable[[], bytes]](), 0
    for path in source.ending_in(*_ARCHIVES):
        content = files[path]()
        unpacked = _decompressed(path, content)
        own, own_size = _tar(path, unpacked) if _is_tar(unpacked) else _zip(path, unpacked)
        members |= {f"{re.sub(r'(?i)(.tar)?[.][a-z0-9]+$', '', path)}/{member}": read for member, read in own.items()}
        size += own_size
        require_unpacked_size(name, size, MAX_UNPACKED_BYTES)
        _require_count(name, len(members))
    return _source(name, members, nested=True)


def _decompressed(name: str, content: bytes) -> bytes:
    """Such files do not declare their size, so reading stops at the limit."""
    for opened in _COMPRESSIONS:
        with suppress(OSError, EOFError, lzma.LZMAError, zlib.error), opened(io.BytesIO(content)) as file:
            unpacked = io.BytesIO()
            unpacked.write(file.read(1))  # fails for any other kind of file
            with readable(name, "a compressed file"):
                while unpacked.write(file.read(2**20)):
                    require_unpacked_size(name, unpacked.tell(), len(content))
            return unpacked.getvalue()
    return content


def _is_tar(content: bytes) -> bool:
    with suppress(tarfile.HeaderError):
        return bool(tarfile.TarInfo.frombuf(content[: tarfile.BLOCKSIZE], "utf-8", "replace"))
    return False


def _tar(name: str, content: bytes) -> tuple[dict[str, Callable[[], bytes]], int]:
    """The regular files of an uncompressed tar archive, and its size. Links are left out."""
    members: dict[str, Callable[[], bytes]] = {}
    with (
        readable(name, "a tar archive"),
        tarfile.open(fileobj=io.BytesIO(content), mode="r:", errors="replace") as packed,
    ):
        for count, entry in enumerate(packed, 1):
            _require_count(name, count)
            if entry.isreg() and not entry.issparse():
                part = memoryview(content)[entry.offset_data : entry.offset_data + entry.size]
                members[entry.name.replace("\\", "/").removeprefix("./")] = part.tobytes
    _require_inside(name, members)
    return members, len(content)


def _require_inside(name: str, paths: Iterable[str]) -> None:
    if outside := next(filter(_OUTSIDE.search, paths), None):
        raise StoreError(f"{name} holds the path {shown(outside)}, which leads out of the archive; pack it again")


def natural_order(name: str) -> list[str]:
    """A sorting key that puts x2 before x10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _folder(folder: Path) -> dict[str, Callable[[], bytes]]:
    root, files = folder.resolve(), dict[str, Callable[[], bytes]]()
    for path in root.rglob("*"):
        if path.is_file() and path.resolve().is_relative_to(root):
            files[_name(path.relative_to(root).as_posix())] = partial(_read, path)
            _require_count(str(folder), len(files))
    return files


def _name(path: str) -> str:
    """Make a file's name storable. On Linux it may hold any bytes."""
    return os.fsencode(path).decode(errors="replace")


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                content = file.read() if path.is_file() else file.read(MAX_FILE_BYTES + 1)  # a pipe has no size
            if len(content) <= MAX_FILE_BYTES:
                return content
    except OSError as error:
        raise StoreError(f"{path} cannot be read ({error.strerror}); check the path") from None
    raise StoreError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 1_000_000:,} MB; import it in parts")


def _require_count(name: str, files: int) -> None:
    if files > MAX_FILES:
        raise StoreError(f"{name} holds more than the limit of {MAX_FILES:,} files; import it in parts")
