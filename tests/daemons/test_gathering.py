"""When mail waits for company, and when it does not."""

import asyncio
import time

import pytest
import uvloop

from spamicity.daemons.engine import gathering
from spamicity.daemons.engine.gathering import GROUP, Gathering


class Line:
    def __init__(self, elsewhere):
        self.waiting, self.groups = [], []
        self.gathering = Gathering(self.waiting, lambda: len(self.waiting) + elsewhere, self.release)

    def arrive(self, mails=1):
        for _ in range(mails):
            self.waiting.append("mail")
            self.gathering.note_arrival(time.monotonic())

    def release(self):
        self.groups.append(len(self.waiting))
        self.waiting.clear()


def on_a_loop(scenario, *arguments):
    uvloop.run(asyncio.wait_for(scenario(*arguments), 30))


def test_a_lone_mail_never_waits():
    async def scenario():
        line = Line(elsewhere=0)
        line.arrive(3)
        assert line.groups == [1, 1, 1]

    on_a_loop(scenario)


def test_in_a_crowd_a_full_group_goes_at_once_and_the_rest_at_a_lull(monkeypatch):
    monkeypatch.setattr(gathering, "_LONGEST_SECONDS", 3600)

    async def scenario():
        line = Line(elsewhere=5)
        line.arrive(GROUP + 4)
        assert line.groups == [GROUP]
        while line.waiting:
            await asyncio.sleep(0.001)
        assert line.groups == [GROUP, 4]

    on_a_loop(scenario)


@pytest.mark.parametrize("elsewhere", [0, 5])
def test_a_stream_without_a_lull_holds_no_mail_for_ever(monkeypatch, elsewhere):
    monkeypatch.setattr(gathering, "GROUP", float("inf"))
    monkeypatch.setattr(gathering, "_CROWD", 0)

    async def scenario():
        line = Line(elsewhere)
        while not line.groups:
            line.arrive()
            await asyncio.sleep(0)
        assert line.groups[0] > 1

    on_a_loop(scenario)
