"""Stand-ins for sbatch, squeue and scancel, which run jobs as processes. Their words are copied from SLURM 22.05."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

DOWN = {
    "sbatch": "sbatch: error: Batch job submission failed: Unable to contact slurm controller (connect failure)",
    "squeue": "slurm_load_jobs error: Unable to contact slurm controller (connect failure)",
    "scancel": "slurm_load_jobs error: Unable to contact slurm controller (connect failure)",
}
TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
_NOTICE = "slurmstepd-localhost: error: *** JOB {} ON localhost CANCELLED AT 2027-01-02T16:21:13{} ***\n"
_CAUSES = {
    "CANCELLED": "",
    "TIMEOUT": " DUE TO TIME LIMIT",
    "PREEMPTED": " DUE TO PREEMPTION",
    "NODE_FAIL": " DUE TO NODE FAILURE, SEE SLURMCTLD LOG FOR DETAILS",
    "PENDING": " DUE TO JOB REQUEUE",
}


class StandInSlurm:
    def __init__(self, folder):
        self.folder = Path(folder)

    def install(self):
        """Write the three programs, and give the folder to put on the PATH."""
        (self.folder / "jobs").mkdir(parents=True)
        for name in DOWN:
            (self.folder / name).write_text(
                f'#!/bin/sh\nexec {sys.executable} -IS {__file__} "${{0%/*}}" {name} "$@"\n'
            )
            (self.folder / name).chmod(0o755)
        return self.folder

    def set(self, **settings):
        """`hold` keeps new jobs waiting. A program's name makes it fail with these words, sbatch `after` its work."""
        _write(self.folder / "settings", self._settings() | settings)

    def commands(self, name):
        """List the arguments of each run of a program."""
        file = self.folder / f"{name}.log"
        return [json.loads(line) for line in file.read_text().split("\n")[:-1]] if file.exists() else []

    def jobs(self, *states):
        found = (self.job(int(file.stem)) for file in (self.folder / "jobs").glob("*.json"))
        return sorted(job["id"] for job in found if not states or job["state"] in states)

    def job(self, number):
        job = json.loads(self._file(number).read_text())
        if job["state"] == "RUNNING" and (code := self._exit_code(number)):
            job["state"] = "COMPLETED" if code == "0" else "FAILED"
        return job

    def update(self, number, **fields):
        _write(self._file(number), self.job(number) | fields)

    def start(self, number):
        job, code = self.job(number), self._file(number).with_suffix(".code")
        code.unlink(missing_ok=True)
        environment = job["env"] | {"SLURM_JOB_ID": str(number), "SLURM_RESTART_COUNT": str(job["restarts"])}
        with Path(job["log"]).open("a") as log:
            command = ["sh", "-c", 'trap : TERM; sh "$@"; echo $? > "$0"', code, *job["script"]]
            process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
        self.update(number, state="RUNNING", reason="None", nodes="localhost", pid=process.pid)

    def end(self, number, state, wait=True, head_start=0.0):
        """End a job, or with PENDING requeue it. Its programs get the signal `head_start` seconds before the rest."""
        job = self.job(number)
        if job["state"] == "RUNNING":
            self.update(number, state="COMPLETING")
            with suppress(FileNotFoundError), Path(job["log"]).open("a") as log:
                log.write(_NOTICE.format(number, _CAUSES[state]))
            members = _session(job["pid"])
            for is_program in (True, False):
                for pid, group in members:
                    if (group != job["pid"]) == is_program:
                        with suppress(OSError):
                            os.kill(pid, signal.SIGCONT)
                            os.kill(pid, signal.SIGTERM)
                time.sleep(head_start * is_program)
            while wait and not self._exit_code(number):
                time.sleep(0.01)
        again = {"restarts": job["restarts"] + 1, "reason": "BeginTime", "nodes": ""} if state == "PENDING" else {}
        self.update(number, state=state, **again)

    def run(self, name, *arguments):
        with (self.folder / f"{name}.log").open("a") as log:
            log.write(json.dumps(arguments) + "\n")
        settings, options = self._settings(), dict(word.split("=", 1) for word in arguments if "=" in word)
        if not settings.get(name) or (name == "sbatch" and settings.get("after")):
            getattr(self, f"_{name}")(arguments, options)
        sys.exit(settings.get(name) or 0)

    def _sbatch(self, arguments, options):
        if options.get("--partition", "main") != "main":
            said = f"sbatch: error: invalid partition specified: {options['--partition']}\n"
            sys.exit(f"{said}allocation failure: Invalid partition name specified")
        if "--test-only" in arguments:
            return
        number, log = len(list((self.folder / "jobs").glob("*.json"))) + 1, options["--output"].replace("%%", "%")
        job = {"id": number, "name": options["--job-name"], "log": log, "script": arguments[-5:], "env": {**os.environ}}
        _write(self._file(number), job | {"state": "PENDING", "reason": "Resources", "nodes": "", "restarts": 0})
        if not self._settings().get("hold"):
            self.start(number)
        time.sleep(self._settings().get("delay", 0))
        print(number)

    def _squeue(self, arguments, options):
        print("7000_[1-9]|PENDING|0||Priority|a job of the user's own")
        for job in map(self.job, self.jobs()):
            if not job.get("forgotten") and "SQUEUE_PARTITION" not in os.environ:
                print(*(job[key] for key in ("id", "state", "restarts", "nodes", "reason", "name")), sep="|")

    def _scancel(self, arguments, options):
        for number in self.jobs("PENDING", "RUNNING"):
            if self.job(number)["name"] == options["--name"]:
                self.end(number, "CANCELLED", wait=False)

    def _file(self, number):
        return self.folder / "jobs" / f"{number}.json"

    def _exit_code(self, number):
        with suppress(FileNotFoundError):
            return self._file(number).with_suffix(".code").read_text().strip()

    def _settings(self):
        file = self.folder / "settings"
        return json.loads(file.read_text()) if file.exists() else {}


def _write(file, value):
    draft = file.with_name(f"{os.getpid()}.draft")
    draft.write_text(json.dumps(value))
    draft.replace(file)


def _session(leader):
    """List the processes of a job, each with its group."""
    members = []
    for pid in (int(path.name) for path in Path("/proc").glob("[0-9]*")):
        with suppress(OSError):
            members += [(pid, os.getpgid(pid))] if os.getsid(pid) == leader else []
    return members


if __name__ == "__main__":
    StandInSlurm(sys.argv[1]).run(*sys.argv[2:])
