"""Imports SpamAssassin's files: the site's first, then each user's."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import filterfalse
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.importers.draft import SITE, Draft
from spamicity.importers.source import LeftOut
from spamicity.importers.spamassassin import files
from spamicity.importers.spamassassin.lines import RULE_KINDS, Line, Reader
from spamicity.importers.spamassassin.lists import Lists
from spamicity.importers.spamassassin.options import Options
from spamicity.importers.spamassassin.rules import Rules
from spamicity.settings import values

_NO_OWNER = "its path does not say whose file this is; name the user with --user, or the logins' domain with --domain"
_NO_USER_RULES = "spamd ignores a user's rules unless the site's files, given too, have allow_user_rules 1"


def convert(paths: Sequence[Path], user: str | None = None, domain: str | None = None) -> Draft:
    """Files that are not named .cf or .pre belong to `user`, if there is one."""
    draft = Draft()
    reader = Reader(draft)
    found = list(dict.fromkeys(file for path in paths for file in files.files_in(path)))
    users = [path for path in found if files.is_users(path) or (user and path.suffix not in (".cf", ".pre"))]
    if user and len(users) != 1:
        raise SpamicityError(f"--user names the owner of one {files.USER_FILE}, but {len(users)} were given")
    site = sorted(filterfalse(set(users).__contains__, found), key=lambda path: path.suffix != ".pre")
    lines: defaultdict[str, list[Line]] = defaultdict(list)
    try:
        for beside in {each for folder in {path.parent for path in site} for each in folder.glob("*.pre")}.difference(
            site
        ):
            reader.learn_plugins(beside)
        lines[SITE] = [line for path in site for line in reader.lines_of(path)]
    except LeftOut as error:
        raise SpamicityError(str(error)) from error
    for path in users:
        try:
            theirs = reader.lines_of(path, within=path.parent)
        except LeftOut as error:
            if path in paths:
                raise SpamicityError(str(error)) from error
            draft.remark(f"Left out a user's file: {error}.")
            continue
        if owner := _address(user or files.owner_of(path, domain)):
            lines[owner] += theirs
        else:
            draft.pass_over([line.place for line in theirs], _NO_OWNER)
    switches = [line for line in lines[SITE] if line.key == "allow_user_rules"]
    may_define = bool(switches) and switches[-1].value.lower() in ("1", "yes")
    draft.use(line.place for line in switches)
    site_rules = _carry(draft, SITE, lines.pop(SITE), None, True)
    for owner, theirs in lines.items():
        _carry(draft, owner, theirs, site_rules, may_define)
    return draft


def _address(text: str | None) -> str | None:
    try:
        return values.recipient(text) if text and "*" not in text and text[0] != "@" else None
    except ValueError:
        return None


def _carry(draft: Draft, owner: str, lines: list[Line], site: Rules | None, may_define: bool) -> Rules:
    rules, lists, options = Rules(draft, owner, site), Lists(draft, owner), Options(draft, owner)
    for line in lines:
        try:
            if line.key in RULE_KINDS and not may_define:
                raise LeftOut(_NO_USER_RULES)
            if not (rules.take(line) or lists.take(line)):
                options.take(line)
        except LeftOut as error:
            draft.pass_over([line.place], error)
    options.carry()
    lists.carry(rules, *([site] if site else []))
    rules.carry()
    return rules
