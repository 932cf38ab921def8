"""Milters that receive each mail and only add four headers: the least that each Python library costs.

python -m tests.bench.speed_parts.floor_milters LIBRARY PORT
"""

import sys

HEADERS = ("X-Floor", "X-Spam-Status", "X-Spam-Score", "X-Spam-Level")


def with_pymilter(port):
    import Milter

    class Floor(Milter.Base):
        @Milter.noreply
        @Milter.decode("bytes")
        def header(self, name, value):
            return Milter.CONTINUE

        @Milter.noreply
        def body(self, chunk):
            return Milter.CONTINUE

        def eom(self):
            for name in HEADERS:
                self.addheader(name, "0")
            return Milter.CONTINUE

    Milter.factory = Floor
    Milter.set_flags(Milter.ADDHDRS)
    Milter.runmilter("floor", f"inet:{port}@127.0.0.1")


def with_purepythonmilter(port):
    import purepythonmilter as library
    import uvloop

    async def take(command) -> None:  # the annotation asks for no reply
        pass

    async def end(command) -> library.Continue:
        return library.Continue(manipulations=[library.AppendHeader(headername=n, headertext="0") for n in HEADERS])

    uvloop.install()
    hooks = {"hook_on_header": take, "hook_on_body_chunk": take, "hook_on_end_of_message": end}
    library.PurePythonMilter(name="floor", can_add_headers=True, **hooks).run_server(host="127.0.0.1", port=port)


def with_kilter(port):
    import anyio
    from kilter.protocol import Accept, Header
    from kilter.service import END, Runner, options

    @options.examine_headers(can_add=True)
    @options.examine_body()
    async def floor(session):
        await session.headers.collect()
        async with session.body as body:
            async for _ in body:
                pass
        for name in HEADERS:
            await session.headers.insert(Header(name, b"0"), END)
        return Accept()

    async def serve():
        await (await anyio.create_tcp_listener(local_host="127.0.0.1", local_port=port)).serve(Runner(floor))

    anyio.run(serve, backend_options={"use_uvloop": True})


if __name__ == "__main__":
    globals()[f"with_{sys.argv[1]}"](int(sys.argv[2]))
