"""A child that is hung is told from one that is only kept from the CPU."""

import asyncio
import os
import subprocess
import sys

import pytest
import uvloop

from spamicity.daemons.child import WatchedChild

SPIN = "while True: pass"


@pytest.mark.parametrize(("work", "allowed"), [("import time; time.sleep(600)", "0.3s"), (SPIN, "0.9s")])
def test_a_child_that_waits_for_a_core_gets_more_time_but_not_for_ever(tmp_path, monkeypatch, work, allowed):
    core = min(os.sched_getaffinity(0))
    pinned = f"import os; os.sched_setaffinity(0, [{core}])\n"
    (tmp_path / "silent.py").write_text(f"{pinned}from spamicity.processes import Link\nLink().send('ready')\n{work}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    async def fate():
        ended = asyncio.Future()
        WatchedChild(["silent"], lambda child, _: child.expect_within(0.3), lambda _, how: ended.set_result(how))
        return await asyncio.wait_for(ended, 60)

    rivals = [subprocess.Popen([sys.executable, "-c", pinned + SPIN]) for _ in range(2)]
    try:
        assert uvloop.run(fate()) == f"gave no answer within {allowed}"
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()
