"""Start-up times, each of a whole process: `python -m benchmarks.startup [FILE]`.

Without FILE it solves the public spar020-100-1, or failing that a generated box QP of that size.
Then come a small convex QP, which compiles nothing, and 200 of them in one process.
"""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.compare.instances import PUBLIC, generated

REPEATS = 5
# Prints the seconds spent building and solving, after a first solve has imported what it needs.
CONVEX_LOOP = """
import sys, time
import numpy as np
import distbb

def build(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 21))
    root = rng.normal(size=(n + 2, n))
    rows = {"A_ub": rng.normal(size=(3, n)), "b_ub": 2, "A_eq": np.ones((1, n)), "b_eq": 1}
    return distbb.Model.from_arrays(root.T @ root, rng.normal(size=n), lb=0, ub=1, **rows)

first = build(0)
assert distbb.solve(first).status == "optimal"
first.write(sys.argv[2])
began = time.monotonic()
models = [build(seed) for seed in range(int(sys.argv[1]))]
built = time.monotonic()
assert all(distbb.solve(model).status == "optimal" for model in models)
print(built - began, time.monotonic() - built)
"""


def timed(words: list[str], environment: dict[str, str]) -> tuple[float, str]:
    began = time.monotonic()
    done = subprocess.run(
        [sys.executable, *words],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return time.monotonic() - began, done.stdout


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(sys.argv[1]) if sys.argv[1:] else PUBLIC / "boxqp" / "spar020-100-1.in"
        if not (sys.argv[1:] or path.exists()):
            path = generated(0, ("boxqp", {"n": 20, "density": 1.0}), Path(folder)).path
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder}  # the first solve fills it
        solve = ["solve", str(path), "--json"]
        print("| Process | Seconds | Charged to the time limit |\n|---|---:|---:|")
        for label, words, repeats in (
            (f"First solve of {path.name}, compiling", solve, 1),
            ("The same again", solve, REPEATS),
            ("`distbb --version`", ["--version"], REPEATS),
        ):
            seconds, out = statistics.median_low(
                timed(["-m", "distbb", *words], environment) for _ in range(repeats)
            )
            charged = f"{json.loads(out)['seconds']:.2f}" if words is solve else ""
            print(f"| {label} | {seconds:.2f} | {charged} |", flush=True)
        convex_figures(Path(folder), environment)


def convex_figures(folder: Path, environment: dict[str, str]) -> None:
    file, environment = (
        str(folder / "qp.lp"),
        {**environment, "NUMBA_CACHE_DIR": str(folder / "new")},
    )
    for label, words in (
        ("A small convex QP, from Python", ["-c", CONVEX_LOOP, "0", file]),
        ("The same by `distbb solve`", ["-m", "distbb", "solve", file]),
    ):
        seconds = statistics.median_low(timed(words, environment)[0] for _ in range(REPEATS))
        print(f"| {label} | {seconds:.2f} | |", flush=True)
    loops = [timed(["-c", CONVEX_LOOP, "200", file], environment)[1] for _ in range(REPEATS)]
    for column, label in enumerate(("Building 200 of 5 to 20 variables", "Solving them")):
        seconds = statistics.median_low(float(loop.split()[column]) for loop in loops)
        print(f"| {label}, in a running process | {seconds:.2f} | |")


if __name__ == "__main__":
    main()
