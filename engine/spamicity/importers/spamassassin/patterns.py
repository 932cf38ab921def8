"""Turns a `header`, `body`, `rawbody` or `uri` test into a condition."""

import re
from collections.abc import Callable
from dataclasses import replace

import re2

from spamicity.importers.conditions import Condition, Test, all_of, any_of, negated
from spamicity.importers.entries import address_entries
from spamicity.importers.perl import lookaround, parsing, translating, tree
from spamicity.importers.perl.translating import VALUE, WHOLE, Pattern, View, checked, for_re2
from spamicity.importers.source import LeftOut

_HEADER_TEST = re.compile(r"([\w.-]+)((?::[a-z]*)*)\s*([=!])~\s*(.+?)(?:\s+\[if-unset:\s+(.+)\])?")
_SEVERAL = {
    "tocc": ("To", "Cc"),
    "MESSAGEID": ("Message-ID", "Resent-Message-ID", "X-Message-ID", "X-Original-Message-ID"),
}
_COMPUTED = re.compile(r"ALL-[A-Z]+|(?i:X-Spam-.*|X-Relay-Countr.*|X-Languages|X-ASN(?:-Route)?)")
_FORMS = {"": "", "raw": "raw", "addr": "address", "addr:raw": "address", "name": "name"}
_PARAGRAPH = View(one_line=True, ended=True, of_many=True)
_FIELD = View(one_line=True, ended=True)
_ALL_FIELDS = View(ended=True, of_many=True)
_NO_PART = {
    "mimeheader": "rules do not see the header fields of MIME parts; for a file's name, use `part: file-name`",
    "full": "rules do not see the undecoded message",
    "uri_detail": "rules see only the address of a link",
}


def condition_of(kind: str, test: str, flags: set[str], expand: Callable[[str], str], notes: set[str]) -> Condition:
    def read(text: str) -> Pattern:
        written = parsing.undelimited(text)
        if re.search(r"%\{\w+\}", written.pattern):
            raise LeftOut("its pattern uses what another rule captured")
        return translating.read(written._replace(pattern=expand(written.pattern)), notes)

    if re.match(r"eval:\s*check_(?:rbl|uridnsbl)", test):
        raise LeftOut("it asks a DNS list; name that under senders.dns_lists")
    if test.startswith("eval:"):
        raise LeftOut("it calls a plugin's code")
    if kind in _NO_PART:
        raise LeftOut(_NO_PART[kind])
    if kind == "header":
        return _header(test, read, notes)
    pattern = read(test)
    if kind == "uri":
        return Test({"part": "link", "matches": _checked(pattern, VALUE)})
    if kind == "rawbody":
        return _raw_body(pattern, notes)
    matches = _checked(pattern, _PARAGRAPH)
    subject = "nosubject" not in flags and Test({"header": "Subject", "matches": matches})
    return any_of([Test({"part": "text", "matches": matches}), subject])


def _raw_body(pattern: Pattern, notes: set[str]) -> Condition:
    html = Test({"part": "html", "matches": _checked(pattern, WHOLE)})
    if any(leaf in (*tree.STARTS, *tree.ENDS) for leaf in tree.leaves(pattern.node)):
        raise LeftOut("it depends on where the lines of plain text break, and rules see that text in paragraphs")
    try:
        return any_of([html, Test({"part": "text", "matches": _checked(pattern, _PARAGRAPH._replace(ended=False))})])
    except LeftOut:
        notes.add("Its line breaks are found only in HTML, since rules see plain text in paragraphs.")
        return html


def _header(test: str, read: Callable[[str], Pattern], notes: set[str]) -> Condition:
    if exists := re.fullmatch(r"exists:([\w.-]+):?", test):
        return any_of(Test({"header": name}) for name in _fields(exists[1]))
    if not (found := _HEADER_TEST.fullmatch(test)):
        raise LeftOut("expected a test such as Subject =~ /text/")
    name, modifiers, sign, pattern, unset = found[1], found[2].strip(":"), found[3], read(found[4]), found[5] or ""
    if modifiers not in _FORMS:
        raise LeftOut(f"rules have nothing like :{modifiers}")
    if name.lower() == "received":
        if {tree.START, tree.END, tree.LAST_LINE_END}.intersection(tree.leaves(pattern.node)):
            raise LeftOut("without /m, its ^ or $ means the first or last Received field, and rules see each alike")
        notes.add("Each Received field is matched by itself, and a milter does not see the one that its server adds.")
    if name.lower() == "envelopefrom":
        globs = translating.as_globs(pattern, notes)
        hits: Condition = bool(globs) and Test({"sender": [each for glob in globs for each in address_entries(glob)]})
    else:
        wanted, refused = lookaround.split_exception(pattern.node)
        hits = _matching(name, _FORMS[modifiers], replace(pattern, node=wanted), unset)
        if refused:
            hits = all_of([hits, negated(_matching(name, _FORMS[modifiers], replace(pattern, node=refused), unset))])
    return hits if sign == "=" else negated(hits)


def _matching(name: str, form: str, pattern: Pattern, unset: str) -> Condition:
    """SpamAssassin tries the pattern on `unset` if there is no such field."""
    if name == "ALL" and form == "raw":
        raise LeftOut("it looks at how the header is folded, and rules see it unfolded")
    view = _ALL_FIELDS if name == "ALL" else _FIELD if form in ("", "raw") else VALUE
    places = [{"header": field} | ({"as": form} if form else {}) for field in _fields(name)]
    tests: list[Condition] = [Test({**place, "matches": _checked(pattern, view)}) for place in places]
    if name != "ALL" and re2.search(_checked(pattern, WHOLE), unset):
        given = ({**place, "matches": "."} if view == VALUE else {"header": place["header"]} for place in places)
        tests.append(negated(any_of(map(Test, given))))
    return any_of(tests)


def _fields(name: str) -> tuple[str, ...]:
    if _COMPUTED.fullmatch(name) or name.lower() == "envelopefrom":
        raise LeftOut(f"{name} is not the mail's own field, but one that SpamAssassin works out")
    return ("*",) if name == "ALL" else _SEVERAL.get(name) or _SEVERAL.get(name.lower()) or (name,)


def _checked(pattern: Pattern, view: View) -> str:
    return checked(for_re2(pattern, view) or "^")
