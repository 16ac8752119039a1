"""A real SLURM of several nodes on loopback, which runs as the current user and keeps all state in one folder."""

import getpass
import os
import re
import secrets
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support import ENVIRONMENT

CONFIGURATION = """\
ClusterName=qbmor
SlurmctldHost={host}({address})
SlurmctldPort={port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
# cred_expire is also the wait before a requeued job starts again, by default two minutes.
AuthInfo=socket={state}/munge.socket,cred_expire=8
StateSaveLocation={state}/controller
SlurmdSpoolDir={state}/%n
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/%n.pid
TmpFS={state}/%n
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
KillWait=5
# Four slots a node, however many cores there are.
SlurmdParameters=config_overrides
{nodes}
PartitionName=test Nodes=ALL Default=YES State=UP
"""
NODES = ("n1", "n2", "n3", "n4")
MUNGE_FILES = ("socket", "key-file", "pid-file", "seed-file")
ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL"}


class Cluster:
    def __init__(self, state):
        self.state = state
        # The settings of a real cluster, or of a job that this runs in, must not reach the private one.
        foreign = ("SLURM_", "SBATCH_", "SRUN_", "SQUEUE_", "SCANCEL_", "SINFO_", "QBMOR_S")
        self.environment = {name: value for name, value in ENVIRONMENT.items() if not name.startswith(foreign)}
        self.environment.update(SLURM_CONF=str(state / "slurm.conf"), TMPDIR=str(state))
        self.environment.update(OMPI_MCA_oob_tcp_if_include="lo", OMPI_MCA_btl_tcp_if_include="lo")
        # No shared memory, whose files would have the same names on nodes that are one machine.
        self.environment.update(OMPI_MCA_btl="self,tcp")

    def run(self, *words, cwd=None, env=None, check=True):
        environment = {**self.environment, **(env or {})}
        done = subprocess.run(words, capture_output=True, text=True, cwd=cwd, env=environment, timeout=60)
        assert not check or done.returncode == 0, f"{words}: {done.stderr}"
        return done.stdout.strip()

    def wait_until(self, condition, what, seconds=150):
        deadline = time.monotonic() + seconds
        while not condition():
            logs = time.monotonic() > deadline and [log.read_text()[-2000:] for log in self.state.glob("*.log")]
            assert logs is False, "\n".join([f"gave up waiting for {what}", *logs])
            time.sleep(0.1)

    def finish(self, job):
        """(state, exit status, restarts) of a job, or of each task of an array, once all have ended."""
        self.wait_until(lambda: set(self.run("squeue", "-h", "-t", "all", "-j", job, "-o", "%T").split()) <= ENDED, job)
        records = re.findall(
            r"JobState=(\w+).*?Restarts=(\d+).*?ExitCode=(\d+)", self.run("scontrol", "-o", "show", "job", job)
        )
        return sorted((state, int(status), int(restarts)) for state, restarts, status in records)


@contextmanager
def private_slurm():
    host = socket.gethostname()
    address = socket.gethostbyname(host)
    assert address.startswith("127."), f"{host} is no loopback name; run `make test-cluster`, which mends that"
    with ExitStack() as stack:
        # Without this, SIGTERM would end the tests and leave the daemons running.
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        # In /tmp, because SLURM takes no spaces in paths, and a socket's path must be short.
        state = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qbmor-slurm-", dir="/tmp")))
        cluster = Cluster(state)
        host, (port, *ports) = host.split(".")[0], _free_ports(address, 1 + len(NODES))
        nodes = (
            f"NodeName={n} NodeHostname={host} NodeAddr={address} Port={p} CPUs=4"
            for n, p in zip(NODES, ports, strict=True)
        )
        settings = {"host": host, "address": address, "port": port, "nodes": "\n".join(nodes)}
        (state / "slurm.conf").write_text(CONFIGURATION.format(state=state, user=getpass.getuser(), **settings))
        for folder in ("controller", *NODES):
            (state / folder).mkdir()
        (state / "munge.key").touch(0o600)
        (state / "munge.key").write_bytes(secrets.token_bytes(128))
        files = [f"--{name}={state}/munge.{name.removesuffix('-file')}" for name in MUNGE_FILES]
        # --force accepts a folder that only this user can enter, which keeps other users off the cluster.
        stack.enter_context(_daemon(cluster, "munged", "--foreground", "--force", *files))
        cluster.wait_until((state / "munge.socket").exists, "munged", 30)
        stack.enter_context(_daemon(cluster, "slurmctld", "-D"))
        for node in NODES:
            stack.enter_context(_daemon(cluster, "slurmd", "-D", "-N", node))
        cluster.wait_until(lambda: cluster.run("sinfo", "-h", "-o", "%T", check=False) == "idle", "the nodes", 60)
        stack.callback(cluster.wait_until, lambda: not cluster.run("squeue", "-h"), "the jobs to end", 60)
        stack.callback(cluster.run, "scancel", "--partition=test")
        yield cluster


@contextmanager
def _daemon(cluster, *words):
    with (cluster.state / f"{words[0]}.log").open("a") as log:
        # In a session of its own, so that Ctrl-C leaves it there to cancel the jobs.
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=cluster.environment, start_new_session=True
        )
    try:
        yield
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _free_ports(address, count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server((address, 0))).getsockname()[1] for _ in range(count)]
