"""What the root showed, for the workers that did not solve it and for resumed solves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cutpool.arrays import Floats
from cutpool.cuts import NO_CUTS, Cuts, Family, Scope
from workers.bursts.sharing.records import Records, SharedRecords, are_indices
from workers.form import StandardForm

ROOT, VERDICT = 0, 1  # keys
MOST_TERMS = 100_000  # of the cuts; the rest are left to the separators


@dataclass(frozen=True, eq=False)
class Root:
    lower: Floats  # the box of its children, as tightening left it
    upper: Floats
    cuts: Cuts  # of its LP; the local ones hold in that box
    bound: float
    discarded: float  # holds for what tightening has removed
    semidefinite: bool
    was_costly: bool  # its LP


@dataclass(frozen=True)
class Verdict:
    """Of the other relaxation's try."""

    bound: float  # holds for the whole model
    semidefinite: bool  # the winner


class SharedRoot(SharedRecords):
    def __init__(self, form: StandardForm) -> None:
        super().__init__("root", form)
        self.root: Root | None = None
        self.verdict: Verdict | None = None
        self._form = form
        self._published: set[int] = set()

    def news(self) -> Records:
        records = {}
        if self.root is not None and ROOT not in self._published:
            records[ROOT] = _packed(self.root)
        if self.verdict is not None and VERDICT not in self._published:
            records[VERDICT] = np.array([self.verdict.bound, self.verdict.semidefinite])
        self._published.update(records)
        return Records.of(records)

    def take(self, records: Records) -> None:
        for key, record in records:
            if key == ROOT and self.root is None and (root := _unpacked(record, self._form.n)):
                self.root = root
                self._published.add(ROOT)
            is_verdict = key == VERDICT and len(record) == 2 and not np.isnan(record).any()
            if is_verdict and self.verdict is None:
                self.verdict = Verdict(float(record[0]), bool(record[1]))
                self._published.add(VERDICT)


def _packed(root: Root) -> Floats:
    """Five numbers, the box, four for each cut, and three for each of their terms."""
    cuts = root.cuts
    if cuts.starts[-1] > MOST_TERMS:
        shortest = cuts.lengths.argsort(kind="stable")
        cuts = cuts.take(shortest[cuts.lengths[shortest].cumsum() <= MOST_TERMS])
    head = [root.bound, root.discarded, root.semidefinite, root.was_costly, len(cuts)]
    rows = cuts.lengths, cuts.rhs, cuts.family, cuts.scope
    terms = cuts.first, cuts.second, cuts.coefficient
    return np.concatenate([head, root.lower, root.upper, *rows, *terms], dtype=float)


def _unpacked(record: Floats, n: int) -> Root | None:
    head, lower, upper, rest = np.split(record.copy(), np.cumsum([5, n, n]))
    if len(record) < 5 + 2 * n or np.isnan(head).any() or not are_indices(head[4], len(record)):
        return None
    is_box = ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all()
    if not is_box or (cuts := _unpacked_cuts(rest, int(head[4]), n)) is None:
        return None
    return Root(lower, upper, cuts, float(head[0]), float(head[1]), bool(head[2]), bool(head[3]))


def _unpacked_cuts(numbers: Floats, count: int, n: int) -> Cuts | None:
    rows, terms = np.split(numbers, [4 * count])
    if len(rows) < 4 * count or not np.isfinite(numbers).all():
        return None
    lengths, rhs, family, scope = rows.reshape(4, count)
    if not are_indices(lengths, len(numbers)).all() or 3 * lengths.sum() != len(terms):
        return None
    first, second, coefficient = terms.reshape(3, len(terms) // 3)
    ranges = (family, len(Family)), (scope, len(Scope)), (second - 1, n), (first, n + 1)
    if not all(are_indices(*each).all() for each in ranges) or (first > second).any():
        return None
    starts = np.append(0, lengths.cumsum()).astype(np.int64)
    places = first.astype(np.int32), second.astype(np.int32)
    kinds = family.astype(np.int8), scope.astype(np.int8)
    return Cuts(starts, *places, coefficient, rhs, *kinds) if count else NO_CUTS
