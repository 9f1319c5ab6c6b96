"""Simulated efficiency of 2 to 4,096 workers, on a tree grown from a real solve of FILE.

The recording and the measured message costs are kept in the output folder, and used again.
"""

from __future__ import annotations

import statistics
from pathlib import Path

import click

from benchmarks.simulation.cluster import simulate
from benchmarks.simulation.storing import RESULTS, message_costs, recording_of
from distbb.options import Options

NODES_PER_WORKER = 1000  # a few workers get a smaller tree, which can only lower their efficiency
COLUMNS = (
    *("Workers", "Nodes", "Simulated seconds", "Efficiency", "Cold nodes"),
    *("Reports/s", "MB/s", "Relay busy", "Driver busy"),
)


@click.command(help=__doc__)
@click.argument("file", type=click.Path(exists=True, dir_okay=False))
@click.option("--minimize", is_flag=True)
@click.option("--method", default="auto", show_default=True)
@click.option("--record-seconds", default=60.0, show_default=True, help="Of the real solve.")
@click.option("--workers", default="2,16,128,1024,4096", show_default=True)
@click.option("--nodes", default=1_000_000, show_default=True, help="Of the largest tree.")
@click.option("--output", type=Path, default=RESULTS)
def main(
    file: str,
    minimize: bool,
    method: str,
    record_seconds: float,
    workers: str,
    nodes: int,
    output: Path,
) -> None:
    sense = "minimize" if minimize else None
    tree = recording_of(
        file, Options(sense=sense, method=method, time_limit=record_seconds), output
    )
    click.echo(
        f"Recorded {len(tree.seconds):,} nodes ({tree.status}), of "
        f"{1e3 * statistics.mean(tree.seconds):.1f} ms and {tree.warm_bytes / 1e3:.1f} kB each; "
        f"with no warm start, {1e3 * tree.cold_seconds:.1f} ms more and "
        f"{tree.stripped_bytes / 1e3:.1f} kB"
    )
    costs = message_costs(output)
    for party in ("worker", "relay", "driver"):
        each, per_megabyte = 1e3 * getattr(costs, party).each, 1e9 * getattr(costs, party).per_byte
        click.echo(f"A message costs the {party} {each:.2f} ms, and {per_megabyte:.1f} ms a MB")
    click.echo(f"It is {1e3 * costs.latency:.2f} ms on its way\n")
    click.echo(f"| {' | '.join(COLUMNS)} |\n{'|---:' * len(COLUMNS)}|")
    for count in map(int, workers.split(",")):
        run = simulate(tree, costs, count, min(nodes, NODES_PER_WORKER * count))
        click.echo(
            f"| {count:,} | {run.nodes:,} | {run.seconds:.1f} | {run.efficiency:.0%} "
            f"| {run.cold_share:.0%} | {run.reports / run.seconds:.0f} "
            f"| {run.megabytes / run.seconds:.1f} | {run.relay_load:.0%} | {run.driver_load:.0%} |"
        )


if __name__ == "__main__":
    main()
