import itertools

import numpy as np

from workers.form import StandardForm
from workers.loop.solo import SoloContext
from workers.plugins import RelaxedPoint
from workers.separators.convex.perspective import Perspective


def test_cuts_hold_at_every_feasible_point():
    found = 0
    for seed in range(600):
        rng = np.random.default_rng(seed)
        low = rng.choice([-2.0, 0.0])
        form = StandardForm.from_objective(np.diag([2.0, 0]), np.zeros(2), [low, 0], [2, 1], [0, 1])
        rows = np.column_stack([rng.choice([-1.0, 1], 2), rng.choice([-2.0, 2, 1], 2)])
        limits, flipped = rng.choice([0.0, 0, 2, 1], 2), rng.random() < 0.5
        sides = (-limits, [np.inf] * 2) if flipped else ([-np.inf] * 2, limits)
        form = form.with_rows(rows, *sides)
        separator = Perspective(form)
        x = rng.uniform(form.lower, form.upper)
        point = RelaxedPoint(form, form.lower, form.upper, form.lift(x))
        cuts = separator.separate(point, 9, SoloContext())
        assert (cuts.excess(x) > 0).all()
        found += len(cuts)
        for other in itertools.product(np.linspace(low, 2, 9), (0.0, 1.0)):
            if form.is_feasible(np.array(other)):
                assert (cuts.excess(np.array(other)) <= 1e-12).all()
    assert found > 20
