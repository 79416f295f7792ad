"""What a user's code needs beside it, and what must never leave its machine."""

import ast
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from optarena.solvers.utils.hashes import imports_of, with_local_imports
from optarena.store.db.migrations import MARKER

_SECRET_WORDS = r"secrets?|passw(or)?ds?|credentials?|api[-_]?keys?"
_SECRET_FILE = re.compile(
    rf"\.(env(\..*)?|envrc|git|hg|svn|ssh|aws|gnupg|netrc|pypirc|npmrc|pgpass)|id_(rsa|dsa|ecdsa|ed25519)"
    rf"|(.*[-_.])?tokens?(\.(txt|json))?|.*\.(env|pem|p12|pfx|lic)|(.*[-_.])?({_SECRET_WORDS})([-_.].*)?",
    re.IGNORECASE,
)
_SECRET_VARIABLE = re.compile(rf"(^|_)({_SECRET_WORDS}|token|key|pass|pwd|auth|lic|licen[cs]e)(_|$)", re.IGNORECASE)
_ENVIRONMENT_MARKS = ("pyvenv.cfg", "conda-meta")
_HEAD_BYTES = 1_000_000


def is_private(file: Path, folder: Path) -> bool:
    """Tell whether a file, reached from this folder, looks like a secret, or lies in an environment or a workspace."""
    own = [place for place in (file, *file.parents) if not folder.is_relative_to(place)]
    return any(_SECRET_FILE.fullmatch(place.name) or _has(place, *_ENVIRONMENT_MARKS, MARKER) for place in own) or (
        file.is_file() and b"PRIVATE KEY-----" in _head(file)
    )


def is_secret_variable(name: str) -> bool:
    return bool(_SECRET_VARIABLE.search(name))


def is_installed_program(file: Path, project: Path) -> bool:
    """Tell a program that was installed on this machine from one that belongs to the project."""
    if any(_has(folder, *_ENVIRONMENT_MARKS) for folder in file.parents if not project.is_relative_to(folder)):
        return True
    if file.is_relative_to(project) or file.suffix.lower() == ".py":
        return False
    return "bin" in file.parts or b"\0" in _head(file)


def named_files(script: Path) -> Iterator[Path]:
    """Find the files that a script names, counted from its folder. Logs are written, not read, and are left out."""
    names = _names_in(script)
    folders = [script.parent, *(script.parent / name for name in names if _has(script.parent / name, "."))]
    # A module that is not beside the script may be in a folder that it puts on `sys.path`.
    modules = [f"{name.partition('.')[0]}.py" for _, name in imports_of(script)] if script.suffix == ".py" else []
    for folder in folders:
        for name in (*names, *modules):
            with suppress(OSError, ValueError):  # no path at all
                if (file := normal(folder / name)).is_file() and file.suffix.lower() != ".log":
                    yield from with_local_imports(file)


def absolute_paths(script: Path) -> list[str]:
    """List the files that a Python script names by their absolute paths."""
    return [text for text in _strings(script) if Path(text).is_absolute() and os.path.isfile(text)]  # noqa: PTH113


def normal(path: Path) -> Path:
    """Take `..` out of a path, and keep its links."""
    return Path(os.path.normpath(path))


def _names_in(script: Path) -> list[str]:
    """List what may be relative paths: the strings of Python code, or the words of a script that starts with #!."""
    if script.suffix.lower() == ".py":
        return [text for text in _strings(script) if not Path(text).is_absolute()]
    head = _head(script)
    if not (head.startswith(b"#!") or script.suffix.lower() in (".sh", ".bat", ".cmd")):
        return []
    code = re.sub(r"(?m)^\s*#.*|\$\{?\w+|%~dp0", " ", head.decode(errors="replace"))
    return list(dict.fromkeys(word.lstrip("/") for word in re.findall(r"[\w./-]+", code)))


def _strings(script: Path) -> list[str]:
    if script.suffix.lower() == ".py":
        with suppress(SyntaxError, ValueError):
            values = (node.value for node in ast.walk(ast.parse(script.read_bytes())) if isinstance(node, ast.Constant))
            return list(dict.fromkeys(value for value in values if isinstance(value, str) and value.strip("./")))
    return []


def _has(folder: Path, *names: str) -> bool:
    return os.path.isdir(folder) and any(os.path.exists(folder / name) for name in names)  # noqa: PTH110, PTH112


def _head(file: Path) -> bytes:
    with file.open("rb") as content:
        return content.read(_HEAD_BYTES)
