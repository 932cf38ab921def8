"""Postfix's settings, as its own postconf reads them. Nothing runs here; tests/mta/test_chroot.py has the live case."""

import os

import pytest

from spamicity.admin.checks.postfix import check_postfix
from spamicity.settings.address import parse_address
from spamicity.settings.outgoing import Limit, OutgoingSettings
from spamicity.settings.schema import MilterSettings, Settings
from tests.support.doctor import run_fix
from tests.support.parts import need_program

OURS, SMTP = "inet:127.0.0.1:8891", "smtp inet n - y - - smtpd"
FILTERED = f"smtpd_milters = {OURS}\ncontent_filter = scan:[127.0.0.1]:10024"
BACK = f"{SMTP}\n127.0.0.1:10025 inet n - y - - smtpd"
IN_QUEUE = "unix:{queue}/spamicity/milter.sock"


@pytest.fixture
def examine(tmp_path):
    """Writes the two files, unless they are left out, and gives the findings."""
    need_program("postconf")

    def findings(listen, main_cf=None, master_cf=SMTP, **sections):
        if main_cf is not None:
            usual = f"compatibility_level = 3.6\nqueue_directory = {tmp_path}\nmilter_default_action = accept\n"
            (tmp_path / "main.cf").write_text(usual + main_cf.replace("{queue}", str(tmp_path)) + "\n")
            (tmp_path / "master.cf").write_text(master_cf + "\n")
        for name in ("main.cf", "master.cf"):
            os.utime(tmp_path / name, (0, 0))  # Postfix waits for a file that has only just been written
        settings = Settings(milter=MilterSettings(listen=parse_address(listen.format(queue=tmp_path))), **sections)
        return list(check_postfix(settings, tmp_path))

    return findings


@pytest.mark.parametrize(
    ("listen", "main_cf", "master_cf"),
    [
        (OURS, "smtpd_milters = inet:localhost:8891", SMTP),
        (OURS, f"ours = {OURS}\nsmtpd_milters = unix:dkim.sock,\n  $ours", SMTP),
        (OURS, f"milter_default_action = tempfail\nsmtpd_milters = {{ {OURS}, default_action=accept }}", SMTP),
        (OURS, "", f"{SMTP}\n  -o smtpd_milters={OURS}\nsubmission inet n - y - - smtpd"),
        (OURS, f"smtpd_milters = {OURS}", f"{SMTP}\nsubmission inet n - y - - smtpd -o smtpd_milters="),
        (OURS, f"smtpd_milters = {OURS}", "smtp inet n - y - 1 postscreen\nsmtpd pass - - y - - smtpd"),
        (OURS, FILTERED, f"{BACK} -o content_filter= -o receive_override_options=no_milters"),
        ("inet:0.0.0.0:8891", f"smtpd_milters = {OURS}", SMTP),
        ("inet:[::1]:8891", "smtpd_milters = inet:[::1]:8891", SMTP),
        (IN_QUEUE, "smtpd_milters = unix:spamicity/milter.sock", SMTP),
        (IN_QUEUE, "smtpd_milters = unix:/spamicity/milter.sock", SMTP),
        (IN_QUEUE, f"smtpd_milters = {IN_QUEUE}", "smtp inet n - n - - smtpd"),
    ],
)
def test_sound_settings_pass(examine, listen, main_cf, master_cf):
    assert [finding.grade for finding in examine(listen, main_cf, master_cf)] == ["ok"]


