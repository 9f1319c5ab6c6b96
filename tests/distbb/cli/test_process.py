"""What shows only in a process of its own: imports, signals and compilation."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from tests.front import CHECKOUT, WEAK_FLAGS, endless_model, run_process


def imported_by(*words):
    done = run_process("-X", "importtime", "-m", "distbb", *words)
    assert done.returncode == 0, done.stderr
    return done.stdout, set(re.findall(r"^import time:.*\| +(\w+)", done.stderr, re.MULTILINE))


@pytest.mark.parametrize("words", ["--version", "-v", "solve --help"])
def test_version_and_help_load_nothing_heavy(words):
    out, modules = imported_by(*words.split())
    assert re.match(r"distbb \d+\.\d+|Usage", out)
    assert "distbb" in modules and not modules & {"numpy", "numba", "ray", "rich", "pyarrow"}


def test_one_worker_never_imports_ray():
    out, modules = imported_by("solve", CHECKOUT / "examples" / "boxqp50.in", "--workers", 1)
    assert out.startswith("status     optimal")
    assert "numpy" in modules and "ray" not in modules


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_still_prints_and_saves_the_result(tmp_path, number):
    endless_model().write(tmp_path / "hard.lp")
    words = ["solve", "hard.lp", *WEAK_FLAGS, "--json", "--solution", "best.sol"]
    with subprocess.Popen(
        [sys.executable, "-m", "distbb", *words, "--time-limit", "300"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if re.search(r"best \d.* bound \d", line))
        process.send_signal(number)
        out, err = process.communicate(timeout=300)
    result = json.loads(out)
    assert (process.returncode, result["status"]) == (130, "interrupted"), err
    assert result["objective"] < result["bound"] and (tmp_path / "best.sol").exists()


def test_compilation_is_announced_and_not_charged(tmp_path):
    # Whatever happens inside numba's compile event, here a jump of the clock, is compiling.
    script = """
import time
from numba.core import event
import cutpool.compiled, distbb, distbb.solving.pipeline

real, skipped, plan = time.monotonic, [0], distbb.solving.pipeline.plan
time.monotonic = lambda: real() + skipped[0]

def compile_then_plan(*arguments):
    with event.trigger_event("numba:compile"):
        skipped[0] += 10_000
    return plan(*arguments)

distbb.solving.pipeline.plan = compile_then_plan
result = distbb.solve("examples/boxqp50.in", workers=1, time_limit=5000, verbose=True)
print(result.status, result.seconds < 5000)
"""
    done = run_process("-c", script, cwd=CHECKOUT)
    assert done.stdout == "optimal True\n", done.stderr
    assert done.stderr.count("Compiling kernels") == 1


def test_a_continuous_convex_solve_loads_neither_numba_nor_ray(tmp_path):
    script = """
import sys
import distbb
from distbb.cli import main

model = distbb.Model()
x = model.add_vars(3, lb=0)
model.add([x.sum() == 3e5, x[0] - x[1] <= 1])
model.minimize(x @ x)
model.write("qp.lp")
assert main(["solve", "qp.lp", "--duals"]) == 0
model = distbb.Model()
x = model.add_vars(2)
model.add(x @ x <= 4)
model.minimize((x[0] - 3) ** 2 + (x[1] - 4) ** 2)
print(round(distbb.solve(model).objective, 3), {"numba", "ray"} & set(sys.modules))
"""
    done = run_process("-c", script, cwd=tmp_path)
    assert done.stdout.endswith("9.0 set()\n"), done.stderr
