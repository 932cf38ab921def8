"""Standard test functions for optimisers, each with a least value of 0, and random search to compare with."""

import numpy as np


def sphere(x):
    return (x**2).sum(axis=1)


def rastrigin(x):
    return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=1)


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def ackley(x):
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=1))) - np.exp(np.cos(2 * np.pi * x).mean(axis=1))


RADII = {sphere: 5.12, rastrigin: 5.12, rosenbrock: 2.048, ackley: 32.768}


def bounds(function, dimensions):
    """Off centre, so that an optimiser gains nothing by drifting to the middle."""
    return np.full(dimensions, -0.6 * RADII[function]), np.full(dimensions, 1.4 * RADII[function])


def random_search(cost, low, high, budget, seed):
    positions = np.random.default_rng(seed).uniform(low, high, (budget, len(low)))
    return min(cost(part).min() for part in np.array_split(positions, budget // 100))
