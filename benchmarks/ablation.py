"""What `auto` gains from each of its choices, with one worker.

python -m benchmarks.ablation relaxation     the LP beside the SDP, by the degree of a box QP
python -m benchmarks.ablation cuts           without each cut family in turn, and without the pool
"""

from __future__ import annotations

import math
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest import mock

import click

import distbb
from benchmarks.compare.instances import PUBLIC, SUITES, Instance, Suite, instances_of, spread
from cutpool.cuts import NO_CUTS
from distbb.problems.generators import generate
from workers.searches.spatial.separation import Separation
from workers.separators.registry import AUTO

SHIFT = 0.1  # seconds, in the geometric mean
SAMPLES = {
    "boxqp": (Suite(0, ["boxqp/spar1*"], SUITES["boxqp"].generated), 6),
    "maxcut": (Suite(0, ["maxcut/g05_80*", "maxcut/pm1d_80*"], SUITES["maxcut"].generated), 4),
    "grids": (Suite(0, ["maxcut/t2g1*", "maxcut/t3g5*"]), 3),
    "randqp": (SUITES["randqp"], 8),
    "minlplib": (SUITES["minlplib"], 192),
}


@click.group()
def main() -> None:
    distbb.solve(generate("boxqp", n=30), workers=1, method="lp", time_limit=1)  # load kernels
    distbb.solve(generate("boxqp", n=30), workers=1, method="sdp")


@main.command()
@click.option("--time-limit", default=5.0)
def relaxation(time_limit: float) -> None:
    degrees = (3, 5, 8, 12, 16, 24)
    _row("Variables, method", *(f"degree {degree}" for degree in degrees), header=True)
    for n in (50, 125, 250):
        for method in ("lp", "sdp"):
            models = (generate("boxqp", n=n, density=degree / n, seed=1) for degree in degrees)
            runs = (_timed(model, method=method, time_limit=time_limit) for model in models)
            cells = (f"{s:.2f}" if _proved(r) else f"> {time_limit:g}" for r, s in runs)
            _row(f"{n}, {method}", *cells)


@main.command()
@click.option("--time-limit", default=5.0)
@click.argument("samples", nargs=-1, type=click.Choice(list(SAMPLES)))
def cuts(time_limit: float, samples: Sequence[str]) -> None:
    """A part is taken out only on those files of a sample which `auto` proves with its help."""
    _row("Sample", "Without", "Files", "Still proved", "Time", "Nodes", header=True)
    for name in samples or SAMPLES:
        suite, size = SAMPLES[name]
        with tempfile.TemporaryDirectory() as scratch:
            instances = spread(instances_of(suite, PUBLIC, Path(scratch)), size)
            whole = {instance: _run(instance, time_limit) for instance in instances}
            for part, evidence, removed in _parts():
                users = [
                    i for i, (r, _) in whole.items() if _proved(r) and evidence in r.statistics
                ]
                if not users:
                    continue
                with removed:
                    pairs = [(_run(instance, time_limit), whole[instance]) for instance in users]
                slower = _mean([(new[1] + SHIFT) / (old[1] + SHIFT) for new, old in pairs])
                larger = _mean([(new[0].nodes + 1) / (old[0].nodes + 1) for new, old in pairs])
                proved = sum(_proved(new[0]) for new, _ in pairs)
                _row(name, part, len(users), proved, f"{slower:.2f}x", f"{larger:.2f}x")


def _parts() -> Iterator[tuple[str, str, AbstractContextManager[Any]]]:
    """A name, the statistic that shows that it was used, and a context without it."""
    for family in list(AUTO):
        yield family, f"cuts.found.{family}", mock.patch.dict(AUTO, {family: lambda *_: False})
    unpooled = dict.fromkeys(["from_pool", "publish", "keep"], lambda *_: NO_CUTS)
    yield "the pool", "pool.reused", mock.patch.multiple(Separation, **unpooled)


def _run(instance: Instance, time_limit: float) -> tuple[distbb.Result, float]:
    return _timed(instance.path, format=instance.format, time_limit=time_limit)


def _timed(problem: Any, **options: Any) -> tuple[distbb.Result, float]:
    began = time.process_time()
    return distbb.solve(problem, workers=1, **options), time.process_time() - began


def _proved(result: distbb.Result) -> bool:
    return result.status in ("optimal", "infeasible")


def _mean(ratios: Sequence[float]) -> float:
    return math.prod(ratio ** (1 / len(ratios)) for ratio in ratios)


def _row(*cells: object, header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("|---" * len(cells) + "|")


if __name__ == "__main__":
    main()
