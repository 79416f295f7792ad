"""The `[slurm]` table of a problem file, as options of sbatch."""

import re
from collections.abc import Mapping
from typing import Any

from optarena.solvers.utils.validation import InputError, as_table, inside

MAX_OPTIONS = 50
_NAME = re.compile(r"[a-z][a-z0-9-]+")
_RESERVED = {
    "OptArena gives each job its own name, folder and log": (
        *("job-name", "chdir", "workdir", "input", "output", "error", "open-mode"),
    ),
    "OptArena submits one job for each call, and reads what sbatch answers": (
        *("array", "wrap", "wait", "test-only", "parsable", "quiet", "verbose", "help", "usage", "version"),
    ),
    "a job gets the environment of the launch, and further variables from `env`": (
        *("export", "export-file", "get-user-env"),
    ),
    "OptArena looks for its jobs among your own, on the default cluster": ("clusters", "uid", "gid"),
    "a program that leaves on such a signal could pass off partial results as whole; use `timeout`": ("signal",),
}


def sbatch_options(document: Mapping[str, Any]) -> dict[str, str]:
    """Check the `[slurm]` table of a problem, and give the argument of sbatch for each key. This needs no cluster."""
    with inside("slurm"):
        table = as_table(document.get("slurm", {}))
        if len(table) > MAX_OPTIONS:
            raise InputError(f"has {len(table):,} options, and the limit is {MAX_OPTIONS}")
        return {name: _argument(name, value) for name, value in table.items() if value is not False}


def _argument(name: str, value: object) -> str:
    if not _NAME.fullmatch(name):
        example = meant if _NAME.fullmatch(meant := name.lower().replace("_", "-").strip("- ")) else "cpus-per-task"
        raise InputError(f"must be the long name of an option of sbatch, such as {example}", name)
    if name in ("timeout", "parallel", "retries"):
        raise InputError("is a key of the whole problem; move it above the first [table]", name)
    for reason, options in _RESERVED.items():
        # sbatch takes any abbreviation.
        if option := next((option for option in options if option.startswith(name)), None):
            raise InputError(f"--{option} cannot be set, as {reason}", name)
    if value is True:
        return f"--{name}"
    if not isinstance(value, str | int | float) or not str(value).strip() or not str(value).isprintable():
        wanted = 'one line in quotes, such as "2:00:00", or a number, or true for a flag'
        raise InputError(f"must be {wanted}; got {value!r}", name)
    return f"--{name}={int(value) if isinstance(value, float) and value.is_integer() else value}"
