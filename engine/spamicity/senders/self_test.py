"""Tries the resolver and each DNS list, for `doctor` and `health`."""

from typing import NamedTuple

from spamicity.senders.dns_lists import ListTest
from spamicity.senders.host_names import NO_SUCH_NAME, answers_everything
from spamicity.senders.lookups import block_for
from spamicity.senders.verifier import Verifier

OWN_RESOLVER = "run a resolver of your own, such as unbound, and set senders.resolver: 127.0.0.1:53"


class Tried(NamedTuple):
    name: str
    fault: str
    fix: str


def try_dns(verifier: Verifier) -> list[Tried]:
    """The resolver comes first. Not for a thread that runs an event loop."""
    senders, lookups = verifier.settings, verifier.lookups
    lies = lookups.start(answers_everything)
    tests = {dns_list: ListTest(dns_list, lookups.start) for dns_list in senders.dns_lists}
    block_for([lies, *(check for test in tests.values() for check in test.checks)], senders.timeout)
    fault = f"has an address even for {NO_SUCH_NAME} and is not believed" if lies.result else ""
    if lies.result is None:
        fault = f"does not work ({lies.problem or f'no answer within {senders.timeout:g}s'})"
    addresses = ", ".join(address.host_and_port for address in lookups.servers.addresses)
    tried = [Tried(f"the resolver at {addresses}", fault, OWN_RESOLVER)]
    for dns_list, test in tests.items():
        fix = f"check the zone, that it lists {dns_list.of}s, and its terms; most lists refuse public resolvers"
        found = test.fault()
        tried.append(Tried(f"the DNS list {dns_list.public_zone}", "does not answer" if found is None else found, fix))
    return tried
