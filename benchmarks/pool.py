"""What the shared pool saves, in CPU time. Without files the instances are generated.

python -m benchmarks.pool moved [FILES]     SDP nodes that reach a worker without their warm starts
python -m benchmarks.pool tree [FILES]      the compiled tree, with the pool and without
"""

from __future__ import annotations

import math
import pickle
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import click

from benchmarks.replay import Batches, Problem, Run, only_cuts, without_cuts
from distbb.errors import InputError
from distbb.formats import read
from distbb.problems.generators import generate
from distbb.program import Program
from workers.loop.threads import one_blas_thread

Recipes = dict[str, tuple[str, dict[str, Any]]]
ON_THE_SDP: Recipes = {
    "box QP": ("boxqp", {"n": 160, "density": 0.8}),
    "max-cut": ("maxcut", {"n": 100}),
    "standard QP": ("simplex-density", {"n": 60, "density": 0.75}),
}
IN_THE_TREE: Recipes = {
    "box QP": ("boxqp", {"n": 38, "density": 0.7}),
    "max-cut": ("maxcut", {"n": 30, "density": 1.0, "weights": "pm1"}),
    "quadratic knapsack": ("qkp", {"n": 40}),
}
RECORDED = 60  # nodes, from which the samples are drawn
SMALL_SUBTREE = 5  # nodes, from a warm start
LONGEST_SUBTREE = 20 * SMALL_SUBTREE

files = click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
file_format = click.option("--format", help="Of the files, where their content leaves a doubt.")


@click.group(context_settings={"show_default": True})
@click.pass_context
def main(context: click.Context) -> None:
    context.with_resource(one_blas_thread())


@main.command()
@files
@file_format
@click.option("--seeds", default=1, type=click.IntRange(1), help="Instances of each kind.")
@click.option("--samples", default=20, type=click.IntRange(1), help="Nodes of each instance.")
@click.option(
    "--delivered",
    default=1.0,
    type=click.FloatRange(0, 1),
    help="The share of batches that arrive.",
)
def moved(
    files: Sequence[Path], format: str | None, seeds: int, samples: int, delivered: float
) -> None:
    """Nodes of a real tree, each expanded by a new worker that has the same incumbent.

    Each cell is: warm / stripped, with the pool / stripped, without. "Gap left" is the share of
    the parent's gap that the node's bound leaves. Subtrees are those small enough to finish.
    """
    _header(
        *("Instances", "Nodes", "ms a node", "Gain", "Gap left"),
        *("Subtrees", "Their nodes", "ms a subtree", "Gain"),
        *("kB a node: warm / stripped", "kB published a node"),
    )
    for name, programs in _groups(ON_THE_SDP, seeds, files, format):
        trials, gaps, sizes, published = [], [], [], []
        for problem in (Problem(program, "sdp") for program in programs):
            tree = problem.record(RECORDED)
            published.append(_bytes(tree.batches) / tree.nodes)
            for sample in _spread(tree.samples[1:], samples):
                sent = tree.batches[: sample.batches]
                cuts, rest = only_cuts(sent), without_cuts(sent)
                batches = rest + _spread(cuts, round(delivered * len(cuts)))
                node, stripped = sample.node, problem.search.strip(sample.node)
                warm = problem.replay([node], sample.best, batches, SMALL_SUBTREE)
                most = 1 if warm.open else LONGEST_SUBTREE
                runs = [problem.replay([stripped], sample.best, b, most) for b in (batches, rest)]
                trials.append([warm, *runs])
                gaps.append([problem.gap_left(node.bound, run) for run in trials[-1]])
                sizes.append([len(pickle.dumps(each)) / 1e3 for each in (node, stripped)])
        if not trials:
            _row(name, "closed at the root")
            continue
        first = _means([[1e3 * run.first_seconds for run in runs] for runs in trials])
        _row(
            *(name, len(trials), _cell(first), _gain(first), _cell(_means(gaps), 2)),
            *_subtrees([runs for runs in trials if not any(run.open for run in runs)]),
            *(_cell(_means(sizes)), f"{fmean(published) / 1e3:.0f}"),
        )


