"""Lists of addresses and of networks, in which a look-up takes the same time whatever their length."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

from spamicity.settings.addresses import Forwarded

Network = IPv4Network | IPv6Network


class Networks(tuple[Network, ...]):
    def holding(self, address: IPv4Address | IPv6Address) -> Network | None:
        """The narrowest."""
        number = int(address)
        for host_bits, networks in self._by_size[address.version]:
            if network := networks.get(number >> host_bits):
                return network
        return None

    @cached_property
    def _by_size(self) -> dict[int, list[tuple[int, dict[int, Network]]]]:
        sizes: dict[int, defaultdict[int, dict[int, Network]]] = {4: defaultdict(dict), 6: defaultdict(dict)}
        for network in self:
            host_bits = network.max_prefixlen - network.prefixlen
            sizes[network.version][host_bits][int(network.network_address) >> host_bits] = network
        return {version: sorted(networks.items()) for version, networks in sizes.items()}


class AddressPatterns(tuple[str, ...]):
    """Each is `name@domain`, in which `*` stands for any text. One with `!` before it is an exception."""

    def matching(self, spellings: Sequence[str]) -> str | None:
        """A pattern that matches one of an address's spellings; one without `*`, if there is such.

        None if an exception matches it more narrowly. An exception for one address inside SRS lifts no other's match.
        """
        if isinstance(spellings, Forwarded):
            return next(filter(None, map(self.matching, spellings.by_address)), None)
        found = next(self._all_matching(spellings), None)
        if found and self._exceptions and (excepted := list(self._exceptions._all_matching(spellings))):
            found = max(self._all_matching(spellings), key=_narrowness)
            return found if _narrowness(found) > max(map(_narrowness, excepted)) else None
        return found

    def _all_matching(self, spellings: Sequence[str]) -> Iterator[str]:
        for spelling in spellings:
            if spelling in self._exact:
                yield spelling
        for spelling in spellings:
            for pattern in self._candidates(spelling):
                if _fits(pattern, spelling):
                    yield pattern

    def __reduce__(self) -> tuple[type, tuple[tuple[str, ...]]]:
        """Settings are pickled for helper processes, and the automaton cannot be."""
        return AddressPatterns, (tuple(self),)

    @cached_property
    def _exceptions(self) -> "AddressPatterns":
        return AddressPatterns(pattern[1:] for pattern in self if pattern[0] == "!")

    @cached_property
    def _exact(self) -> frozenset[str]:
        return frozenset(pattern for pattern in self if "*" not in pattern and pattern[0] != "!")

    @cached_property
    def _candidates(self) -> Callable[[str], list[str]]:
        """Files each pattern under its rarest stretch between stars. It can fit only an address that holds that."""
        starred = (pattern for pattern in self if "*" in pattern and pattern[0] != "!")
        stretches = {pattern: list(filter(None, pattern.split("*"))) for pattern in starred}
        if not stretches:
            return lambda address: []

        from ahocorasick_rs import BytesAhoCorasick

        uses = Counter(stretch for each in stretches.values() for stretch in each)
        filed = defaultdict(list)
        for pattern, each in stretches.items():
            filed[min(each, key=lambda stretch: (uses[stretch], -len(stretch))).encode()].append(pattern)
        find, patterns = BytesAhoCorasick(list(filed)).find_matches_as_indexes, list(filed.values())

        def candidates(address: str) -> list[str]:
            found = find(address.encode(errors="replace"), overlapping=True)
            return [pattern for index in sorted({match[0] for match in found}) for pattern in patterns[index]]

        return candidates


def _narrowness(pattern: str) -> tuple[bool, int, bool, int]:
    """In the order of Postfix's look-ups: the address, its domain, the domains above that, and last the name alone."""
    name, _, domain = pattern.rpartition("@")
    return "*" not in domain, len(domain) if "*" in domain else 0, "*" not in name, len(name)


def _fits(pattern: str, address: str) -> bool:
    first, *middle, last = pattern.split("*")
    at, end = len(first), len(address) - len(last)
    if at > end or not (address.startswith(first) and address.endswith(last)):
        return False
    for stretch in middle:
        if (at := address.find(stretch, at, end)) < 0:
            return False
        at += len(stretch)
    return True
