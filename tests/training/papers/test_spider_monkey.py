"""Spider Monkey Optimisation on standard functions."""

import numpy as np
import pytest

from spamicity.training.papers import spider_monkey
from spamicity.training.papers.spider_monkey import minimise
from tests.support.landscapes import ackley, bounds, random_search, rastrigin, rosenbrock, sphere


@pytest.mark.parametrize(("function", "goal"), [(sphere, 1e-8), (ackley, 1e-3), (rastrigin, 5), (rosenbrock, 8)])
def test_it_nears_the_minimum_and_beats_random_search_at_the_same_budget(function, goal):
    problem = (function, *bounds(function, 10), 10_000)
    swarm = np.median([minimise(*problem, seed).cost for seed in range(3)])
    assert swarm < goal
    assert 10 * swarm < min(random_search(*problem, seed) for seed in range(3))


def test_it_keeps_to_its_budget_and_bounds_and_returns_the_best_that_it_saw():
    swarms = []

    def cost(positions):
        swarms.append(positions.copy())
        return positions.sum(axis=1)

    best = minimise(cost, np.full(3, -1.0), np.full(3, 2.0), budget=1013)
    seen = np.vstack(swarms)
    assert len(seen) == 1013
    assert len(swarms) < 30
    assert -1 <= seen.min() <= seen.max() <= 2
    assert best.cost == best.position.sum() == seen.sum(axis=1).min()


def test_the_seed_decides_the_result():
    first, again, other = (minimise(rastrigin, *bounds(rastrigin, 5), 500, seed).cost for seed in (1, 1, 2))
    assert first == again != other


def test_a_good_start_is_never_lost():
    assert minimise(rastrigin, *bounds(rastrigin, 10), 20_000, start=np.zeros(10)).cost == 0


def test_a_stalled_swarm_splits_and_fuses():
    swarm = spider_monkey.Swarm(lambda x: np.ones(len(x)), np.zeros(2), np.ones(2), 10**6, 0, None)
    counts = []
    for _ in range(spider_monkey.MAX_GROUPS):
        for _ in range(spider_monkey.GLOBAL_PATIENCE + 1):
            swarm.learn_global_leader()
            swarm.split_or_fuse()
        counts.append(len(swarm.groups))
    assert counts == [2, 3, 4, 1]


def test_a_stalled_group_scatters():
    swarm = spider_monkey.Swarm(lambda x: np.ones(len(x)), np.zeros(2), np.ones(2), 10**6, 0, None)
    before, moved = swarm.positions.copy(), []
    for _ in range(spider_monkey.LOCAL_PATIENCE + 1):
        swarm.learn_local_leaders()
        swarm.scatter_stalled_groups()
        moved.append((swarm.positions != before).any())
    assert moved == [False] * spider_monkey.LOCAL_PATIENCE + [True]
