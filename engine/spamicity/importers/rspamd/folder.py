"""Reads the files of rspamd's folder into one tree, each at the place and priority that rspamd gives it."""

import glob
import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.importers.draft import Draft
from spamicity.importers.rspamd import ucl
from spamicity.importers.rspamd.nodes import Node
from spamicity.importers.source import LeftOut, Place, read_text

_USUAL_ROOT = Path("/etc/rspamd")
_LOCAL, _OVERRIDE = 1, 10  # priorities
_WHOLE = {"rspamd.conf.local": _LOCAL, "rspamd.conf.local.override": _OVERRIDE, "rspamd.conf.override": _OVERRIDE}
_SECTIONS = {"groups": (), "metrics": ("metric",)}
_SECTIONS |= {name: (name,) for name in ("multimap", "actions", "rbl", "settings", "greylist")}
_SHIPPED = {"modules.d/rbl.conf": (), "scores.d/rbl_group.conf": ("group", "rbl")}
_SHIPPED |= {"scores.d/surbl_group.conf": ("group", "surbl")}
_ELSEWHERE = {
    "dkim_signing|arc": "the filter does not sign mail; OpenDKIM does",
    "antivirus|external_services": "the filter does not scan for viruses; clamav-milter does",
    "classifier-bayes|statistic|neural|fuzzy_check": "the filter has its own model; train it with `spamicity retrain`",
    "spf|dkim|dmarc": "see senders.verify and policy.honour_dmarc",
    "whitelist": "see policy.allow.verified_senders",
    "external_relay": "see senders.relays",
    "regexp|composites|force_actions": "write it again under policy.rules",
    "spamassassin": "give its rule files to `spamicity import spamassassin`",
}
_MAX_INCLUDES = 1000
_MAX_DEPTH = 10


