"""Root bounds of the public box QPs beside Tables 8 and 9 of the box-QP paper.

The tables are read from the paper's text. They minimise, so their signs are reversed here.
"""

from __future__ import annotations

import re
import time
from pathlib import Path

import click

from distbb.formats import read
from distbb.options import Options
from distbb.presolve import presolve
from distbb.solving.bounding import root_bound

TOLERANCE = 1e-3


def table(text: str, number: int) -> dict[str, list[float]]:
    """The rows of a table in the appendix, as the values of a maximisation."""
    captions = (re.search(rf"^Table {k} (?!contains)", text, re.M) for k in (number, number + 1))
    begin, end = (caption.start() if caption else 0 for caption in captions)
    rows = (line.split("\t") for line in text[begin:end].splitlines() if line.startswith("spar"))
    return {name: [-float(re.sub("[ ,]", "", cell)) for cell in cells] for name, *cells in rows}


def bound(path: Path, method: str, cuts: tuple[str, ...] | None, seconds: float) -> float:
    presolved = presolve(read(path), reduce=False)
    options = Options(cuts=cuts, time_limit=seconds)
    return presolved.sign * root_bound(presolved.form, options, method).bound


@click.command(help=__doc__)
@click.option("--instances", type=Path, default="../shared/instances", show_default=True)
@click.option("--paper", type=Path, help="Default: papers/ beside the instances.")
@click.option("--largest", default=60, show_default=True, help="The most variables.")
@click.option("--cuts", help="Families, separated by commas. Default: those of `distbb bound`.")
@click.option("--time-limit", default=120.0, show_default=True, help="Seconds for each bound.")
def main(
    instances: Path, paper: Path | None, largest: int, cuts: str | None, time_limit: float
) -> None:
    paper = paper or instances.parent / "papers" / "box-qp-integer-methods.txt"
    if not paper.is_file() or not (instances / "boxqp").is_dir():
        raise click.UsageError(f"this needs {paper} and {instances / 'boxqp'}")
    text = paper.read_text()
    relaxations, bounds = table(text, 8), table(text, 9)
    names = [name for name in bounds if int(name[4:7]) <= largest]
    if not names:
        raise click.UsageError(f"{paper} lists no instance with at most {largest} variables")
    families = tuple(cuts.split(",")) if cuts else None
    print("| Instance | no cuts | M² | cuts | M²+0-1/2 | bqp | BQP | CPU s | Misses |")
    print("|---|" + "--:|" * 7 + "---|")
    failures = 0
    for name in names:
        path, began = instances / "boxqp" / f"{name}.in", time.process_time()
        optimum, half, _, convex, _ = bounds[name]
        milp = relaxations[name][2]
        plain, cut, bqp = (
            bound(path, method, chosen, time_limit)
            for method, chosen in (("lp", ()), ("lp", families), ("bqp", None))
        )
        checks = {
            "no cuts": abs(plain - convex) <= TOLERANCE * convex,
            "cuts": optimum - 0.005 <= cut <= half * (1 + TOLERANCE),
            "bqp": abs(bqp - milp) <= TOLERANCE * milp,
        }
        misses = ", ".join(check for check, passed in checks.items() if not passed)
        failures += bool(misses)
        figures = plain, convex, cut, half, bqp, milp, time.process_time() - began
        print(f"| {name} |", *(f"{each:.2f} |" for each in figures), misses, "|", flush=True)
    print(f"\n{len(names) - failures} of {len(names)} agree with the paper to {TOLERANCE:.1%}.")
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
