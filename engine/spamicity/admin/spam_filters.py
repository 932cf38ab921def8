"""Recognises other spam filters in a mail server's settings.

None is handed a test mail: an unknown filter might learn it, archive it or tell someone of it.
"""

import re
from contextlib import suppress

from spamicity.admin.listeners import program_at
from spamicity.admin.postconf import PostfixConfig, address_of, endpoint_of
from spamicity.settings.address import Address, TcpAddress, parse_address

_BY_NAME = {"rspam[dc]": "rspamd", "amavi": "amavis", r"spamass|spampd|\bspam[cd]\b": "SpamAssassin"}
_BY_PORT = {11332: "rspamd", 10024: "amavis"}


def filter_named(text: str, address: Address | None = None) -> str:
    """By the program that listens at the address, by its name, or by its usual port. Empty if it is none we know."""
    program = program_at(address) if address else ""
    for pattern, name in _BY_NAME.items():
        if re.search(pattern, f"{program} {text}", re.IGNORECASE):
            return name
    return _BY_PORT.get(address.port, "") if isinstance(address, TcpAddress) else ""


def milter_filter(entry: str, postfix: PostfixConfig, chrooted: bool) -> str:
    with suppress(ValueError):
        return filter_named(endpoint_of(entry), address_of(entry, postfix.queue, chrooted))
    return filter_named(endpoint_of(entry))


def transport_filter(transport: str, postfix: PostfixConfig) -> str:
    """`transport` is as in content_filter: a service of master.cf, and perhaps a host and a port."""
    service, _, next_hop = transport.partition(":")
    if service in postfix.pipes:
        return filter_named(f"{service} {postfix.pipes[service]}")
    return filter_named(transport, parsed_address(next_hop))


def parsed_address(text: str) -> Address | None:
    with suppress(ValueError):
        return parse_address(text)
    return None
