"""A second filter and a trial, as `doctor` and `setup postfix` see them."""

import os
import time

import pytest

from spamicity.admin.checks.other_filters import check_other_filters
from spamicity.admin.checks.postfix import check_postfix
from spamicity.admin.log_text import local_time
from spamicity.admin.postconf import read_postfix
from spamicity.admin.snippets.mail_servers import postfix_lines, sendmail_lines
from spamicity.settings.load import load_settings
from tests.support.doctor import about, doctor, run_fix
from tests.support.parts import need_program
from tests.support.rspamd import rspamd_milter
from tests.support.verdicts import make_entry, write_log

OURS, RSPAMD, SMTP = "inet:127.0.0.1:8891", "inet:localhost:11332", "smtp inet n - y - - smtpd"
SPAMC = "scan unix - n n - - pipe user=nobody argv=/usr/bin/spamc -e /usr/sbin/sendmail -oi ${recipient}"
BACK = "127.0.0.1:10025 inet n - y - - smtpd -o content_filter= -o receive_override_options=no_milters"
CONTENT_FILTERS = [
    ("content_filter = smtp:[127.0.0.1]:10024", f"{SMTP}\n{BACK}"),
    ("", f"{SMTP} -o content_filter=scan\n{SPAMC}"),
]
DAY = 86400


class Host:
    def __init__(self, site):
        need_program("postconf")
        self.site = site
        site.state_dir.mkdir()
        site.configure(milter={"listen": OURS}, engine={"device": "none"})
        self.postfix(f"smtpd_milters = {OURS}")

    def postfix(self, main_cf, master_cf=SMTP):
        usual = f"compatibility_level = 3.6\nqueue_directory = {self.site.folder}\nmilter_default_action = accept\n"
        (self.site.folder / "main.cf").write_text(f"{usual}{main_cf}\n")
        (self.site.folder / "master.cf").write_text(f"{master_cf}\n")
        self._age()

    def run(self, steps):
        for step in steps:
            run_fix(step.partition(" && postfix ")[0])
            self._age()

    def findings(self, sendmail_cf=None, **policy):
        self.site.configure(policy=policy)
        return list(check_other_filters(load_settings(self.site.config), self.site.folder, sendmail_cf))

    def postfix_faults(self):
        return [each for each in check_postfix(load_settings(self.site.config), self.site.folder) if each.fix]

    def setup(self):
        return postfix_lines(load_settings(self.site.config), read_postfix(self.site.folder)).splitlines()

    def _age(self):
        for name in ("main.cf", "master.cf"):
            os.utime(self.site.folder / name, (0, 0))  # Postfix waits for a file that has only just been written


@pytest.fixture
def host(site):
    return Host(site)


def settings_in(lines):
    return [line for line in lines if not line.startswith("#")]


@pytest.mark.parametrize(
    ("milters", "main_cf", "master_cf", "said"),
    [
        (f"{RSPAMD} {OURS}", "", SMTP, f"rspamd ({RSPAMD}) filters the same mail before"),
        (f"{OURS} {{ unix:spamass/spamass.sock, protocol=6 }}", "", SMTP, "spamass.sock) filters the same mail after"),
        (OURS, "", f"{SMTP} -o smtpd_milters=unix:amavis/amavis.sock,{OURS}", "amavis (unix:"),
        (OURS, *CONTENT_FILTERS[0], "amavis (content_filter) filters the same mail after"),
        (OURS, *CONTENT_FILTERS[1], "SpamAssassin (content_filter)"),
        (OURS, "smtpd_proxy_filter = 127.0.0.1:10024", SMTP, "amavis (smtpd_proxy_filter)"),
        (OURS, "virtual_transport = scan", f"{SMTP}\n{SPAMC}", "SpamAssassin (virtual_transport)"),
        (OURS, "mailbox_command = /usr/bin/rspamc --exec /usr/lib/dovecot/deliver", SMTP, "rspamd (mailbox_command)"),
    ],
)
def test_a_second_filter_is_named(host, milters, main_cf, master_cf, said):
    host.postfix(f"smtpd_milters = {milters}\n{main_cf}", master_cf)
    (finding,) = host.findings()
    assert finding.grade == "warn" and said in finding.text


def test_signers_scanners_and_leftovers_are_no_second_filter(host):
    master_cf = f"{SMTP}\n{SPAMC}\nsubmission inet n - y - - smtpd -o smtpd_milters={RSPAMD}"
    host.postfix(f"smtpd_milters = unix:clamav/milter.ctl, {OURS}, unix:opendkim/opendkim.sock, odd", master_cf)
    assert host.findings() == []


def test_the_real_rspamd_is_known_on_any_port_and_must_come_first_in_a_trial(host):
    with rspamd_milter() as rspamd:
        host.postfix(f"smtpd_milters = {OURS}, {rspamd}, unix:opendkim.sock")
        fault, trial = host.findings(observe=True)
        assert fault.grade == "FAIL" and fault.text.startswith(f"rspamd ({rspamd}) comes after this filter")
        assert "NOTHING" not in trial.text
        assert settings_in(host.setup())[0] == f"smtpd_milters = {rspamd}, {OURS}, unix:opendkim.sock"
        host.run(fault.fix)
        assert [finding.grade for finding in host.findings()] == ["ok", "warn"]


