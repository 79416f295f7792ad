"""What deleting and purging take away and leave, in the words of both the page and the command line."""

from collections.abc import Sequence

from optarena.solvers.stored.unused import Unused
from optarena.store.queries.housekeeping import Deletion
from optarena.store.text import duration, file_size, listed, plural


def what_goes(deletion: Deletion) -> str:
    if not deletion.runs:
        return "the study and its note, but no run"
    told = f". Of these, {deletion.told:,} were told, and cannot be computed again" if deletion.told else ""
    runs = f"{plural(deletion.runs, 'run')} with {plural(deletion.evaluations, 'evaluation')}"
    return f"the study, its notes and {runs}{told}"


def what_stays(deletion: Deletion) -> str:
    parts = []
    if deletion.shared_runs:
        parts.append(f"{plural(deletion.shared_runs, 'run')} shared with {listed(deletion.sharers)}")
    if deletion.calls:
        calls = plural(deletion.calls, "simulator call")
        parts.append(f"the results and kept files of {calls}, so that no later study pays for them again")
    return "; and ".join(parts) or "nothing"


def contents(*items: Unused) -> str:
    """As in "3 runs, 40 simulator calls (2 h of computing) and 12 MB of files"."""
    runs, calls, seconds, size = (
        sum(getattr(item, name) for item in items) for name in ("runs", "calls", "seconds", "bytes")
    )
    parts = [plural(runs, "run")] if runs else []
    if calls:
        parts.append(plural(calls, "simulator call") + (f" ({duration(seconds)} of computing)" if seconds else ""))
    if size >= 1e5:
        parts.append(f"{file_size(size)} of files")
    return listed(parts)


def purged(items: Sequence[Unused]) -> str:
    return f"Purged {contents(*items)}."
