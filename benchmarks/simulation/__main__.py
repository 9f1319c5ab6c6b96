"""Simulated efficiency of up to 4,096 workers, on a tree grown from a real solve of FILE.

The recording and the measured message costs are kept in the output folder, and used again.
"""

from __future__ import annotations

import statistics
from pathlib import Path

import click

from benchmarks import RESULTS
from benchmarks.simulation.cluster import simulate
from benchmarks.simulation.recording import Recording
from benchmarks.simulation.storing import message_costs, recording_of
from distbb.options import Options
from scheduler import RunSettings

COLUMNS = (
    *("Workers", "Nodes", "Simulated seconds", "Efficiency", "Lost to cold nodes"),
    *("Lost to the pools", "Relay busy", "Driver busy", "Sub-coordinator busy"),
)


@click.command(help=__doc__)
@click.argument("file", type=click.Path(exists=True, dir_okay=False))
@click.option("--minimize", is_flag=True)
@click.option("--method", default="auto", show_default=True)
@click.option("--record-seconds", default=60.0, show_default=True, help="Of the real solve.")
@click.option("--workers", default="128,1024,4096", show_default=True)
@click.option("--minutes", default=10.0, show_default=True, help="Of work for each worker.")
@click.option("--nodes", type=int, help="One tree of this size for all, in place of --minutes.")
@click.option("--group-size", default=RunSettings.group_size, show_default=True)
@click.option("--output", type=Path, default=RESULTS)
def main(
    file: str,
    minimize: bool,
    method: str,
    record_seconds: float,
    workers: str,
    minutes: float,
    nodes: int | None,
    group_size: int,
    output: Path,
) -> None:
    sense = "minimize" if minimize else None
    tree = recording_of(
        file, Options(sense=sense, method=method, time_limit=record_seconds), output
    )
    click.echo(_describe(tree))
    costs = message_costs(output)
    for party in ("worker", "relay", "driver"):
        each, per_megabyte = 1e3 * getattr(costs, party).each, 1e9 * getattr(costs, party).per_byte
        click.echo(f"A message costs the {party} {each:.2f} ms, and {per_megabyte:.1f} ms a MB")
    click.echo(f"It is {1e3 * costs.latency:.2f} ms on its way\n")
    click.echo(f"| {' | '.join(COLUMNS)} |\n{'|---:' * len(COLUMNS)}|")
    nodes_a_minute = 60 * sum(tree.counts[1:]) / sum(tree.seconds[1:])
    for count in map(int, workers.split(",")):
        size = nodes or round(minutes * nodes_a_minute * count)
        run = simulate(tree, costs, count, size, group_size=group_size)
        shares = run.efficiency, run.cold_share, run.pool_share
        loads = run.relay_load, run.driver_load, run.group_load
        cells = [f"{count:,}", f"{run.nodes:,}", f"{run.seconds:.0f}"]
        cells += [f"{share:.1%}" for share in shares] + [f"{load:.0%}" for load in loads]
        click.echo(f"| {' | '.join(cells)} |")


def _describe(tree: Recording) -> str:
    lines = [
        f"Recorded {sum(tree.counts):,} nodes ({tree.status}) in {len(tree.seconds):,} expansions "
        f"of {1e3 * statistics.mean(tree.seconds[1:]):.1f} ms",
        *(
            f"A {warmth} node has {size / 1e3:.1f} kB, "
            f"and takes {1e3 * tree.extra_seconds[warmth]:.1f} ms more"
            for warmth, size in tree.nbytes.items()
        ),
        f"With empty pools a stripped node takes {1e3 * tree.bare_seconds:.1f} ms more",
        f"A worker publishes {tree.published_rate / 1e3:.1f} kB a second, "
        f"and reads a MB in {1e9 * tree.absorbing_seconds:.1f} ms",
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    main()
