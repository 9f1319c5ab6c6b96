"""Cardinality portfolios and best subsets, against Gurobi: `python -m benchmarks.cardinality`.

Each solve has one thread. Times leave out reading, and a time-out counts at the limit. Gurobi's
bundled licence takes 200 variables, so distbb runs alone beyond 100 assets or columns.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import statistics
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from benchmarks.compare import summary
from benchmarks.compare.instances import generated
from benchmarks.compare.process import SolverProcess
from benchmarks.compare.solvers import SOLVERS, Settings
from distbb.cli.output import stopping_on_sigterm
from distbb.errors import InputError
from distbb.options import one_of

FAMILIES = "portfolio", "best-subset"
LARGEST_FOR_GUROBI = 100
Pair = tuple[summary.Run, summary.Run | None]  # distbb's run, and Gurobi's


def _numbers(_: click.Context, __: click.Parameter, text: str) -> list[int]:
    if not all(word.strip().isdigit() for word in text.split(",")):
        raise click.BadParameter(f"expected whole numbers with commas between, not {text!r}")
    return [int(word) for word in text.split(",")]


def _pairs(
    family: str, sizes: Sequence[int], seeds: Sequence[int], k: int, limit: float, peer: bool
) -> Iterator[Pair]:
    settings = Settings(limit)
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        warm_up = generated(0, (family, {"n": 30, "k": 5}), scratch)
        processes = {
            name: stack.enter_context(contextlib.closing(SolverProcess(solver.solve, warm_up)))
            for name, solver in SOLVERS.items()
            if name == "distbb" or (name == "gurobi" and peer and solver.is_installed())
        }
        for n, seed in itertools.product(sizes, seeds):
            instance = generated(seed, (family, {"n": n, "k": k}), scratch)
            answers = {
                name: process.run(instance, settings).without_reading()
                for name, process in processes.items()
                if name == "distbb" or n <= LARGEST_FOR_GUROBI
            }
            ours, *others = summary.judge(instance, answers, settings)
            yield ours, next((run for run in others if run.answer.status != "skipped"), None)


def _cells(run: summary.Run | None) -> str:
    if run is None:
        return " | "
    answer = run.answer
    if run.solved or run.broken or answer.objective is None or answer.bound is None:
        outcome = run.trouble or (f"{answer.seconds:.3f}" if run.solved else answer.status)
    else:
        outcome = f"gap {abs(1 - answer.bound / answer.objective):.2%}"
    return f"{outcome} | {answer.nodes:,}"


def _total(family: str, pairs: Sequence[Pair]) -> str:
    proved = f"{family}: distbb proves {sum(ours.solved for ours, _ in pairs)} of {len(pairs)}."
    times = [(ours.charged, theirs.charged) for ours, theirs in pairs if theirs]
    if not times:
        return proved
    ours, theirs = map(sum, zip(*times, strict=True))
    ratio = statistics.geometric_mean(peer / own for own, peer in times)
    return (
        f"{proved} On the {len(times)} that both ran, {ours:.2f} s against Gurobi's {theirs:.2f} s:"
        f" {theirs / ours:.1f} times its speed in total, and {ratio:.1f} as a geometric mean."
    )


@click.command(context_settings={"show_default": True})
@click.option("--families", default=",".join(FAMILIES))
@click.option("--sizes", default="50,75,100,200,400,1000", callback=_numbers)
@click.option("--seeds", default="0,1,2", callback=_numbers)
@click.option("-k", default=8, help="How many variables may be nonzero.")
@click.option("--time-limit", default=60.0, type=click.FloatRange(0, min_open=True))
@click.option("--gurobi/--no-gurobi", "peer", default=True)
def main(
    families: str, sizes: list[int], seeds: list[int], k: int, time_limit: float, peer: bool
) -> None:
    """Print a line for each instance. Exits 1 if distbb was wrong, crashed or hung."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    results: dict[str, list[Pair]] = {}
    print("| Instance | distbb s | Nodes | Gurobi s | Nodes |\n|---|---:|---:|---:|---:|")
    try:
        with stopping_on_sigterm():
            for family in [one_of("family", name, FAMILIES) for name in families.split(",")]:
                for ours, theirs in _pairs(family, sizes, seeds, k, time_limit, peer):
                    results.setdefault(family, []).append((ours, theirs))
                    name = Path(ours.instance.name).name
                    print(f"| {name} | {_cells(ours)} | {_cells(theirs)} |", flush=True)
    except InputError as error:
        raise click.UsageError(str(error)) from None
    finally:
        print("", *(_total(*each) for each in results.items()), sep="\n")
    sys.exit(any(ours.broken for pairs in results.values() for ours, _ in pairs))


if __name__ == "__main__":
    main()
