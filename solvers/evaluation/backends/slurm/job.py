"""What a batch job does on its node: it has the supervisor make the call, and marks a result that can be trusted.

Started as `python job.py PACKAGES FOLDER`. Like the supervisor, it imports nothing of OptArena. The folder holds:

order.json     the supervisor's order, with `env` and the `files` that the node must see. Without it, the job ends
prepared/      the call's folder as it was filled, which is never written to
attempt-N/     a copy in which the call runs, after SLURM has requeued the job N times
done.json      N, once that attempt has run to its own end
unseen         the name of a file that the node cannot see
slurm.log      what SLURM says about the job
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or __package__:
    from optarena.solvers.evaluation.backends import supervisor
else:
    sys.path.append(str(Path(__file__).parents[1]))
    import supervisor

ORDER, PREPARED, DONE, UNSEEN, LOG = "order.json", "prepared", "done.json", "unseen", "slurm.log"
STOPPED = "stopped"  # in an attempt's folder, once it has been cut short
HEADING = "Starting the call."  # in the log, before what concerns an attempt
_POLL_SECONDS = 1.0


def attempt_folder(folder: Path, number: int) -> Path:
    return folder / f"attempt-{number}"


def last_log(folder: Path) -> str:
    """Read what the log says of the latest attempt."""
    with suppress(FileNotFoundError):
        return (folder / LOG).read_text("utf-8", "replace").rpartition(HEADING)[2].strip()
    return ""


def main(folder: Path) -> bool:
    """Tell whether the call has run to its own end."""
    is_signalled = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: is_signalled.set())
    if (folder / DONE).exists():  # it was requeued afterwards
        return True
    order = json.loads((folder / ORDER).read_bytes())
    if unseen := [file for file in order["files"] if not Path(file).exists()]:
        (folder / UNSEEN).write_bytes(os.fsencode(unseen[0]))
        return False
    print(HEADING, flush=True)
    attempt = attempt_folder(folder, number := int(os.environ.get("SLURM_RESTART_COUNT", 0)))
    shutil.rmtree(attempt, ignore_errors=True)
    shutil.copytree(folder / PREPARED, attempt, symlinks=True)
    if not is_signalled.is_set():
        _supervise(attempt, order, is_signalled)
    # SLURM writes its notice before it sends a signal, so no program can leave with partial results unnoticed.
    is_done = _has_own_ending(attempt) and "*** JOB " not in last_log(folder)
    if is_done:
        (folder / "done.draft").write_text(str(number), "ascii")
        (folder / "done.draft").replace(folder / DONE)
    else:
        (attempt / STOPPED).touch()
    if _is_withdrawn(folder):
        shutil.rmtree(folder, ignore_errors=True)
    return is_done


def _supervise(attempt: Path, order: dict[str, Any], is_signalled: threading.Event) -> None:
    command = [sys.executable, "-I", "-S", supervisor.__file__, sys.argv[1]]
    process = subprocess.Popen(command, env=os.environ | order["env"], stdin=subprocess.PIPE)
    assert process.stdin
    with suppress(BrokenPipeError), process.stdin:
        process.stdin.write(f"{json.dumps(order | {'folder': str(attempt)})}\n".encode())
    waiter = threading.Thread(target=process.wait)
    waiter.start()
    while waiter.is_alive():
        if is_signalled.is_set() or _is_withdrawn(attempt.parent):
            with suppress(OSError):
                (attempt / supervisor.CANCEL_FILE).touch()
        waiter.join(_POLL_SECONDS)


def _has_own_ending(attempt: Path) -> bool:
    file = attempt / supervisor.EXIT_FILE
    return file.exists() and not json.loads(file.read_bytes()).get("terminated")


def _is_withdrawn(folder: Path) -> bool:
    """Tell whether the order has been removed. A file system that does not answer has not removed it."""
    try:
        (folder / ORDER).stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[2])))
