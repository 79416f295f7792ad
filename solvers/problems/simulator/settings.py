"""The keys `env` and `keep` of a problem file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optarena.solvers.utils.validation import InputError, as_list, as_table, as_text


def read_env(document: Mapping[str, Any]) -> dict[str, str]:
    table = as_table(document.get("env", {}), "env")
    for name, value in table.items():
        if not name or "=" in name or "\0" in f"{name}{value}" or type(value) not in (str, int, float):
            raise InputError('must be a name with a string, as in env = { OMP_NUM_THREADS = "8" }', "env", name)
    return {name: str(value) for name, value in table.items()}


def read_keep(document: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(map(_keep_pattern, as_list(document.get("keep", []), "keep")))


def _keep_pattern(written: object) -> str:
    pattern = as_text(written, "keep").replace("\\", "/")
    parts = pattern.split("/")
    if Path(pattern).anchor or ".." in parts or any("**" in part and part != "**" for part in parts):
        raise InputError(f"""must be a pattern within the call's folder, such as "*.frd"; got {written!r}""", "keep")
    return f"{pattern}/*" if parts[-1] == "**" else pattern
