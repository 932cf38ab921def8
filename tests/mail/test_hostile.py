"""Hostile messages are read, in a process whose memory and CPU time are capped, and their text is still found."""

import subprocess
import sys
from pathlib import Path

import pytest

from spamicity.mail.excerpt import excerpt
from spamicity.mail.reading import read_message
from tests.fuzz.properties import MAX_EXCERPT, check_reading
from tests.support.hostile import HOSTILE, PAYLOAD, WITH_PAYLOAD

LIMITS_MET = {
    "50 MB body": "limit-bytes",
    "5,000 nested multiparts": "limit-depth",
    "100,000 parts": "limit-parts",
    "20,000 headers": "limit-headers",
    "80 KB header": "limit-headers",
    "300,000 different HTML tags": "limit-html-depth",
}
# The kernel ends the process at a cap. That on CPU time is there to catch a quadratic case, not to time anything.
CAPPED = """
import resource, time
from spamicity.mail.reading import read_message
from tests.support.hostile import HOSTILE
resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20))
for name, make in HOSTILE.items():
    print(name, flush=True)
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 6, resource.RLIM_INFINITY))
    assert "unreadable" not in read_message(make()).signals
"""


@pytest.mark.parametrize("name", HOSTILE)
def test_read_and_excerpted(name):
    raw = HOSTILE[name]()
    reading = read_message(raw)
    check_reading(reading)
    if name in WITH_PAYLOAD:
        assert PAYLOAD.decode() in reading.text
        assert reading.subject == ("" if name == "no headers" else "an offer")
    if name in LIMITS_MET:
        assert LIMITS_MET[name] in reading.signals
    kept = excerpt(raw)
    assert len(kept) <= MAX_EXCERPT
    assert read_message(kept) == reading


def test_within_caps():
    done = subprocess.run([sys.executable, "-c", CAPPED], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout.splitlines()[-1:], done.stderr)