@pytest.mark.parametrize(
    ("listen", "main_cf", "master_cf", "grade", "said"),
    [
        (OURS, "", SMTP, "FAIL", "(empty) does not lead"),
        (OURS, "smtpd_milters = inet:127.0.0.1:12301", SMTP, "FAIL", "does not lead"),
        (OURS, "smtpd_milters = inet:8891@127.0.0.1", SMTP, "FAIL", "does not lead"),
        (OURS, f"smtpd_milters = {OURS}", f"{SMTP} -o smtpd_milters=unix:dkim.sock", "FAIL", "does not lead"),
        (IN_QUEUE, f"smtpd_milters = {IN_QUEUE}", SMTP, "FAIL", "smtpd is chrooted"),
        (OURS, f"smtpd_milters = {OURS}\nreceive_override_options = no_milters", SMTP, "FAIL", "no_milters"),
        (OURS, f"smtpd_milters = {OURS}\nmilter_default_action = reject", SMTP, "FAIL", "will reject"),
        (OURS, f"smtpd_milters = {OURS}\nmilter_default_action = tempfail", SMTP, "warn", "will tempfail"),
        (OURS, f"smtpd_milters = {OURS}\nmilter_mail_macros = i", SMTP, "warn", "{auth_authen}"),
        (OURS, FILTERED, f"{BACK} -o content_filter=", "FAIL", "scans it again"),
        (OURS, f"smtpd_milters = {OURS}", BACK.replace("smtpd", "smtpd -o content_filter=a:", 1), "FAIL", "again"),
        (OURS, f"{FILTERED}\nnon_smtpd_milters = {OURS}", f"{SMTP}\nscan unix - n n - - pipe", "FAIL", "again"),
    ],
)
def test_a_mistake_is_found_and_its_fix_cures_it(examine, listen, main_cf, master_cf, grade, said):
    (fault,) = [finding for finding in examine(listen, main_cf, master_cf) if finding.fix]
    assert fault.grade == grade and said in fault.text
    run_fix(fault.fix[0].partition(" && postfix ")[0])
    assert [finding.grade for finding in examine(listen)] == ["ok"]


@pytest.mark.parametrize(
    ("main_cf", "options", "said"),
    [
        ("", "", "sendmail command"),
        (f"non_smtpd_milters = {OURS}", "-o smtpd_milters=", "from logins without the milter"),
        (f"non_smtpd_milters = {OURS}", "-o receive_override_options=no_milters", "from logins with no_milters"),
        (f"non_smtpd_milters = {OURS}\nmilter_rcpt_macros = i", "", "{rcpt_mailer}"),
    ],
)
def test_limits_need_the_milter_on_every_way_out(examine, main_cf, options, said):
    master_cf = f"{SMTP}\nsubmission inet n - y - - smtpd -o smtpd_sasl_auth_enable=yes {options}"
    assert not any(finding.fix for finding in examine(OURS, f"smtpd_milters = {OURS}\n{main_cf}", master_cf))
    outgoing = OutgoingSettings(max_recipients=(Limit(100, 3600, "1h"),))
    (fault,) = [finding for finding in examine(OURS, outgoing=outgoing) if finding.fix]
    assert fault.grade == "warn" and said in fault.text
    run_fix(fault.fix[0].partition(" && postfix ")[0])
    assert not any(finding.fix for finding in examine(OURS, outgoing=outgoing))


def test_a_fix_keeps_the_other_milters(examine):
    (fault,) = examine(OURS, "smtpd_milters = unix:dkim.sock inet:8891@localhost { inet:[::1]:1, protocol=6 }")
    assert f"'smtpd_milters = unix:dkim.sock, {OURS}, {{ inet:[::1]:1, protocol=6 }}'" in fault.fix[0]


def test_a_return_port_keeps_the_other_milters_and_submission_is_no_return_port(examine):
    master_cf = f"{BACK} -o content_filter=\nsubmission inet n - y - - smtpd -o content_filter="
    main_cf = FILTERED.replace(OURS, f"{OURS}, {{ unix:dkim.sock, protocol = 6 }}")
    (fault,) = [finding for finding in examine(OURS, main_cf, master_cf) if finding.fix]
    assert "127.0.0.1:10025/inet/smtpd_milters={unix:dkim.sock,protocol=6}" in fault.fix[0]
