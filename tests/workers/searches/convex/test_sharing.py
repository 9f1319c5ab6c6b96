"""Two convex searches that tell each other what they learn, against enumeration."""

import numpy as np
import pytest

from distbb.presolve import presolve
from tests import convex_miqps
from tests.exchanging import damaged, search_in_turns
from workers.bursts import pacing
from workers.bursts.sharing.pseudocosts import SharedPseudocosts
from workers.bursts.sharing.records import Records
from workers.searches.convex import search
from workers.searches.convex.choice import Choice
from workers.searches.convex.on_off import setup
from workers.searches.convex.on_off.shared_diagonal import SLOTS, SharedDiagonal
from workers.searches.convex.search import ConvexSearch


def form_of(instance):
    return presolve(instance.model().freeze(), reduce=False).form


@pytest.mark.parametrize(
    ("make", "replica", "by_conic"),
    [
        (convex_miqps.general, SharedPseudocosts, False),
        (convex_miqps.general, SharedPseudocosts, True),
        (convex_miqps.on_off, SharedDiagonal, False),
    ],
    ids=["active set", "interior points", "on/off"],
)
def test_two_searches_agree_with_enumeration(make, replica, by_conic, monkeypatch):
    monkeypatch.setattr(pacing, "SHORTEST", 1.0)
    monkeypatch.setattr(pacing, "DONE_BY_OTHERS", 0.0)
    monkeypatch.setattr(setup, "TUNING_SHARE", 1e4)
    if by_conic:
        monkeypatch.setattr(search, "choose", lambda _: Choice())
    take, heard = replica.take, set()
    monkeypatch.setattr(replica, "take", lambda *both: (heard.add(seed), take(*both)))
    for seed in range(16):
        instance = make(seed)
        form, optimum = form_of(instance), instance.optimum()
        bound, contexts = search_in_turns(lambda form=form: ConvexSearch(form), seed)
        best = min(context.incumbent for context in contexts)
        assert [best, bound] == pytest.approx([optimum, optimum], rel=5e-6, abs=5e-6)
    assert len(heard) >= 3


def tuned_model():
    models = (ConvexSearch(form_of(convex_miqps.on_off(k)))._choice.on_off for k in range(20))
    return next(model for model in models if model is not None and model.diagonals.work)


def test_workers_reach_one_diagonal_in_any_order():
    model, rng = tuned_model(), np.random.default_rng(0)
    first, second, late = (SharedDiagonal(model) for _ in range(3))
    sent = []
    for each in (first, first, second, second, first):
        each.tune(rng.uniform(0.01, 1, len(model.variables)), bool)
        sent.append(each.news())
    for each, order in ((first, sent), (second, sent[::-1]), (late, 2 * sent[::-1])):
        for records in order:
            each.take(records)
    assert first.round == second.round == late.round == 3 and not late.is_own
    assert late.diagonal == pytest.approx(second.diagonal)
    assert late.diagonal != pytest.approx(model.diagonals.uniform())


def test_no_record_can_leave_the_objective_nonconvex():
    model = tuned_model()
    hessian = model.condensed.hessian[np.ix_(model.variables, model.variables)]
    (sender := SharedDiagonal(model)).tune(np.ones(len(hessian)), bool)
    records = sender.news()
    too_large = Records.of({SLOTS: 1.5 * records.numbers})
    assert np.linalg.eigvalsh(hessian - np.diag(too_large.numbers))[0] < 0
    for each in (too_large, *damaged(records, np.random.default_rng(0))):
        (reader := SharedDiagonal(model)).take(each)
        assert reader.diagonal.min() >= 0
        assert np.linalg.eigvalsh(hessian - np.diag(reader.diagonal))[0] > -1e-9
