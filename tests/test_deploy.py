"""The recipes in deploy/: run where that can be done on one machine, and otherwise validated."""

import contextlib
import importlib.metadata
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import jsonschema
import psutil
import pytest
import yaml

from distbb.cli import main
from scheduler.cluster.quiet import private_environment
from tests.front import CHECKOUT, put_command_on_path
from tests.scheduler.cluster.harness import is_running, signal_tree, wait_until

DEPLOY = CHECKOUT / "deploy"
# Slurm's commands, for a job of one node that is this machine.
STAND_INS = {
    "scontrol": "echo 127.0.0.1",
    "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
}


def recipe(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def is_free(port):
    with socket.socket() as probe, contextlib.suppress(OSError):
        probe.bind(("127.0.0.1", port))
        return True
    return False


def test_the_cluster_launchers_file_fits_rays_schema():
    schema = importlib.metadata.distribution("ray").locate_file("ray/autoscaler/ray-schema.json")
    jsonschema.validate(cluster := recipe("cluster.yaml"), json.loads(schema.read_text()))
    assert cluster["auth_mode"] == "token"


def test_the_ray_job_has_a_token_and_the_tested_ray():
    cluster = recipe("rayjob.yaml")["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert f"ray=={cluster['rayVersion']}" in (CHECKOUT / "constraints.txt").read_text().split()


def test_the_ray_jobs_pods_fit_the_schema_of_kubernetes():
    validator = pytest.importorskip("kubernetes_validate")
    cluster = recipe("rayjob.yaml")["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "ray"}} | group["template"]
        validator.validate(pod, "1.33", strict=True)


@pytest.mark.skipif(sys.platform != "linux", reason="Slurm needs Linux")
def test_a_slurm_job_stops_with_a_checkpoint_and_the_next_resumes(tmp_path, monkeypatch):
    put_command_on_path(monkeypatch)
    for name, body in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    model, saved = str(tmp_path / "hard.in"), tmp_path / "saved"
    assert main(["generate", "boxqp", "--n", "60", "--density", "1", "-o", model]) == 0
    weak = ["--method", "lp", "--cuts", "none"]  # so that it would take years
    restart = [DEPLOY / "solve-or-resume.sh", model, saved, "--workers", "1", "--json"]
    subprocess.run([*restart, *weak, "--node-limit", "3"], check=True, capture_output=True)

    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        number = next(n for n in range(10_000) if is_free(20_000 + n))
        job = {"JOB_ID": number, "JOB_NODELIST": "one", "CPUS_ON_NODE": 4, "SUBMIT_DIR": CHECKOUT}
        environment = private_environment(Path(scratch), os.environ)
        environment |= {f"SLURM_{name}": str(value) for name, value in job.items()}
        environment["PATH"] = f"{tmp_path}{os.pathsep}{environment['PATH']}"
        with subprocess.Popen(
            [DEPLOY / "slurm.sh", model, saved, "--json", "--time-limit", "600"],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as script:
            try:
                news = (line for line in script.stderr if "2 workers" in line or "alone" in line)
                assert "2 workers" in next(news, "")
                family = psutil.Process(script.pid).children(recursive=True)
                script.send_signal(signal.SIGTERM)
                result = json.loads(script.communicate(timeout=300)[0])
                wait_until(lambda: not any(map(is_running, family)))
            finally:
                if script.poll() is None:
                    signal_tree(psutil.Process(script.pid), signal.SIGKILL)
    assert (script.returncode, result["status"]) == (130, "interrupted")
    assert result["nodes"] > 3 and result["statistics"]["earlier_seconds"] > 0
    assert {file.suffix for file in saved.iterdir()} == {".arrow"}  # the token is gone
