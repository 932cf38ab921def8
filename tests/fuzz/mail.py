"""Fuzzes the parsers of messages, HTML and mailboxes with atheris. Further arguments go to libFuzzer.

python -m tests.fuzz.mail message|html|mailbox -max_total_time=600 [CORPUS_DIR]
"""

import sys
import tempfile

import atheris

from tests.fuzz import fragments

with atheris.instrument_imports(include=["spamicity"]):
    from spamicity.mail import html_stream, html_tree  # noqa: F401 (else imported later, without instruments)
    from tests.fuzz import properties

TARGETS = {
    "message": (properties.check_message, fragments.MESSAGE),
    "html": (properties.check_html, fragments.HTML),
    "mailbox": (properties.check_mailbox, fragments.MAILBOX),
}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    check, words = TARGETS[sys.argv[1]]
    with tempfile.NamedTemporaryFile("w", suffix=".dict") as dictionary:
        for word in words:
            print('"' + "".join(f"\\x{byte:02x}" for byte in word[:64]) + '"', file=dictionary, flush=True)
        atheris.Setup([sys.argv[0], f"-dict={dictionary.name}", "-timeout=5", "-len_control=0", *sys.argv[2:]], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