class Configuration:
    def __init__(self, draft: Draft, root: Path) -> None:
        self.tree = Node({}, Place(root, 0))
        self._draft, self._root = draft, root
        self._leaves: list[Node] = []
        self._opened: list[Path] = []
        self._unread: list[Path] = []
        for name, keys in _SHIPPED.items():  # a site's change to one of rspamd's own DNS lists builds on these
            if (root / name).is_file():
                self._parse(root / name, self._section(keys), 0, True, ())

    def add(self, path: Path) -> None:
        """A folder or a file."""
        for file in _files_in(path) if path.is_dir() else [path]:
            priority = _WHOLE.get(file.name) or (_OVERRIDE if file.parent.name == "override.d" else _LOCAL)
            module = file.name.removesuffix(".conf") if path.is_dir() else _module_of(file)
            if file.name in _WHOLE or module in _SECTIONS or module.endswith("_group"):
                keys = () if file.name in _WHOLE else _SECTIONS.get(module, ("group", module.removesuffix("_group")))
                self._parse(file, self._section(keys), priority, priority == _LOCAL, ())
            else:
                self._unread.append(file)

    def lines_of(self, name: str) -> tuple[Path, list[str]]:
        """Of a map's file."""
        path = self._located(name)
        return path, self._lines(path)

    def account(self) -> None:
        """Tells the draft what became of every line."""
        for leaf in self._leaves:
            self._draft.read(leaf.place, leaf.name)
            if leaf.is_carried:
                self._draft.use([leaf.place])
            else:
                self._draft.leave_out(leaf.place, leaf.reason or "no setting here does this", leaf.name)
        opened = {os.path.realpath(path) for path in self._opened}
        for path in (path for path in self._unread if os.path.realpath(path) not in opened):
            hints = (hint for modules, hint in _ELSEWHERE.items() if re.fullmatch(modules, path.stem))
            is_module = path.suffix in (".conf", ".inc", ".lua")
            reason = next(hints, "this file is not imported" if is_module else "no rule that is carried over reads it")
            try:
                for number, line in enumerate(read_text(path).lines, 1):
                    if re.match(r"(?!\s*(?:#|--|[\s{}\[\];,]*$))", line):
                        key = re.match(r"\s*([\w.-]{1,40})\s*[={]", line)  # the rest may be a secret
                        self._draft.leave_out(Place(path, number), reason, key[1] if key else "the line")
            except LeftOut as error:
                self._draft.remark(f"Left out a file: {error}.")

    def _section(self, keys: tuple[str, ...]) -> Node:
        section = self.tree
        for key in keys:
            section = section.members.setdefault(key, Node({}, section.place))
        return section

    def _lines(self, path: Path) -> list[str]:
        text = read_text(path)
        self._opened.append(path)
        if text.latin1:
            self._draft.remark(f"{path} is not UTF-8, and was read as Latin-1.")
        return text.lines

    def _parse(self, path: Path, section: Node, priority: int, merges: bool, chain: tuple[str, ...]) -> None:
        try:
            text = "\n".join(self._lines(path))
        except LeftOut as error:
            raise error if chain else SpamicityError(str(error)) from None
        run = partial(self._include, priority, merges, (*chain, os.path.realpath(path)))
        note = self._leaves.append if priority else lambda leaf: None
        ucl.parse_into(section, text, path, ucl.Context(priority, merges, partial(self._expanded, path), run, note))

    def _include(self, priority: int, merges: bool, chain: tuple[str, ...], macro: ucl.Macro, section: Node) -> None:
        if not priority:
            return
        options, is_optional = macro.options, macro.name == "try_include" or macro.options.get("try") == "true"
        try:
            if macro.name not in ("include", "try_include") or {"prefix", "key", "target"} & options.keys():
                raise LeftOut("only a plain .include is followed")
            named = self._located(macro.argument)
            paths = sorted(map(Path, glob.glob(str(named)))) if options.get("glob") == "true" else [named]
            priority = (
                int(options["priority"]) if re.fullmatch("[1-9][0-9]?", options.get("priority", "")) else priority
            )
            for path in (path for path in paths if os.path.exists(path) or not is_optional):
                if "\0" not in str(path) and os.path.realpath(path) in chain:
                    raise LeftOut(f"{path} is being read already, so this would never end")
                if len(chain) > _MAX_DEPTH or len(self._opened) > _MAX_INCLUDES:
                    raise LeftOut("there are too many includes")
                self._parse(path, section, priority, merges or options.get("duplicate") == "merge", chain)
        except LeftOut as error:
            self._draft.leave_out(macro.place, error, f".{macro.name}")

    def _expanded(self, path: Path, text: str) -> str:
        root = str(self._root)
        known = {"LOCAL_CONFDIR": root, "CONFDIR": root, "DBDIR": "/var/lib/rspamd", "CURDIR": str(path.parent)}
        names = "|".join(known)
        return re.sub(rf"\$\{{({names})\}}|\$({names})", lambda found: known[found[1] or found[2]], text)

    def _located(self, name: str) -> Path:
        """In a copy of another host's folder, a path in /etc/rspamd means the copy."""
        name = name.removeprefix("file://")
        if scheme := re.match(r"([\w+]+)://", name):
            raise LeftOut(f"its {scheme[1]}:// address is never fetched; save the content in a file, and name that")
        if unknown := re.search(r"\$\{?\w+\}?", name):
            raise LeftOut(f"the variable {unknown[0]} is not known")
        path = Path(name)
        is_elsewhere = path.is_relative_to(_USUAL_ROOT) and not path.is_relative_to(self._root)
        if is_elsewhere and os.path.exists(copy := self._root / path.relative_to(_USUAL_ROOT)):
            self._draft.remark(f"Paths in {_USUAL_ROOT} were looked for in {self._root} first.")
            return copy
        return self._root / path


def root_of(path: Path) -> Path:
    """What $LOCAL_CONFDIR stands for."""
    folder = Path(os.path.abspath(path if path.is_dir() else path.parent))
    return folder.parent if folder.name in ("local.d", "override.d") else folder


def _module_of(file: Path) -> str:
    """Also of a copy, such as multimap.conf.bak."""
    return next((name for name in _SECTIONS if re.search(rf"\b{name}\b", file.name)), file.stem)


def _files_in(folder: Path) -> Iterator[Path]:
    inner = [folder / name for name in ("local.d", "override.d", "lua.local.d") if (folder / name).is_dir()]
    files = sorted(folder.iterdir())
    if inner or (folder / "rspamd.conf").exists():
        files = [path for each in inner for path in sorted(each.iterdir())]
        files += [folder / name for name in (*_WHOLE, "rspamd.local.lua")]
    elif not any(path.suffix in (".conf", ".inc") for path in files):
        raise SpamicityError(f"{folder} holds no local.d and no .conf file; name a folder such as /etc/rspamd")
    return (path for path in files if path.is_file())
