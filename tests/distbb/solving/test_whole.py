"""The log says when workers or a checkpoint cannot help, because HiGHS has the whole tree."""

import numpy as np
import pytest

import distbb
from distbb.options import Options
from distbb.problems.generators import generate
from distbb.solving.planning import Plan, caveats
from tests.front import FIELD, saved


def knapsacks(with_product=False):
    rng, model = np.random.default_rng(0), distbb.Model()
    x = [model.add_var(f"x{i}", lb=0, ub=9, integer=True) for i in range(12)]
    for weights in rng.integers(5, 40, (3, 12)).tolist():
        model.add(sum(w * v for w, v in zip(weights, x, strict=True)) <= 301)
    gain = sum(w * v for w, v in zip(rng.integers(5, 40, 12).tolist(), x, strict=True))
    if with_product:
        u, v, w = (model.add_var(name, lb=-1, ub=2) for name in "uvw")
        model.add(u * v + v * w + u * w <= 1)
        gain = gain + u * v - v * w + w
    model.maximize(gain)
    return model


def topics(model, **options):
    # With no node to search, no solve lasts long enough to call for Ray.
    log = distbb.solve(model, node_limit=0, **options).log
    return [line.partition(":")[0] for line in log if line.startswith(("Workers:", "Checkpoint:"))]


@pytest.mark.parametrize(
    ("options", "expected"), [({}, []), ({"workers": 1}, []), ({"workers": 2}, ["Workers"])]
)
def test_a_linear_model_speaks_of_workers_only_if_they_were_asked_for(options, expected):
    assert topics(knapsacks(), **options) == expected


def test_an_address_asks_for_workers():
    plan = Plan(None, "milp", "", whole="a linear model")
    assert [line[:8] for line in caveats(plan, Options(address="auto"))] == ["Workers:"]


def test_a_checkpoint_is_spoken_of_again_on_resuming(tmp_path):
    assert topics(knapsacks(), workers=1, checkpoint=tmp_path) == ["Checkpoint"]
    assert any("not HiGHS's tree" in line for line in distbb.resume(tmp_path, workers=1).log)


@pytest.mark.parametrize("method", ["milp1", "milp2"])
def test_the_milps_of_a_standard_qp_go_whole_too(method, tmp_path):
    model = distbb.Model.from_program(generate("simplex", n=8))
    assert topics(model, method=method, workers=2, checkpoint=tmp_path) == ["Workers", "Checkpoint"]


def test_so_does_a_linear_block():
    assert topics(knapsacks(with_product=True), workers=2) == ["Workers"]


def test_a_tree_of_our_own_has_no_caveat(tmp_path):
    assert topics(saved(tmp_path, FIELD), workers=2, checkpoint=tmp_path / "saved") == []
