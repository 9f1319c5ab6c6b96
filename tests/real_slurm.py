"""Takes deploy/slurm.sh through two time limits and a scancel, under a Slurm of one node.

test_slurm.py runs this as root, in namespaces whose only network is loopback.
"""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from distbb.cli import main
from scheduler.cluster.quiet import private_environment
from tests.front import CHECKOUT

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=one NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=one Default=YES State=UP
"""


def output_of(*words):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "Slurm took too long"
        time.sleep(1)


@contextmanager
def daemon(*words):
    with subprocess.Popen(words) as process:
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def slurm(folder):
    socket.sethostname("localhost")
    output_of("ip", "link", "set", "lo", "up")
    # Slurm itself resolves no name while 127.0.0.1 is the only address.
    output_of("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    folder.chmod(0o755)  # munged wants its socket to be within everyone's reach
    with daemon("munged", "--foreground", f"--socket={folder}/munge.socket", *files):
        wait_for((folder / "munge.socket").exists, 20)
        with daemon("slurmctld", "-D"), daemon("slurmd", "-D", "-N", "one"):
            wait_for(lambda: output_of("sinfo", "--noheader", "--format=%t") == "idle", 60)
            yield


def run_job(folder):
    model, results, log = folder / "hard.in", folder / "results", folder / "log"
    assert main(["generate", "boxqp", "--n", "60", "--density", "1", "-o", str(model)]) == 0
    weak = ["--method", "lp", "--cuts", "none"]  # so that it would take years
    start = ["solve", str(model), "--checkpoint", str(folder / "saved"), "--workers", "1"]
    assert main([*start, *weak, "--node-limit", "3", "--quiet"]) == 0
    log.touch()
    # The warning comes 120 to 150 s before the limit.
    submit = ["sbatch", "--parsable", "--time=3", f"--output={results}", f"--error={log}"]
    job = output_of(*submit, "deploy/slurm.sh", model, folder / "saved", "--json")

    def field(name):
        return re.search(rf"\b{name}=(\S+)", output_of("scontrol", "show", "job", job))[1]

    def third_run_has_workers():
        assert field("JobState") not in ("FAILED", "TIMEOUT", "COMPLETED")
        runs = log.read_text().split("is requeued")
        return len(runs) == 3 and "2 workers" in runs[-1]

    try:
        wait_for(third_run_has_workers, 400)
    finally:
        output_of("scancel", job)
        wait_for(lambda: not output_of("squeue", "--noheader"))
        print(log.read_text())
    assert (field("JobState"), field("Restarts")) == ("CANCELLED", "2")
    folders = set(re.findall(r"/tmp/distbb\.\w+", log.read_text()))  # Ray names its logs
    assert len(folders) == 3 and not any(map(os.path.exists, folders))
    return json.loads("[" + results.read_text().replace("}\n{", "},{") + "]")


if __name__ == "__main__":
    os.chdir(CHECKOUT)
    os.nice(19)  # the search only passes the time
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        os.environ.update(private_environment(Path(scratch), os.environ))
        with slurm(Path(scratch)):
            Path(sys.argv[1]).write_text(json.dumps(run_job(Path(scratch))))
