"""The shipped systemd units, as systemd itself reads them."""

import re
import subprocess
from pathlib import Path

import pytest

from spamicity.shipped import shipped_file
from tests.support.parts import need_program

DAEMONS = ["engine", "milter", "http", "spamd", "site"]


def analyze(*words):
    done = subprocess.run([need_program("systemd-analyze"), *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_they_pass_verification_without_a_remark(tmp_path):
    for unit in shipped_file("systemd").iterdir():  # verification wants the program to exist
        (tmp_path / unit.name).write_text(unit.read_text().replace("/usr/local/bin/spamicity", "/bin/true"))
    assert analyze("verify", *tmp_path.iterdir()) == ""


@pytest.mark.parametrize("name", [*DAEMONS, "retrain"])
def test_systemd_rates_each_as_well_confined(name):
    report = analyze("security", "--offline=true", shipped_file(f"systemd/spamicity-{name}.service"))
    assert float(re.search(r"exposure level for \S+: ([\d.]+)", report)[1]) < 2.5  # 9.6 without any confinement


def test_the_target_starts_each_daemon_and_removing_the_package_stops_it():
    for path in (shipped_file("systemd/spamicity.target"), Path(__file__).parents[2] / "deb/scripts/prerm"):
        assert [name for name in DAEMONS if f"spamicity-{name}.service" not in path.read_text()] == []


@pytest.mark.parametrize("name", DAEMONS)
def test_daemons_report_readiness_are_watched_and_outlive_the_engine(name):
    unit = shipped_file(f"systemd/spamicity-{name}.service").read_text()
    settings = dict(re.findall(r"^(\w+)=(.*)", unit, re.MULTILINE))
    assert (settings["Type"], settings["KillMode"]) == ("notify", "mixed") and settings["WatchdogSec"]
    assert not {"Requires", "BindsTo"} & settings.keys()
    assert "RestrictSUIDSGID" not in settings  # the state's directories are set-group-id
