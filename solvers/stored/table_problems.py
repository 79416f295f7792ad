"""Saving a problem on an uploaded sheet, as files in the workspace's problems folder."""

import hashlib
import re
from itertools import count
from pathlib import Path, PurePosixPath

from filelock import FileLock

from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.settings import SheetFile
from optarena.solvers.problems.writing import problem_text
from optarena.store import StoreError, Workspace
from optarena.store.exchange.tabular.sheets import SUFFIXES

_LONGEST_STEM = 60


def save_table_problem(workspace: Workspace, problem: Problem, sheet: SheetFile) -> str:
    """Write the sheet and a problem file, and give that file's name. No file that is there already is changed.

    Both names are made here, from letters and digits, so nothing that was typed or uploaded decides a place.
    """
    workspace.require_writable()
    folder, uploaded = workspace.folder / "problems", PurePosixPath(sheet.name)
    suffix = uploaded.suffix.lower() if uploaded.suffix.lower() in SUFFIXES else ".csv"
    table = f"sheets/{hashlib.sha256(sheet.content).hexdigest()[:20]}/{_stem(uploaded.stem)}{suffix}"
    text, stem = problem_text({**problem.document, "table": table}).encode(), _stem(problem.name)
    try:
        (folder / table).parent.mkdir(parents=True, exist_ok=True)
        _write_new(folder / table, sheet.content)
        names = (f"{stem}.toml" if number == 1 else f"{stem}-v{number}.toml" for number in count(1))
        return next(name for name in names if _write_new(folder / name, text))
    except OSError as error:
        raise StoreError(f"{folder} cannot be written ({error.strerror}); make room, or check its rights") from None


def _write_new(path: Path, content: bytes) -> bool:
    """Write a file whole unless one is there, and tell whether it now has this content."""
    with FileLock(path.with_name("saving.lock")):
        if path.exists():
            return path.is_file() and path.read_bytes() == content
        (draft := path.with_name("saving.draft")).write_bytes(content)
        draft.replace(path)
    return True


def _stem(name: str) -> str:
    return re.sub(r"[\W_]+", "-", name)[:_LONGEST_STEM].strip("-") or "table"
