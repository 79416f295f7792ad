"""The source files of a user's solver or simulator, and the hash that stands for them."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from optarena.solvers.utils.validation import InputError


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def source_hash(files: Iterable[Path]) -> str:
    """A hash of the contents alone, so that moving a project changes nothing."""
    try:
        return digest(list(map(file_hash, files)))
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}); check the path") from None


def file_hash(file: Path) -> str:
    return _file_hash(file, _stamp(file))


def files_in(path: Path) -> list[Path]:
    """List the file itself, or all that are in a folder."""
    inner = sorted(path.rglob("*"), key=Path.as_posix) if path.is_dir() else [path]
    return [file for file in inner if not file.is_dir() and "__pycache__" not in file.parts]


def with_local_imports(script: Path) -> list[Path]:
    """The script and, where it is Python, the modules beside it that it imports, directly or not."""
    found = [script]
    for file in found:
        if file.suffix.lower() == ".py" and file.is_file():
            for level, name in imports_of(file):
                root = file.parents[min(level, len(file.parents)) - 1] if level else script.parent
                found += [module for module in _module_files(root, name) if module not in found]
    return found


def with_all_imports(files: Iterable[Path]) -> list[Path]:
    """List these files and their local imports, each once."""
    return list(dict.fromkeys(module for file in files for module in with_local_imports(file)))


def imports_of(file: Path) -> list[tuple[int, str]]:
    """The number of leading dots, and the dotted name, of all that a Python file imports."""
    return _imports(file, _stamp(file))


def _stamp(file: Path) -> tuple[int, ...]:
    status = file.stat()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


@lru_cache(maxsize=4096)
def _file_hash(file: Path, stamp: tuple[int, ...]) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


@lru_cache(maxsize=4096)
def _imports(file: Path, stamp: tuple[int, ...]) -> list[tuple[int, str]]:
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):  # running it will say what is wrong
        return []
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [(node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names]
    return imports


def _module_files(root: Path, name: str) -> Iterator[Path]:
    for part in name.replace("*", "__init__").split("."):
        yield from filter(Path.is_file, (root / f"{part}.py", root / part / "__init__.py"))
        root /= part
