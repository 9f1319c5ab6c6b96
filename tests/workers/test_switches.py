import itertools

import numpy as np

from distbb.presolve import presolve
from tests import miqcp
from workers.form.switches import find_switches


def test_switches_say_what_their_rows_and_sets_say():
    grid, kinds = np.arange(-3, 3.5, 0.5), set()
    for seed in range(400):
        rng = np.random.default_rng(seed)
        rows = []
        for _ in range(rng.integers(0, 4)):
            weight = int(rng.integers(-2, 3))
            sides = [(-miqcp.INF, rng.choice([0, weight])), (rng.choice([0, weight]), miqcp.INF)]
            low, high = sides[rng.integers(2)]
            rows.append((low, {"x": rng.choice([-2, 1]), "z": weight or 1}, high))
        bounds = {"x": (rng.choice([-3, 0]), rng.choice([0.5, 3])), "z": (0, 1)}
        sets = [(1, rng.choice(["x z", "z x"]))] * (seed % 4 == 0)
        program = miqcp.build({"x x": 1}, rows, bounds, ["z"], sos=sets)
        form = presolve(program, reduce=False).form
        allowed = [[x for x in grid if form.is_feasible(np.array([x, z]))] for z in (0.0, 1.0)]
        found = find_switches(form)
        assert len(found.variable) == ((allowed[0] == [0]) != (allowed[1] == [0]))
        for off, low, high in zip(found.off, found.lower, found.upper, strict=True):
            assert allowed[off] == [0] and allowed[1 - off] == [x for x in grid if low <= x <= high]
            assert (len(found.links), len(found.sets)) == (form.m, len(form.sos))
            kinds.add((off, bool(sets)))
    assert kinds >= {*itertools.product((0, 1), [False]), (1, True)}
