"""Running SLURM's commands, seldom enough for a shared cluster."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from filelock import FileLock, Timeout

from optarena.solvers.evaluation.backends.slurm import job
from optarena.solvers.utils.hashes import digest
from optarena.solvers.utils.processes import users_environment
from optarena.solvers.utils.validation import InputError
from optarena.store.db.files import read_json, write_json
from optarena.store.text import listed

POLL_VARIABLE, _POLL_SECONDS = "OPTARENA_SLURM_POLL", 30.0
_PATIENCE_SECONDS = 60.0
_PREFIX = "optarena-"
_SCRIPT = Path(__file__).with_name("job.sh")
_COLUMNS = "JobID:|,State:|,RestartCnt:|,NodeList:|,Reason:|,Name:"
_LINE = re.compile(rf"^(\d+)\|(\w+)\|(\d+)\|([^|\n]*)\|(.*)\|{_PREFIX}(\w+) *$", re.MULTILINE)
_FINAL_STATES = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY"}
_FINAL_STATES |= {"PREEMPTED", "NODE_FAIL", "BOOT_FAIL"}
# Defaults that would change what the commands do or print. Others, such as SBATCH_ACCOUNT, are the user's to set.
_IGNORED_VARIABLES = re.compile(r"S(QUEUE|CANCEL|INFO)_.*|SBATCH_(ARRAY_INX|WAIT|CLUSTERS|GET_USER_ENV|SIGNAL|DEBUG)")
# Failures that will pass. After the first kind, it is certain that no job was made.
_REFUSED_FOR_NOW = re.compile(
    r"connect failure|configuration source|(Max|Grp)Submit|partition not available|node not available|nodes are busy"
    r"|standby mode|munge|authentication",
    re.IGNORECASE,
)
_UNANSWERED = re.compile(
    r"unable to contact|timed out|zero bytes|temporarily|communication|connection|unexpected (missing|message)",
    re.IGNORECASE,
)


class UnavailableError(Exception):
    """SLURM cannot do this at present. The command `may_have_worked` if only its answer is missing."""

    def __init__(self, reason: str, *, may_have_worked: bool = False) -> None:
        super().__init__(reason)
        self.may_have_worked = may_have_worked


class ListedJob(NamedTuple):
    id: str
    state: str
    restarts: int
    nodes: str
    reason: str

    @property
    def has_ended(self) -> bool:
        return self.state in _FINAL_STATES


class Listing(NamedTuple):
    """One answer of squeue: the jobs by the ids of their calls, or else the `error`."""

    asked: float = 0.0
    answered: float = 0.0
    jobs: Mapping[str, ListedJob] = {}
    error: str | None = None


def job_name(call: str) -> str:
    return f"{_PREFIX}{call}"


def poll_seconds() -> float:
    """Give the time between two runs of squeue, and before a command that has failed is tried again."""
    written = os.environ.get(POLL_VARIABLE, _POLL_SECONDS)
    with suppress(ValueError):
        if 0 < float(written) <= 3600:
            return float(written)
    raise InputError(f"must be a number of seconds above 0, and at most 3600; got {written!r}", POLL_VARIABLE)


class Slurm:
    """The cluster, as all processes of a workspace share it: its latest answers are kept in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._listing = folder, Listing()

    def submit(self, call: str, folder: Path, options: Collection[str]) -> str:
        """Submit a call's job, and give its id. Raises InputError where sbatch rejects it."""
        log = str(folder / job.LOG)
        # A backslash anywhere turns off the patterns in a file name, and must itself be escaped.
        log = log.replace("\\", "\\\\") if "\\" in log else log.replace("%", "%%")
        own = [f"--job-name={job_name(call)}", f"--chdir={folder}", f"--output={log}", f"--error={log}"]
        own += [f"--input={os.devnull}", "--open-mode=append", "--export=ALL"]
        arguments = [sys.executable, job.__file__, str(Path(psutil.__file__).parents[1]), str(folder)]
        answer = self._run_unless_failing([*_sbatch(options), *own, str(_SCRIPT), *arguments], *options)
        if not (found := re.search(r"^(\d+)(;.*)?$", answer, re.MULTILINE)):
            raise UnavailableError(f"sbatch gave no job id, but said {answer.strip()!r}", may_have_worked=True)
        return found[1]

    def cancel(self, call: str) -> None:
        """Cancel a call's job by its name, since its id may be unknown, or have been given out again."""
        self._run_unless_failing(["scancel", *_own_jobs(), f"--name={job_name(call)}"])

    def listing(self) -> Listing:
        """Give the latest answer of squeue, which one process asks for anew once it is old."""
        if not _is_recent(self._listing.answered):
            self._folder.mkdir(parents=True, exist_ok=True)
            file = self._folder / "squeue.json"
            with suppress(Timeout), FileLock(self._folder / "squeue.lock").acquire(blocking=False):
                listing = Listing(*read_json(file) or ())
                if not _is_recent(listing.answered):
                    self._listing = listing = _ask_squeue()
                    write_json(file, listing)
                self._listing = listing._replace(jobs={call: ListedJob(*row) for call, row in listing.jobs.items()})
        return self._listing

    def _run_unless_failing(self, command: list[str], *kind: str) -> str:
        """Run a command, unless one of its `kind` has just failed."""
        file = self._folder / f"{command[0]}-{digest([kind, os.environ.get('PATH')])}.json"
        failed, reason = read_json(file) or (0.0, "")
        if _is_recent(failed):
            raise UnavailableError(reason)
        try:
            return _run(command)
        except UnavailableError as error:
            with suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
                write_json(file, [time.time(), str(error)])
            raise