@main.command()
@files
@file_format
@click.option("--seeds", default=3, type=click.IntRange(1), help="Instances of each kind.")
@click.option("--seconds", default=5.0, help="A longer solve is left out, as is one with no tree.")
def tree(files: Sequence[Path], format: str | None, seeds: int, seconds: float) -> None:
    """Whole solves on one worker; and the nodes that are open after a quarter of one, stripped
    and finished by a new worker. Each cell is: with the pool / without, as a geometric mean.
    """
    _header(
        *("Instances", "Solved", "Nodes", "ms", "Gain"),
        *("Moved: nodes", "Moved: ms", "Gain", "kB published a second"),
    )
    for name, programs in _groups(IN_THE_TREE, seeds, files, format):
        whole, rest = [], []
        for problem in (Problem(program, "lp") for program in programs):
            first = problem.record(math.inf, seconds)  # also loads the kernels
            if first.open or len(first.samples) < 3:
                continue
            whole.append([problem.record(math.inf, pooled=pooled) for pooled in (True, False)])
            part = problem.record(max(2, first.nodes // 4))
            nodes = [problem.search.strip(node) for node in part.open]
            if nodes:
                both = part.batches, without_cuts(part.batches)
                rest.append([problem.replay(nodes, part.best, batches) for batches in both])
        if not rest:
            _row(name, "no tree that ends in time")
            continue
        flow = fmean(_bytes(runs[0].batches) / runs[0].seconds for runs in whole)
        _row(name, len(whole), *_costs(whole), *_costs(rest), f"{flow / 1e3:.0f}")


def _groups(
    recipes: Recipes, seeds: int, files: Sequence[Path], format: str | None
) -> Iterator[tuple[str, list[Program]]]:
    for path in files:
        try:
            yield path.name, [read(path, format)]
        except InputError as error:
            raise click.ClickException(str(error)) from None
    for name, (family, given) in ({} if files else recipes).items():
        programs = [generate(family, seed, **given) for seed in range(1, seeds + 1)]
        yield f"{name}, n={given['n']}", programs


def _subtrees(trials: list[list[Run]]) -> tuple[object, ...]:
    if not trials:
        return 0, "", "", ""
    nodes = _means([[run.nodes for run in runs] for runs in trials])
    times = _means([[1e3 * run.seconds for run in runs] for runs in trials])
    return len(trials), _cell(nodes, 1), _cell(times), _gain(times)


def _costs(trials: list[list[Run]]) -> tuple[str, str, str]:
    logarithms = [
        [math.log(x) for run in runs for x in (run.nodes, run.seconds)] for runs in trials
    ]
    means = [math.exp(mean) for mean in _means(logarithms)]
    times = [1e3 * seconds for seconds in means[1::2]]
    return _cell(means[::2]), _cell(times), _gain(times)


def _spread(items: Sequence[Any], count: int) -> list[Any]:
    count = min(count, len(items))
    return [items[k * len(items) // count] for k in range(count)]


def _bytes(batches: Batches) -> int:
    return sum(batch.nbytes for _, batch in only_cuts(batches))


def _means(rows: Sequence[Sequence[float]]) -> list[float]:
    return [fmean(column) for column in zip(*rows, strict=True)]


def _gain(times: Sequence[float]) -> str:
    return f"{times[-1] / times[-2]:.2f}x"


def _cell(values: Sequence[float], digits: int = 0) -> str:
    return " / ".join(f"{value:,.{digits}f}" for value in values)


def _header(*cells: str) -> None:
    _row(*cells)
    click.echo("|---" * len(cells) + "|")


def _row(*cells: object) -> None:
    click.echo("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    main()
