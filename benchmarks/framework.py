"""What the framework costs a problem with quick nodes, beside a bare loop and pybnb.

All expand the same nodes, each in a fresh process. Memory is that of the caller's process.
"""

from __future__ import annotations

import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import click
import psutil

import distbb

MODULUS = 2**31 - 1
GROWTH = 1.594  # a tree with steps uniform on [0, 1] has about exp(GROWTH * depth) nodes
Node = tuple[float, int]  # a bound, and the state of a random number generator


@dataclass(frozen=True)
class RandomTree:
    """Each child's bound is its parent's and a random step. The optimum is given as the start."""

    optimum: float
    rounds: int  # of arithmetic in each node, in place of a relaxation

    def root(self) -> Node:
        return 0.0, 1

    def branch(self, node: Node) -> list[Node]:
        bound, state = node
        for _ in range(self.rounds):
            state = state * 48271 % MODULUS
        left, right = node[1] * 16807 % MODULUS, (node[1] * 69621 + 1) % MODULUS
        return [(bound + left / MODULUS, left), (bound + right / MODULUS, right)]

    def expand(self, node: Node, context: distbb.Context) -> distbb.Expansion[Node]:
        left, right = children = self.branch(node)
        return distbb.Expansion(node[0], children, child_bounds=(left[0], right[0]))


def calibrated(nodes: int, microseconds: float) -> RandomTree:
    def cost(rounds: int) -> float:
        tree, began = RandomTree(0.0, rounds), time.process_time()
        for state in range(1, 2001):
            tree.branch((0.0, state))
        return (time.process_time() - began) / 2000 * 1e6

    rounds = 100
    for _ in range(3):
        rounds = max(1, round(rounds * microseconds / min(cost(rounds) for _ in range(3))))
    trial = 5.0
    size, _ = by_bare_loop(RandomTree(trial, 0))
    return RandomTree(trial + math.log(nodes / size) / GROWTH, rounds)


def by_bare_loop(tree: RandomTree) -> tuple[int, str]:
    stack, nodes = [tree.root()], 0
    while stack:
        node = stack.pop()
        if node[0] < tree.optimum:
            stack += tree.branch(node)
            nodes += 1
    return nodes, ""


def by_distbb(tree: RandomTree, **settings: Any) -> tuple[int, str]:
    process, samples = psutil.Process(), []

    def watch(progress: distbb.Progress) -> None:
        samples.append((progress.nodes, process.memory_info().rss / 1e6, progress.open_nodes))

    start = distbb.Solution(tree.optimum, None)
    result = distbb.solve(tree, start=start, gap=0, abs_gap=0, callback=watch, **settings)
    if result.status != "optimal":
        raise click.ClickException(f"the solve ended as {result.status}")
    marks = (result.nodes * share for share in (0.25, 0.5, 1.0))
    peaks = (max((size for nodes, size, _ in samples if nodes <= m), default=0) for m in marks)
    sizes = ", ".join(f"{peak:.0f}" for peak in peaks)
    remark = f"{sizes}; up to {max(sample[2] for sample in samples):,} open nodes"
    if saves := result.statistics.get("checkpoints"):
        share = result.statistics["seconds.checkpoint"] / result.seconds
        remark += f"; {saves} checkpoints took {share:.1%}"
    return result.nodes, remark


def with_checkpoints(tree: RandomTree) -> tuple[int, str]:
    with tempfile.TemporaryDirectory() as folder:
        return by_distbb(tree, workers=1, checkpoint=folder)


def by_pybnb(tree: RandomTree, queue: str) -> tuple[int, str]:
    import pybnb

    class Problem(pybnb.Problem):
        node, expanded = tree.root(), 0

        def sense(self) -> Any:
            return pybnb.minimize

        def objective(self) -> float:
            return math.inf

        def bound(self) -> float:
            return self.node[0]

        def save_state(self, node: Any) -> None:
            node.state = self.node

        def load_state(self, node: Any) -> None:
            self.node = node.state

        def branch(self) -> Iterator[Any]:
            self.expanded += 1
            for state in tree.branch(self.node):
                if state[0] < tree.optimum:
                    child = pybnb.Node()
                    child.state, child.bound = state, state[0]
                    yield child

    problem = Problem()
    pybnb.Solver(comm=None).solve(
        problem, best_objective=tree.optimum, absolute_gap=None, queue_strategy=queue, log=None
    )
    return problem.expanded, ""


Solver = Callable[[RandomTree], tuple[int, str]]
SOLVERS: dict[str, Solver] = {
    "bare": by_bare_loop,
    "one-worker": partial(by_distbb, workers=1),
    "two-workers": partial(by_distbb, workers=2),
    "checkpoints": with_checkpoints,
    # It takes no long dives, so its frontier is the widest.
    "deterministic": partial(by_distbb, workers=1, deterministic=True),
    "pybnb-best-first": partial(by_pybnb, queue="bound"),
    "pybnb-depth-first": partial(by_pybnb, queue="depth"),
}


def timed(name: str, tree: RandomTree) -> tuple[int, str, float, float]:
    SOLVERS[name](RandomTree(0.5, 0))  # imports
    wall, processor = time.monotonic(), time.process_time()
    nodes, memory = SOLVERS[name](tree)
    return nodes, memory, time.monotonic() - wall, time.process_time() - processor


@click.command(help=__doc__)
@click.argument("solvers", nargs=-1, type=click.Choice(list(SOLVERS)))
@click.option("--nodes", default=1_000_000, show_default=True, help="Roughly.")
@click.option("--microseconds", default=20.0, show_default=True, help="For one node.")
def main(solvers: tuple[str, ...], nodes: int, microseconds: float) -> None:
    tree = calibrated(nodes, microseconds)
    click.echo("| | Nodes | Seconds | µs a node | Caller's processor µs a node "
               "| Peak MB by a quarter, half and all of the nodes |")  # fmt: skip
    click.echo("|---|---:|---:|---:|---:|---|")
    for name in solvers or SOLVERS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            count, memory, wall, processor = fresh.submit(timed, name, tree).result()
        each = f"{1e6 * wall / count:.1f} | {1e6 * processor / count:.1f}"
        click.echo(f"| {name} | {count:,} | {wall:.1f} | {each} | {memory} |")


if __name__ == "__main__":
    main()
