import asyncio

import pytest
import uvloop

from spamicity.protocol import wire
from spamicity.protocol.client import EngineError, EngineLink
from spamicity.protocol.loop_connection import LoopConnection


@pytest.mark.parametrize(("first", "second"), [(3600, 0.05), (0.5, 0.7)])
def test_each_request_on_a_connection_has_its_own_deadline(tmp_path, first, second):
    async def answer_once(reader, writer):
        await reader.read(100)
        writer.writelines(wire.encode(wire.ANSWER, {"asked": 1}))
        await reader.read()
        writer.close()

    async def scenario():
        loop = asyncio.get_running_loop()
        async with await asyncio.start_unix_server(answer_once, tmp_path / "socket"), asyncio.timeout(30):
            link = EngineLink(tmp_path / "socket", LoopConnection, first)
            assert await link.status() == {"asked": 1}
            link.timeout, asked = second, loop.time()
            with pytest.raises(EngineError, match="did not answer"):
                await link.status()
            assert loop.time() - asked > second - 0.01

    uvloop.run(scenario())
