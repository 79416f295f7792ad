"""What deleting and purging take away and leave, in the words of both the page and the command line."""

from collections.abc import Sequence

from optarena.dashboard.figures.formats import duration
from optarena.dashboard.views.phrases import counted, listed
from optarena.solvers.stored.unused import Unused
from optarena.store.queries.housekeeping import Deletion


def what_goes(deletion: Deletion) -> str:
    if not deletion.runs:
        return "the study and its note, but no run"
    told = f" Of these, {deletion.told:,} were told, and cannot be computed again" if deletion.told else ""
    runs = f"{counted(deletion.runs, 'run')} with {counted(deletion.evaluations, 'evaluation')}"
    return f"the study, its notes and {runs}{'.' * bool(told)}{told}"


def what_stays(deletion: Deletion) -> str:
    parts = []
    if deletion.shared_runs:
        parts.append(f"{counted(deletion.shared_runs, 'run')} shared with {listed(deletion.sharers)}")
    if deletion.calls:
        calls = counted(deletion.calls, "simulator call")
        parts.append(f"the results and kept files of {calls}, so that no later study pays for them again")
    return "; and ".join(parts) or "nothing"


def contents(*items: Unused) -> str:
    """As in "3 runs, 40 simulator calls (2 h of computing) and 12 MB of files"."""
    runs, calls, seconds, size = (
        sum(getattr(item, name) for item in items) for name in ("runs", "calls", "seconds", "bytes")
    )
    parts = [counted(runs, "run")] * bool(runs)
    parts += [counted(calls, "simulator call") + f" ({duration(seconds)} of computing)" * bool(seconds)] * bool(calls)
    return listed(parts + [f"{size / 1e6:,.1f} MB of files"] * (size >= 1e5))


def purged(items: Sequence[Unused]) -> str:
    return f"Purged {contents(*items)}."
