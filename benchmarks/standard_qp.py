"""Times of whole solves on one worker: generated standard QPs, DIMACS graphs and QPLIB files."""

from __future__ import annotations

import csv
import statistics
from collections.abc import Iterator
from pathlib import Path

import click

import distbb
from benchmarks.compare.instances import PUBLIC
from distbb.problems.generators import generate
from distbb.problems.generators.standard_qp import TYPES
from distbb.program import Program

QPLIB = tuple(f"qplib/QPLIB_{number}.qplib" for number in ("0018", "2712", "2761"))
PARTS = ("types", "density", "dimacs", "qplib")


def generated_groups(part: str, seeds: int) -> Iterator[tuple[str, list[Program]]]:
    if part == "types":
        for n in (30, 50):
            recipes = [(k, kind) for k, kind in enumerate(TYPES * seeds)]
            programs = [generate("simplex", k, n=n, entries=e, diagonal=d) for k, (e, d) in recipes]
            yield f"12 types, n={n}", programs
    if part == "density":
        for n, density in ((500, 0.5), (1000, 0.25)):
            programs = [generate("simplex-density", k, n=n, density=density) for k in range(3)]
            yield f"density {density}, n={n}", programs


def published(part: str, folder: Path) -> Iterator[tuple[str, float]]:
    if part in ("dimacs", "qplib"):
        for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
            if row["file"] in QPLIB if part == "qplib" else row["format"] == "dimacs":
                yield row["file"], float(row["value"])


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--method", default="auto", show_default=True)
@click.option("--cuts", help="For milp1 and milp2: dnn, convexity-graph, both or none.")
@click.option("--seeds", default=10, show_default=True, help="Instances of each of the 12 types.")
@click.option("--time-limit", default=120.0, show_default=True)
@click.option("--instances", type=Path, default=PUBLIC, help="The folder that holds optima.csv.")
def main(
    parts: tuple[str, ...],
    method: str,
    cuts: str | None,
    seeds: int,
    time_limit: float,
    instances: Path,
) -> None:
    options = distbb.Options(method=method, cuts=cuts, time_limit=time_limit, workers=1)
    distbb.solve(generate("simplex", n=50, entries="negative", diagonal="positive"), workers=1)
    for part in parts or PARTS:
        for name, programs in generated_groups(part, seeds):
            results = [distbb.solve(program, options) for program in programs]
            seconds = [result.seconds for result in results]
            proved = sum(result.status == "optimal" for result in results)
            times = f"median {statistics.median(seconds):.3f} s, longest {max(seconds):.2f} s"
            click.echo(f"{name}: {proved} of {len(results)} proved, {times}")
        if not (instances / "optima.csv").is_file():
            continue
        for name, value in published(part, instances):
            result = distbb.solve(instances / name, options)
            click.echo(
                f"{name}: {len(result.names or ())} variables, {result.status}, "
                f"{result.objective} (published {value}), gap {result.gap:.1e}, "
                f"{result.seconds:.2f} s"
            )


if __name__ == "__main__":
    main()
