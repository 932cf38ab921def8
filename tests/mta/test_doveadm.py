"""`retrain --mailboxes` on stores that only Dovecot can read."""

import re
import shutil
import subprocess

import pytest

from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.ledger.mail import message_of
from tests.support.dovecot import running_dovecot
from tests.support.ledgers import command, labels, listed, named, put
from tests.support.parts import need_program, need_root
from tests.support.site import Site
from tests.support.unprivileged import FILTER_USER, as_user, open_folder

STORES = {
    "sdbox": "mail_location = sdbox:~/sdbox",
    "mdbox": "mail_location = mdbox:~/mdbox\nmail_plugins = zlib\nplugin {{\nzlib_save = lz4\n}}",
    "zstd": "mail_plugins = zlib\nplugin {{\nzlib_save = zstd\n}}",
    "encrypted": "mail_plugins = mail_crypt\nplugin {{\nmail_crypt_save_version = 2\n"
    "mail_crypt_global_private_key = <{0}/key\nmail_crypt_global_public_key = <{0}/key.pub\n}}",
}
_VIEWS = "\nnamespace inbox {{\nseparator = .\n}}\nnamespace views {{\nprefix = Virtual.\nseparator = .\n%s\n}}\n"
VIRTUAL = "\nmail_plugins = $mail_plugins virtual" + _VIEWS % "location = virtual:{0}/virtual:INDEX=~/virtual"
if dovecot_version() == "2.4":
    VIRTUAL = "\nmail_plugins {{\nvirtual = yes\n}}" + _VIEWS % (
        "mail_driver = virtual\nmail_path = {0}/virtual\nmail_index_path = ~/virtual"
    )
    STORES = {
        "sdbox": "mail_driver = sdbox\nmail_path = ~/sdbox",
        "mdbox": "mail_driver = mdbox\nmail_path = ~/mdbox\n"
        "mail_plugins = mail_compress\nmail_compress_write_method = lz4",
        "zstd": "mail_plugins = mail_compress\nmail_compress_write_method = zstd",
        "encrypted": "mail_plugins = mail_crypt\ncrypt_global_public_key_file = {0}/key.pub\n"
        "crypt_global_private_key main {{\ncrypt_private_key_file = {0}/key\n}}",
    }
ODD = named("odd") + b"caf\xe9\r\n\f\r\nguid: 1\r\ntext:\r\nno line end"