def require_accepted(options: Mapping[str, str]) -> None:
    """Refuse options that sbatch rejects, and name the one at fault. A cluster that cannot be asked rejects none."""

    if message := _rejection(options.values()):
        without = {name: _rejection([options[other] for other in options if other != name]) for name in options}
        at_fault = [name for name in options if not without[name]] or [n for n in options if without[n] != message]
        if not at_fault and (defaults := [name for name in os.environ if name.startswith("SBATCH_")]):
            message += f". It also reads {listed(defaults)}"
        raise InputError(message, "slurm", *at_fault[:1])


def is_being_submitted(call: str) -> bool:
    """Tell whether an sbatch for this call still runs, as one may that has outlived its worker."""
    argument = f"--job-name={job_name(call)}"
    return any(argument in (process.info["cmdline"] or ()) for process in psutil.process_iter(["cmdline"]))


def _rejection(options: Collection[str]) -> str | None:
    try:
        with suppress(UnavailableError):
            _run([*_sbatch(options), "--test-only", str(_SCRIPT)])
    except InputError as error:
        # The test says this also of nodes that are only out of service, for which a real job would wait.
        if "node configuration is not available" not in error.message or not _has_nodes_out_of_service():
            return error.message
    return None


def _has_nodes_out_of_service() -> bool:
    with suppress(UnavailableError):
        return bool(
            re.search(r"down|drain|fail|maint|reserved|unknown|\*", _run(["sinfo", "--noheader", "--format=%T"]))
        )
    return False


def _sbatch(options: Collection[str]) -> list[str]:
    """An option that lacks its value takes the next argument for it, so each is followed by one that can be spared."""
    spaced = (word for option in options for word in ([option] if "=" in option else [option, "--parsable"]))
    return ["sbatch", *spaced, "--parsable"]


def _ask_squeue() -> Listing:
    asked = time.time()
    try:
        answer = _run(["squeue", *_own_jobs(), "--all", "--states=all", "--noheader", f"--Format={_COLUMNS}"])
    except UnavailableError as error:
        return Listing(asked, time.time(), {}, str(error))
    jobs = {row[5]: ListedJob(row[0], row[1], int(row[2]), row[3], row[4]) for row in _LINE.findall(answer)}
    if set(re.findall(rf"{_PREFIX}([0-9a-f]{{20}}) *$", answer, re.MULTILINE)) - jobs.keys():  # they would look lost
        return Listing(asked, time.time(), {}, f"squeue printed what cannot be read: {answer[:200]!r}")
    return Listing(asked, time.time(), jobs)


def _run(command: list[str]) -> str:
    """Give what a command prints. Only sbatch can reject something for good, with an InputError."""
    program = command[0]
    environment = {name: value for name, value in users_environment().items() if not _IGNORED_VARIABLES.fullmatch(name)}
    try:
        ended = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
            check=False,
        )
    except FileNotFoundError:
        remedy = "to give it another, cancel the study and run it again"
        raise UnavailableError(f"{program} is not on the PATH of the launch ({remedy})") from None
    except OSError as error:
        raise UnavailableError(f"{program} cannot be started: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise UnavailableError(f"{program} gave no answer in {_PATIENCE_SECONDS:g} s", may_have_worked=True) from None
    if not ended.returncode:
        return ended.stdout
    lines = [
        re.sub(rf"^({program}: |slurm_load_jobs )?(error: |fatal: )?", "", line) for line in ended.stderr.splitlines()
    ]
    said = "; ".join(line for line in lines[-5:] if line and "--help" not in line) or f"exit code {ended.returncode}"
    if program != "sbatch" or _REFUSED_FOR_NOW.search(said):
        raise UnavailableError(f"{program} says: {said}")
    if not lines or ended.returncode < 0 or _UNANSWERED.search(said):
        raise UnavailableError(f"{program} says: {said}", may_have_worked=True)
    raise InputError(f"sbatch rejects this: {said}")


def _own_jobs() -> list[str]:
    return [] if sys.platform == "win32" else [f"--user={os.getuid()}"]


def _is_recent(moment: float) -> bool:
    return 0 <= time.time() - moment < poll_seconds()
