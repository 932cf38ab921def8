"""Makes the readers of a site's processes fail on a mail that asks for it with `X-Fault: KIND`."""

from tests.support.letters import letter

_SITECUSTOMIZE = """
import os, re, time
from spamicity import readers
from spamicity.mail import reading

readers.READ_SECONDS = 1.0
read = reading.read_message

def fragile(raw, careful=False, sources=None):
    fault = re.search(rb"X-Fault: ([a-z-]+)", raw)
    if not fault:
        return read(raw, False, sources)
    with open({attempts!r}, "ab") as attempts:
        attempts.write(fault[1] + b"\\n")
    while fault[1] == b"spin":
        pass
    if fault[1] == b"sleep":
        time.sleep(600)
    if fault[1] == b"grow":
        bytes(1 << 30)
    if fault[1] == b"die" or (fault[1] == b"die-compiled" and not careful):
        os.kill(os.getpid(), 11)
    return read(raw)._replace(signals=["unreadable"]) if fault[1] == b"raw" else read(raw)

reading.read_message = fragile
"""
CAUSES = {
    "spin": "the reader gave no answer within 1s",
    "sleep": "the reader gave no answer within 1s",
    "grow": "the reader ran out of memory",
    "die": "the reader was killed by SIGSEGV",
}


def make_fragile(site):
    """Returns a function that counts the attempts to read such mail."""
    folder = site.folder / "fragile"
    folder.mkdir()
    attempts = folder / "attempts"
    attempts.touch()
    (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE.format(attempts=str(attempts)))
    site.environment["PYTHONPATH"] = str(folder)
    return lambda: len(attempts.read_text().split())


def faulty(fault, label="spam", seed=900):
    return letter(label, seed, headers=[f"X-Fault: {fault}"])
