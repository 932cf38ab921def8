"""A chrooted Postfix, a Unix socket, and daemons that are not root: set up by following doctor's advice."""

import os
import shutil

import psutil
import pytest

from spamicity.daemons.milter_driver import warning_about
from tests.support.doctor import about, doctor, run_fix
from tests.support.letters import gtube, letter, write_letters
from tests.support.postfix import Postfix
from tests.support.service_site import service_site
from tests.support.unprivileged import FILTER_USER


@pytest.fixture(scope="module")
def running(trained_state, driver):
    with service_site(trained_state) as site:
        postfix = Postfix(chroot=True)
        site.configure(milter={"listen": f"unix:{site.state_dir}/milter.sock", "on_error": "tempfail"})
        site.configure(milter={"driver": driver})
        site.start("engine")
        finding = about("postfix", doctor(site, "--postfix-config", postfix.config_dir, status=2))
        assert "chrooted" in finding.text
        make_directory, new_setting, _ = finding.fix
        run_fix(make_directory)
        site.configure(milter={"listen": new_setting.split()[3]})
        site.start("milter")
        main_cf = postfix.config_dir / "main.cf"
        kept = [line for line in main_cf.read_text().splitlines(keepends=True) if "milter" not in line]
        main_cf.write_text("".join(kept) + site.run("setup", "postfix", "--postfix-config", main_cf.parent).stdout)
        os.utime(main_cf, (0, 0))  # Postfix waits for a file that has only just been written
        with postfix:
            yield site, postfix


def smtpd_ids(postfix):
    master = psutil.Process(int((postfix.queue_dir / "pid/master.pid").read_text()))
    return [child.pid for child in master.children() if child.name() == "smtpd" and child.net_connections("tcp")[1:]]


def test_chrooted_postfix_reaches_the_socket_of_unprivileged_daemons(running):
    site, postfix = running
    site.reload(policy={"reject_above": "never"})
    with postfix.connect() as connection:
        assert postfix.send(letter("ham"), connection=connection)[0] == 250
        assert postfix.send(letter("spam"), connection=connection)[0] == 250
        assert {os.readlink(f"/proc/{pid}/root") for pid in smtpd_ids(postfix)} == {str(postfix.queue_dir)}
    assert sorted(mail["X-Spam-Status"].partition(",")[0] for mail in postfix.delivered()) == ["No", "Yes"]
    assert {process.username() for process in site.processes()} == {FILTER_USER}
    assert site.status()["backend"] == "opencl"
    site.reload(policy={"reject_above": 0.9})
    assert postfix.send(gtube())[0] == 550


def test_doctor_finds_nothing_wrong_but_an_unsafe_driver(running, driver):
    site, postfix = running
    lines = doctor(site, "--postfix-config", postfix.config_dir, status=0)
    assert [line.part for line in lines if line.grade != "ok"] == (["milter"] if warning_about(driver) else [])
    assert "(chrooted) uses unix:spamicity/milter.sock" in about("postfix", lines).text


def test_doctor_fails_exactly_while_postfix_is_shut_out_and_its_fix_works(running):
    site, postfix = running
    shutil.chown(postfix.queue_dir / "spamicity/milter.sock", group=FILTER_USER)
    assert postfix.send(letter("ham"))[0] == 451
    finding = about("postfix", doctor(site, "--postfix-config", postfix.config_dir, status=2))
    assert "the user postfix cannot use" in finding.text
    run_fix(*finding.fix)
    assert postfix.send(letter("ham"))[0] == 250
    assert len(postfix.delivered()) == 1


def test_what_root_trains_reaches_the_unprivileged_engine(running):
    site, _ = running
    spam = write_letters(site.folder / "more", "spam", range(300, 310))
    assert "The running engine now serves ngrams-2" in site.run("retrain", "--force", "--spam", spam).stdout
    assert {path.owner() for path in site.state_dir.rglob("*")} == {FILTER_USER}
