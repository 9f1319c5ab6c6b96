"""Start-up times, each of a whole process: `python -m benchmarks.startup [FILE]`.

Without FILE it solves the public spar020-100-1, or failing that a generated box QP of that size.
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


def timed(words: list[str], environment: dict[str, str]) -> tuple[float, str]:
    began = time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", "distbb", *words],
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
            seconds, out = statistics.median_low(timed(words, environment) for _ in range(repeats))
            charged = f"{json.loads(out)['seconds']:.2f}" if words is solve else ""
            print(f"| {label} | {seconds:.2f} | {charged} |", flush=True)


if __name__ == "__main__":
    main()
