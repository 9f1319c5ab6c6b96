"""Processes that share a cache: one compiles a kernel, and the others load it."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from cutpool.kernel_cache import _Files
from tests.front import CHECKOUT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="there is no lock on Windows")

KERNELS = """
from cutpool.compiled import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def odd(x):
    return double(x) + 1

@kernel
def square(x):
    return x * x

@kernel
def wrong(x):
    return x.nothing
"""
# Evaluates each line of its input. A `held` compilation stops halfway, until another line comes.
PROCESS = """
import errno, fcntl, json, os, signal, sys, threading, time
from numba import int64
from numba.core import event
from cutpool import kernel_cache
from tiny import *
from workers import clock

def say(what):
    print(json.dumps(what), flush=True)

class Listener(event.Listener):
    def on_start(self, event):
        compiled.append(event.data["dispatcher"].__name__)

    def on_end(self, event):
        if event.data["dispatcher"] in held:
            say("holding")
            input()

def hold(kernel):
    held.append(kernel)
    return kernel

def sleep(seconds, sleep=time.sleep):
    if not waits:
        threading.Thread(target=say, args=["waiting"]).start()
    waits.append(seconds)
    skipped[0] += 1
    sleep(seconds)

def refuse(code):
    def fail(*_):
        raise OSError(code, "refused")
    return fail

compiled, held, waits, skipped, real = [], [], [], [0], time.monotonic
event.register("numba:compile", Listener())
time.sleep, time.monotonic = sleep, lambda: real() + skipped[0]
signal.signal(signal.SIGINT, signal.default_int_handler)
clock.watch_compilation()
for line in sys.stdin:
    try:
        say(eval(line))
    except BaseException as error:
        say(type(error).__name__)
"""


class Process:
    def __init__(self, popen):
        self.popen = popen

    def hear(self):
        return json.loads(self.popen.stdout.readline())

    def ask(self, line):
        print(line, file=self.popen.stdin, flush=True)
        return self.hear()


@pytest.fixture
def start(tmp_path):
    (tmp_path / "tiny.py").write_text(KERNELS)
    usual = {"PYTHONPATH": str(CHECKOUT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start(before="", **environment):
        popen = subprocess.Popen(
            [sys.executable, "-c", before + PROCESS],
            **{"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path},
            env=os.environ | usual | environment,
        )
        stack.enter_context(popen)
        stack.callback(popen.kill)
        return Process(popen)

    with ExitStack() as stack:
        yield start


def test_one_process_compiles_while_the_other_waits_off_the_clock(start):
    first, second = start(), start()
    assert first.ask("square(3)") == 9
    assert first.ask("hold(odd)(3)") == "holding"  # its callee is done, and the lock still held
    assert second.ask("square(4), double(4), waits") == [16, 8, []]  # a hit takes no lock

    assert second.ask("odd(5)") == "waiting"  # said by another thread
    second.popen.send_signal(signal.SIGINT)
    assert second.hear() == "KeyboardInterrupt"

    timed = "waits.clear(), clock.now(), bool(odd.compile((int64,))), clock.now()"
    assert second.ask(f"({timed})[1::2]") == "waiting"
    assert first.ask("") == 7
    began, ended = second.hear()
    assert ended - began < 1  # each look at the lock seemed to take a second
    assert second.ask("odd(5), compiled") == [11, []]
    assert first.ask("compiled") == ["square", "odd", "double"]

    assert first.ask("wrong(1)") == "TypingError"  # which frees the lock too
    assert second.ask("waits.clear(), square(0.5), waits") == [None, 0.25, []]


def test_nobody_waits_for_a_holder_that_is_suspended_or_dead_or_too_slow(start):
    first, second = start(), start()
    assert first.ask("hold(square)(3)") == "holding"
    assert second.ask("double(3)") == "waiting"
    first.popen.send_signal(signal.SIGSTOP)
    assert second.hear() == 6

    first.popen.send_signal(signal.SIGCONT)
    assert second.ask("waits.clear() or square(3)") == "waiting"
    first.popen.kill()
    assert second.hear() == 9

    third = start()
    assert second.ask("hold(odd)(3)") == "holding"
    assert third.ask("setattr(kernel_cache, 'PATIENCE_SECONDS', 2) or odd(3)") == "waiting"
    assert third.hear() == 7


def test_kernels_run_without_locks_and_on_a_full_disk(start):
    process = start()
    assert process.ask("setattr(fcntl, 'lockf', refuse(errno.ENOLCK)) or double(3)") == 6
    assert process.ask("setattr(os, 'open', refuse(errno.EACCES)) or square(3)") == 9
    assert process.ask("setattr(os, 'replace', refuse(errno.ENOSPC)) or odd(3), waits") == [7, []]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
def test_two_kinds_of_processor_share_the_users_cache_of_a_read_only_install(start, tmp_path):
    (tmp_path / "__pycache__").touch()  # not even root can make this folder now
    home = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "home")}
    # The lock would otherwise be the checkout's, which another test run may hold.
    apart = "import socket; socket.gethostname = lambda: 'test'\n"
    kinds = home, home | {"NUMBA_CPU_NAME": "generic"}
    for expected in (["square"], []):
        for process in [start(apart, **kind) for kind in kinds]:
            assert process.ask("square(3), compiled") == [9, expected]
    assert len(list(tmp_path.glob("home/numba/*/tiny.square*.nbc"))) == 2


def test_machines_that_save_at_once_never_load_each_others_code(tmp_path):
    ours, theirs = (_Files(str(tmp_path), "kernel", "stamp") for _ in range(2))
    write = ours._save_data

    def write_late(name, data):
        theirs.save("their processor", "their code")
        write(name, data)

    ours._save_data = write_late
    theirs._load_index = dict  # as it was before either saved
    ours.save("our processor", "our code")
    assert ours.load("our processor") == "our code"
    assert ours.load("their processor") == "their code"


def test_a_cached_kernel_runs_without_the_compilers_library(tmp_path):
    (tmp_path / "gram.py").write_text(
        "import sys\nimport numpy as np\nfrom cutpool.compiled import kernel\n"
        "@kernel\ndef gram(n):\n    return np.dot(np.ones((2, n)), np.ones((n, 2)))\n"
        "print(gram(3).sum(), 'numba.np.polynomial.polynomial_core' in sys.modules)\n"
    )
    command = [sys.executable, tmp_path / "gram.py"]
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "NUMBA_DISABLE_JIT": "0"}
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert printed == ["12.0 True\n", "12.0 False\n"]
