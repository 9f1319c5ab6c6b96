"""Small models with answers worked out by hand, and ways to run the command line."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import distbb
from distbb.problems.generators import generate

CHECKOUT = Path(__file__).resolve().parents[1]
SCRIPTS = sysconfig.get_path("scripts")

# max x^2 + 5y with xy <= 3: y = 4 allows x = 0.75. The rival y = 0, x = 4 gives only 16.
FIELD = """Maximize
 gain: 5 y + [ 2 x ^ 2 ] / 2
Subject To
 area: [ x * y ] <= 3
Bounds
 0 <= x <= 4
 0 <= y <= 4
Generals
 y
End
"""
FIELD_OPTIMUM = 20.5625
INFEASIBLE = FIELD.replace("<= 3", ">= 17")
UNBOUNDED = "Minimize\n obj: [ 2 x * y ] / 2\nBounds\n x free\n y free\nEnd\n"

# Without cuts, the LP needs hours for this: a solve that only a limit or a signal ends.
WEAK = {"method": "lp", "cuts": "none", "workers": 1}
WEAK_FLAGS = [word for name, value in WEAK.items() for word in (f"--{name}", str(value))]


def endless_model():
    return distbb.Model.from_program(generate("boxqp", n=60, density=1.0))


def saved(folder, text, name="model.lp"):
    (folder / name).write_text(text)
    return str(folder / name)


def run_process(*words, **settings):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **settings)


def put_command_on_path(monkeypatch):
    monkeypatch.setenv("PATH", SCRIPTS, prepend=os.pathsep)
