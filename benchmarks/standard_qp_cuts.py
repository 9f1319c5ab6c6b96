"""What the Motzkin-Straus cuts give on the LP: root gap closed, and nodes saved."""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import compress
from statistics import fmean
from unittest import mock

import click

import distbb
from distbb.presolve import presolve
from distbb.problems.generators import generate
from distbb.problems.generators.standard_qp import TYPES
from distbb.program import Program
from distbb.solving.bounding import root_bound
from workers.separators.standard_qp.bipartite import SimplexSeparator
from workers.separators.standard_qp.msc import MotzkinStraus

# The share of the gap over RLT that Bonami, Lodi, Schweiger and Tramontani close, at n=30.
PAPER = {"bipartite": 68.8, "gmsc": 86.2, "graph-pool": 81.9, "hybrid": 85.7}


def one_of_each_type(family: str, n: int) -> Iterator[tuple[str, Program]]:
    for seed, (entries, diagonal) in enumerate(TYPES):
        program = generate(family, seed, n=n, entries=entries, diagonal=diagonal)
        yield f"{entries}, {diagonal} diagonal", program


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.option("-n", default=30, show_default=True)
@click.option("--time-limit", default=60.0, show_default=True, help="Seconds for each bound.")
def closures(n: int, time_limit: float) -> None:
    """The share of the RLT bound's gap that each strategy closes."""
    closed: dict[str, list[float]] = {name: [] for name in PAPER}
    seconds = dict.fromkeys(PAPER, 0.0)
    for label, program in one_of_each_type("simplex", n):
        optimum = distbb.solve(program, workers=1).objective
        form, options = presolve(program, reduce=False).form, distbb.Options(time_limit=time_limit)
        base = root_bound(form, options.updated({"cuts": "rlt"}), "lp").bound
        if options.tolerance.closed(optimum, base):
            click.echo(f"{label}: RLT leaves no gap")
            continue
        for name in PAPER:
            began = time.process_time()
            bound = root_bound(form, options.updated({"cuts": f"rlt,{name}"}), "lp").bound
            seconds[name] += time.process_time() - began
            closed[name].append(100 * (bound - base) / (optimum - base))
        shares = ", ".join(f"{name} {closed[name][-1]:.1f}%" for name in PAPER)
        click.echo(f"{label}: RLT gap {100 * (optimum - base) / abs(optimum):.0f}%; {shares}")
    for name, published in PAPER.items():
        cost = f"{seconds[name] / len(closed[name]):.1f} s each"
        click.echo(f"{name}: {fmean(closed[name]):.1f}% closed (paper {published}%), {cost}")


@main.command()
@click.argument("settings", nargs=-1, required=True)
@click.option("--family", default="simplex", type=click.Choice(["simplex", "continuous-knapsack"]))
@click.option("-n", default=20, show_default=True)
@click.option("--method", default="lp", show_default=True)
@click.option("--time-limit", default=30.0, show_default=True)
def trees(settings: tuple[str, ...], family: str, n: int, method: str, time_limit: float) -> None:
    """Nodes under each setting: a list of cuts, with /root to turn the simplex transform off."""
    programs = [program for _, program in one_of_each_type(family, n)]
    options = distbb.Options(method=method, time_limit=time_limit, workers=1, deterministic=True)
    distbb.solve(programs[0], options, cuts="rlt,pooled-gmsc", node_limit=1)  # loads the kernels
    runs = {}
    for setting in settings:
        cuts, _, untransformed = setting.partition("/")
        with (
            mock.patch.object(SimplexSeparator, "transform", not untransformed),
            mock.patch.object(MotzkinStraus, "exact", False),  # its MILPs would hide the tree
        ):
            runs[setting] = [distbb.solve(program, options, cuts=cuts) for program in programs]
    everywhere = [
        all(result.status == "optimal" for result in results)
        for results in zip(*runs.values(), strict=True)
    ]
    for setting, results in runs.items():
        proved = sum(result.status == "optimal" for result in results)
        nodes = sum(result.nodes for result in compress(results, everywhere))
        click.echo(
            f"{setting}: {proved} of {len(results)} proved in "
            f"{sum(result.seconds for result in results):.1f} s; {nodes:,} nodes on the "
            f"{sum(everywhere)} that every setting proved; by type {[r.nodes for r in results]}"
        )


if __name__ == "__main__":
    main()
