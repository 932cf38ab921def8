"""The log of a daemon and its children: one line an event, on standard error."""

import logging

from spamicity.printable import printable


class _OneLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        grade = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        record.message = printable(f"{grade}{record.getMessage()}{cause}")
        return self.formatMessage(record)


def start_log(name: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine(f"{name}: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.raiseExceptions = False  # a full disk must not add tracebacks to its own log
    for package in ("spamicity", "spamicity_milter"):
        logging.getLogger(package).setLevel(logging.INFO)
