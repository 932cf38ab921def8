"""Reads the entries of a map, from its files or from the configuration itself."""

import re
from typing import NamedTuple

from spamicity.importers.draft import Draft
from spamicity.importers.perl import translating
from spamicity.importers.perl.parsing import Written
from spamicity.importers.rspamd.folder import Configuration
from spamicity.importers.rspamd.nodes import Node
from spamicity.importers.source import LeftOut, Place

_KINDS = {"regexp": "regexp", "re": "regexp", "glob": "glob"} | dict.fromkeys(("hash", "set", "plain"), "plain")
_KINDS |= {"radix": "plain", "ipnet": "plain"}
_KEY = r'"((?:[^"\\]|\\.)*)"|([^\s#]+)'
_PATTERN = r"(/(?:[^/\\]|\\.)*/[A-Za-z]*)(?![^\s#])"


class Entry(NamedTuple):
    place: Place
    kind: str  # plain, glob or regexp
    key: str
    value: str = ""


def entries_of(given: Node, kind: str, configuration: Configuration, draft: Draft) -> list[Entry]:
    """A source that cannot be read is left out, and the others count."""
    entries, failures = [], []
    sources = [each for node in given.some("url", "urls") or [given] for each in node.items]
    for source in sources:
        prefix = re.match(rf"(?:({'|'.join(_KINDS)})(?:_multi)?;)?(?:(?:fallback|sign)\+)*", source.text)
        assert prefix
        name, own_kind = source.text[prefix.end() :], _KINDS.get(prefix[1], kind)
        is_inline = isinstance(given.value, list) and not re.match(r"/[A-Za-z]|[\w+]+://|\$|\./", name)
        if is_inline or (isinstance(given.value, list) and re.fullmatch(r"/.*/[imsxu]*", name)):
            lines = [(source.place, name)]
        else:
            try:
                if re.match(r"cdb[;:]|(?!https?:).*\.zstd?$", name):
                    raise LeftOut("its map is not a text file")
                path, texts = configuration.lines_of(name)
            except LeftOut as error:
                source.drop(error)
                failures.append(error)
                continue
            lines = [(Place(path, number), text) for number, text in enumerate(texts, 1)]
        entries += [entry for place, text in lines if (entry := _entry(place, own_kind, text.strip()))]
    if failures and not entries:
        raise failures[0]
    for entry in entries:
        draft.read(entry.place, entry.key)
    return entries


def pattern_of(text: str, notes: set[str]) -> translating.Pattern:
    """rspamd takes `/pattern/flags`, or a bare pattern."""
    found = re.fullmatch(r"/(.*)/([A-Za-z]*)", text)
    pattern, flags = (found[1], re.sub("[OrL]", "", found[2])) if found else (text, "")  # those tune only the search
    return translating.read(Written(pattern, flags), notes, of_bytes="u" not in flags)


def _entry(place: Place, kind: str, line: str) -> Entry | None:
    if kind == "regexp" and (pattern := re.match(_PATTERN, line)):
        key, end = pattern[1], pattern.end()
    elif found := re.match(_KEY, line):
        key, end = found[2] or found[1], found.end()
    else:
        return None
    return Entry(place, kind, key, line[end:].partition("#")[0].strip())
