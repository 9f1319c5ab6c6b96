"""The simulator against schedules worked out by hand, and the real ledger under it."""

import itertools
from dataclasses import replace

import pytest

import distbb
from benchmarks.simulation.cluster import FREE, simulate
from benchmarks.simulation.messages import Cost, MessageCosts
from benchmarks.simulation.recording import Recording, record
from distbb.cli import main

COSTS = MessageCosts(Cost(1e-3, 3e-9), Cost(1e-3, 7e-9), Cost(5e-4, 5e-9), latency=1e-3)


def full_tree(levels, seconds):
    nodes = range(2**levels - 1)
    return Recording(
        children=[[k for k in (2 * node + 1, 2 * node + 2) if k in nodes] for node in nodes],
        seconds=[seconds for _ in nodes],
        counts=[1 for _ in nodes],
        shares=[((node + 1).bit_length() - 1) / levels for node in nodes],
        look_seconds=seconds / 20,
        nbytes={"warm": 1e6, "light": 1e5, "stripped": 1e3},
        extra_seconds=dict.fromkeys(("warm", "light", "stripped"), 0.0),
    )


@pytest.mark.parametrize(("workers", "steps"), [(1, 7), (2, 4), (4, 3), (50, 3)])
def test_seven_equal_nodes_take_the_least_number_of_steps(workers, steps):
    assert steps <= simulate(full_tree(3, 1.0), FREE, workers).seconds < steps + 0.5


def test_a_worker_that_joins_late_helps_only_from_then_on():
    run = simulate(full_tree(6, 1.0), FREE, workers=2, joining=31.0)
    assert 31 + 16 <= run.seconds < 31 + 18


def test_heavy_warm_starts_do_not_choke_many_workers():
    run = simulate(full_tree(5, 0.4), COSTS, workers=64, nodes=8000)
    assert run.nodes >= 8000 and run.relay_load < 0.7 and run.efficiency > 0.75


def test_slow_messages_show_in_the_efficiency():
    slow = MessageCosts(COSTS.worker, Cost(0.1, 0), COSTS.driver, COSTS.latency)
    run = simulate(full_tree(5, 0.4), slow, workers=64, nodes=2000)
    assert run.relay_load > 0.9 and run.efficiency < 0.5


def test_a_recorded_solve_replays_in_its_own_time(tmp_path):
    file = str(tmp_path / "cut.lp")
    assert main(["generate", "maxcut", "-n", "30", "-o", file]) == 0
    tree = record(file, distbb.Options(method="lp", cuts="none", node_limit=15))
    assert sorted(itertools.chain([0], *tree.children)) == list(range(len(tree.seconds)))
    assert simulate(tree, FREE, 1).seconds == pytest.approx(sum(tree.seconds), rel=0.2, abs=0.05)


def test_sub_coordinators_lift_the_ceiling_of_a_slow_relay():
    slow = MessageCosts(COSTS.worker, Cost(0.01, 0), COSTS.driver, COSTS.latency)
    flat, grouped = (
        simulate(full_tree(5, 0.4), slow, workers=144, nodes=6000, group_size=size)
        for size in (144, 12)
    )
    assert flat.relay_load > 0.9 and flat.group_load == 0
    assert grouped.efficiency > flat.efficiency + 0.05


@pytest.mark.parametrize("compiled_for", [0.0, 1000.0])
def test_reading_the_pools_costs_the_workers_time(compiled_for, monkeypatch):
    monkeypatch.setattr("workers.clock.COMPILING.seconds", compiled_for)
    plain = full_tree(5, 0.4)
    sharing = replace(plain, published_rate=1e4, absorbing_seconds=1e-6)
    runs = [simulate(tree, FREE, workers=16, nodes=2000) for tree in (plain, sharing)]
    # Each of 16 reads 10 kB from each, for a second of work: 0.16 s, which is 14% of 1.16 s.
    assert runs[0].pool_share == 0 and runs[1].pool_share == pytest.approx(0.14, abs=0.02)
    assert runs[1].seconds == pytest.approx(1.16 * runs[0].seconds, rel=0.06)


def test_subtrees_replayed_whole_take_the_time_of_their_nodes():
    tree = full_tree(8, 0.002)
    run = simulate(tree, FREE, workers=1, nodes=100 * 254 + 1)
    assert run.seconds == pytest.approx(0.002 * run.nodes, rel=0.02)
