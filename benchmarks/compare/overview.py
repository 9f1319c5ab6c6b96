"""One plot of several suites, from the answers that `benchmarks.compare` has recorded."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import click

from benchmarks import RESULTS
from benchmarks.compare import summary
from benchmarks.compare.instances import PUBLIC, SUITES, instances_of
from benchmarks.compare.journal import Journal
from benchmarks.compare.solvers import Settings

SOLVERS = ("distbb", "gurobi", "scip")
PANELS = {
    "Dense nonconvex": ("boxqp", "simplex", "dense-binary", "qkp", "randqp"),
    "General": ("minlplib", "minlplib2", "qplib2", "everyday"),
}


def common_runs(
    suites: Sequence[str], settings: Settings, public: Path, output: Path
) -> list[summary.Run]:
    """Those on the instances that every solver took."""
    runs: list[summary.Run] = []
    for suite in suites:
        journal, before = Journal(output / f"{suite}.jsonl", settings), len(runs)
        with tempfile.TemporaryDirectory() as scratch:
            instances = instances_of(SUITES[suite], public, Path(scratch))
        for instance in instances:
            recorded = {solver: journal.get(instance.name, solver) for solver in SOLVERS}
            answers = {s: a for s, a in recorded.items() if a and a.status != "skipped"}
            if len(answers) == len(SOLVERS):
                runs += summary.judge(instance, answers, settings)
        if len(runs) == before:
            command = f"benchmarks.compare {suite} --time-limit {settings.time_limit:g}"
            raise click.ClickException(f"{output} lacks the answers of `python -m {command}`")
    return runs


@click.command(
    help=__doc__,
    epilog="; ".join(f"{kind}: {', '.join(suites)}" for kind, suites in PANELS.items()),
    context_settings={"show_default": True},
)
@click.option("--time-limit", default=10.0, help="That of the recorded runs.")
@click.option("--instances", "public", type=Path, default=PUBLIC)
@click.option("--output", type=Path, default=RESULTS, help="Holds the answers; gets overview.png.")
def main(time_limit: float, public: Path, output: Path) -> None:
    panels = {}
    for kind, suites in PANELS.items():
        runs = common_runs(suites, Settings(time_limit), public, output)
        title = f"{kind}: {len(runs) // len(SOLVERS)} models"
        panels[title] = runs
        click.echo(summary.table(title, runs, shift=0.1))
    summary.plot(panels, output / "overview.png")


if __name__ == "__main__":
    main()
