import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from spamicity.admin.snippets.dovecot import DOVECOT_DIR, SNIPPET, VERSIONS, dovecot_files
from spamicity.admin.snippets.mail_servers import postfix_lines, sendmail_lines
from spamicity.admin.snippets.unit_folder import write_units
from spamicity.admin.snippets.units import unit_files
from spamicity.errors import SpamicityError
from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings
from spamicity.settings.yaml_file import parse_settings
from spamicity.shipped import shipped_file
from tests.support.dovecot import Dovecot
from tests.support.parts import need_program
from tests.support.site import Site
from tests.support.unprivileged import open_folder


def lines_of(text):
    return [line for line in text.splitlines() if not line.startswith(("#", "dnl"))]


def test_the_shipped_files_are_those_for_the_defaults(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/usr/local/bin/spamicity"])
    monkeypatch.setattr("spamicity.admin.snippets.units._paths_used", lambda *_: [])  # wherever this checkout is
    monkeypatch.setattr("spamicity.admin.snippets.units.GPU_GROUPS", ())
    settings = Settings(state_dir=SYSTEM_STATE_DIR)
    made = {
        "config/postfix/main.cf": postfix_lines(settings, None),
        "config/sendmail/sendmail.mc": sendmail_lines(settings),
        **{
            f"config/dovecot/{name}".replace(SNIPPET, f"for-{version}.conf"): text
            for version in VERSIONS
            for name, text in dovecot_files(settings, DOVECOT_DIR, version).items()
        },
        **{f"systemd/{name}": text for name, text in unit_files(settings).items()},
    }
    assert len(made) == 18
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
    assert any(re.fullmatch("SupplementaryGroups=(render )?video", line) for line in units["spamicity-engine.service"])
    assert "AmbientCapabilities=CAP_NET_BIND_SERVICE" in units["spamicity-http.service"]
    assert "ReadWritePaths=-/srv/spamd" in units["spamicity-spamd.service"]
    assert not any("StateDirectory=spamicity" in lines or "User=root" in lines for lines in units.values())
    verify = [need_program("systemd-analyze"), "verify", *(tmp_path / "units").iterdir()]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_a_program_in_a_home_directory_stays_visible_to_its_units(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/home/admin/spamicity/.venv/bin/spamicity"])
    assert "ProtectHome=read-only" in unit_files(Settings(state_dir=Path("/srv/s")))["spamicity-engine.service"]


def test_so_does_a_list_in_a_folder_that_the_sandbox_would_hide():
    with open_folder("/var/tmp") as folder:
        (folder / "partners").write_text("@example.org\n")
        text = f"state_dir: /srv/s\npolicy: {{allow: {{senders: {{file: {folder}/partners}}}}}}"
        units = unit_files(parse_settings(text.encode(), Path("/etc/spamicity/spamicity.yaml")))
    assert not any("PrivateTmp" in text for text in units.values())


def test_only_the_site_unit_can_reach_the_databases_password():
    with open_folder("/var/tmp") as folder:
        (folder / "url").write_text("postgresql://db.example.org/spamicity?passfile=/home/admin/pgpass\n")
        text = f"state_dir: /srv/s\nsite: {{database: {{file: {folder}/url}}}}"
        units = unit_files(parse_settings(text.encode(), Path("/etc/spamicity/spamicity.yaml")))
    hiding = {
        f"InaccessiblePaths=-{path}" for path in (folder / "url", "/home/admin/pgpass", "/etc/spamicity/database")
    }
    own = units.pop("spamicity-site.service")
    assert "InaccessiblePaths" not in own and "ProtectHome=read-only" in own and "PrivateTmp" not in own
    assert all(hiding <= set(text.splitlines()) for name, text in units.items() if name.endswith(".service"))
    assert all("IPAddressDeny=any" in units[f"spamicity-{name}.service"] for name in ("engine", "retrain"))


def test_files_are_printed_under_their_names_unless_a_folder_is_given(site):
    printed = site.run("setup", "dovecot").stdout
    assert "# ---- /etc/dovecot/conf.d/95-spamicity.conf\n" in printed and f"cd {site.state_dir}/inbox" in printed
    assert "leave out --into" in site.error("setup", "postfix", "--into", site.folder)
    assert str(site.config) in site.error("setup", "systemd", "--into", site.config)


def test_files_that_dovecot_refuses_are_taken_back(site):
    folder, other = site.folder / "dovecot", next(each for each in VERSIONS if each != dovecot_version())
    folder.mkdir()
    Dovecot(folder)
    wrong = ("setup", "dovecot", "--into", folder, "--dovecot-version", other)
    assert "was changed, because doveconf says: " in site.error(*wrong)
    assert sorted(path.name for path in folder.iterdir()) == ["dovecot.conf", "home"]

    assert f"Dovecot {dovecot_version()} accepts them" in site.run(*wrong[:4]).stdout
    good = (folder / SNIPPET).read_text()
    assert len(list(folder.glob("spamicity/*.svbin"))) == 3
    site.error(*wrong)
    assert (folder / SNIPPET).read_text() == good and os.access(folder / "spamicity/spamicity-learn", os.X_OK)


def test_a_dovecot_that_would_not_read_the_files_is_pointed_out(site):
    config = Dovecot(site.folder).config
    config.write_text(config.read_text().replace("!include", "#"))
    assert "add the line `!include_try conf.d/*.conf`" in site.error("setup", "dovecot", "--into", site.folder)


def test_units_that_systemd_refuses_are_taken_back(tmp_path):
    need_program("systemd-analyze")
    with pytest.raises(SpamicityError, match=r"systemd-analyze says: .*/nowhere"):
        write_units({"spamicity-engine.service": "[Service]\nExecStart=/nowhere\n"}, tmp_path)
    assert not list(tmp_path.iterdir())
