"""Models solved in stages, by each kind of search, and checkpoints of the first format."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import distbb
from distbb.problems.generators import generate
from tests import convex_miqps, zero_one
from tests.standard_qps import least_on_simplex, random_matrix

FORMAT_1 = Path(__file__).with_name("format-1")
FIRST_FORMAT = FORMAT_1 / "first"


def binary(family, **parameters):
    program = generate(family, **parameters)
    values = zero_one.lifted(program, zero_one.feasible_points(program)) @ program.cost
    return program, program.constant + (values.max() if program.maximize else values.min())


def linear():
    rng = np.random.default_rng(0)
    rows, cost = rng.integers(1, 30, (3, 12)), -rng.integers(1, 30, 12)
    points = (np.arange(1 << 12)[:, None] >> np.arange(12)) & 1
    model = distbb.Model.from_arrays(c=cost, binary=True, A_ub=rows, b_ub=[80] * 3)
    return model, (points[(points @ rows.T <= 80).all(axis=1)] @ cost).min()


def simplex():
    matrix = random_matrix("normal", 8, np.random.default_rng(0))
    model = distbb.Model.from_arrays(2 * matrix, lb=0, A_eq=np.ones((1, 8)), b_eq=[1])
    return model, least_on_simplex(matrix)


CASES = {
    "active set": (convex_miqps.hard_rounding, {}),
    "on/off": (convex_miqps.hard_subset, {}),
    "ellipsoid": (lambda: convex_miqps.integer_least_squares(0, n=6), {}),
    "lp": (lambda: binary("qubo", n=16, density=1, seed=1), {"method": "lp", "cuts": "none"}),
    "sdp": (lambda: binary("maxcut", n=15, density=1), {"method": "sdp", "cuts": "none"}),
    "polynomial": (lambda: binary("polynomial", n=12, terms=40), {}),
    "knapsack": (lambda: binary("qkp", n=15), {}),
    "linear": (linear, {}),
    "support": (simplex, {}),
    "milp1": (simplex, {"method": "milp1"}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_is_solved_a_few_nodes_at_a_time(case, tmp_path):
    make, settings = CASES[case]
    model, optimum = make()
    result = distbb.solve(model, workers=1, node_limit=0, checkpoint=tmp_path, **settings)
    sign, method = -1 if result.maximize else 1, result.method
    for stage in range(20):
        result = distbb.resume(tmp_path, workers=1, node_limit=2**stage)
        assert sign * result.bound <= sign * optimum + 1e-6 and result.method == method
        if result.status != "node_limit":
            break
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=2e-4)


def test_a_solve_with_plugins_resumes_without_them(tmp_path):
    model, optimum = binary("qkp", n=12)
    distbb.solve(model, workers=1, node_limit=1, checkpoint=tmp_path, branching_rule=lambda _: None)
    assert distbb.resume(tmp_path, workers=1).objective == optimum


def first_model():
    """Never change this: it is the model in the stored checkpoint. Returns it, and its optimum."""
    index = np.arange(14)
    weights = (np.outer(index + 3, index + 3) ** 2 + 5 * (index[:, None] + index)) % 23 + 30
    matrix, linear, row = -2.0 * weights, weights.sum(axis=1), index % 5 + 1
    upper = np.where(index == 0, 0, 1)  # presolve removes the first variable
    np.fill_diagonal(matrix, 0)
    model = distbb.Model.from_arrays(
        matrix, linear, lb=0, ub=upper, integer=True, A_ub=[row], b_ub=[24], maximize=True
    )
    points = (np.arange(1 << 14)[:, None] >> index) & upper
    points = points[points @ row <= 24]
    return model, (((points @ matrix) * points).sum(axis=1) / 2 + points @ linear).max()


def test_a_checkpoint_of_the_first_format_still_resumes(tmp_path):
    """If this fails, users' checkpoints fail too. Mend the reader, and keep the file as it is."""
    saved = shutil.copytree(FIRST_FORMAT, tmp_path / "saved")
    as_stored = distbb.resume(saved, workers=1, node_limit=0)
    assert (as_stored.status, as_stored.nodes) == ("node_limit", 2)
    result = distbb.resume(saved, workers=1)
    assert (result.status, result.objective) == ("optimal", first_model()[1])
    assert len(result.x) == 14


def answers_in(folder):
    with open(folder / "answers.csv", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("stored", answers_in(FORMAT_1), ids=lambda row: row["folder"])
def test_each_kind_of_search_resumes_from_the_first_format(stored, tmp_path):
    """Between them, these files hold every kind of node and every step of presolve."""
    saved = shutil.copytree(FORMAT_1 / stored["folder"], tmp_path / "saved")
    assert distbb.resume(saved, workers=1, node_limit=0).nodes == int(stored["nodes"])
    result = distbb.resume(saved, workers=1)
    assert (result.status, result.method) == ("optimal", stored["method"])
    assert result.objective == pytest.approx(float(stored["objective"]), rel=1e-4)


def test_the_released_checkpoints_resume_to_their_answers(shared, tmp_path):
    for stored in answers_in(shared / "released"):
        saved = tmp_path / stored["folder"]
        saved.mkdir()
        for file in (shared / "released" / stored["folder"]).iterdir():
            shutil.copyfile(file, saved / file.name)
        result = distbb.resume(saved, workers=1)
        assert result.status == "optimal", stored["folder"]
        assert result.objective == pytest.approx(float(stored["objective"]), rel=1e-4)
