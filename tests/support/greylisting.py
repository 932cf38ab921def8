"""The engine's greylisting without its daemons, on a clock that the caller moves."""

import time

from spamicity.daemons.engine.known_senders import KnownSenders
from spamicity.policy.judgement import judge
from spamicity.policy.thresholds import thresholds
from spamicity.policy.traffic.greylisting import check_for
from spamicity.store.traffic.memory import TrafficMemory


class MemoryWithClock(TrafficMemory):
    def __init__(self, state_dir):
        super().__init__(state_dir)
        self.time = time.time()

    def now(self):
        return self.time


class Greylisting:
    def __init__(self, settings, card):
        settings.state_dir.mkdir(exist_ok=True)
        self.card, self.memory = card, MemoryWithClock(settings.state_dir)
        self.reconfigure(settings)

    def reconfigure(self, settings):
        self.policy = settings.policy
        self._checks = list(filter(None, [check_for(settings, self.memory, KnownSenders(settings).include)]))

    def judge(self, score, envelope, personal=None, in_part=False):
        limits = thresholds(self.card, self.policy)
        return judge(score, envelope, self.card, limits, self.policy, personal, in_part, self._checks)

    def wait(self, seconds):
        self.memory.time += seconds

    def close(self):
        self.memory.close()
