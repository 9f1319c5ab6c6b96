import unittest

import dimod
import dimod.testing
import pytest

import distbb


def exact_sampler():
    return distbb.DimodSampler(workers=1, gap=0)


@dimod.testing.load_sampler_bqm_tests(exact_sampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(exact_sampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_sample_is_a_ground_state(vartype):
    labels = [0, "0", ("a", 1), frozenset([2]), *range(3, 9)]
    for seed in range(3):
        bqm = dimod.generators.gnp_random_bqm(labels, 0.7, vartype, random_state=seed)
        bqm.update(dimod.generators.randint((labels, []), vartype, -3, 3, seed=seed))
        samples = exact_sampler().sample(bqm)
        dimod.testing.assert_sampleset_energies(samples, bqm)
        least = dimod.ExactSolver().sample(bqm).first.energy
        assert samples.first.energy == pytest.approx(least, abs=1e-6)
        assert samples.info["status"] == "optimal"
        assert samples.info["bound"] == pytest.approx(least, abs=2e-6)


@pytest.mark.parametrize("soft", [{}, {"weight": 0.7}, {"weight": 0.2, "penalty": "quadratic"}])
def test_a_constrained_model_agrees_with_enumeration(soft):
    k, (s, t) = dimod.Integer("k", lower_bound=-2, upper_bound=5), dimod.Spins("st")
    a, b, c = dimod.Binaries("abc")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(k * s - 0.3 * k * k + 2 * s * t - 3 * a * b - k * c - 2 * t + 1.5)
    cqm.add_constraint(k * k + 4 * s * a <= 13, label="round")
    cqm.add_constraint(a + b + c + t == 0, label="few", **soft)
    every = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible)
    samples = exact_sampler().sample_cqm(cqm)
    assert samples.first.is_feasible and samples.info["status"] == "optimal"
    assert samples.first.energy == pytest.approx(every.first.energy, abs=1e-5)
    assert samples.info["bound"] == pytest.approx(every.first.energy, abs=1e-5)
    assert samples.info["constraint_labels"] == ["round", "few"]


def test_an_infeasible_model_gives_no_sample():
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(dimod.Binary("a") * dimod.Binary("b") >= 2)
    samples = exact_sampler().sample_cqm(cqm)
    assert (len(samples), samples.info["status"]) == (0, "infeasible")


def test_a_limit_returns_the_start_and_foreign_keywords_only_warn():
    bqm = dimod.generators.ran_r(1, 30, seed=0)
    start = {label: (-1) ** label for label in bqm.variables}
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        samples = exact_sampler().sample(bqm, start=start, node_limit=0, num_reads=10)
    assert (samples.first.sample, samples.info["status"]) == (start, "node_limit")
    assert len(exact_sampler().sample(bqm, node_limit=0)) == 1
