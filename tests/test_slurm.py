"""deploy/slurm.sh: with stand-ins for Slurm's commands, and on request under a real Slurm."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from distbb.cli import main
from scheduler.cluster.quiet import private_environment
from tests.front import CHECKOUT, put_command_on_path
from tests.scheduler.cluster.harness import is_running, signal_tree, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Slurm needs Linux")

DEPLOY = CHECKOUT / "deploy"
OWN_PROCESSES = ["--pid", "--fork", "--kill-child", "--mount-proc"]
# Slurm's commands, for a job whose nodes are all this machine.
SLURM = {
    "scontrol": """case "$1 $2" in
        "show hostnames") tr , '\\n' <<<"$3" ;;
        "show node") echo "NodeName=$3 NodeAddr=localhost NodeHostName=$3" ;;
        *) echo "scontrol $*" >&2 ;;
    esac""",
    "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
}
# A head that only listens, and a solve that ends with the code MODEL, at once or on SIGTERM.
RAY_AND_SOLVER = {
    "ray": """exec python3 -c 'import os, socket, time
port = 20000 + int(os.environ["SLURM_JOB_ID"])
with socket.create_server(("127.0.0.1", port)): time.sleep(600)'""",
    "deploy/solve-or-resume.sh": """trap "exit $1" TERM
        echo "$RAY_TMPDIR $(stat -c %a "$RAY_TMPDIR") $4"
        while [[ $2 == long ]]; do sleep 0.1; done
        exit "$1" """,
}


def is_free(port):
    with socket.socket() as probe, contextlib.suppress(OSError):
        probe.bind(("127.0.0.1", port))
        return True
    return False


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Starts the script as a job of four cores."""
    put_command_on_path(monkeypatch)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "deploy").mkdir()

    @contextlib.contextmanager
    def start(*words, real=False, nodes="one", within=()):
        for name, body in (SLURM if real else SLURM | RAY_AND_SOLVER).items():
            (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
            (tmp_path / name).chmod(0o755)
        number = next(n for n in range(10_000) if is_free(20_000 + n))
        slurm = {"JOB_ID": number, "JOB_NODELIST": nodes, "CPUS_ON_NODE": 4}
        slurm["SUBMIT_DIR"] = CHECKOUT if real else tmp_path
        with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
            environment = private_environment(Path(scratch), os.environ)
            environment |= {f"SLURM_{name}": str(value) for name, value in slurm.items()}
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            command = [*within, DEPLOY / "slurm.sh", *words]
            with subprocess.Popen(command, env=environment, **pipes) as script:
                try:
                    yield script
                finally:
                    if script.poll() is None:
                        signal_tree(psutil.Process(script.pid), signal.SIGKILL)

    return start


def test_at_the_time_limit_a_resumed_job_saves_and_is_requeued(job, tmp_path):
    model, saved = str(tmp_path / "hard.in"), tmp_path / "saved"
    assert main(["generate", "boxqp", "--n", "60", "--density", "1", "-o", model]) == 0
    weak = ["--method", "lp", "--cuts", "none"]  # so that it would take years
    restart = [DEPLOY / "solve-or-resume.sh", model, saved, "--workers", "1", "--json"]
    subprocess.run([*restart, *weak, "--node-limit", "3"], check=True, capture_output=True)

    with job(model, saved, "--json", "--time-limit", "600", real=True) as script:
        news = (line for line in script.stderr if "2 workers" in line or "alone" in line)
        assert "2 workers" in next(news, "")
        family = psutil.Process(script.pid).children(recursive=True)
        raylet = next(process for process in family if process.name() == "raylet")
        own = Path(raylet.environ()["RAY_TMPDIR"])
        assert (own / "ray" / "session_latest").is_dir()
        script.send_signal(signal.SIGUSR1)
        output, log = script.communicate(timeout=300)
        wait_until(lambda: not any(map(is_running, family)))
    result = json.loads(output)
    assert (script.returncode, result["status"]) == (130, "interrupted")
    assert result["nodes"] > 3 and result["statistics"]["earlier_seconds"] > 0
    assert "scontrol requeue" in log and "Draining" not in log and not own.exists()


@pytest.mark.parametrize(
    ("sent", "code"), [(signal.SIGTERM, 130), (signal.SIGUSR1, 0), (signal.SIGUSR1, 1)]
)
def test_a_job_that_is_cancelled_or_finishes_or_fails_is_not_requeued(job, sent, code):
    with job(str(code), "long") as script:
        own, mode, _ = script.stdout.readline().split()
        script.send_signal(sent)
        log = script.communicate(timeout=60)[1]
    assert script.returncode == code and "requeue" not in log
    assert mode == "700" and not os.path.exists(own)


def test_a_machine_with_only_loopback_will_do(job):
    within = ["unshare", "-Urn", *OWN_PROCESSES, "sh", "-c", 'ip link set lo up && "$@"', "-"]
    if not shutil.which("unshare") or subprocess.run([*within, "true"]).returncode:
        pytest.skip("this needs unshare, ip, and the right to make namespaces")
    with job("0", "short", within=within) as script:
        output, log = script.communicate(timeout=60)
    assert script.returncode == 0, log
    assert output.split()[2].startswith("127.0.0.1:")


def test_several_nodes_cannot_meet_on_loopback(job):
    with job("0", "short", nodes="one,two") as script:
        log = script.communicate(timeout=60)[1]
    assert script.returncode == 1 and log.count("\n") == 1 and "one resolves to 127." in log


def test_under_a_real_slurm_each_run_goes_on_from_the_last(tmp_path, monkeypatch):
    if not os.environ.get("DISTBB_TEST_SLURM"):
        pytest.skip("this takes three minutes; set DISTBB_TEST_SLURM=1")
    tools = "slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip"
    if os.geteuid() or not all(map(shutil.which, tools)):
        pytest.skip(f"this needs root, and {', '.join(tools)}")
    put_command_on_path(monkeypatch)
    script = [sys.executable, "-m", "tests.real_slurm", tmp_path / "results"]
    subprocess.run(["unshare", "--net", "--uts", *OWN_PROCESSES, *script], cwd=CHECKOUT, check=True)
    first, second, third = runs = json.loads((tmp_path / "results").read_text())
    assert [run["status"] for run in runs] == ["interrupted"] * 3
    assert 3 < first["nodes"] < second["nodes"] < third["nodes"]
    assert first["bound"] > second["bound"] >= third["bound"]
    assert third["statistics"]["earlier_seconds"] > first["seconds"] + second["seconds"] / 2
