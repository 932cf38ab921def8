"""`setup dovecot` at a site whose Dovecot already files and learns for rspamd."""

import pytest

from spamicity.admin.checks.dovecot import check_dovecot
from spamicity.admin.snippets.dovecot import SNIPPET, dovecot_files
from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.mailboxes.doveconf import read_dovecot, sieve_key, words_of
from spamicity.settings.load import load_settings
from tests.support.dovecot import Dovecot, running_dovecot
from tests.support.ledgers import put
from tests.support.letters import letter
from tests.support.parts import need_program
from tests.support.service_site import service_site

VERSION = dovecot_version()
FOR_RSPAMD = {
    "2.3": """\
mail_access_groups = $mail_access_groups mail
protocol lmtp {{
  mail_plugins = $mail_plugins sieve
}}
protocol imap {{
  mail_plugins = $mail_plugins imap_sieve
}}
plugin {{
  sieve_before = {sieve}/before.sieve
  sieve_after = {sieve}/after.sieve
  sieve_plugins = sieve_imapsieve sieve_extprograms
  sieve_global_extensions = +vnd.dovecot.pipe +vnd.dovecot.environment
  sieve_pipe_bin_dir = {sieve}
  imapsieve_mailbox1_name = {junk}
  imapsieve_mailbox1_causes = COPY APPEND
  imapsieve_mailbox1_before = file:{sieve}/report-spam.sieve
  imapsieve_mailbox2_name = *
  imapsieve_mailbox2_from = {junk}
  imapsieve_mailbox2_causes = COPY
  imapsieve_mailbox2_before = file:{sieve}/report-ham.sieve
}}
""",
    "2.4": """\
mail_access_groups {{
  mail = yes
}}
sieve_plugins = sieve_imapsieve sieve_extprograms
sieve_global_extensions = vnd.dovecot.pipe vnd.dovecot.environment
sieve_pipe_bin_dir = {sieve}
sieve_script lists {{
  type = before
  path = {sieve}/before.sieve
}}
sieve_script flagged {{
  type = after
  path = {sieve}/after.sieve
}}
mailbox {junk} {{
  sieve_script report-spam {{
    type = before
    cause = copy
    path = {sieve}/report-spam.sieve
  }}
}}
imapsieve_from {junk} {{
  sieve_script report-ham {{
    type = before
    cause = copy
    path = {sieve}/report-ham.sieve
  }}
}}
""",
}
MARKED = "namespace inbox {{\n  mailbox {junk} {{\n    special_use = \\Junk\n    auto = create\n  }}\n}}\n"
FILING = 'require ["fileinto", "mailbox"];\nif header :is "{}" "Yes" {{ fileinto :create "{}"; stop; }}\n'
REPORTING = """\
require ["vnd.dovecot.pipe", "copy", "imapsieve", "vnd.dovecot.environment"];
pipe :copy "rspamd-learn" ["{}"];
"""


def set_up_for_rspamd(folder, name="90-rspamd.conf", junk="Junk"):
    """In place of rspamc, the program notes what it is to learn."""
    sieve = folder / "sieve"
    put(folder / "conf.d" / name, (FOR_RSPAMD[VERSION] + MARKED).format(sieve=sieve, junk=junk).encode())
    put(sieve / "before.sieve", FILING.format("X-Spam", junk).encode())
    put(sieve / "after.sieve", FILING.format("X-Spam-Flag", "Flagged").encode())
    for label in ("spam", "ham"):
        put(sieve / f"report-{label}.sieve", REPORTING.format(label).encode())
    program = f'#!/bin/sh\ncat >/dev/null\necho "$1" >>{sieve}/learned\n'
    put(sieve / "rspamd-learn", program.encode()).chmod(0o755)
    put(sieve / "learned", b"").chmod(0o666)
    sieve.chmod(0o777)  # for the compiled scripts


@pytest.fixture
def folder(site):
    folder = site.folder / "dovecot"
    folder.mkdir()
    Dovecot(folder)
    site.configure(training={"dovecot_config": str(folder / "dovecot.conf")})
    return folder


def own_file(folder, name, text):
    put(folder / "conf.d" / name, (f"plugin {{\n{text}\n}}\n" if VERSION == "2.3" else f"{text}\n").encode())


def faults(site):
    return [finding.text for finding in check_dovecot(load_settings(site.config)) if finding.fix]


def in_force(folder, name):
    values = read_dovecot(need_program("doveconf"), folder / "dovecot.conf")["imap"]
    return {word.lstrip("+") for word in words_of(values, sieve_key(name, VERSION)) + words_of(values, name)}


def reports(site):
    return [path.suffix[1:] for path in sorted((site.state_dir / "inbox").iterdir())]


