"""The names and addresses in a header field, for lists and rules. Unlike scan text, nothing in them is folded."""

import re
from typing import TypeVar

from spamicity.mail.limits import MAX_FIELD_BYTES, MAX_HEADER_BYTES
from spamicity.mail.mime.fields import Field, message_start, split_head
from spamicity.mail.mime.values import decode_value

_Item = TypeVar("_Item")

_MAX_AUTHORS = 20
_TOKEN = re.compile(rb'"(?>[^"\\]++|\\.)*+"|\((?>[^()\\]++|\\.|\([^()]*+\))*+\)|<[^<>]*+>|[^"(<,;:]++|.', re.DOTALL)
_ADDRESS = re.compile(rb'(?:"[^"]*+"|(?<![^\s<>(),;:"@])[^\s<>(),;:"@]++)\s*+@\s*+[^\s<>(),;"@]++')
_ESCAPE = re.compile(rb"\\(.)")


def mailboxes_in(value: bytes, charset: bytes = b"") -> list[tuple[str, str]]:
    """The name and the address of each. Either may be empty."""
    found, tokens = [], list[bytes]()
    for token in (*_TOKEN.findall(_start_and_end(b" ".join(value.split()))), b","):
        if token == b":":  # ends a group's name
            tokens = [each for each in tokens if b"@" in each]
        elif token not in b",;":
            tokens.append(token)
        elif tokens:
            found += _mailboxes(tokens, charset)
            tokens = []
    return found


def fields_of(raw: bytes) -> list[Field]:
    """All of them, also those that servers have added."""
    return split_head(raw, message_start(raw), len(raw), MAX_HEADER_BYTES).fields


def authors_of(raw: bytes) -> list[str]:
    """Those of every From field, since clients differ on which they show."""
    values = [value for name, value in fields_of(raw) if name == b"from"]
    found = [address for value in _few(values) for _, address in mailboxes_in(value) if address]
    return _few(list(dict.fromkeys(found)))


def _mailboxes(tokens: list[bytes], charset: bytes) -> list[tuple[str, str]]:
    bracketed = [token for token in tokens if token[:1] == b"<" and len(token) > 1]
    comments = [token for token in tokens if token[:1] == b"(" and len(token) > 1]
    words = [token for token in tokens if token[:1] not in b"<(" or len(token) == 1]
    if addresses := _ADDRESS.findall(b" ".join(bracketed)):
        name = b"".join([word[1:-1] if word[:1] == b'"' else word for word in words])
    elif addresses := _ADDRESS.findall(b"".join(words)):
        name = b" ".join([comment[1:-1] for comment in comments])
    else:  # clients show an address that is encoded or quoted whole as if it were none of that
        name = b"".join(tokens).strip().strip(b'"')
        addresses = _ADDRESS.findall(decode_value(name, charset).encode(errors="ignore"))
    shown = decode_value(_ESCAPE.sub(rb"\1", name), charset).strip()
    cleaned = [b"@".join(map(bytes.strip, each.rsplit(b"@", 1))).decode(errors="replace") for each in addresses]
    return [(shown, address) for address in cleaned or [""] if shown or address]


def _start_and_end(value: bytes) -> bytes:
    """A long name must not push the address out."""
    return value if len(value) <= 2 * MAX_FIELD_BYTES else value[:MAX_FIELD_BYTES] + value[-MAX_FIELD_BYTES:]


def _few(found: list[_Item]) -> list[_Item]:
    return found if len(found) <= _MAX_AUTHORS else found[: _MAX_AUTHORS // 2] + found[-_MAX_AUTHORS // 2 :]
