"""What the machine's other cores gain."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import distbb
from benchmarks import RESULTS
from benchmarks.simulation.cluster import simulate
from benchmarks.simulation.recording import record
from benchmarks.simulation.storing import message_costs
from benchmarks.speedup_models import SUITES
from distbb.formats import write
from distbb.solving.loading import load

FILE = click.Path(exists=True, dir_okay=False)
COLUMNS = ("Model", "Method", "One, s", "Default, s", "Speed-up", "One, nodes", "Default, nodes")


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("sources", metavar="(short | long | FILE)...", nargs=-1, required=True)
@click.option("--repeats", default=3, show_default=True, help="Each with a seed of its own.")
@click.option("--time-limit", default=900.0, show_default=True)
def whole(sources: tuple[str, ...], repeats: int, time_limit: float) -> None:
    """`distbb solve` as a whole process, with `--workers 1` and without: medians."""
    click.echo(f"| {' | '.join(COLUMNS)} |\n|---|---{'|---:' * (len(COLUMNS) - 2)}|")
    for name, *command in _commands(sources):
        _solved(*command, "--workers", 1, "--node-limit", 3)  # so that no timed run compiles
        runs = [(*command, "--seed", seed, "--time-limit", time_limit) for seed in range(repeats)]
        pairs = [(_solved(*each, "--workers", 1), _solved(*each)) for each in runs]
        if any(run["status"] != "optimal" for pair in pairs for run in pair):
            raise click.ClickException(f"{name} was not proved; raise --time-limit")
        (one, both), nodes = _medians(pairs, "whole"), _medians(pairs, "nodes")
        cells = [name, pairs[0][0]["method"], f"{one:.1f}", f"{both:.1f}"]
        cells += [f"{one / both:.2f}", *(f"{count:,.0f}" for count in nodes)]
        click.echo(f"| {' | '.join(cells)} |")


def _commands(sources: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """A name, a file and its flags."""
    for source in sources:
        if source not in SUITES:
            yield Path(source).name, FILE.convert(source, None, None)
        for case in SUITES.get(source, ()):
            with tempfile.TemporaryDirectory() as folder:
                write(load(case.make(), distbb.Options()), file := f"{folder}/model.lp")
                yield case.name, file, "--method", case.method


def _solved(file: str, *flags: object) -> dict[str, Any]:
    command = [sys.executable, "-m", "distbb", "solve", file, "--json", *map(str, flags)]
    began = time.monotonic()
    output = subprocess.run(command, capture_output=True, text=True).stdout
    return {"whole": time.monotonic() - began, **json.loads(output)}


def _medians(pairs: list[tuple[dict[str, Any], ...]], key: str) -> list[float]:
    return [statistics.median(run[key] for run in side) for side in zip(*pairs, strict=True)]


@main.command()
@click.argument("file", type=FILE)
@click.option("--solves", default=4, show_default=True)
@click.option("--time-limit", default=5.0, show_default=True)
def again(file: str, solves: int, time_limit: float) -> None:
    """Several solves in one process: when each has its second worker."""
    for number in range(1, solves + 1):
        moments: list[distbb.Progress] = []
        began = time.monotonic()
        result = distbb.solve(file, time_limit=time_limit, callback=moments.append)
        whole = time.monotonic() - began
        branched = next((each.seconds for each in moments if each.open_nodes > 1), None)
        joined = _joined(moments)
        if branched is None or joined is None:
            click.echo(f"Solve {number}: {whole:.2f} s on one worker")
        else:
            click.echo(
                f"Solve {number}: {result.status} after {whole:.2f} s; its root had branched by "
                f"{branched:.2f} s, and the second worker had joined by {joined:.2f} s"
            )


def _joined(moments: list[distbb.Progress]) -> float | None:
    return next((moment.seconds for moment in moments if moment.workers > 1), None)


@main.command()
@click.argument("file", type=FILE)
@click.option("--output", type=Path, default=RESULTS, help="Where the message costs are kept.")
def forecast(file: str, output: Path) -> None:
    """The simulation of two workers on a lone worker's tree, beside the real run."""
    options = distbb.Options()
    tree = record(file, options)
    moments: list[distbb.Progress] = []
    real = distbb.solve(file, replace(options, workers=2), callback=moments.append)
    joining = _joined(moments) or real.seconds
    simulated = simulate(tree, message_costs(output), workers=2, joining=joining)
    click.echo(
        f"Real: {real.seconds:.1f} s for {real.nodes:,} nodes. "
        f"Simulated: {simulated.seconds:.1f} s "
        f"for {simulated.nodes:,}, which is {simulated.seconds / real.seconds - 1:+.0%}"
    )


if __name__ == "__main__":
    main()