@pytest.mark.parametrize(("main_cf", "master_cf"), CONTENT_FILTERS)
def test_a_trial_is_moved_behind_a_content_filter_and_back(host, main_cf, master_cf):
    host.postfix(f"smtpd_milters = unix:dkim.sock, {OURS}\n{main_cf}", master_cf)
    assert host.findings(recipients={"@example.net": {"observe": True}})[0].grade == "warn"
    fault, _ = host.findings(observe=True, recipients=None)
    assert fault.grade == "FAIL" and host.setup()[1:] == [f"# {step}" for step in fault.fix]
    host.run(fault.fix)
    assert host.findings()[0].grade == "ok" and not host.postfix_faults()
    postfix = read_postfix(host.site.folder)
    assert postfix.services[0].milters == ["unix:dkim.sock"] and len(postfix.milters_after_content_filter) == 1

    host.site.configure(policy={"observe": False})
    faults = host.postfix_faults()
    assert [fault.grade for fault in faults] == ["FAIL", "FAIL"]
    host.run(fault.fix[0] for fault in faults)
    assert not host.postfix_faults()


@pytest.mark.parametrize(("order", "grade"), [("spamassassin, spamicity", "ok"), ("spamicity, spamassassin", "FAIL")])
def test_sendmails_filters_are_read_too(host, order, grade):
    path = host.site.folder / "sendmail.cf"
    filters = "Xspamassassin, S=local:/run/filter.sock\nXspamicity, S=inet:8891@127.0.0.1\nXrspamd, S=inet:11332@::1\n"
    path.write_text(f"O InputMailFilters={order}\n{filters}")
    (second,) = host.findings(path)
    assert second.grade == "warn" and second.text.startswith("SpamAssassin (local:/run/filter.sock)")
    assert host.findings(path, observe=True)[0].grade == grade


def test_a_trial_that_was_left_on_is_dated_and_with_no_other_filter_nothing_filters(host):
    now = time.time()
    entries = [make_entry(time=now - days * DAY, observed=days != 20) for days in (25, 20, 15, 1)]
    write_log(host.site.state_dir, [make_entry("DOCTOR", time=now - 26 * DAY, observed=True), *entries])
    host.site.configure(policy={"observe": True})
    line = about("filters", doctor(host.site, "--postfix-config", host.site.folder, status=2))
    assert line.grade == "warn" and "NOTHING SEEMS TO FILTER" in line.text
    assert f"for the whole site, since {local_time(now - 15 * DAY, '%Y-%m-%d')}" in line.text

    (finding,) = host.findings(recipients={"ann@example.net": {"observe": False}})
    assert f"for everyone but ann@example.net, since {local_time(now - 25 * DAY, '%Y-%m-%d')}" in finding.text
    (finding,) = host.findings(observe=False, recipients={f"@{n}.example": {"observe": True} for n in range(7)})
    assert "@4.example and 2 more" in finding.text and "policy.recipients" in finding.fix[0]


@pytest.mark.parametrize(
    ("mail", "noticed"),
    [
        ([(f"{n}.example", "ham", "ham") for n in range(12)], True),
        ([(f"{n}.example", *(("spam", "spam") if n % 3 == 0 else ("ham", ""))) for n in range(36)], True),
        ([(f"{n}.example", "ham", "ham" if n % 3 else "") for n in range(36)], False),
        ([(f"{n}.example", "ham", "") for n in range(5)] + [("forger.example", "spam", "spam")] * 95, False),
        ([(f"{n}.example", "ham", "ham" if n < 500 else "") for n in range(600)], False),
    ],
)
def test_the_log_shows_a_filter_only_when_most_senders_mail_is_marked(host, mail, noticed):
    entries = [make_entry(sender=f"a@{domain}", verdict=ours, other_verdict=other) for domain, ours, other in mail]
    write_log(host.site.state_dir, entries)
    assert [finding.grade for finding in host.findings()] == ["warn"] * noticed
    assert ("NOTHING" in host.findings(observe=True)[-1].text) != noticed


def test_setup_says_what_it_changes_for_other_milters_and_in_a_trial_changes_nothing(host):
    macros = "milter_mail_macros = i {mail_addr} {client_addr} {auth_authen}"
    host.postfix(f"smtpd_milters = {RSPAMD}\nmilter_default_action = tempfail\n{macros}")
    own = f"smtpd_milters = {RSPAMD}, {{ {OURS}, default_action=accept }}"
    *usual, remark, alternative = host.setup()
    assert settings_in(usual) == [f"smtpd_milters = {RSPAMD}, {OURS}", "milter_default_action = accept"]
    assert "your other milters, which now have tempfail" in remark and alternative == f"# {own}"

    host.site.configure(policy={"observe": True}, milter={"on_error": "tempfail"})
    assert settings_in(host.setup()) == [own]
    assert "F=T," not in sendmail_lines(load_settings(host.site.config))

    host.postfix(f"smtpd_milters = {RSPAMD}, {OURS}\nmilter_default_action = tempfail")
    (fault,) = host.postfix_faults()
    assert "a trial should delay no mail" in fault.text and f"'{own}'" in fault.fix[0]
