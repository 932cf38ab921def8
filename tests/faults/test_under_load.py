"""Faults behind a real Postfix. With `on_error: tempfail`, a mail that the filter fails shows as deferred."""

import shutil
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest

from tests.support.letters import letter
from tests.support.milter_client import MilterClient, through_milter
from tests.support.parts import need, need_root
from tests.support.postfix import Postfix
from tests.support.site import Site, free_port, wait_for
from tests.support.traffic import KINDS, Traffic

MILTER_PORT, SECOND_PORT = free_port(), free_port()


@pytest.fixture(scope="module")
def postfix():
    with Postfix(f"inet:127.0.0.1:{MILTER_PORT}") as postfix:
        yield postfix


@pytest.fixture
def site(site):
    site.configure(milter={"listen": f"inet:127.0.0.1:{MILTER_PORT}", "on_error": "tempfail"})
    return site


@pytest.fixture
def on_numpy(site):
    """For faults that have nothing to do with the device, as the engine then starts in half the time."""
    site.configure(engine={"device": "none"})


@pytest.fixture
def running(trained):
    return trained.start("engine").start("milter")


@pytest.fixture(scope="module")
def postfix_with_both():
    """Each mail passes both drivers, and either would defer it. So one wait for a fault tests the two."""
    with Postfix(f"inet:127.0.0.1:{MILTER_PORT} inet:127.0.0.1:{SECOND_PORT}") as postfix:
        yield postfix


@pytest.fixture
def both(site, postfix_with_both):
    site.configure(milter={"driver": "pymilter"})
    with Site(site.folder / "second", engine={"socket": str(site.state_dir / "engine.sock")}) as second:
        second.configure(milter={"listen": f"inet:127.0.0.1:{SECOND_PORT}", "on_error": "tempfail", "driver": "direct"})
        second.start("milter")
        yield postfix_with_both


def spamicities():
    return [{through_milter(MILTER_PORT, mail).added["X-Spamicity"].split()[0]} for mail in KINDS]


def ended(processes):
    return not any(process.is_running() and process.status() != psutil.STATUS_ZOMBIE for process in processes)


@pytest.mark.parametrize("daemon", ["engine", "milter"])
def test_a_daemon_ends_and_is_started_again(on_numpy, running, postfix, driver, daemon):
    expected = spamicities()
    for how in (signal.SIGKILL, signal.SIGTERM):
        processes = running.processes(f"spamicity {daemon}")
        processes += processes[0].children()
        with Traffic(postfix) as traffic:
            running.daemons[daemon].send_signal(how)
            assert running.daemons[daemon].wait() == (0 if how == signal.SIGTERM else -how)
            wait_for(partial(ended, processes), "its helpers to end")
            traffic.wait_for_deferral()
            running.start(daemon)  # over a stale socket, if it was killed
            traffic.wait_for_service()
        assert traffic.account(expected).keys() == {"scored", "deferred"}


def test_a_frozen_engine(trained, postfix, driver):
    trained.configure(milter={"on_error": "accept", "timeout": "0.5s"})
    trained.start("engine").start("milter")
    expected = spamicities()
    with Traffic(postfix) as traffic:
        trained.daemons["engine"].send_signal(signal.SIGSTOP)
        traffic.wait_for_service(mails=12)
        trained.daemons["engine"].send_signal(signal.SIGCONT)
        traffic.wait_for_service()
    assert traffic.account(expected).keys() == {"scored", "unscored"}
    assert "the engine did not answer within 0.5s" in trained.log("milter")
    assert trained.status()["backend"] == "opencl"


@pytest.mark.parametrize(
    ("helper", "how", "backend", "said"),
    [
        ("scorer", signal.SIGSTOP, "numpy", "gave no answer within 2s; falling back from"),
        ("scorer", signal.SIGALRM, "numpy", "killed by SIGALRM; falling back from"),  # PoCL catches a sent SIGSEGV
        ("scorer", signal.SIGKILL, "opencl", "killed by SIGKILL; starting another"),
        ("reader", signal.SIGSEGV, "opencl", "a reader was killed by SIGSEGV"),
        ("reader", signal.SIGSTOP, "opencl", "a reader gave no answer"),
    ],
)
def test_a_hung_or_crashed_helper_costs_no_mail_its_score(both, running, helper, how, backend, said):
    expected = spamicities()
    with Traffic(both) as traffic:
        for process in running.processes(f"{helper}_process"):
            process.send_signal(how)
        wait_for(lambda: said in running.log("engine"), said)
        traffic.wait_for_service()
        assert running.status()["backend"] == backend
        running.reload()
        wait_for(lambda: running.status()["backend"] == "opencl", "the device to be tried again")
        traffic.wait_for_service()
    assert traffic.account(expected).keys() == {"scored"}


