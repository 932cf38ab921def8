"""How readable the log's evidence is, and how much of a score the lines of `explain` account for.

Each set's model comes from `retrain`, and its test mail goes through the milter and through `explain`. Python's own
mail and HTML parsers say which words a mail wrote.
"""

import email.policy
import re
import statistics
import tempfile
from html.parser import HTMLParser
from pathlib import Path

from tests.bench.sets import argument_parser, load
from tests.support.milter_client import through_milter
from tests.support.site import Site

MAILS = 200  # of each label
_ADDEND = re.compile(r"^ *([+-]\d+\.\d\d)  (.*)", re.MULTILINE)
_UNLISTED = re.compile(r"\((the other \d+ words|\d+ weaker for \w+)\)")  # the second is the first release's
_NO_EVIDENCE = ("(where every mail starts)", "(for judging by ", "= the score")


def text_of(raw):
    message = email.message_from_bytes(raw, policy=email.policy.default)
    texts = [str(message["subject"] or "")]
    for part in message.walk():
        if part.get_content_maintype() == "text":
            payload = part.get_payload(decode=True) or b""
            for charset in {part.get_content_charset() or "utf-8", "utf-8", "cp1252"}:
                try:
                    texts.append(text := payload.decode(charset, "replace"))
                except LookupError:
                    continue
                parser, runs = HTMLParser(), []
                parser.handle_data = runs.append
                parser.feed(text.replace("<![", "<!"))
                texts += ["".join(runs), " ".join(runs)]
    return " ".join(texts)


def evidence_shares(entries, mails):
    """Of the first passages: whole words as the mail spelled them; the same but for case; a header field's name."""
    counts = [0, 0, 0]
    for entry, raw in zip(entries, mails, strict=True):
        passage, written = next(iter(entry["evidence"]), ""), set(re.findall(r"\w+", text_of(raw)))
        words = set(re.findall(r"\w+", passage))
        if passage.endswith(" field}"):
            counts[2] += 1
        elif words:
            counts[0] += words <= written
            counts[1] += not words <= written and words <= {word.casefold() for word in written}
    return [count / len(entries) for count in counts]


def listed_shares(output):
    """For each mail: the share of its score's way from the start that the unlisted rest does not make up; its lines."""
    for text in output.split("\nLog-odds\n")[1:]:
        lines = _ADDEND.findall(text.partition("= the score")[0] + "= the score")
        rows = [(float(number), line) for number, line in lines if not line.startswith(_NO_EVIDENCE)]
        unlisted = abs(sum(number for number, line in rows if _UNLISTED.fullmatch(line)))
        net = abs(sum(number for number, _ in rows))
        yield max(1 - unlisted / (net or 1), 0), len(lines)


def row(site, folder, mails):
    folder.mkdir()
    for number, raw in enumerate(mails):
        (folder / f"{number}.eml").write_bytes(raw)
    site.start()
    for number, raw in enumerate(mails):
        through_milter(site.milter_port, raw, queue_id=f"Q{number}")
    site.stop()
    evidence = evidence_shares(site.json("log", "--limit", len(mails)), mails)
    of_score, lines = zip(*listed_shares(site.run("explain", folder).stdout), strict=True)
    shares = [*evidence, statistics.median(of_score), sum(share > 0.5 for share in of_score) / len(mails)]
    return [*(f"{share:.0%}" for share in shares), f"{statistics.median(lines):.0f}"]


def main():
    parser = argument_parser(__doc__)
    parser.set_defaults(sets=("spamassassin", "nvdimm"))
    arguments = parser.parse_args()
    print("| Mail | As written | But for case | Names a field | Score in named lines, median | Over half | Lines |")
    print("| --- " * 7 + "|")
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as folder, Site(folder, engine={"device": "none"}) as site:
            training = arguments.sets_dir / name / "train"
            site.run("retrain", "--ham", training / "ham", "--spam", training / "spam")
            tests = load(arguments.sets_dir, name, "test")
            for label in ("spam", "ham"):
                mails = [mail.raw for mail in tests if mail.spam == (label == "spam")]
                mails = mails[:: max(len(mails) // MAILS, 1)][:MAILS]
                print("|", " | ".join([f"{name}, {label}", *row(site, Path(folder, label), mails)]), "|", flush=True)


if __name__ == "__main__":
    main()
