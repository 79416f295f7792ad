"""A real SLURM of one node, from Debian's packages. It is started only where no network but loopback exists."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

_CONFIGURATION = """ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=400
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
MessageTimeout=3
NodeName=localhost CPUs=8 RealMemory=4000
PartitionName=main Nodes=localhost Default=YES PriorityTier=1
PartitionName=urgent Nodes=localhost PriorityTier=2
"""


def is_isolated():
    """Tell whether this process is in a network of its own, as on_loopback.sh arranges."""
    return "OPTARENA_TEST_SLURM" in os.environ and [name for _, name in socket.if_nameindex()] == ["lo"]


class RealSlurm:
    """The node sees an empty folder in place of `hidden`, as if that were on a disk of the login node."""

    def __init__(self, folder):
        assert is_isolated(), "run this through tests/support/on_loopback.sh"
        self._folder, self._daemons, self.hidden = folder, {}, folder / "hidden"
        for name in ("state", "spool", "hidden"):
            (folder / name).mkdir(parents=True)
        (folder / "slurm.conf").write_text(_CONFIGURATION.format(folder=folder))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
        self._environment = dict(os.environ)
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        self._start("munged", "munged", "-F", "-f", f"--socket={folder}/munge.socket", *files)
        self._wait_for(lambda: (folder / "munge.socket").exists())
        self.start_controller()
        hide = 'mount -t tmpfs none "$0" && exec slurmd -D'
        self._start("slurmd", "unshare", "-m", "sh", "-c", hide, self.hidden)
        self._wait_for(lambda: self.run("sinfo", "-h", "-p", "main", "-o", "%t").strip() == "idle")

    def run(self, *command):
        """Run a command of SLURM's, without the defaults that a test has set for OptArena to cope with."""
        return subprocess.run(command, env=self._environment, capture_output=True, text=True, check=False).stdout

    def jobs(self, states="PENDING,RUNNING,COMPLETING"):
        """List the ids of the jobs in these states."""
        return self.run("squeue", "-h", "-t", states, "-o", "%i").split()

    def start_controller(self):
        self._start("slurmctld", "slurmctld", "-D")
        self._wait_for(lambda: "is UP" in self.run("scontrol", "ping"))

    def stop_controller(self):
        self._stop("slurmctld")

    @contextmanager
    def frozen_controller(self):
        """The controller takes in requests meanwhile, and carries them out afterwards."""
        self._daemons["slurmctld"].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._daemons["slurmctld"].send_signal(signal.SIGCONT)

    def cancel_all(self):
        for job in self.jobs():
            self.run("scancel", job)
        self._wait_for(lambda: not self.jobs())

    def close(self):
        self.cancel_all()
        for name in reversed(list(self._daemons)):
            self._stop(name)

    def _start(self, name, *command):
        with (self._folder / f"{name}.log").open("ab") as log:
            self._daemons[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def _stop(self, name):
        daemon = self._daemons.pop(name)
        daemon.terminate()
        daemon.wait()

    def _wait_for(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, f"SLURM does not answer; its logs are in {self._folder}"
            time.sleep(0.2)
