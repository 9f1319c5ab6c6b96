"""The debug solution stops a search at the step that loses it."""

import numpy as np
import pytest

from cutpool.cuts import Cuts, Family, Scope
from tests.lifted import StaleContext
from workers.form import StandardForm
from workers.loop.solo import search_alone
from workers.plugins import Separator
from workers.relaxations.lp import LpRelaxation
from workers.searches.spatial import Settings, SpatialSearch
from workers.searches.spatial.debug import SolutionLost
from workers.tightening.optimality import FirstOrder

# The pairs repel: the least value is -1, with one or two variables at 1, and McCormick gives -1.5.
FORM = StandardForm.from_objective(1.01 * (1 - np.eye(3)), -np.ones(3), np.zeros(3), np.ones(3))


def search(method="lp", **more):
    settings = Settings(method, (), debug_solution=np.array([1.0, 0, 0]), **more)
    return search_alone(SpatialSearch(FORM, settings), StaleContext(-0.5), node_limit=20)


class Wrong(Separator):
    def separate(self, point, limit, context):
        return Cuts.from_rows([({(0, 1): 1.0}, 0.4)], Family.USER, Scope.BOX)


@pytest.mark.parametrize("method", ["lp", "sdp"])
def test_it_names_the_family_of_a_wrong_cut(method):
    assert search(method) == pytest.approx(-1, abs=1e-3)
    with pytest.raises(SolutionLost, match="a user cut loses"):
        search(method, separators=[Wrong])


def test_it_names_the_variable_of_a_wrong_tightening(monkeypatch):
    monkeypatch.setattr(FirstOrder, "tighten", lambda _, lower, upper: (lower, upper * [0, 1, 1]))
    with pytest.raises(SolutionLost, match=r"first-order condition loses .* x0"):
        search()


def test_it_catches_a_bound_above_its_value(monkeypatch):
    monkeypatch.setattr(LpRelaxation, "bound", -0.9)
    with pytest.raises(SolutionLost, match=r"has the bound -0\.9"):
        search()
