"""Checks the client's reverse name and its HELO, and that the resolver can say "no such name"."""

from ipaddress import ip_address

from spamicity.senders.addresses import IpAddress, host_name, ip_address_in
from spamicity.senders.lookups import Ask
from spamicity.senders.results import Result

RETEST_SECONDS = 60  # for the resolver, and for each DNS list
NO_SUCH_NAME = "spamicity-test.invalid"  # RFC 6761
_MAX_NAMES = 3


def reverse_name_result(client: IpAddress, outcome: str) -> Result:
    return Result("iprev", outcome, details=f'policy.iprev="{client}"')


def check_reverse_name(ask: Ask, client: IpAddress) -> Result:
    """The outcomes are RFC 8601's, in which permerror means that the address has no name."""
    names = ask(client.reverse_pointer, "PTR").records[:_MAX_NAMES]
    for name in names:
        if client in map(ip_address, ask(name, "A" if client.version == 4 else "AAAA").records):
            return reverse_name_result(client, "pass")
    return reverse_name_result(client, "fail" if names else "permerror")


def check_helo(ask: Ask, client: IpAddress, helo: str) -> str:
    """The signal that it shows, if any."""
    if name := host_name(helo):
        return "" if ask(name, "A" if client.version == 4 else "AAAA").exists else "helo-unknown"
    return "" if helo.startswith("[") and ip_address_in(helo) == client else "helo-invalid"


def answers_everything(ask: Ask) -> bool:
    return bool(ask(NO_SUCH_NAME, "A", RETEST_SECONDS).records)
