"""Whole solves of random programs against enumeration, with the debug solution on."""

import pytest

from tests.miqcp_variants import VARIANTS, dense, huge_bounds, solve_and_compare

NODES = 400


@pytest.mark.parametrize(("method", "block"), [("auto", 0), ("lp", 1), ("sdp", 2)])
@pytest.mark.parametrize("variant", VARIANTS)
def test_no_claim_contradicts_the_oracle(variant, method, block):
    count = 6 if variant is dense else 14
    for seed in range(count * block, count * (block + 1)):
        known = variant(seed)
        result = solve_and_compare(known, method=method, node_limit=NODES, deterministic=True)
        assert result.status in ("optimal", "infeasible", "unbounded") or not known.provable, seed


def test_the_dense_programs_reach_the_sdp():
    results = [solve_and_compare(dense(seed), method="sdp") for seed in range(6)]
    assert sum(result.statistics.get("nodes.sdp", 0) > 0 for result in results) >= 2


@pytest.mark.parametrize("seed", [17, 82, 124, 176, 282])
def test_bounds_near_the_largest_number_are_as_good_as_none(seed):
    result = solve_and_compare(huge_bounds(seed), node_limit=NODES, deterministic=True)
    assert result.status in ("optimal", "infeasible")
