"""Spider Monkey Optimisation: a swarm that splits into groups when it stalls, and fuses again.

There is a method for each of the seven phases. Within a phase all monkeys move at once, from where they stood when it
began, so that the cost function sees a whole swarm in one call.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Cost = Callable[[Floats], Floats]  # a position a row, to a cost a row

MONKEYS = 40
MAX_GROUPS = 4  # ten monkeys are the fewest that still search well together
GLOBAL_PATIENCE = 20  # rounds without a better global leader before the groups change
LOCAL_PATIENCE = 15  # rounds without a better local leader before the group scatters; fewer, as new groups start at 0
PERTURBATION = (0.1, 0.4)  # share of coordinates that a move leaves alone, at the start and at the end


class Optimum(NamedTuple):
    position: Floats
    cost: float


def minimise(cost: Cost, low: Floats, high: Floats, budget: int, seed: int = 0, start: Floats | None = None) -> Optimum:
    """Evaluates `budget` positions between `low` and `high`. The result is no worse than `start`."""
    if budget < MONKEYS:
        raise ValueError(f"the budget must cover the first {MONKEYS} positions")
    swarm = Swarm(cost, low, high, budget, seed, start)
    while swarm.spent < budget:
        swarm.follow_local_leaders()
        swarm.follow_global_leader()
        swarm.learn_global_leader()
        swarm.learn_local_leaders()
        swarm.scatter_stalled_groups()
        swarm.split_or_fuse()
    swarm.learn_global_leader()
    return swarm.leader


class Swarm:
    def __init__(self, cost: Cost, low: Floats, high: Floats, budget: int, seed: int, start: Floats | None) -> None:
        """Phase 1: initialisation."""
        self._cost, self._low, self._high, self._budget = cost, low, high, budget
        self._random = np.random.default_rng(seed)
        self.positions = self._random.uniform(low, high, (MONKEYS, len(low)))
        if start is not None:
            self.positions[0] = start
        self.costs = cost(self.positions)
        self.spent = MONKEYS
        self.leader, self.stalled = self._best_of(np.arange(MONKEYS)), 0
        self._form_groups(1)

    def follow_local_leaders(self) -> None:
        """Phase 2: each monkey moves by its group's leader and a random member of the group."""
        everyone = np.arange(MONKEYS)
        leaders = np.array([leader.position for leader in self.local_leaders])[self._group_of]
        moves = self._random.random(self.positions.shape) >= self._perturbation
        self._move(everyone, self.positions + moves * self._steps(everyone, leaders))

    def follow_global_leader(self) -> None:
        """Phase 3: monkeys move one coordinate by the global leader, the fitter ones more often."""
        fitness = np.where(self.costs >= 0, 1 / (1 + np.abs(self.costs)), 1 - self.costs)
        chance = 0.9 * fitness / fitness.max() + 0.1
        for_each_group = [
            self._random.choice(members, len(members), p=chance[members] / chance[members].sum())
            for members in self.groups
        ]
        chosen = np.concatenate(for_each_group)
        moves = np.arange(len(self._low)) == self._random.integers(len(self._low), size=(MONKEYS, 1))
        self._move(chosen, self.positions[chosen] + moves * self._steps(chosen, self.leader.position))

    def learn_global_leader(self) -> None:
        """Phase 4."""
        best = self._best_of(np.arange(MONKEYS))
        self.leader, self.stalled = (best, 0) if best.cost < self.leader.cost else (self.leader, self.stalled + 1)

    def learn_local_leaders(self) -> None:
        """Phase 5."""
        for group, members in enumerate(self.groups):
            best = self._best_of(members)
            self.locally_stalled[group] += 1
            if best.cost < self.local_leaders[group].cost:
                self.local_leaders[group], self.locally_stalled[group] = best, 0

    def scatter_stalled_groups(self) -> None:
        """Phase 6: a stalled group starts afresh, or moves away from its leader and towards the global one."""
        for group, members in enumerate(self.groups):
            if self.locally_stalled[group] <= LOCAL_PATIENCE:
                continue
            here = self.positions[members]
            towards, away, draw = self._random.random((3, *here.shape))
            steered = (
                here + towards * (self.leader.position - here) + away * (here - self.local_leaders[group].position)
            )
            afresh = self._random.uniform(self._low, self._high, here.shape)
            self._move(members, np.where(draw >= self._perturbation, afresh, steered), greedy=False)
            self.local_leaders[group], self.locally_stalled[group] = self._best_of(members), 0

    def split_or_fuse(self) -> None:
        """Phase 7: a stalled swarm forms one more group, or a single one after the most."""
        if self.stalled > GLOBAL_PATIENCE:
            self.stalled = 0
            self._form_groups(len(self.groups) % MAX_GROUPS + 1)

    @property
    def _perturbation(self) -> float:
        return float(np.interp(self.spent, (0, self._budget), PERTURBATION))

    def _form_groups(self, count: int) -> None:
        self.groups = np.array_split(np.arange(MONKEYS), count)
        self._group_of = np.repeat(np.arange(count), [len(members) for members in self.groups])
        self.local_leaders = [self._best_of(members) for members in self.groups]
        self.locally_stalled = [0] * count

    def _best_of(self, members: NDArray[np.int64]) -> Optimum:
        best = members[self.costs[members].argmin()]
        return Optimum(self.positions[best].copy(), float(self.costs[best]))

    def _steps(self, monkeys: NDArray[np.int64], leaders: Floats) -> Floats:
        """Towards the leader, and towards or away from another member of the same group."""
        first, size = np.array([(members[0], len(members)) for members in self.groups])[self._group_of[monkeys]].T
        others = first + (monkeys - first + self._random.integers(1, size)) % size
        here = self.positions[monkeys]
        pull, sway = self._random.random(here.shape), self._random.uniform(-1, 1, here.shape)
        steps: Floats = pull * (leaders - here) + sway * (self.positions[others] - here)
        return steps

    def _move(self, monkeys: NDArray[np.int64], proposals: Floats, greedy: bool = True) -> None:
        """A greedy move is made only if it lowers the cost. A monkey may be listed more than once."""
        proposals = np.clip(proposals[: self._budget - self.spent], self._low, self._high)
        if not len(proposals):
            return
        self.spent += len(proposals)
        for monkey, proposal, cost in zip(monkeys, proposals, self._cost(proposals), strict=False):
            if not greedy or cost < self.costs[monkey]:
                self.positions[monkey], self.costs[monkey] = proposal, cost
