import math

import pytest

import distbb
from tests.front import FIELD, saved


@pytest.fixture
def from_start(tmp_path):
    """With no node to search, whatever point comes back was made from the start."""
    path = saved(tmp_path, FIELD)
    return lambda start, **more: distbb.solve(
        path, **{"workers": 1, "node_limit": 0, "deterministic": True, "start": start, **more}
    )


def test_a_feasible_start_is_the_incumbent_in_every_form(from_start, tmp_path):
    first = from_start({"x": 1, "y": 2})
    file = saved(tmp_path, "x 1\ny 2\n", "start.sol")
    for result in (first, from_start(first), from_start(first.x.tolist()), from_start(file)):
        assert (result.status, result.objective) == ("node_limit", 11)
        assert result.log[-1] == "Start: feasible, with objective 11"


def test_variables_may_be_the_keys():
    model = distbb.Model()
    x = model.add_var("x", lb=0, ub=4)
    model.minimize(x - x**2)
    result = distbb.solve(model, start={x: 2}, workers=1)
    assert result.log[-1] == "Start: feasible, with objective -2"


def test_a_partial_start_is_completed(from_start):
    result = from_start({"y": 2})
    assert result.solution == pytest.approx({"x": 1.5, "y": 2}, abs=1e-3)
    assert "sets 1 of 2; completed" in result.log[-1]


def test_an_infeasible_start_keeps_its_integers(from_start):
    result = from_start({"x": 4, "y": 3})
    assert result.solution == pytest.approx({"x": 1, "y": 3}, abs=1e-3)
    assert "violates row area; completed" in result.log[-1]


def test_a_start_outside_the_bounds_is_repaired(from_start):
    result = from_start({"x": -1, "y": 9})
    assert result.solution["x"] * result.solution["y"] <= 3 + 1e-5
    assert "repaired" in result.log[-1]


def test_a_start_survives_a_time_limit_of_zero(from_start):
    result = from_start({"x": 1, "y": 2}, time_limit=0, node_limit=None)
    assert (result.status, result.objective) == ("time_limit", 11)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([1.0], r"shape \(1,\), but the model has shape \(2,\)"),
        ({"xx": 1}, "unknown start variable 'xx'; did you mean 'x'"),
        ({"x": "one"}, "must hold numbers"),
        ({"x": math.inf}, "infinite for x"),
    ],
)
def test_a_bad_start_is_named(from_start, start, words):
    with pytest.raises(distbb.InputError, match=words):
        from_start(start)
