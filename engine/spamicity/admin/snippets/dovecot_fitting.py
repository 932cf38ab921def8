"""Changes the shipped Dovecot files so that they add to a site's own settings, and replace none of them."""

import re
from pathlib import Path

from spamicity.admin.snippets.dovecot_rules import free_before_script, free_mailbox_rules
from spamicity.mailboxes.doveconf import DovecotConfig, Values, sieve_key, words_of

JUNK = "Junk"
_SHIPPED_RULE = re.compile(r"imapsieve_mailbox(\d)_")


def fitted_snippet(text: str, site: DovecotConfig, version: str) -> str:
    for name in ("sieve_pipe_bin_dir", "sieve_filter_bin_dir"):  # Dovecot has room for one of each
        if any(values.get(sieve_key(name, version)) for values in site.values()):
            text = _without(text, name)
    # An extension that is named global is taken away from the users' own scripts.
    for extension in _words(site, sieve_key("sieve_extensions", version)):
        if extension.lstrip("+") in ("vnd.dovecot.pipe", "vnd.dovecot.filter"):
            text = _without(text, extension.lstrip("+")).replace(f" +{extension.lstrip('+')}", "")
    if "auto" in _mailboxes(site["imap"]).get(junk_folder(site), ()):
        text = _without(text, "auto")
    text = _with_junk_folder(text, junk_folder(site))
    if version != "2.3":
        return text
    for key in ("mail_access_groups", "plugin/sieve_plugins", "plugin/sieve_global_extensions"):
        text = _with_list_joined(text, key, site)
    if any(key.startswith("plugin/imapsieve_mailbox") for key in site["imap"]):
        remark = "  # Dovecot skips a second rule for the same mailboxes, so ** stands for * here.\n"
        text = re.sub("  imapsieve_mailbox1_name.*\n", rf"{remark}\g<0>  imapsieve_mailbox1_from = **\n", text)
        text = text.replace("_name = *\n", "_name = **\n")
    free = free_mailbox_rules(site)
    rules = {"1": next(free), "2": next(free)}
    return _SHIPPED_RULE.sub(lambda found: rules[found[1]], text).replace("sieve_before", free_before_script(site))


def fitted_filing(script: str, site: DovecotConfig) -> str:
    return script.replace(f'"{JUNK}"', _quoted(junk_folder(site)))


def junk_folder(site: DovecotConfig) -> str:
    """Of those marked as junk, the one that the site's rules watch, or else one that Dovecot makes for each user."""
    values, mailboxes = site["imap"], _mailboxes(site["imap"])
    watched = {value for key, value in values.items() if re.fullmatch(r"plugin/imapsieve_mailbox\d+_name", key)}
    watched |= {found[1].strip('"') for key in values if (found := re.match("mailbox (.+?)/sieve_script ", key))}
    ranks = {
        name: (name in watched, "auto" in own, name == JUNK)
        for name, own in mailboxes.items()
        if "\\junk" in own.get("special_use", "").lower()
    }
    return max(ranks, key=ranks.__getitem__, default=JUNK)


def programs_folder(site: DovecotConfig, version: str) -> Path | None:
    """Where the site keeps the programs to which Sieve may pipe a mail."""
    folder = site["imap"].get(sieve_key("sieve_pipe_bin_dir", version), "")
    return Path(folder) if folder.startswith("/") and "%" not in folder else None


def _mailboxes(values: Values) -> dict[str, Values]:
    mailboxes: dict[str, Values] = {}
    for key, value in values.items():
        if found := re.fullmatch(r"namespace inbox/mailbox (.+)/(?:mailbox_)?(auto|special_use)", key):
            mailboxes.setdefault(found[1].strip('"'), {})[found[2]] = value
    return mailboxes


def _with_junk_folder(text: str, folder: str) -> str:
    name = folder if re.fullmatch(r"[\w.-]+", folder) else _quoted(folder)
    return re.sub(rf"(?m)(?<=\s){JUNK}(?= \{{$|$)", lambda _: name, text)


def _with_list_joined(text: str, key: str, site: DovecotConfig) -> str:
    """A list that has all we need is left to the site's own line."""
    name = key.rpartition("/")[2]
    line = re.search(rf"(?m)^ *{name} =(.*)$", text)
    assert line
    ours, theirs = line[1].split(), _words(site, key)
    had = [{word.lstrip("+") for word in words_of(values, key)} for values in site.values()]
    lacking = [word for word in ours if not all(word.lstrip("+") in words for words in had)]
    if not lacking:
        return _without(text, name)
    return f"{text[: line.start(1)]} {' '.join(dict.fromkeys(theirs + lacking))}{text[line.end(1) :]}"


def _words(site: DovecotConfig, key: str) -> list[str]:
    return list(dict.fromkeys(word for values in site.values() for word in words_of(values, key)))


def _without(text: str, name: str) -> str:
    return re.sub(rf"(?m)^ *{re.escape(name)} =.*\n", "", text)


def _quoted(name: str) -> str:
    return '"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"'
