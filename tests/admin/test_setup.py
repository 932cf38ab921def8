import os
import subprocess
import sys
from pathlib import Path

import pytest

from spamicity.admin.snippets.mail_servers import DOVECOT_DIR, dovecot_files, postfix_lines, sendmail_lines
from spamicity.admin.snippets.units import unit_files
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings
from spamicity.shipped import shipped_file
from tests.support.parts import need_program
from tests.support.site import Site


def lines_of(text):
    return [line for line in text.splitlines() if not line.startswith(("#", "dnl"))]


def test_the_shipped_files_are_those_for_the_defaults(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/usr/local/bin/spamicity"])
    monkeypatch.setattr("spamicity.admin.snippets.units._paths_used", lambda *_: [])  # wherever this checkout is
    settings = Settings(state_dir=SYSTEM_STATE_DIR)
    made = {
        "config/postfix/main.cf": postfix_lines(settings, None),
        "config/sendmail/sendmail.mc": sendmail_lines(settings),
        **{f"config/dovecot/{name}": text for name, text in dovecot_files(settings, DOVECOT_DIR).items()},
        **{f"systemd/{name}": text for name, text in unit_files(settings).items()},
    }
    assert len(made) == 14
    assert made == {name: shipped_file(name).read_text() for name in made}


@pytest.mark.parametrize(
    ("listen", "for_postfix", "for_sendmail"),
    [
        ("inet:7000@0.0.0.0", "inet:127.0.0.1:7000", "inet:7000@127.0.0.1"),
        ("inet:[::1]:7000", "inet:[::1]:7000", "inet6:7000@::1"),
        ("unix:/var/spool/postfix/s/m.sock", "unix:s/m.sock", "unix:/var/spool/postfix/s/m.sock"),
        ("unix:/run/spamicity/m.sock", "unix:/run/spamicity/m.sock", "unix:/run/spamicity/m.sock"),
    ],
)
def test_each_mail_server_gets_its_own_spelling(site, listen, for_postfix, for_sendmail):
    site.environment["MAIL_CONFIG"] = str(site.folder / "no-postfix")
    site.configure(milter={"listen": listen, "on_error": "tempfail", "timeout": "1m"})
    postfix = site.run("setup", "postfix").stdout
    assert lines_of(postfix) == [f"smtpd_milters = {for_postfix}", "milter_default_action = tempfail"]
    assert ("chrooted" in postfix) == ("/run/" in listen)
    (sendmail,) = lines_of(site.run("setup", "sendmail").stdout)
    assert f"`S={for_sendmail}, F=T, " in sendmail and "R:120s" in sendmail


def test_postfix_keeps_its_other_milters(site):
    need_program("postconf")
    for name, text in (("main.cf", "smtpd_milters = unix:opendkim/opendkim.sock\n"), ("master.cf", "")):
        (site.folder / name).write_text(text)
        os.utime(site.folder / name, (0, 0))
    lines = lines_of(site.run("setup", "postfix", "--postfix-config", site.folder).stdout)
    assert lines[0] == f"smtpd_milters = unix:opendkim/opendkim.sock, inet:127.0.0.1:{site.milter_port}"


def test_units_follow_the_installation_and_pass_verification(tmp_path):
    site = Site(tmp_path / "100% odd name", http={"listen": "127.0.0.1:80"}, spamd={"listen": "unix:/srv/spamd/s"})
    site.configure(milter={"listen": "unix:/run/spamicity/milter.sock", "socket_group": "mail"})
    site.run("setup", "systemd", "--into", tmp_path / "units")
    units = {path.name: lines_of(path.read_text()) for path in (tmp_path / "units").iterdir()}
    folder = str(site.folder).replace("%", "%%")
    assert {
        f'ExecStart={sys.executable} -P -m spamicity --config "{folder}/spamicity.yaml" milter',
        f'ReadWritePaths="{folder}/state"',
        "RuntimeDirectory=spamicity",
        "SupplementaryGroups=mail",
    } <= set(units["spamicity-milter.service"])
    assert "AmbientCapabilities=CAP_NET_BIND_SERVICE" in units["spamicity-http.service"]
    assert "ReadWritePaths=-/srv/spamd" in units["spamicity-spamd.service"]
    assert not any("StateDirectory=spamicity" in lines or "User=root" in lines for lines in units.values())
    verify = [need_program("systemd-analyze"), "verify", *(tmp_path / "units").iterdir()]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_a_program_in_a_home_directory_stays_visible_to_its_units(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/home/admin/spamicity/.venv/bin/spamicity"])
    assert "ProtectHome=read-only" in unit_files(Settings(state_dir=Path("/srv/s")))["spamicity-engine.service"]


def test_files_are_printed_under_their_names_unless_a_folder_is_given(site):
    printed = site.run("setup", "dovecot").stdout
    assert "# ---- /etc/dovecot/conf.d/95-spamicity.conf\n" in printed and f"--config {site.config} learn" in printed
    assert "leave out --into" in site.error("setup", "postfix", "--into", site.folder)
    assert str(site.config) in site.error("setup", "systemd", "--into", site.config)
