"""Tells which part of a host name someone registered, by the public suffix list."""

import re
from functools import cache, lru_cache
from importlib.resources import files

import cython

_RULE = re.compile(r"\n([^\s/]\S*)")
_MAX_HOST = cython.declare(cython.int, 253)  # characters, as in the DNS


@lru_cache(maxsize=4096)
def domain_of(host: str) -> str:
    """The registered domain of a lower-case host, in the host's own spelling. A bare suffix is its own domain.

    The list's private suffixes count too: a.github.io and b.github.io have different owners.
    """
    return _registered(host.rstrip(".")[-_MAX_HOST:])


@lru_cache(maxsize=256)
def is_top_level(label: str) -> bool:
    label = _in_unicode(label)
    return label in _rules() or f"*.{label}" in _rules() or f"co.{label}" in _rules()


@cython.cfunc
def _registered(host: str) -> str:
    labels: list[str] = host.split(".")
    if labels[-1].isdigit():
        return host  # an address
    rules: frozenset[str] = _rules()
    suffix: str
    parent: str
    count: cython.int
    suffix_labels: cython.int
    suffix, suffix_labels = _in_unicode(labels[-1]), 1
    for count, label in enumerate(labels[-2::-1], 2):
        parent, suffix = suffix, f"{_in_unicode(label)}.{suffix}"
        if "!" + suffix in rules:
            suffix_labels = count - 1
            break
        if suffix in rules or "*." + parent in rules:
            suffix_labels = count
    return ".".join(labels[-suffix_labels - 1 :])


@cython.cfunc
def _in_unicode(label: str) -> str:
    try:
        return label[4:].encode().decode("punycode") if label.startswith("xn--") else label
    except UnicodeError:
        return label


@cache
def _rules() -> frozenset[str]:
    """Read here because the package's own class takes four times as long to load, in every reader."""
    return frozenset(_RULE.findall(files("publicsuffixlist").joinpath("public_suffix_list.dat").read_text("utf-8")))