def test_a_device_that_reports_an_error(both, trained, tmp_path):
    """The real driver refuses a launch once a file appears."""
    (tmp_path / "sitecustomize.py").write_text(f"""
import os, sys
if "spamicity.daemons.engine.scorer_process" in sys.orig_argv:
    import spamicity_kernels, pyopencl
    launch = pyopencl.enqueue_nd_range_kernel
    def failing(queue, kernel, items, group):
        return launch(queue, kernel, items, (1 << 30,) if os.path.exists({str(tmp_path / "broken")!r}) else group)
    pyopencl.enqueue_nd_range_kernel = failing
""")
    trained.environment["PYTHONPATH"] = str(tmp_path)
    trained.start()
    expected = spamicities()
    with Traffic(both) as traffic:
        (tmp_path / "broken").touch()
        traffic.wait_for_service()
    assert traffic.account(expected).keys() == {"scored"}
    assert "INVALID_WORK" in trained.log() and trained.status()["backend"] == "numpy"


def test_a_mail_that_crashes_the_usual_reading_is_read_carefully(on_numpy, both, trained, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("""
import os, sys
if "spamicity.daemons.engine.reader_process" in sys.orig_argv:
    from spamicity.mail import reading
    read = reading.read_message
    reading.read_message = lambda raw, careful, sources: os.abort() if b"X-Fatal" in raw and not careful else read(raw)
""")
    trained.environment["PYTHONPATH"] = str(tmp_path)
    trained.start()
    for port in (MILTER_PORT, SECOND_PORT):
        assert through_milter(port, letter("spam", headers=["X-Fatal: yes"])).added["X-Spam-Flag"] == "YES"
    assert trained.log().count("a reader was killed by SIGABRT") == 2


def test_serve_replaces_whatever_dies(on_numpy, trained, postfix, driver):
    trained.start()
    with Traffic(postfix) as traffic:
        trained.processes("spamicity engine")[0].kill()
        traffic.wait_for_service()
        for worker in trained.processes("spamicity milter")[1:]:
            worker.kill()
        traffic.wait_for_service()
    assert traffic.account()["scored"] >= 60
    everything = trained.processes()
    trained.daemons["serve"].kill()
    wait_for(lambda: ended(everything), "the daemons to follow")


def test_model_swaps_and_reloads_cost_no_mail_its_score(both, running):
    before = spamicities()
    with Traffic(both) as traffic:
        running.train(seeds=range(200, 240))
        after = spamicities()
        running.run("rollback")
        running.reload(engine={"device": "none"})
        running.run("models", "activate", "ngrams-2")
        traffic.wait_for_service()
    assert traffic.account([old | new for old, new in zip(before, after, strict=True)]).keys() == {"scored"}
    assert running.status()["backend"] == "numpy"


def test_a_bad_file_at_reload_changes_nothing(on_numpy, running, driver):
    running.config.write_text("policy: {reject_above: often}")
    for daemon in running.daemons.values():
        daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: running.log().count("keeping the old settings") == 2, "both complaints")
    assert through_milter(MILTER_PORT, letter("spam")).added["X-Spam-Flag"] == "YES"


def test_sigterm_finishes_the_mails_in_hand(on_numpy, trained, driver):
    trained.start()
    # Every step is answered. Else the signal could overtake the mail's first bytes, and it would not be in hand.
    with MilterClient(MILTER_PORT, steps=0x7F) as connection:
        connection.begin(letter("spam"))
        trained.daemons["serve"].terminate()
        with pytest.raises(subprocess.TimeoutExpired):
            trained.daemons["serve"].wait(1.5)
        assert connection.finish().added["X-Spam-Flag"] == "YES"
    assert trained.stop() == 0


def test_a_full_disk(tmp_path, trained_state, postfix, driver):
    need_root()
    disk = tmp_path / "disk"
    disk.mkdir()
    need(subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "none", disk]).returncode == 0, "to mount a tmpfs")
    try:
        with Site(tmp_path, milter={"listen": f"inet:127.0.0.1:{MILTER_PORT}", "on_error": "tempfail"}) as site:
            site.configure(milter={"driver": driver}, engine={"device": "none"})
            site.state_dir.symlink_to(disk)
            site.environment["TMPDIR"] = str(disk)
            shutil.copytree(trained_state, disk, dirs_exist_ok=True)
            site.start()
            with Traffic(postfix) as traffic:
                subprocess.run([sys.executable, "-c", f"open('{disk}/filler', 'wb', 0).write(bytes(1 << 23))"])
                for words in (["learn", "--spam", "-"], ["retrain"]):
                    assert str(site.state_dir) in site.run(*words, stdin=letter("spam", 999), status=2).stderr
                assert through_milter(MILTER_PORT, letter("spam") + b"x\r\n" * 500_000).added["X-Spam-Flag"] == "YES"
                traffic.wait_for_service()
            assert traffic.account().keys() == {"scored"}
            (disk / "filler").unlink()
            site.run("retrain")
            assert (site.status()["model"], site.status()["learned"]["ham"]) == ("ngrams-2", 100)
    finally:
        subprocess.run(["umount", "-l", disk])
