"""Run by check-package: the install has its data files, and a solve spreads over two workers."""

import sys
from importlib import resources
from pathlib import Path

import distbb
from distbb.problems.generators import generate

assert Path(distbb.__file__).is_relative_to(sys.prefix), "this is not the installed distbb"
for package in ("distbb", "scheduler", "workers", "cutpool"):
    assert resources.files(package).joinpath("py.typed").is_file(), package

LOADING_SECONDS = 20  # for the second worker's first node, beside the tests
joined = []


def stop_soon_after_both_work(progress):
    if progress.workers == 2:
        joined.append(progress)
    return bool(joined) and progress.seconds > joined[0].seconds + LOADING_SECONDS


result = distbb.solve(
    generate("boxqp", n=60, density=1.0),
    method="lp",  # without cuts, far too weak to finish before Ray has started
    cuts=(),
    workers=2,
    time_limit=180,
    callback=stop_soon_after_both_work,
    verbose=True,
)
print(repr(result))
assert result.workers == 2, f"{result.workers} of the two workers processed a node"
result.write_report("run.html")
