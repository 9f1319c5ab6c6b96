"""Table 1 of Djeumou Fomeni, Kaparis and Letchford: root gaps of quadratic knapsacks on the LP."""

from __future__ import annotations

import time
from statistics import fmean

import click

import distbb
from distbb.presolve import presolve
from distbb.problems.generators import generate
from distbb.program import Program
from distbb.solving.bounding import root_bound

STRONG = "st,mixed-st,reverse-st"
COLUMNS = {
    "RLT": "rlt",
    "+T": "rlt,triangle",
    "+ST": f"rlt,{STRONG}",
    "All": f"rlt,triangle,{STRONG}",
}
SINGLE = ("st", "mixed-st", "reverse-st", "cover", "weakened-rlt")
FAMILIES = {
    "RLT": "rlt",
    **{name: f"rlt,{name}" for name in SINGLE},
    "three plain": "rlt,plain-st,plain-mixed-st,plain-reverse-st",
    "three strong": f"rlt,{STRONG}",
}
# (density in percent, n): the paper's mean gaps in percent, in the order of COLUMNS
PAPER = {
    (100, 10): (6.33, 5.35, 4.01, 4.02),
    (100, 20): (3.76, 3.28, 2.95, 2.95),
    (100, 30): (3.44, 3.26, 2.79, 2.79),
    (100, 40): (1.30, 1.25, 1.21, 1.21),
    (75, 10): (4.61, 3.88, 3.27, 3.27),
    (75, 20): (3.31, 3.18, 2.23, 2.23),
    (75, 30): (0.66, 0.57, 0.55, 0.55),
    (75, 40): (1.72, 1.49, 1.41, 1.41),
    (50, 10): (7.60, 6.75, 4.28, 4.27),
    (50, 20): (3.31, 3.18, 2.23, 2.23),
    (50, 30): (2.29, 1.12, 1.03, 1.03),
    (50, 40): (1.84, 1.68, 1.55, 1.55),
    (25, 10): (8.76, 8.29, 1.28, 1.28),
    (25, 20): (2.08, 1.19, 0.85, 0.85),
    (25, 30): (1.65, 1.19, 1.04, 1.04),
    (25, 40): (4.46, 2.28, 1.85, 1.85),
}


def instance(density: int, n: int, seed: int) -> Program:
    return generate("qkp", 10_000 * density + 100 * n + seed, n=n, density=density / 100)


def gaps(density: int, n: int, seed: int, settings: list[distbb.Options]) -> list[float]:
    """Under each setting, in percent of the optimum, with every product lifted."""
    program = instance(density, n, seed)
    optimum = distbb.solve(program, workers=1, gap=0).objective
    form = presolve(program, reduce=False).form
    form = form.with_pairs([(i, j) for j in range(n) for i in range(j)])
    bounds = [-root_bound(form, options, "lp").bound for options in settings]
    if min(bounds) < optimum:
        raise click.ClickException(f"the bound {min(bounds)} is below the optimum {optimum}")
    return [100 * (bound - optimum) / max(optimum, 1) for bound in bounds]


def means(rows: list[list[float]]) -> list[float]:
    return [fmean(column) for column in zip(*rows, strict=True)]


def line(label: str, ours: list[float], published: list[float] | None) -> str:
    beside = [f" ({gap:.2f})" for gap in published] if published else [""] * len(ours)
    cells = (f"{gap:.2f}{other}" for gap, other in zip(ours, beside, strict=True))
    return f"| {label} | {' | '.join(cells)} |"


@click.command(help=__doc__)
@click.option("-n", "sizes", multiple=True, type=int, help="Of 10, 20, 30, 40.  [default: all]")
@click.option("--density", "densities", multiple=True, type=int, help="Of 25, 50, 75, 100.")
@click.option("--time-limit", default=60.0, show_default=True, help="Seconds for each bound.")
@click.option("--seeds", default=5, type=click.IntRange(1), show_default=True, help="For each row.")
@click.option("--families", is_flag=True, help="Each family alone, which the paper does not give.")
def main(
    sizes: list[int], densities: list[int], time_limit: float, seeds: int, families: bool
) -> None:
    columns, began = FAMILIES if families else COLUMNS, time.process_time()
    click.echo(f"| Density, n | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    settings = [distbb.Options(cuts=cuts, time_limit=time_limit) for cuts in columns.values()]
    ours, theirs = [], []
    for (density, n), published in PAPER.items():
        if n in (sizes or [n]) and density in (densities or [density]):
            ours.append(means([gaps(density, n, k, settings) for k in range(seeds)]))
            theirs.append([*published])
            click.echo(line(f"{density}%, {n}", ours[-1], None if families else theirs[-1]))
    if not ours:
        raise click.UsageError("the table has no such row")
    click.echo(line("Mean", means(ours), None if families else means(theirs)))
    click.echo(f"\n{time.process_time() - began:.0f} s of CPU")


if __name__ == "__main__":
    main()
