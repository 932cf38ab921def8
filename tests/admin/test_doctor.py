import os
import shutil
import socket
import subprocess
import threading

import pytest

from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.shipped import shipped_file
from tests.support.doctor import about, doctor, run_fix
from tests.support.dovecot import Dovecot
from tests.support.drivers import drivers_in
from tests.support.parts import need_program, need_root
from tests.support.site import Site, free_port
from tests.support.unprivileged import FILTER_USER, as_user, open_folder

CRASHING_LLVMPIPE = """
import os, sys
if "spamicity.daemons.engine.scorer_process" in sys.orig_argv:
    from spamicity_kernels.devices import Device
    kernel = Device.kernel
    Device.kernel = lambda self, *words, **more: os.abort() if "llvm" in self.name else kernel(self, *words, **more)
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state):
    with Site(tmp_path_factory.mktemp("site")) as site:
        shutil.copytree(trained_state, site.state_dir)
        yield site.start()


@pytest.fixture
def idle(site):
    """Nothing runs, and no time goes on starting OpenCL."""
    site.configure(engine={"device": "none"})
    return site


def test_a_sound_installation_passes_every_check(running):
    running.reload(policy={"reject_above": None, "allow": None})
    lines = doctor(running, status=0)
    assert [(line.grade, line.part) for line in lines] == [
        ("ok", part) for part in ("settings", "state", "ledger", "model", "device", "engine", "milter", "senders")
    ]
    assert "100 ham and 100 spam" in about("model", lines).text and "opencl" in about("device", lines).text
    assert "DOCTOR: verdict=spam spamicity=1.0000" in running.log()


@pytest.mark.parametrize(
    ("policy", "status", "said"),
    [
        ({"reject_above": 0.9, "reject_text": "100% spam"}, 0, "rejected: 550 5.7.1 100% spam"),
        ({"reject_above": 0.9, "dry_run": True}, 0, "tagged"),
        ({"allow": {"clients": ["192.0.2.0/24", "198.51.100.0/24"]}}, 0, "tagged"),
        ({"allow": {"clients": ["0.0.0.0/0"]}}, 2, "passed as ham"),
    ],
)
def test_gtube_shows_what_the_policy_does(running, policy, status, said):
    running.reload(policy={"reject_above": None, "dry_run": None, "allow": None, **policy})
    assert said in about("milter", doctor(running, status=status)).text


def test_with_nothing_running_it_says_what_to_start_and_makes_no_state(idle):
    idle.configure(spamd={"listen": f"127.0.0.1:{free_port()}"})
    lines = doctor(idle, status=2)
    for part, unit in (("engine", "engine"), ("milter", "milter"), ("services", "spamd")):
        assert about(part, lines).grade == "FAIL" and f"spamicity-{unit}" in about(part, lines).fix[0]
    assert "retrain" in about("model", lines).fix[0]
    assert not idle.state_dir.exists()


@pytest.mark.parametrize(("on_error", "fate"), [("accept", "passed unscanned"), ("tempfail", "deferred")])
def test_a_milter_without_its_engine_fails(idle, on_error, fate):
    idle.configure(milter={"on_error": on_error})
    line = about("milter", doctor(idle.start("milter"), status=2))
    assert line.grade == "FAIL" and fate in line.text


def test_another_milter_on_our_port_is_not_taken_for_ours(idle, tmp_path):
    with Site(tmp_path / "other", milter={"listen": f"inet:127.0.0.1:{idle.milter_port}"}) as other:
        other.start("milter")
        assert "another milter answers" in about("milter", doctor(idle, status=2)).text


@pytest.mark.parametrize("greeting", [b"", b"220 mx.example.net ESMTP\r\n", b"\0\0\0\x09O"])
def test_another_program_on_the_milters_port_is_not_taken_for_it(idle, greeting):
    def greet():
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(greeting)

    with socket.create_server(("127.0.0.1", idle.milter_port)) as listener:
        threading.Thread(target=greet, daemon=True).start()
        assert "does not answer as a milter" in about("milter", doctor(idle, status=2)).text


def test_a_bad_setting_is_named_with_its_line(site):
    site.config.write_text("milter:\n  on_eror: accept\n")
    (line,) = doctor(site, status=2)
    assert line.grade == "FAIL" and "on_eror" in line.text and "2" in line.text.removeprefix(str(site.config))


def test_a_missing_file_or_device_fails(site):
    site.configure(training={"keywords": str(site.folder / "gone.tsv")}, engine={"device": "no such card"})
    failures = {line.part: line.text for line in doctor(site, status=2) if line.grade == "FAIL"}
    assert "gone.tsv" in failures["settings"] and "no such card" in failures["device"]


def test_the_want_of_opencl_is_a_warning(site, tmp_path):
    site.environment["OCL_ICD_VENDORS"] = str(tmp_path / "no-drivers")
    line = about("device", doctor(site, status=2))
    assert line.grade == "warn" and "pocl-opencl-icd" in line.fix[0]


def test_a_driver_that_crashes_is_named_and_the_engine_serves_without_it(site, tmp_path):
    site.environment |= drivers_in(tmp_path / "drivers", "crashes", "pocl")
    working, left_out = [line for line in doctor(site.start(), status=0) if line.part == "device"]
    assert "backend opencl" in working.text and "crashes.icd is left out: it was killed by SIGSEGV" in left_out.text


def test_a_device_that_crashes_the_starting_scorer_gives_way_to_pocl(site, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CRASHING_LLVMPIPE)
    site.environment |= drivers_in(tmp_path / "drivers", "rusticl", "pocl") | {"PYTHONPATH": str(tmp_path)}
    site.start(seconds=200)  # each start of the scorer loads two compilers
    failed, working = [line for line in doctor(site, status=0) if line.part == "device"]
    assert failed.text.startswith("llvmpipe") and "set aside" in failed.text and "backend opencl" in working.text


def test_thresholds_in_the_wrong_order_are_a_warning(idle):
    idle.configure(policy={"tag_above": 0.9, "reject_above": 0.5})
    assert any(line.grade == "warn" and "below tag_above" in line.text for line in doctor(idle, status=2))


def test_a_snippet_left_from_another_dovecot_is_found_and_the_fix_cures_it(idle):
    config = Dovecot(idle.folder).config
    idle.configure(training={"dovecot_config": str(config)})
    (idle.folder / "conf.d").mkdir()
    other = "2.4" if dovecot_version() == "2.3" else "2.3"
    shutil.copy(shipped_file(f"config/dovecot/for-{other}.conf"), idle.folder / "conf.d/95-spamicity.conf")
    idle.run(*about("dovecot", doctor(idle, status=2)).fix[0].split()[1:])
    assert about("dovecot", doctor(idle, status=2)).grade == "ok"


def test_a_damaged_model_and_ledger_fail(trained, idle):
    (model,) = trained.state_dir.glob("models/*.model")
    model.write_bytes(model.read_bytes()[:-100])
    (trained.state_dir / "ledger.db").write_bytes(b"rubbish" * 1000)
    lines = doctor(trained, status=2)
    assert about("model", lines).grade == about("ledger", lines).grade == "FAIL"
    assert "ledger restore" in about("ledger", lines).fix[0]


def test_wrong_owners_and_modes_are_found_and_the_fixes_cure_them(trained_state):
    need_root()
    with open_folder() as folder:
        site = Site(folder, engine={"device": "none"})
        shutil.copytree(trained_state, site.state_dir)
        subprocess.run(["chown", "-R", f"{FILTER_USER}:", site.state_dir], check=True)
        os.chown(site.state_dir / "models/history", 0, 0)
        for path, mode in (
            (site.config, 0o600),
            (site.state_dir / "ledger.db", 0o644),
            (site.state_dir / "inbox", 0o700),
        ):
            path.chmod(mode)

        def faults():
            return [
                line for line in doctor(site, status=2) if line.part in ("settings", "state", "ledger") and line.fix
            ]

        found = faults()
        assert [line.part for line in found] == ["settings", "state", "state", "ledger"]
        for line in found:
            run_fix(*line.fix)
        assert faults() == []


@pytest.mark.parametrize(
    ("lines", "grades"),
    [
        ("O InputMailFilters=dkim, f\nXf, S=inet:{port}@localhost", ["ok"]),
        ("O InputMailFilters=f\nXf, S=inet:{port}@127.0.0.1,\n\tF=T", ["ok", "warn"]),
        ("O InputMailFilters=f\nXf, S=inet:{port}@127.0.0.1, F=R", ["ok", "FAIL"]),
        ("O InputMailFilters=dkim\nXf, S=inet:{port}@127.0.0.1", ["FAIL"]),
        ("O InputMailFilters=f\nXf, S=inet:127.0.0.1:{port}", ["FAIL"]),
        ("O InputMailFilters=f\nXf, S=inet:1@127.0.0.1", ["FAIL"]),
    ],
)
def test_sendmail_cf(idle, lines, grades):
    path = idle.folder / "sendmail.cf"
    path.write_text(lines.format(port=idle.milter_port) + "\n")
    found = doctor(idle, "--sendmail-config", path, status=2)
    assert [line.grade for line in found if line.part == "sendmail"] == grades


def test_a_mail_servers_settings_that_cannot_be_read_fail_alone(idle):
    need_program("postconf")
    lines = doctor(idle, "--postfix-config", idle.folder / "a", "--sendmail-config", idle.folder / "b", status=2)
    assert about("postfix", lines).grade == about("sendmail", lines).grade == "FAIL"
    assert about("device", lines).grade == "ok"


def test_a_list_that_only_root_can_read_is_found_by_doctor_and_stops_a_reload():
    need_root()
    with open_folder() as folder, Site(folder, engine={"device": "none"}) as site:
        site.state_dir.mkdir()
        shutil.chown(site.state_dir, FILTER_USER, FILTER_USER)
        as_root = site.command
        site.command = lambda *words: [*as_user(FILTER_USER), *as_root(*words)]
        site.start("engine").command = as_root
        (folder / "partners").touch(0o600)
        site.configure(policy={"recipients": {"@example.org": {"allow": {"senders": [{"file": "partners"}]}}}})
        assert f"{FILTER_USER}, cannot read the list partners" in site.error("reload")
        (fault,) = [line for line in doctor(site, status=2) if (line.grade, line.part) == ("FAIL", "settings")]
        run_fix(fault.fix[0])
        site.reload()
        assert "keeping the old settings" not in site.log()
        (folder / "private").mkdir(0o700)
        (folder / "partners").rename(folder / "private/partners")
        site.configure(policy={"recipients": None, "allow": {"senders": [{"file": "private/partners"}]}})
        assert site.error("reload").endswith(f"move it out of {folder}/private")
