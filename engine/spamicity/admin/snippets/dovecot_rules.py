"""Dovecot 2.3's numbered lists of Sieve scripts. It reads each from the start, up to the first number that is unset."""

import re
from collections.abc import Iterator
from itertools import count, takewhile

from spamicity.mailboxes.doveconf import DovecotConfig, Values


def before_script(number: int) -> str:
    return f"sieve_before{number if number > 1 else ''}"


def mailbox_rule(number: int) -> str:
    return f"imapsieve_mailbox{number}_"


def free_before_script(site: DovecotConfig) -> str:
    names = map(before_script, count(1))
    return next(name for name in names if all(_is_free(values.get(f"plugin/{name}")) for values in site.values()))


def free_mailbox_rules(site: DovecotConfig) -> Iterator[str]:
    for rule in map(mailbox_rule, count(1)):
        fields = {key: value for key, value in site["imap"].items() if key.startswith(f"plugin/{rule}")}
        if _is_free(fields.get(f"plugin/{rule}before")) and (f"plugin/{rule}before" in fields or not fields):
            yield rule


def scripts_in_use(values: Values, version: str) -> list[str]:
    if version != "2.3":
        return [
            value for key, value in values.items() if re.search(r"(^|/)sieve_script [^/]*/(sieve_script_)?path$", key)
        ]
    at_delivery = takewhile(bool, (values.get(f"plugin/{before_script(number)}", "") for number in count(1)))
    rules: dict[tuple[str, str], str] = {}  # of two for the same mailboxes, the second is skipped
    for rule in takewhile(lambda rule: values.get(f"plugin/{rule}name"), map(mailbox_rule, count(1))):
        rules.setdefault((values[f"plugin/{rule}name"], values.get(f"plugin/{rule}from") or "*"), f"plugin/{rule}")
    return [*at_delivery, *(values.get(rule + when, "") for rule in rules.values() for when in ("before", "after"))]


def is_our_script(path: str) -> bool:
    return bool(re.search(r"/spamicity/(file-into-junk|learn-spam|learn-ham)\.sieve$", path))


def _is_free(script: str | None) -> bool:
    """The site may name our scripts in a file of its own."""
    return not script or is_our_script(script)
