"""Compares the parts that are found in the MIME samples with those that the samples' JSON files expect.

python -m tests.bench.mime_samples SETS_DIR
"""

import json
import sys
from collections import Counter
from pathlib import Path

from spamicity.mail.limits import MAX_HEADER_BYTES
from spamicity.mail.mime.charsets import decode_text
from spamicity.mail.mime.fields import first_values, message_start, split_head
from spamicity.mail.mime.walk import Walk
from spamicity.mail.reading import read_message


def squeezed(text):
    return " ".join(text.split())


def expected_of(message):
    """Yields (kind, value) for every text and file name, in attached messages too."""
    for part in message["parts"]:
        ((kind, body),) = part["body"].items()
        if kind == "Message":
            yield from expected_of(body)
            continue
        if kind in ("Text", "Html") and body.strip():
            yield "text", squeezed(body)
        attributes = {
            attribute["name"]: attribute["value"]
            for header in part["headers"]
            if isinstance(header["value"], dict)
            for attribute in header["value"].get("ContentType", {}).get("attributes") or []
        }
        if name := attributes.get("filename") or attributes.get("name"):
            yield "file name", squeezed(name)


def expected_subject(message):
    for header in message["parts"][0]["headers"]:
        if header["name"] == "subject" and isinstance(header["value"], dict):
            yield "subject", squeezed(header["value"]["Text"])
            return


def found_in(raw):
    head = split_head(raw, message_start(raw), len(raw), MAX_HEADER_BYTES)
    walk = Walk()
    walk.add(first_values(head.fields), raw, head.body_start, len(raw))
    yield "subject", read_message(raw).subject
    for part in walk.parts:
        yield "text", squeezed(decode_text(part.decoded(), part.label.charset))
        yield "file name", squeezed(part.label.file_name)


def main(sets_dir):
    expected_counts, found_counts = Counter(), Counter()
    for path in sorted(Path(sets_dir, "mime").glob("*/*.eml")):
        message = json.loads(path.with_suffix(".json").read_text())
        raw = path.read_bytes()
        found = set(found_in(raw))
        assert "unreadable" not in read_message(raw).signals, path
        for kind, value in [*expected_subject(message), *expected_of(message)]:
            expected_counts[path.parent.name, kind] += 1
            if (kind, value) in found:
                found_counts[path.parent.name, kind] += 1
            else:
                print(f"{path.parent.name}/{path.name}: no {kind} {value[:70]!a}")
    for (group, kind), count in sorted(expected_counts.items()):
        print(f"{group}: {kind}: {found_counts[group, kind]} of {count}")


if __name__ == "__main__":
    main(*sys.argv[1:])
