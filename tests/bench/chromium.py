"""Holds the reader against Chromium, on a desktop's screen and a phone's: are the words that it shows scored?

python -m tests.bench.chromium SETS_DIR [--pages N] [--seed N]

Scripts are off, and the benchmark moves itself to a network namespace that has nothing but loopback.
"""

import fcntl
import os
import re
import socket
import struct
import sys
import tempfile
from collections import Counter
from pathlib import Path

from spamicity.mail.content import content_of
from spamicity.mail.text.normalise import normalise
from spamicity.scan_text import scan_text
from tests.bench.sets import argument_parser, load
from tests.support.browser import chromium, emulate
from tests.support.messages import html
from tests.support.random_pages import KINDS, random_page

_SHOWN_WORDS = Path(__file__).with_name("shown_words.js").read_text()
_SCREENS = ((1280, 900, "light"), (375, 800, "dark"))
_URL_PATH = re.compile(r"(?<=://)([^/?# ]*)\S*")  # scan text leaves these out on purpose
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def leave_the_network():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        if "--isolated" in sys.argv:
            sys.exit("the new network namespace has more than loopback")
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--isolated"]
        os.execvp("unshare", ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else []), *command])
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))


def words_of(text):
    return re.findall(r"\w+", _URL_PATH.sub(r"\1", normalise(text, set())))


def in_browser(browser, page):
    """The words that it shows, and those that it does not."""
    frame = browser.execute_cdp_cmd("Page.getFrameTree", {})["frameTree"]["frame"]["id"]
    browser.execute_cdp_cmd("Page.setDocumentContent", {"frameId": frame, "html": page})
    answer = browser.execute_cdp_cmd("Runtime.evaluate", {"expression": _SHOWN_WORDS, "returnByValue": True})
    return [words_of(text) for text in answer["result"]["value"]]


def compare(browser, mails):
    """`mails` has each mail with its page."""
    counts = Counter()
    seen = [([], []) for _ in mails]
    for screen in _SCREENS:
        emulate(browser, *screen)
        for (_, page), (shown, hidden) in zip(mails, seen, strict=True):
            now_shown, now_hidden = in_browser(browser, page)
            shown += now_shown
            hidden += now_hidden
    for (raw, _), (shown, hidden) in zip(mails, seen, strict=True):
        contents = scan_text(raw).partition(b"\f")[2].partition(b"\x1d")[0].split(b"\x1e")
        readings = [set(words_of(content.decode().partition("\n")[2])) for content in contents]
        never_shown = set(hidden) - set(shown)
        counts["shown"] += len(shown)
        counts["scored"] += sum(any(word in reading for reading in readings) for word in shown)
        counts["in main"] += sum(word in readings[0] for word in shown)
        counts["hidden"] += len(never_shown)
        counts["left out"] += len(never_shown - readings[0])
    return counts


def real_mails(sets_dir):
    found = [(mail.raw, content_of(mail.raw).texts) for mail in load(sets_dir, "html", "test")]
    return [(raw, texts[0].source.decode()) for raw, texts in found if texts and texts[0].is_html]


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--pages", type=int, default=100, help="random pages of each kind (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of the first of them")
    parser.add_argument("--isolated", action="store_true", help="set by the benchmark itself")
    arguments = parser.parse_args()
    leave_the_network()
    groups = {"html set": real_mails(arguments.sets_dir)}
    for kind in KINDS:
        pages = [random_page(kind, arguments.seed + number) for number in range(arguments.pages)]
        groups[kind] = [(html(page), page) for page in pages]
    print("| Pages | Words shown | Scored | In the main reading | Words hidden | Left out of the main reading |")
    print("| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as profile, chromium(profile) as browser:
        browser.get("data:text/html,")  # about:blank would turn its own text white on a dark screen
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
        for name, mails in groups.items():
            counts = compare(browser, mails)
            shown, hidden = counts["shown"], counts["hidden"]
            scored, in_main = (f"{counts[key] / shown:.2%}" for key in ("scored", "in main"))
            cells = [f"{name} ({len(mails)})", f"{shown:,}", scored, in_main, f"{hidden:,}"]
            print("|", " | ".join(cells), f"| {counts['left out'] / hidden:.1%} |", flush=True)


if __name__ == "__main__":
    main()