@pytest.mark.parametrize(("name", "junk"), [("90-rspamd.conf", "Junk"), ("99-rspamd.conf", "Spam")])
def test_the_sites_rules_and_ours_both_work(trained_state, name, junk):
    with service_site(trained_state) as site:
        folder = site.folder / "dovecot"
        folder.mkdir()
        Dovecot(folder)
        set_up_for_rspamd(folder, name, junk)
        site.configure(engine={"device": "none"}, policy={"recipients": {"trial@example.net": {"observe": True}}})
        site.start()
        site.run("setup", "dovecot", "--into", folder)
        assert in_force(folder, "mail_access_groups") == {"mail", site.state_dir.group()}
        with running_dovecot(folder) as dovecot, dovecot.postfix_in_front(site.milter_port) as postfix:

            def lands_in(user, message):
                assert postfix.send(message, recipients=[f"{user}@example.net"])[0] == 250
                postfix.delivered()
                with dovecot.imap(user) as imap:
                    names = [line.split()[-1].decode() for line in imap.list()[1]]
                    assert names.count("Junk") == (junk == "Junk")
                    (found,) = [each for each in names if imap.select(each)[1] != [b"0"]]
                    if user == "trial":
                        imap.select(found), imap.store("1:*", "+FLAGS", "\\Deleted"), imap.expunge()
                return found

            assert lands_in("ann", letter("spam", 1)) == junk
            assert lands_in("bob", letter("ham", 1, headers=["X-Spam: Yes"])) == junk
            assert lands_in("eve", letter("spam", 2, headers=["X-Spamicity: 0.1 observed"])) == junk
            assert lands_in("trial", letter("spam", 3)) == "INBOX"
            assert lands_in("trial", letter("ham", 2, headers=["X-Spam: Yes"])) == junk
            assert lands_in("trial", letter("spam", 4, headers=["X-Spam-Flag: YES"])) == "Flagged"

            site.stop()  # so that the reports stay in its inbox
            dovecot.move("ann", junk, "INBOX")
            dovecot.move("ann", "INBOX", junk)
            assert (folder / "sieve/learned").read_text().split() == reports(site) == ["ham", "spam"]
            dovecot.move("bob", junk, "Trash")
            dovecot.move("bob", "Trash", "Archive")
            assert len(reports(site)) == 2 and "Error" not in dovecot.log() and "Duplicate" not in dovecot.log()


def test_a_second_run_changes_nothing_and_follows_the_sites_changes(site, folder):
    set_up_for_rspamd(folder)
    site.run("setup", "dovecot", "--into", folder)
    first = (folder / SNIPPET).read_text()
    site.run("setup", "dovecot", "--into", folder)
    assert (folder / SNIPPET).read_text() == first and not faults(site)

    (folder / "conf.d/90-rspamd.conf").unlink()
    assert any("lacks spamicity-learn" in fault for fault in faults(site))
    assert ("Dovecot does not run file-into-junk.sieve" in faults(site)) == (VERSION == "2.3")
    site.run("setup", "dovecot", "--into", folder)
    assert not faults(site) and "vnd.dovecot.environment" not in in_force(folder, "sieve_global_extensions")


def test_what_an_earlier_release_overrode_is_found_and_given_back(site, folder):
    set_up_for_rspamd(folder)
    folder.joinpath("dovecot.conf").write_text(
        folder.joinpath("dovecot.conf").read_text().replace("!include conf.d", f"!include {folder}/conf.d")
    )
    for name, text in dovecot_files(load_settings(site.config), folder, VERSION).items():
        put(folder / name, text.encode())
    assert any("out of your sieve_pipe_bin_dir (in conf.d/90-rspamd.conf)" in fault for fault in faults(site))
    site.run("setup", "dovecot", "--into", folder)
    assert not faults(site) and in_force(folder, "sieve_pipe_bin_dir") == {str(folder / "sieve")}


def test_lines_merged_into_our_file_are_not_lost(site, folder):
    site.run("setup", "dovecot", "--into", folder)
    edited = f"mail_max_userip_connections = 99\n{(folder / SNIPPET).read_text()}"
    (folder / SNIPPET).write_text(edited)
    assert "would be lost: `mail_max_userip_connections = 99`." in site.error("setup", "dovecot", "--into", folder)
    assert (folder / SNIPPET).read_text() == edited


def test_a_later_file_that_overrides_ours_stops_it_and_is_named(site, folder):
    own_file(folder, "99-local.conf", f"sieve_plugins = sieve_extprograms\nsieve_pipe_bin_dir = {folder}/programs")
    said = site.error("setup", "dovecot", "--into", folder)
    assert said.endswith("your sieve_plugins (in conf.d/99-local.conf) overrides ours: add `sieve_imapsieve` to it")
    assert not any(path.exists() for path in (folder / SNIPPET, folder / "spamicity", folder / "programs"))


def test_a_plugin_that_a_later_file_loads_is_not_lost(site, folder):
    text = "mail_plugins = $mail_plugins quota\n" if VERSION == "2.3" else "mail_plugins {\n  quota = yes\n}\n"
    put(folder / "conf.d/99-quota.conf", text.encode())
    if VERSION == "2.3":
        said = site.error("setup", "dovecot", "--into", folder)
        assert (
            "takes `quota` out of your mail_plugins (in conf.d/99-quota.conf): set it in a file that is read earlier"
            in said
        )
        (folder / "conf.d/99-quota.conf").rename(folder / "conf.d/90-quota.conf")
    site.run("setup", "dovecot", "--into", folder)
    assert in_force(folder, "mail_plugins") == {"quota", "imap_sieve"}


def test_users_keep_the_extensions_and_programs_that_they_had(site, folder):
    extensions = "sieve_extensions = +vnd.dovecot.pipe"
    if VERSION == "2.4":
        extensions = "sieve_extensions {\n  vnd.dovecot.pipe = yes\n}"
    folders = "\n".join(f"sieve_{kind}_bin_dir = /srv/{kind}" for kind in ("filter", "execute"))
    own_file(folder, "90-sieve.conf", f"sieve_plugins = sieve_extprograms\n{extensions}\n{folders}")
    site.run("setup", "dovecot", "--into", folder)
    assert in_force(folder, "sieve_global_extensions") == {"vnd.dovecot.filter"}
    assert [in_force(folder, f"sieve_{kind}_bin_dir") for kind in ("filter", "execute")] == [
        {"/srv/filter"},
        {"/srv/execute"},
    ]


def test_doctor_notices_a_script_from_before_the_trial(site, folder):
    site.run("setup", "dovecot", "--into", folder)
    site.configure(policy={"observe": True})
    (fault,) = faults(site)
    assert "acts on the other filter's X-Spam-Flag" in fault
    site.run("setup", "dovecot", "--into", folder)
    assert not faults(site)
