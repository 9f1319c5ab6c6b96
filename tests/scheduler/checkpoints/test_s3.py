"""Checkpoints on a real S3 server, SeaweedFS, in a network namespace that has loopback alone.

The test runs this file as a script in that namespace.
"""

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
from pyarrow import fs

from distbb.cli import main
from scheduler.checkpoints.remote import FLUSH_BYTES, RemoteStore
from scheduler.checkpoints.stores import Activity
from tests.front import CHECKOUT, WEAK_FLAGS, put_command_on_path
from tests.scheduler.cluster.harness import signal_tree, wait_until

ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]
SECRET, ENDPOINT = "hush/hush", "127.0.0.1:8333"
ACTIONS = {"owner": ["Admin", "Read", "Write", "List"], "writer": ["Write", "List"]}


def test_checkpoints_on_s3(tmp_path, monkeypatch):
    if not (shutil.which("weed") and shutil.which("unshare")):
        pytest.skip("it needs SeaweedFS's `weed`, and `unshare`")
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("no network namespace can be made here")
    put_command_on_path(monkeypatch)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    command = [*ISOLATED, sys.executable, "-P", __file__]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as script:
        try:
            assert script.wait(timeout=300) == 0
        except BaseException:
            if script.poll() is None:
                os.killpg(script.pid, signal.SIGKILL)
            raise


def uri(folder, user="owner", secret=SECRET):
    query = f"endpoint_override={ENDPOINT}&scheme=http&region=us-east-1"
    return f"s3://{user}:{secret.replace('/', '%2F')}@bucket/{folder}?{query}"


def start_server(data):
    identities = [
        {"name": name, "credentials": [{"accessKey": name, "secretKey": SECRET}], "actions": may}
        for name, may in ACTIONS.items()
    ]
    Path("users.json").write_text(json.dumps({"identities": identities}))
    flags = "-ip=127.0.0.1 -master.telemetry=false -master.peers=none"
    flags += " -master.volumeSizeLimitMB=1000 -volume.max=4"
    flags += " -s3 -s3.config=users.json -s3.port.iceberg=0"
    command = ["weed", "server", f"-dir={data}", *flags.split()]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def make_bucket(server):
    def is_listening():
        assert server.poll() is None, "the server has stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", 8333)) == 0

    wait_until(is_listening)
    files, _ = fs.FileSystem.from_uri(uri("") + "&allow_bucket_creation=true")
    files.create_dir("bucket")
    for _ in range(2):  # a new server holds its second upload for 15 s
        with files.open_output_stream("bucket/first") as file:
            file.write(bytes(1 << 20))


def restart(place, *flags):
    command = [CHECKOUT / "deploy/solve-or-resume.sh", "hard.in", place, "--json", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "hush" not in done.stdout + done.stderr
    return done


def names(folder):
    return sorted(RemoteStore(uri(folder), Activity()).names())


def check_a_restarted_job_resumes():
    first = restart(uri("run"), *WEAK_FLAGS, "--node-limit", "3")
    second = restart(uri("run"), "--workers", "1", "--node-limit", "2", "--report", "page.html")
    nodes = [json.loads(done.stdout)["nodes"] for done in (first, second)]
    assert nodes == [3, 5], (first, second)
    assert "Resuming s3://***@bucket/run" in second.stderr
    assert "hush" not in Path("page.html").read_text() and len(names("run")) == 2
    refused = restart(uri("run", secret="hush-wrong"))
    assert refused.returncode == 2 and len(refused.stderr.splitlines()) == 1


def check_nothing_is_copied():
    """A move is a copy, which one who may not read cannot make."""
    RemoteStore(uri("blind", "writer"), Activity()).put("draft", lambda _: "whole")
    assert names("blind") == ["whole"]


def check_an_upload_that_fails_half_way_leaves_no_file():
    class CutOff(RemoteStore):
        def _ask(self, *request, size=0):
            answer = super()._ask(*request, size=size)
            if size >= FLUSH_BYTES:  # these parts have reached the server
                raise OSError("cut off")
            return answer

    def fill(file):
        file.truncate(2 * FLUSH_BYTES)
        return "large"

    with pytest.raises(OSError, match="cut off"):
        CutOff(uri("half"), Activity()).put("draft", fill)
    assert names("half") == []


SOLVER = """if True:
    import sys, distbb
    from scheduler.checkpoints import saving
    saving.FINAL_SILENCE = float(sys.argv[2])
    said = []
    def say(progress):
        if not said:
            said.append(print("searching", flush=True))
    print(distbb.resume(sys.argv[1], workers=1, callback=say).status)
"""


def stopped_solve(patience, before_the_signal):
    command = [sys.executable, "-c", SOLVER, uri("run"), str(patience)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as solver:
        assert solver.stdout.readline() == "searching\n"
        before_the_signal()
        signal_tree(psutil.Process(solver.pid), signal.SIGTERM)
        out, log = solver.communicate()
    assert (solver.returncode, out) == (0, "interrupted\n") and "hush" not in log
    return log


def check_stops_with_a_live_and_with_a_stalled_server(server):
    assert stopped_solve(60, lambda: None) == ""
    log = stopped_solve(0.5, lambda: server.send_signal(signal.SIGSTOP))
    assert "the final checkpoint was not saved to s3://***@bucket/run" in log


def check_all():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en"))] == []
    assert main(["generate", "boxqp", "--n", "60", "--density", "1", "-o", "hard.in"]) == 0
    with tempfile.TemporaryDirectory(dir=".") as data, start_server(data) as server:
        try:
            make_bucket(server)
            check_a_restarted_job_resumes()
            check_nothing_is_copied()
            check_an_upload_that_fails_half_way_leaves_no_file()
            check_stops_with_a_live_and_with_a_stalled_server(server)
        finally:
            server.kill()


if __name__ == "__main__":
    check_all()
