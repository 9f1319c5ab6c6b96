"""Root gap closed over RLT by the three variants of the disjunctive-cuts paper, beside its own.

The models are those of its Tables 6 to 8 that are in minlplib/. As in the paper they are not
presolved, but infinite bounds are replaced by implied ones. The gap runs from the paper's RLT bound
to its optimum. Each cell reads: ours (the paper's).
"""

from __future__ import annotations

import re
import time
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np
from scipy.optimize import LinearConstraint, milp

from distbb.formats import read
from distbb.presolve import presolve
from workers import clock
from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.searches.spatial import relaxation_bound
from workers.tightening.propagation import Propagator

VARIANTS = {
    "V1": ("eigenvector",),
    "V2": ("eigenvector", "disjunctive"),
    "V3": ("eigenvector", "disjunctive", "ugmip"),
    "V2-SA": ("eigenvector", "secant"),
    "V3-SA": ("eigenvector", "secant", "ugmip-secant"),
}


@dataclass(frozen=True)
class Published:
    name: str
    rlt: float
    optimum: float
    closed: dict[str, float]  # per cent, by variant; without those that are illegible
    seconds: float  # of the slower of V2 and V3

    def gap_closed(self, bound: float) -> float:
        return 100 * (bound - self.rlt) / (self.optimum - self.rlt)


def published(text: str) -> list[Published]:
    """Table 8's text is damaged, so the rows come from Tables 15 to 17, which repeat V2 and V3.

    The other variants are looked up in the tables before those, by the cells that they share.
    A row whose name is damaged there too is left out.
    """
    models = []
    for line in text.splitlines():
        cells = line.split("\t")
        if len(cells) < 9 or not re.fullmatch(r"[\w-]+", cells[0]) or "%" not in cells[3]:
            continue
        if not all(re.fullmatch(r"[-\d.]+%?", cell) for cell in cells[1:5]):
            continue
        name, rlt, optimum, v2, v3 = (cell.rstrip("%") for cell in cells[:5])
        closed = {"V2": float(v2), "V3": float(v3)}
        start = rf"(?<!\S){re.escape(name)}\s+{rlt}\s+{optimum}\s+"
        if match := re.search(rf"{start}([\d.]+)\s+{v2}\s+{v3}\s", text):
            closed["V1"] = float(match[1])
        if match := re.search(rf"{start}{v2}\t{v3}\t([\d.]+)\t([\d.]+)\t[\d.]+\t[\d.]+\t", text):
            closed["V2-SA"], closed["V3-SA"] = float(match[1]), float(match[2])
        seconds = max(float(re.sub(r"[^\d.]", "", cell)) for cell in cells[7:9])
        models.append(Published(name, float(rlt), float(optimum), closed, seconds))
    return models


def with_implied_bounds(form: StandardForm) -> StandardForm:
    """Infinite bounds replaced by those of the linear rows, then by those of propagation."""
    linear = ~form.is_quadratic_row
    rows = LinearConstraint(
        form.rows[linear][:, : form.n], form.row_lower[linear], form.row_upper[linear]
    )
    box = np.array([form.lower, form.upper])
    for side, j in np.argwhere(np.isinf(box)):
        cost = (1 - 2 * side) * (np.arange(form.n) == j)
        result = milp(cost, constraints=rows, bounds=(form.lower, form.upper))
        if result.success:
            box[side, j] = result.x[j]
    lower, upper = np.where(np.isinf(box), Propagator(form).tighten(*box) or box, box)
    return replace(form, lower=lower, upper=upper)


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--instances", type=Path, default="../shared/instances", show_default=True)
@click.option("--paper", type=Path, help="Default: papers/ beside the instances.")
@click.option("--quick", default=60.0, show_default=True, help="The most seconds the paper took.")
@click.option("--time-limit", default=5.0, show_default=True, help="Seconds for each bound.")
@click.option("--variant", "variants", multiple=True, type=click.Choice(list(VARIANTS)))
def main(
    names: tuple[str, ...],
    instances: Path,
    paper: Path | None,
    quick: float,
    time_limit: float,
    variants: tuple[str, ...],
) -> None:
    paper = paper or instances.parent / "papers" / "miqcp-disjunctive-cuts.txt"
    files = {path.stem: path for path in instances.glob("minlplib/*.lp")}
    if not paper.is_file() or not files:
        raise click.UsageError(f"this needs {paper} and {instances / 'minlplib'}")
    models = [
        model
        for model in published(paper.read_text())
        if model.name in files and (model.name in names if names else model.seconds <= quick)
        if model.optimum - model.rlt > 1e-6 * abs(model.optimum)  # a gap beyond the table's digits
    ]
    if not models:
        raise click.UsageError("no model of the paper's tables is selected")
    variants = variants or ("V1", "V2", "V3")
    clock.watch_compilation()
    print("| Model | no cuts |", *(f"{variant} |" for variant in variants), "CPU s |")
    print("|---|" + "--:|" * (len(variants) + 2))
    results = [compare(model, files[model.name], variants, time_limit) for model in models]
    print()
    for variant in variants:
        pairs = [
            (ours[variant], model.closed[variant])
            for model, ours in zip(models, results, strict=True)
            if variant in model.closed
        ]
        if pairs:
            ours, theirs = np.mean(pairs, axis=0)
            level = sum(own >= other - 1 for own, other in pairs)
            print(
                f"{variant}: mean {ours:.1f}% ({theirs:.1f}%) on {len(pairs)} models;",
                f"at most one point behind the paper on {level}.",
            )


def compare(
    model: Published, path: Path, variants: tuple[str, ...], seconds: float
) -> dict[str, float]:
    """Print one model's row, and return the gap that each variant closed."""
    form, began = with_implied_bounds(presolve(read(path), reduce=False).form), time.process_time()

    def closed(cuts: tuple[str, ...]) -> float:
        return model.gap_closed(relaxation_bound(form, "lp", cuts, SoloContext(time_limit=seconds)))

    ours = {variant: closed(VARIANTS[variant]) for variant in variants}
    cells = [f"{ours[key]:.2f} ({model.closed.get(key, '?')}) |" for key in variants]
    spent = time.process_time() - began
    print(f"| {model.name} | {closed(()):.2f} |", *cells, f"{spent:.1f} |", flush=True)
    return ours


if __name__ == "__main__":
    main()
