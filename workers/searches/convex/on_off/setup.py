"""The arrays of the on/off tree, for one worker, and the tuning of its diagonal."""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Floats
from workers.bursts.domain import make_domain
from workers.bursts.pacing import DONE_BY_OTHERS
from workers.bursts.stack import DEPTH, SIZE, make_stack
from workers.protocol import Context
from workers.searches.convex.on_off.arrays import FACTORED, ON, Problem, State
from workers.searches.convex.on_off.shared_diagonal import MOST_ROUNDS, SharedDiagonal
from workers.searches.convex.on_off.structure import OnOff
from workers.searches.convex.on_off.tree import burst

PENALTY = 3e3  # the objective has about a unit diagonal, and no row an entry above 1
TUNING_SHARE = 1.0  # work on the diagonal, beside that of the tree
FIRST_WAIT = 0.05  # of the second


class OnOffTree:
    def __init__(self, model: OnOff) -> None:
        self._model, condensed = model, model.condensed
        switches, count = condensed.switches, len(model.charges)
        self.variables, self.flipped = condensed.kept[switches.switch], switches.off == 1
        self.stack = make_stack(count)
        self.box: tuple[Floats, Floats] = np.zeros(count), np.ones(count)
        self._domain = make_domain(model.logic, model.logic_sides, (), np.ones(count, bool))
        self._hessian = condensed.hessian[np.ix_(model.variables, model.variables)]
        self._units = _power_of_two(np.sqrt(self._hessian.diagonal()))
        self._state = _make_state(len(self._units) + len(self._slack_rows), count, len(model.rows))
        self.work = self._state.work
        self._shared = SharedDiagonal(model)
        self._diagonal, self._changed_at = self._shared.diagonal, 0.0
        self._problem = self._make_problem()

    def prepare(self, context: Context, joined_late: bool) -> None:
        """Move the diagonal to where the nodes so far would have gained most."""
        usefulness, shared = self._state.usefulness, self._shared
        shared.join(context)
        if shared.diagonal is self._diagonal and self._is_tuning_due(joined_late):
            shares = usefulness[: len(self._units)]
            weights = (shares + 0.03 * shares.mean() + 1e-200) * self._units**2
            shared.tune(weights, context.should_stop)
            context.statistics["diagonal.tunings"] += 1
        if shared.diagonal is not self._diagonal:
            self._diagonal, self._changed_at = shared.diagonal, self.work[0]
            self._problem = self._make_problem()
            usefulness[:], self._state.sizes[FACTORED] = 0.0, 0

    def burst(self, cutoff: float, last_work: float, most_nodes: int) -> int:
        arrays = self._problem, self._state, self._domain, self.stack
        return burst(*arrays, float(cutoff), float(last_work), most_nodes)

    def point(self) -> Floats:
        condensed = self._model.condensed
        y = np.zeros(condensed.n)
        y[self._model.variables] = self._state.x[: len(self._units)] * self._units
        y[condensed.switches.switch] = self.stack.lower[self.stack.counts[SIZE] - 1] != self.flipped
        return condensed.restore(y)

    def _is_tuning_due(self, joined_late: bool) -> bool:
        """The wait doubles each time. It is halved after another worker's tuning, since two have
        searched meanwhile, and so they take turns.
        """
        shared, price = self._shared, self._model.diagonals.work / TUNING_SHARE
        if shared.round:
            wait = price * 2 ** (shared.round - 1) * (1 if shared.is_own else 0.5)
        else:
            wait = FIRST_WAIT * price + DONE_BY_OTHERS * joined_late  # theirs may be on its way
        is_open = price > 0 and shared.round < MOST_ROUNDS
        return bool(is_open and self.work[0] > self._changed_at + wait)

    @property
    def _slack_rows(self) -> np.ndarray:
        return np.flatnonzero(self._model.sides[:, 0] < self._model.sides[:, 1])

    def _make_problem(self) -> Problem:
        model, units, slacks = self._model, self._units, self._slack_rows
        rest = (self._hessian - np.diag(self._diagonal)) * np.outer(units, units)
        scale = _power_of_two(np.abs(model.rows * units).max(axis=1))[:, None]
        rows = np.hstack([model.rows * units * scale, -np.eye(len(scale))[:, slacks]])
        sides, none = model.sides * scale, np.zeros(len(slacks))
        diagonal = np.append(self._diagonal * units**2 / 2, none)
        cost = np.append(model.condensed.cost[model.variables] * units, none)
        lower = np.append(model.lower / units, sides[slacks, 0])
        upper = np.append(model.upper / units, sides[slacks, 1])
        targets = np.where(sides[:, 0] == sides[:, 1], sides[:, 0], 0.0)
        # What a variable is worth alone, or at an even share of a row that must be met.
        reach = np.maximum(
            np.abs(cost).max(), np.abs(targets).max(initial=0) / max(model.count[1], 1)
        )
        reach = min(reach or 1.0, np.maximum(-lower, upper)[: len(model.charges)].mean())
        return Problem(
            rest=rest,
            penalised=np.pad(rest, (0, len(slacks))) + PENALTY * rows.T @ rows,
            diagonal=diagonal,
            roots=np.sqrt(np.abs(rest.diagonal())),
            cost=cost,
            constant=model.constant,
            lower=lower,
            upper=upper,
            rows=np.ascontiguousarray(rows),
            targets=targets,
            sides=np.ascontiguousarray(sides),
            penalty=PENALTY,
            charges=model.charges,
            weights=model.weights,
            fewest=model.count[0],
            most=model.count[1],
            usual_price=float(0.05 * reach**2 * (model.count[1] < np.inf)),
        )


def _power_of_two(sizes: Floats) -> Floats:
    """Factors that bring these into (1/2, 1]; for a zero, the median one."""
    sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
    return 2.0 ** -np.ceil(np.log2(sizes))


def _make_state(n: int, count: int, m: int) -> State:
    return State(
        status=np.full(n, ON),
        x=np.zeros(n),
        multipliers=np.zeros(m),
        gradient=np.zeros(n),
        knees=np.zeros((n, 2)),
        slopes=np.zeros((n, 2)),
        support=np.zeros(n, np.int64),
        pieces=np.zeros((n, 4)),
        inside=np.zeros(n, np.int64),
        factor=np.zeros((n, n)),
        sizes=np.zeros(2, np.int64),
        step=np.zeros(n),
        gains=np.zeros(n),
        ray=np.zeros(m),
        starts=np.zeros((DEPTH, n + m)),
        usefulness=np.zeros(n),
        box=np.zeros((2, count)),
        work=np.zeros(1),
    )
