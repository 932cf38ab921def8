"""A pymilter that receives each mail and only adds four headers: the least that a milter in Python costs."""

import sys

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
        for name in ("X-Floor", "X-Spam-Status", "X-Spam-Score", "X-Spam-Level"):
            self.addheader(name, "0")
        return Milter.CONTINUE


if __name__ == "__main__":
    Milter.factory = Floor
    Milter.set_flags(Milter.ADDHDRS)
    Milter.runmilter("floor", f"inet:{sys.argv[1]}@127.0.0.1")
