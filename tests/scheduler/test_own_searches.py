"""The examples of the search protocol, against dynamic programming and enumeration."""

import itertools
import runpy

import numpy as np
import pytest

import distbb
from tests.scheduler.cluster.harness import ROOT


def example(name, run_name="example"):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name=run_name)


def in_stages(make, folder):
    result = distbb.solve(make(), gap=0, workers=1, node_limit=2, checkpoint=folder)
    return distbb.resume(folder, make(), workers=1) if result.status == "node_limit" else result


def best_packing(values, weights, capacity):
    best = np.zeros(capacity + 1, int)
    for value, weight in zip(values, weights, strict=True):
        if weight <= capacity:
            best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return best[-1]


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsack(seed, tmp_path):
    values, weights = np.random.default_rng(seed).integers(1, 60, (2, 20)).tolist()
    knapsack, capacity = example("knapsack")["Knapsack"], 70 * seed
    result = in_stages(lambda: knapsack(values, weights, capacity), tmp_path)
    assert (result.status, -result.objective) == (
        "optimal",
        best_packing(values, weights, capacity),
    )
    assert sum(weights[i] for i in result.x) <= capacity
    assert sum(values[i] for i in result.x) == -result.objective


@pytest.mark.parametrize("cities", [2, 3, 5, 7, 8])
@pytest.mark.parametrize("seed", range(3))
def test_the_travelling_salesman(cities, seed, tmp_path):
    distance = np.triu(np.random.default_rng(seed).integers(1, 100, (cities, cities)), 1)
    distance += distance.T
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, cities))])
    shortest = distance[tours, np.roll(tours, 1, axis=1)].sum(axis=1).min()
    salesman = example("travelling_salesman")["TravellingSalesman"]
    result = in_stages(lambda: salesman(distance), tmp_path)
    assert (result.status, result.objective) == ("optimal", shortest)
    assert sorted(result.x) == list(range(cities))
    assert distance[result.x, np.roll(result.x, 1)].sum() == shortest


@pytest.mark.parametrize("name", ["knapsack", "travelling_salesman"])
def test_each_runs_as_a_script(name, monkeypatch):
    monkeypatch.setattr("scheduler.cluster.executor.usable_cores", lambda: 1)
    assert example(name, "__main__")["result"].status == "optimal"
