"""Finds where our Dovecot settings and the site's own undo each other. Dovecot takes the last value that it reads."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from spamicity.admin.snippets.dovecot_rules import is_our_script, scripts_in_use
from spamicity.mailboxes.doveconf import DovecotConfig, Values, sieve_key, words_of

PROGRAM = "spamicity-learn"
_DERIVED = "managesieve_"  # doveconf works these out from the Sieve settings


def clashes(site: DovecotConfig, merged: DovecotConfig, snippet: Path, version: str, group: str) -> list[str]:
    """`site` is Dovecot's settings without the snippet, and `merged` with it. Each clash says what to change."""
    found: list[str] = []
    for protocol, values in merged.items():
        found += _replaced(site[protocol], values, snippet)
        found += _undone(protocol, values, snippet, version, group)
    return list(dict.fromkeys(found))


def _replaced(site: Values, merged: Values, snippet: Path) -> Iterator[str]:
    for key, value in site.items():
        if key.startswith(_DERIVED) or is_our_script(value) or merged.get(key) == value:
            continue
        if lost := [word for word in words_of(site, key) if word not in words_of(merged, key)]:
            name = key.rpartition("/")[2]
            # A protocol's mail_plugins takes the general list as it stands at that line.
            step = "set it in a file that is read earlier" if name == "mail_plugins" else "merge the two"
            yield f"{snippet.name} takes `{' '.join(lost)}` out of your {name}{_where(name, snippet)}: {step}"


def _undone(protocol: str, merged: Values, snippet: Path, version: str, group: str) -> Iterator[str]:
    learning = protocol == "imap"
    needed = {"mail_plugins": ["imap_sieve" if learning else "sieve"]}
    if learning:
        needed |= {
            "mail_access_groups": [group],
            sieve_key("sieve_plugins", version): ["sieve_imapsieve", "sieve_extprograms"],
        }
        if "vnd.dovecot.pipe" not in _enabled(merged, sieve_key("sieve_extensions", version)):
            needed[sieve_key("sieve_global_extensions", version)] = ["vnd.dovecot.pipe"]
    for key, words in needed.items():
        if lacking := [word for word in words if word not in _enabled(merged, key)]:
            name = key.rpartition("/")[2]
            whose = f" for protocol {protocol}" if name == "mail_plugins" else ""
            yield f"your {name}{_where(name, snippet)} overrides ours: add `{' '.join(lacking)}` to it{whose}"
    in_use = scripts_in_use(merged, version)
    for script in ("learn-spam.sieve", "learn-ham.sieve") if learning else ("file-into-junk.sieve",):
        if not any(is_our_script(path) and path.endswith(script) for path in in_use):
            rules = "imapsieve_mailbox" if learning else "sieve_before"
            step = f": number the {rules} settings from the start, with no gap and no rule twice"
            yield f"Dovecot does not run {script}{step if version == '2.3' else ''}"
    folder = merged.get(sieve_key("sieve_pipe_bin_dir", version), "")
    if learning and not Path(folder, PROGRAM).is_file():
        where = _where("sieve_pipe_bin_dir", snippet)
        yield f"sieve_pipe_bin_dir{where} is `{folder}`, which lacks {PROGRAM}: give it one fixed, absolute path"


def _enabled(values: Values, key: str) -> list[str]:
    return [word.lstrip("+") for word in words_of(values, key)]


def _where(name: str, snippet: Path) -> str:
    """doveconf does not say which file a value is from."""
    folder, files = snippet.parents[1], []
    for path in sorted({*folder.glob("*.conf"), *snippet.parent.glob("*.conf")} - {snippet}):
        with suppress(OSError):
            if re.search(rf"(?m)^\s*{re.escape(name)}\s*=", path.read_text(errors="replace")):
                files.append(str(path.relative_to(folder)))
    return f" (in {', '.join(files)})" if files else ""
