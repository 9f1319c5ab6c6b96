"""Two workers against one on FILE, and the simulation's forecast for two beside the real run.

One worker's time is the mean of two lone solves run side by side: two cores can do no better.
"""

from __future__ import annotations

import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import click

import distbb
from benchmarks.simulation.cluster import simulate
from benchmarks.simulation.recording import record
from benchmarks.simulation.storing import RESULTS, message_costs


@click.command(help=__doc__)
@click.argument("file", type=click.Path(exists=True, dir_okay=False))
@click.option("--minimize", is_flag=True)
@click.option("--time-limit", default=1800.0, show_default=True)
@click.option("--output", type=Path, default=RESULTS, help="Where the message costs are kept.")
def main(file: str, minimize: bool, time_limit: float, output: Path) -> None:
    options = distbb.Options(sense="minimize" if minimize else None, time_limit=time_limit)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        lone = list(pool.map(record, [file] * 2, [options] * 2))
    for tree in lone:
        click.echo(f"One worker: {tree.status}, {len(tree.seconds):,} nodes, {tree.elapsed:.1f} s")
    if any(tree.status != "optimal" for tree in lone):
        raise click.ClickException("one worker did not finish; raise --time-limit")

    distbb.solve(file, replace(options, node_limit=2, workers=1))  # the lone ones warmed up too
    moments: list[distbb.Progress] = []
    real = distbb.solve(file, options, workers=2, callback=moments.append)
    joined = next((moment.seconds for moment in moments if moment.workers == 2), real.seconds)
    reused = real.statistics.get("pool.reused_from_other_workers", 0)
    click.echo(
        f"Two workers: {real.status} at {real.objective}, {real.nodes:,} nodes, "
        f"{real.seconds:.1f} s; the second joined at {joined:.1f} s; "
        f"{reused:,} cuts were taken from the other worker"
    )
    click.echo(f"Speed-up: {statistics.mean(t.elapsed for t in lone) / real.seconds:.2f}")

    forecast = simulate(lone[0], message_costs(output), workers=2, joining=joined)
    click.echo(
        f"Simulated on the lone tree: {forecast.seconds:.1f} s, "
        f"{forecast.seconds / real.seconds - 1:+.0%} against the real run; "
        f"busy {forecast.efficiency:.0%} of the time, "
        f"against {sum(real.busy_seconds) / (2 * real.seconds):.0%}"
    )


if __name__ == "__main__":
    main()