@pytest.mark.parametrize("store", STORES)
def test_they_are_read_through_doveadm_whether_or_not_dovecot_runs(store):
    need_root()
    with open_folder() as folder:
        key, openssl = folder / "key", need_program("openssl")
        curve = ["-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
        subprocess.run([openssl, "genpkey", *curve, "-out", key], check=True)
        subprocess.run([openssl, "pkey", "-in", key, "-pubout", "-out", f"{key}.pub"], check=True)
        put(folder / "conf.d/store.conf", STORES[store].format(folder).encode() + b"\n")
        training = {"dovecot_config": str(folder / "dovecot.conf"), "mailboxes": [str(folder / "home")]}
        site, afterwards = (Site(folder / name, training=training) for name in ("site", "afterwards"))
        with running_dovecot(folder) as dovecot:
            for mailbox, message, flags in (
                ("INBOX", ODD, "\\Seen"),
                ("INBOX", named("read"), "\\Seen"),
                ("INBOX", named("unread"), None),
                ("INBOX", named("deleted"), "\\Seen \\Deleted"),
                ("Ind&AOk-sirables", named("junk"), "\\Seen"),
                ("Sent", named("sent"), "\\Seen"),
            ):
                dovecot.append("alice", mailbox, message, flags)
            assert "Ledger: 3 added." in command(site, "retrain")
            assert labels(site) == {"odd": "ham", "read": "ham", "junk": "spam"}
            assert {entry["user"] for entry in listed(site)} == {"alice"}
            with open_ledger(ledger_path(site.state_dir)) as ledger:
                kept = [message_of(ledger, entry["id"]) for entry in listed(site)]
            assert ODD.replace(b"\r", b"") in [message.replace(b"\r", b"") for message in kept]
            assert "no mail added" in command(site, "retrain")
            dovecot.move("alice", "Ind&AOk-sirables", "INBOX")
            assert "Ledger: 1 moved" in command(site, "retrain")
        command(afterwards, "retrain")
        assert labels(afterwards) == dict.fromkeys(["odd", "read", "junk"], "ham")
        assert "CAP_SETUID" in command(site, "setup", "systemd")
        assert {path.owner() for path in folder.glob("home/**/*")} == {"nobody"}


@pytest.mark.parametrize("store", ["sdbox", "mdbox"])
def test_a_dbox_is_read_before_its_inbox_exists(store):
    need_root()
    with open_folder() as folder:
        put(folder / "conf.d/store.conf", STORES[store].format(folder).encode() + b"\n")
        training = {"dovecot_config": str(folder / "dovecot.conf"), "mailboxes": [str(folder / "home")]}
        site = Site(folder, training=training)
        with running_dovecot(folder) as dovecot:
            dovecot.append("alice", "Junk", named("junk"))
        shutil.rmtree(folder / f"home/alice/{store}/mailboxes/INBOX", ignore_errors=True)
        assert not list(folder.glob("home/**/INBOX"))
        command(site, "retrain")
        assert labels(site) == {"junk": "spam"}


@pytest.mark.parametrize("store", ["maildir", "sdbox"])
def test_the_nightly_units_rights_are_enough_and_each_is_needed(store):
    need_root()
    with open_folder() as folder:
        put(folder / "conf.d/store.conf", STORES.get(store, "").encode() + b"\n")
        site = Site(
            folder, training={"dovecot_config": str(folder / "dovecot.conf"), "mailboxes": [str(folder / "home")]}
        )
        site.state_dir.mkdir()
        shutil.chown(site.state_dir, FILTER_USER, FILTER_USER)
        with running_dovecot(folder) as dovecot:
            dovecot.append("alice", "INBOX", named("read"))
            command(site, "setup", "systemd", "--into", folder / "units")
            unit = folder / "units/spamicity-retrain.service"
            verified = subprocess.run([need_program("systemd-analyze"), "verify", unit], capture_output=True)
            assert (verified.returncode, verified.stderr) == (0, b"")
            rights = re.findall(r"CAP_(\w+)", re.search("CapabilityBoundingSet=.*", unit.read_text())[0])

            def succeeds(rights):
                kept = ",".join(["-all", *(f"+{right.lower()}" for right in rights)])
                confined = ["setpriv", f"--bounding-set={kept}"]
                if f"User={FILTER_USER}" in unit.read_text():
                    confined = [*as_user(FILTER_USER), f"--inh-caps={kept}", f"--ambient-caps={kept}"]
                return subprocess.run([*confined, "--no-new-privs", *site.command("retrain")]).returncode == 0

            assert not any(succeeds(set(rights) - {right}) for right in rights)
            assert succeeds(rights)
        assert labels(site) == {"read": "ham"}


@pytest.mark.parametrize("store", ["sdbox", "zstd"])
def test_a_virtual_mailbox_neither_hides_mail_nor_relabels_it(store):
    need_root()
    with open_folder() as folder:
        put(folder / "virtual/All/dovecot-virtual", b"*\n  all\n")
        settings = (STORES[store] + VIRTUAL).format(folder)
        put(folder / "conf.d/store.conf", settings.encode())
        training = {"dovecot_config": str(folder / "dovecot.conf"), "mailboxes": [str(folder / "home")]}
        site, mailboxes = Site(folder, training=training), ["INBOX", "Junk", "Trash"] * 3
        with running_dovecot(folder) as dovecot:
            for number, mailbox in enumerate(mailboxes):
                dovecot.append("alice", mailbox, named(f"{mailbox} {number}"))
            assert dovecot.count("alice", "Virtual.All") == 9
            command(site, "retrain")
        assert labels(site) == {f"INBOX {n}": "ham" for n in (0, 3, 6)} | {f"Junk {n}": "spam" for n in (1, 4, 7)}
