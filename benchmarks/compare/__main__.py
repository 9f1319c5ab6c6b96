"""`python -m benchmarks.compare SUITE`."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import click

import distbb
from benchmarks import RESULTS
from benchmarks.compare import summary
from benchmarks.compare.instances import (
    PUBLIC,
    SUITES,
    Instance,
    generated,
    instances_of,
    spread,
)
from benchmarks.compare.journal import Journal
from benchmarks.compare.process import SolverProcess
from benchmarks.compare.solvers import SOLVERS, Answer, Settings
from distbb.cli.output import stopping_on_sigterm
from distbb.options import one_of

_FOLDER = click.Path(file_okay=False, path_type=Path)


def _installed(names: str) -> list[str]:
    chosen = [one_of("solver", name, SOLVERS) for name in names.split(",")]
    for name in chosen:
        if not SOLVERS[name].is_installed():
            print(f"{name} is left out: {SOLVERS[name].module} is missing", file=sys.stderr)
    return [name for name in chosen if SOLVERS[name].is_installed()]


def _runs(
    instances: Sequence[Instance],
    solvers: Sequence[str],
    settings: Settings,
    journal: Journal,
    redo: str | None,
    scratch: Path,
    with_reading: bool,
) -> Iterator[summary.Run]:
    """Each instance goes to each solver in turn, so that all meet the same state of the machine."""
    warm_up = generated(0, ("boxqp", {"n": 12, "density": 0.9}), scratch)
    with contextlib.ExitStack() as stack:
        processes = {
            name: stack.enter_context(
                contextlib.closing(SolverProcess(SOLVERS[name].solve, warm_up))
            )
            for name in solvers
        }
        for instance in instances:
            answers = {}
            for name in solvers:
                answer = journal.get(instance.name, name)
                if answer is None or _is_stale(answer, instance, name, settings, redo):
                    try:
                        readable = SOLVERS[name].readable(instance, scratch)
                        answer = processes[name].run(readable, settings)
                    except distbb.InputError as error:
                        answer = Answer("skipped", note=str(error))
                    journal.add(instance.name, name, answer)
                answers[name] = answer if with_reading else answer.without_reading()
            yield from summary.judge(instance, answers, settings)


def _is_stale(
    answer: Answer, instance: Instance, solver: str, settings: Settings, redo: str | None
) -> bool:
    if redo is None or solver != "distbb":
        return redo == "all"
    (run,) = summary.judge(instance, {solver: answer}, settings)
    return {"troubled": bool(run.trouble), "unsolved": not run.solved}.get(redo, True)


def _publish(title: str, runs: Sequence[summary.Run], stem: Path, shift: float) -> None:
    text = summary.table(title, runs, shift)
    stem.with_suffix(".md").write_text(text)
    print(f"\n{text}")
    if importlib.util.find_spec("matplotlib"):
        summary.plot({title: runs}, stem.with_suffix(".png"))


@click.command(context_settings={"show_default": True})
@click.argument("suite", type=click.Choice(list(SUITES)))
@click.option("--solvers", help=f"Of {', '.join(SOLVERS)}. Default: the suite's.")
@click.option("--reading/--no-reading", default=True, help="Whether times include reading.")
@click.option("--time-limit", type=float, help="Seconds for each solve. Default: the suite's.")
@click.option("--sample", type=click.IntRange(1), help="Take this many, evenly spaced.")
@click.option("--match", multiple=True, metavar="GLOB", help="Take files whose name matches.")
@click.option("--gap", default=Settings.gap)
@click.option("--workers", default=1, help="For distbb.")
@click.option("--method", default="auto", help="For distbb.")
@click.option("--cuts", default="auto", help="For distbb.")
@click.option(
    "--redo",
    type=click.Choice(["all", "distbb", "unsolved", "troubled"]),
    help="Recorded answers to replace: everyone's, distbb's, or those of distbb's that are so.",
)
@click.option("--instances", "public", type=_FOLDER, default=PUBLIC)
@click.option("--output", type=_FOLDER, default=RESULTS)
def main(
    suite: str,
    solvers: str | None,
    reading: bool,
    time_limit: float | None,
    sample: int | None,
    match: Sequence[str],
    redo: str | None,
    public: Path,
    output: Path,
    **shared: Any,
) -> None:
    """Run a suite, continuing from the answers already in OUTPUT/SUITE.jsonl.

    Writes SUITE.md and SUITE.png beside it. Exits 1 if distbb was wrong, crashed or hung.
    """
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    settings = Settings(time_limit or SUITES[suite].seconds, **shared)
    try:
        distbb.Options(**vars(settings))
        names = _installed(solvers or SUITES[suite].solvers)
    except distbb.InputError as error:
        raise click.UsageError(str(error)) from None
    output.mkdir(parents=True, exist_ok=True)
    journal, runs = Journal(output / f"{suite}.jsonl", settings), []
    with stopping_on_sigterm(), tempfile.TemporaryDirectory() as folder:
        chosen = [
            each
            for each in instances_of(SUITES[suite], public, Path(folder))
            if any(fnmatchcase(Path(each.name).name, glob) for glob in match or "*")
        ]
        if not (chosen and names):
            raise click.UsageError(f"nothing to run; the public files were sought in {public}")
        chosen = spread(chosen, sample or SUITES[suite].sample)
        try:
            for run in _runs(chosen, names, settings, journal, redo, Path(folder), reading):
                runs.append(run)
                print(summary.line(run), flush=True)
        finally:
            if runs:
                title = f"{suite}, {settings.time_limit:g} s each"
                title += "" if reading else ", reading aside"
                _publish(title, runs, output / suite, SUITES[suite].shift)
    sys.exit(any(run.broken for run in runs if run.solver == "distbb"))


if __name__ == "__main__":
    main()
