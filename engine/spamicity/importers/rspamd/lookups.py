"""What a multimap rule looks up, and how an entry of its map becomes an entry of a list or a pattern."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from spamicity.importers.entries import address_entries, glob_pattern, networks_of
from spamicity.importers.perl import translating
from spamicity.importers.perl.spelling import literal
from spamicity.importers.perl.translating import VALUE, WHOLE, Piece, View, checked
from spamicity.importers.rspamd.maps import Entry, pattern_of
from spamicity.importers.rspamd.nodes import Node
from spamicity.importers.source import LeftOut
from spamicity.mail.text.domains import domain_of, is_top_level

_SCHEME = r"^[A-Za-z]+://(?:[^/?#]*@)?"
_HOST = Piece(_SCHEME, "/?#:@", r"\.?(?::\d*)?(?:[/?#]|$)")
_ALL = Piece("^", "", "$")
_URL_PIECES = {"": _HOST, "tld": _HOST, "top": _HOST._replace(before=_SCHEME + r"[^/?#]*\.", never="/?#:@.")}
_URL_PIECES |= {"full": _ALL, "path": Piece(_SCHEME + "[^/?#]*/", "?#", "(?:[?#]|$)")}
_ADDRESS_PIECES = {"addr": _ALL, "user": Piece("^", "@", "@"), "domain": Piece("@", "@", "$")}
_ADDRESS_FILTERS = {"email": "addr", "email:addr": "addr", "email:user": "user", "email:domain": "domain"}
_ADDRESS_FILTERS |= {"email:domain:tld": "tld", "email:name": "name"}
_FILE_PIECES = {"": Piece("(?:^|/)", "/", "$")} | dict.fromkeys(("ext", "extension"), Piece(r"\.", ".", "$"))
_TEXT = View(of_many=True)
_SUBDOMAINS = r"(?:[^/?#:@]*\.)?"


class Lookup(NamedTuple):
    """It has `lists` or `places`. A mail meets it by any one of them."""

    spell: Callable[[Entry, set[str]], list[str]]  # raises LeftOut, and adds notes
    lists: tuple[str, ...] = ()  # conditions that take entries, such as `sender`
    places: tuple[dict[str, str], ...] = ()  # conditions that take patterns
    wider: str = ""  # how it can meet mail that rspamd's did not


def lookup_of(rule: Node, has_patterns: bool) -> Lookup:
    kind, cut = rule.text_of("type"), rule.text_of("filter")
    address_piece = _ADDRESS_FILTERS.get(cut, "")
    if kind == "ip" and not cut:
        return Lookup(lambda entry, notes: [str(each) for each in networks_of(entry.key)], ("client",))
    if kind in ("from", "rcpt") and (not cut or address_piece not in ("", "name")):
        sides = {"smtp": ("sender",), "default": ("sender",), "mime": ("from",), "both": ("sender", "from")}
        lists = sides.get(rule.text_of("extract_from", "smtp"), ())
        if not lists or (kind == "rcpt" and lists != ("sender",)):
            raise LeftOut("its extract_from is not translated")
        return Lookup(partial(_addresses, address_piece), lists if kind == "from" else ("recipient",))
    if kind == "header" and (not cut or address_piece):
        return _header(rule, address_piece, has_patterns)
    if kind == "url" and cut in _URL_PIECES:
        wider = "Links here include those of images, and those behind known redirectors."
        return Lookup(partial(_patterns, _URL_PIECES[cut], cut == "tld"), places=({"part": "link"},), wider=wider)
    if kind == "filename" and cut in _FILE_PIECES:
        wider = "Names inside archives count here, despite skip_archives." * rule.is_on("skip_archives")
        return Lookup(partial(_patterns, _FILE_PIECES[cut], False), places=({"part": "file-name"},), wider=wider)
    if kind == "content":
        return _content(cut or "full")
    if kind in ("ip", "from", "rcpt", "header", "url", "filename"):
        raise LeftOut(f"its filter {cut} is not translated")
    raise LeftOut(f"rules have no condition like the type {kind}" if kind else "the rule has no type")


def _header(rule: Node, piece: str, has_patterns: bool) -> Lookup:
    names = [each.text for given in rule.some("header") for each in given.items]
    if not names:
        raise LeftOut("the rule names no header")
    if [name.lower() for name in names] == ["from"] and piece not in ("", "name") and not has_patterns:
        return Lookup(partial(_addresses, piece), ("from",))
    form = {"as": "name" if piece == "name" else "address"} if piece else {}
    stretch = _ADDRESS_PIECES.get("domain" if piece == "tld" else piece, _ALL)
    return Lookup(partial(_patterns, stretch, piece == "tld"), places=tuple({"header": name} | form for name in names))


def _content(cut: str) -> Lookup:
    text, html, head = {"part": "text"}, {"part": "html"}, {"header": "*", "as": "raw"}
    places = {"text": (text,), "oneline": (text,), "headers": (head,), "full": (head, text, html)}
    places |= {"body": (text, html), "rawtext": (text, html)}
    if cut not in places:
        raise LeftOut(f"its filter {cut} is not translated")

    def spell(entry: Entry, notes: set[str]) -> list[str]:
        if entry.kind != "regexp":
            raise LeftOut("without regexp = true, rspamd compared it with the whole text")
        return [checked(translating.for_re2(pattern_of(entry.key, notes), _TEXT if cut != "rawtext" else WHOLE))]

    return Lookup(spell, places=places[cut], wider="The text here is decoded, and has a line for each paragraph.")


def _addresses(piece: str, entry: Entry, notes: set[str]) -> list[str]:
    """Without a filter, rspamd looks up the address, its domain and its user."""
    key = entry.key.lower()
    if entry.kind == "regexp":
        globs = translating.as_globs(pattern_of(entry.key, notes), notes)
    elif "?" in key or ("*" in key and entry.kind == "plain"):
        raise LeftOut("a list knows *, but not ?" if "?" in key else "without glob = true, rspamd took * as a star")
    else:
        globs = [key]
    whole = []
    for glob in globs:
        is_domain = "." in glob and is_top_level(glob.rpartition(".")[2])
        pieces = [piece] if piece else ["addr"] if "@" in glob else ["domain"] if is_domain else ["user", "domain"]
        if not piece and "*" in glob and "@" not in glob and not is_domain:
            pieces.append("addr")
        if "@" in glob and pieces != ["addr"]:
            raise LeftOut("the rule's filter takes only a part of the address, so it never matched")
        if piece == "tld" and "*" not in glob:
            _check_registered(glob)
        shapes = {"addr": ["{}"], "user": ["{}@*"], "domain": ["*@{}"], "tld": ["*@{}", "*@*.{}"]}
        whole += [shape.format(glob) for each in pieces for shape in shapes[each]]
    return [each for glob in whole for each in address_entries(glob)]


def _patterns(piece: Piece, is_registered: bool, entry: Entry, notes: set[str]) -> list[str]:
    """`is_registered` says that the piece is a host, of which rspamd looked up only the registered domain."""
    if entry.kind == "regexp":
        pattern = pattern_of(entry.key, notes)
        if is_registered:
            raise LeftOut("a pattern cannot be tried on the registered domain alone")
        return [
            checked(translating.for_re2(pattern, VALUE) if piece == _ALL else translating.for_piece(pattern, piece))
        ]
    if any(char in piece.never for char in entry.key.replace("?", "" if entry.kind == "glob" else "?")):
        raise LeftOut(f"what the rule looks up never holds any of {piece.never}, so it never matched")
    if is_registered and not re.search("[*?]", entry.key):
        _check_registered(entry.key.lower())
    any_character = f"[^{piece.never}]" if piece.never else "."
    key = glob_pattern(entry.key, any_character) if entry.kind == "glob" else literal(entry.key)
    return [f"(?i){piece.before}{_SUBDOMAINS * is_registered}{key}{piece.after}"]


def _check_registered(domain: str) -> None:
    if domain_of(domain) != domain or "." not in domain:
        raise LeftOut("the rule looks up only registered domains, such as example.org, so it never matched")
