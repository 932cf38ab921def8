"""How much of the spam that was caught is still caught in disguise, and whether hidden preview text costs ham.

python -m tests.bench.disguises SETS_DIR [SET]...
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from email import message_from_bytes
from email.header import Header
from itertools import cycle
from pathlib import Path

from spamicity.mail.reading import read_message
from tests.support.disguises import RESPELLINGS, WRAPPINGS, as_html, respelled, with_preview
from tests.support.messages import html_part, part

PREVIEW = "Last chance: save 50% today only, with free shipping on every order!"
TARGET = 0.95


class Mail:
    """A message taken apart by the standard library, so that the reader under test has no say in it."""

    def __init__(self, raw):
        message = message_from_bytes(raw)
        self.subject = read_message(raw).subject
        self.head = b"".join(
            f"{name}: {value}\n".encode("ascii", "surrogateescape")
            for name, value in message.raw_items()
            if not name.lower().startswith(("content-", "subject"))
        )
        texts = [each for each in message.walk() if each.get_content_maintype() == "text"]
        shown = next((each for each in texts if each.get_content_subtype() == "html"), texts[0] if texts else message)
        data = shown.get_payload(decode=True) or b""
        try:
            self.text = data.decode(shown.get_content_charset() or "cp1252", "replace")
        except LookupError:
            self.text = data.decode("cp1252", "replace")
        self.is_html = shown.get_content_subtype() == "html" or self.text.lstrip()[:5].lower() == "<html"
        self.page = self.text if self.is_html else as_html(self.text)

    def with_body(self, entity, subject=None):
        return self.head + f"Subject: {Header(subject or self.subject, 'utf-8').encode()}\n".encode() + entity

    def respelled(self, respell):
        text = respelled(self.text, respell, self.is_html)
        return self.with_body(html_part(text) if self.is_html else part(text), respelled(self.subject, respell))


class Filter:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.config = self.folder / "spamicity.yaml"
        self.config.write_text(f"state_dir: {self.folder / 'state'}\n")

    def run(self, command, *arguments):
        line = [sys.executable, "-m", "spamicity", command, "--config", self.config, *arguments]
        return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout

    def caught(self, messages):
        """The verdict on each message: true for spam."""
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            for number, raw in enumerate(messages):
                Path(folder, f"{number}.eml").write_bytes(raw)
            verdicts = [json.loads(line) for line in self.run("check", "--json", folder).splitlines()]
        verdicts.sort(key=lambda verdict: int(Path(verdict["source"]).stem))
        return [verdict["verdict"] == "spam" for verdict in verdicts]


def read_all(folder):
    return [path.read_bytes() for path in sorted(folder.iterdir())]


def measure(folder, spam_filter, limit):
    spam_filter.run("retrain", "--spam", folder / "train/spam", "--ham", folder / "train/ham")
    spam = read_all(folder / "test/spam")
    spam = spam[:: len(spam) // limit + 1]
    caught = [Mail(raw) for raw, verdict in zip(spam, spam_filter.caught(spam), strict=True) if verdict]
    innocent = [read_message(raw).text[:4000] for raw in read_all(folder / "train/ham")[:500]]
    innocent = [text for text in innocent if len(text) > 1000]

    counts = Counter({"undisguised": len(caught)})
    for name, respell in RESPELLINGS.items():
        counts[name] = sum(spam_filter.caught(mail.respelled(respell) for mail in caught))
    for name, wrap in WRAPPINGS.items():
        pairs = zip(caught, cycle(innocent))
        counts[name] = sum(spam_filter.caught(mail.with_body(wrap(mail.page, text)) for mail, text in pairs))

    ham = read_all(folder / "test/ham")
    ham = [Mail(raw) for raw in ham[:: len(ham) // limit + 1]]
    counts["ham"] = len(ham)
    counts["ham lost"] = sum(spam_filter.caught(mail.with_body(html_part(mail.page)) for mail in ham))
    counts["ham lost with preview"] = sum(
        spam_filter.caught(mail.with_body(with_preview(mail.page, PREVIEW)) for mail in ham)
    )
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sets_dir", type=Path)
    parser.add_argument("sets", nargs="*", help="default: every set with a train folder")
    parser.add_argument("--limit", type=int, default=sys.maxsize, help="test mails of a class, evenly spaced")
    arguments = parser.parse_args()
    names = arguments.sets or sorted(path.parent.name for path in arguments.sets_dir.glob("*/train"))
    results = {}
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            results[name] = measure(arguments.sets_dir / name, Filter(folder), arguments.limit)
    results["all"] = sum(results.values(), Counter())

    def row(title, cell):
        print(f"| {title} | {' | '.join(str(cell(counts)) for counts in results.values())} |")

    print(f"| Disguise | {' | '.join(results)} |")
    row("---", lambda counts: "---")
    row("spam caught undisguised", lambda counts: counts["undisguised"])
    disguises = [*RESPELLINGS, *WRAPPINGS]
    for name in disguises:
        row(name, lambda counts, name=name: f"{counts[name] / counts['undisguised']:.1%}")
    row("ham lost as HTML", lambda counts: f"{counts['ham lost']} of {counts['ham']}")
    row("ham lost as HTML with hidden preview text", lambda counts: counts["ham lost with preview"])
    return any(counts[name] < TARGET * counts["undisguised"] for counts in results.values() for name in disguises)


if __name__ == "__main__":
    sys.exit(main())
