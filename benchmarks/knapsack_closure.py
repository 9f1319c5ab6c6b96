"""Whether our (s,t) bounds are the paper's, and how much five instances a row leave to chance.

The reference shares nothing with the solver: it writes the level-1 RLT and inequalities (17), (19)
and (20) of Djeumou Fomeni, Kaparis and Letchford for positive weights, and enumerates the optimum.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import click
import numpy as np
from scipy.optimize import linprog

import distbb
from benchmarks.knapsack_cuts import COLUMNS, PAPER, gaps, instance
from cutpool.arrays import Floats
from distbb.program import Program

DENSITIES = (100, 75, 50, 25)


class Reference:
    """A linear form is a vector over 1 and the y[i,j] with i <= j, where y[i,i] is x[i]."""

    def __init__(self, program: Program) -> None:
        n = program.n
        i, j = np.triu_indices(n)
        self.one, *columns = np.eye(1 + len(i))
        self.y = np.zeros((n, n, 1 + len(i)))
        self.y[i, j] = self.y[j, i] = columns
        self.x = self.y[range(n), range(n)]
        terms = np.vstack([self.x, self.y[program.monomials[:, 0], program.monomials[:, 1]]])
        self.profit = program.cost @ terms
        self.weights, self.capacity = program.rows.toarray()[0, :n], program.row_upper[0]
        points = np.array(list(itertools.product((0, 1), repeat=n)))
        points = points[points @ self.weights <= self.capacity]
        self.optimum = ((points[:, i] * points[:, j]) @ self.profit[1:]).max()

    def gaps(self) -> tuple[float, float]:
        """Of the RLT and of its closure under the three families, in percent."""
        rows, values = list(self._rlt()), list[float]()
        while True:
            matrix = np.array(rows)
            solved = linprog(-self.profit[1:], matrix[:, 1:], -matrix[:, 0], bounds=(0, 1))
            values.append(100 * (-solved.fun - self.optimum) / max(self.optimum, 1))
            point = np.append(1.0, solved.x)
            violated = [cut for cut in self._strongest(point) if cut @ point > 1e-6]
            if not violated:
                return values[0], values[-1]
            rows += violated

    def _shares(self, s: int, t: int) -> Floats:
        """Those of (x[s], x[t]) = (0, 0), (1, 0), (0, 1) and (1, 1)."""
        x, both = self.x, self.y[s, t]
        return np.array([self.one - x[s] - x[t] + both, x[s] - both, x[t] - both, both])

    def _rlt(self) -> Iterator[Floats]:
        """Forms that are at most zero."""
        excess = self.weights @ self.x - self.capacity * self.one
        for s in range(len(self.x)):
            times_x = self.weights @ self.y[s] - self.capacity * self.x[s]
            yield from (times_x, excess - times_x)
            for t in range(s):
                yield from -self._shares(s, t)

    def _strongest(self, point: Floats) -> Iterator[Floats]:
        """For each pair, family and way to resolve its two minima, the best choice of the sets."""
        x, y, w = self.x, self.y, self.weights
        for s, t in itertools.permutations(range(len(x)), 2):
            shares, others = self._shares(s, t), np.delete(np.arange(len(x)), [s, t])
            room = self.capacity - np.array([0, w[s], w[t], w[s] + w[t]])
            # The case that has the row's room; an item's free term; by case, the terms of the sets
            # whose weight competes with that case's room.
            families = [
                (3, y[s] + y[t] - x, {1: y[s], 2: y[t]}),
                (1, y[s] - y[t], {0: x - y[t], 3: y[s]}),
                (0, x - y[s] - y[t], {1: x - y[t], 2: x - y[s]}),
            ]
            for (full, free, sets), by_room in itertools.product(families, np.ndindex(2, 2)):
                cut, choices = -room[full] * shares[full], [0 * x, free]
                for (case, term), is_room in zip(sets.items(), by_room, strict=True):
                    cut = cut - is_room * room[case] * shares[case]
                    choices.append(term - (1 - is_room) * shares[case])
                options = np.array(choices)
                best = (options @ point).argmax(axis=0)
                yield cut + w[others] @ options[best[others], others]


def closed(rows: Floats) -> Floats:
    """The percentage of the summed RLT gap that the cuts close; the last axis has both gaps."""
    return 100 * (1 - rows[..., 1].sum(axis=-1) / rows[..., 0].sum(axis=-1))


@click.command(help=__doc__)
@click.option("--seeds", default=100, type=click.IntRange(1), show_default=True, help="A density.")
def main(seeds: int) -> None:
    settings = [distbb.Options(cuts=COLUMNS[name]) for name in ("RLT", "+ST")]
    cases = list(itertools.product(DENSITIES, [10], range(seeds)))
    ours = np.array([gaps(*case, settings) for case in cases])
    reference = np.array([Reference(instance(*case)).gaps() for case in cases])
    apart = np.abs(ours - reference).max(axis=0)
    click.echo(f"On {len(cases)} instances of 10 items, our gaps and the reference's differ by")
    click.echo(f"at most {apart[0]:.4f} points under RLT and {apart[1]:.4f} with the cuts")
    click.echo(f"The cuts close {closed(ours):.1f}%, and the reference's {closed(reference):.1f}%")
    draws = np.random.default_rng(0).integers(seeds, size=(10_000, len(DENSITIES), 5))
    tables = closed(ours[(draws + seeds * np.arange(len(DENSITIES))[:, None]).reshape(10_000, -1)])
    published = closed(np.array([PAPER[density, 10][::2] for density in DENSITIES]))
    low, high = np.percentile(tables, [5, 95])
    click.echo(f"Nine in ten tables of five instances a row have from {low:.0f}% to {high:.0f}%")
    click.echo(f"The paper's has {published:.0f}%, which {(tables >= published).mean():.1%} reach")


if __name__ == "__main__":
    main()
