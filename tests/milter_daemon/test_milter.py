import os
import re
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from spamicity.daemons.milter_driver import warning_about
from tests.support.doctor import doctor
from tests.support.letters import GTUBE, gtube, letter
from tests.support.milter_client import MilterClient, through_milter
from tests.support.site import Site, wait_for

FORGED = ["X-Spam-Flag: NO", "X-SPAM-FLAG: NO", "X-Spamicity: 0"]
REMOVED = [("x-spam-flag", 2, ""), ("x-spam-flag", 1, ""), ("x-spamicity", 1, "")]


@pytest.fixture
def site(site, driver):
    site.configure(engine={"device": "none"})
    return site


def changes(answer):
    return [(name.lower(), index, value) for name, index, value in answer.changed]


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state, driver):
    with Site(tmp_path_factory.mktemp("site"), milter={"driver": driver}) as site:
        site.configure(policy={"deny": {"clients": ["2001:db8::/32"]}})
        shutil.copytree(trained_state, site.state_dir)
        yield site.start()


def test_each_mail_has_one_log_line(running):
    through_milter(running.milter_port, letter("spam"), queue_id="LOGGED1", sender="bulk@example.com")
    (line,) = re.findall(r"LOGGED1: .*", running.log())
    fields = r"verdict=spam spamicity=[\d.]+ action=tag sender=bulk@example.com size=\d+ model=ngrams-1 time=[\d.]+ms"
    assert re.fullmatch(f"LOGGED1: {fields}", line)


def test_text_from_a_mail_cannot_forge_a_log_line(running):
    sender = '"a\nFORGED: verdict=ham \x1b[2J\udcff\u202e"@example.com'
    answer = through_milter(running.milter_port, letter("spam"), queue_id="ODD\n1", sender=sender)
    assert answer.added["X-Spam-Flag"] == "YES"
    wait_for(lambda: "ODD" in running.run("log").stdout, "the verdict log")
    for output in (running.log(), running.run("log").stdout):
        assert all(line.isprintable() and not line.startswith(("FORGED", "1")) for line in output.split("\n"))


def test_an_aborted_mail_leaves_nothing_for_the_next(running):
    alone = through_milter(running.milter_port, letter("ham"))
    with MilterClient(running.milter_port) as connection:
        connection.begin(gtube(FORGED), login="user")
        connection.abort()
        assert connection.send(letter("ham")) == alone
        assert connection.send(gtube()).spamicity == 1
        assert connection.send(letter("ham")) == alone


def test_an_mta_that_waits_for_every_reply(running):
    with MilterClient(running.milter_port, steps=0x7F, version=2) as connection:
        assert connection.send(letter("spam")) == through_milter(running.milter_port, letter("spam"))


def test_the_client_reaches_the_lists(running):
    assert through_milter(running.milter_port, letter("ham"), client="2001:db8::1").outcome.startswith("550 5.7.1 ")


@pytest.mark.parametrize(
    "message",
    [
        b"",
        b"Subject: no body",
        b"Subject: \xff\xfe raw\r\n\r\n\0\0\xff",
        b"X-Long: " + b"x" * 200_000 + b"\r\n\r\nbody",
        b"Subject: large\r\n\r\n" + b"line of text\r\n" * 500_000,
    ],
    ids=["empty", "no body", "raw bytes", "long header", "spooled"],
)
def test_odd_mail_scores_as_it_does_in_check(running, message):
    expected = running.check(message)["spamicity"]
    assert through_milter(running.milter_port, message).spamicity == pytest.approx(expected, abs=1e-5)


def test_a_header_name_that_pymilter_cannot_decode(running):
    assert through_milter(running.milter_port, b"X-\xff: odd\r\n" + gtube()).spamicity == 1


def test_text_behind_an_attachment_over_the_size_limit_is_seen(running):
    attachment = "--b\r\nContent-Type: application/zip\r\n\r\n" + ("A" * 78 + "\r\n") * 500_000
    body = f"{attachment}--b\r\n\r\n{GTUBE}\r\n--b--"
    message = letter("ham", body=body, headers=["Content-Type: multipart/mixed; boundary=b"])
    assert through_milter(running.milter_port, message).spamicity == running.check(message)["spamicity"] == 1


def test_under_load_each_mail_gets_its_own_verdict(running):
    mails = [letter("spam" if seed % 2 else "ham", seed) for seed in range(60)]
    expected = [through_milter(running.milter_port, mail) for mail in mails]
    with ThreadPoolExecutor(24) as pool:
        assert list(pool.map(lambda mail: through_milter(running.milter_port, mail), mails * 10)) == expected * 10
    batches = running.status()["engine"]["batch_size"]
    assert batches["sum"] > sum(batches["counts"])


def test_the_milter_loads_only_what_its_driver_needs(running, driver):
    processes = running.processes("spamicity milter")
    libraries = " ".join(region.path for process in processes for region in process.memory_maps()).lower()
    loaded = set(re.findall("numpy|opencl|libmilter|_ctypes", libraries))
    assert loaded == ({"libmilter", "_ctypes"} if driver == "pymilter" else set())


def test_status_and_doctor_name_the_driver_that_runs(running, driver):
    running.reload(milter={"driver": "direct" if driver == "pymilter" else "pymilter"})
    assert "a change to milter.driver takes a restart" in running.log()
    assert running.status()["milter_driver"] == driver
    found, *warnings = [line for line in doctor(running, status=0) if line.part == "milter"]
    assert f"({driver} driver)" in found.text and len(warnings) == bool(warning_about(driver))


def test_status_and_doctor_warn_of_an_unsafe_driver(site, driver):
    (site.folder / "sitecustomize.py").write_text(
        "from spamicity.daemons import milter_driver\nmilter_driver.PYMILTER_IS_SAFE = False"
    )
    site.environment["PYTHONPATH"] = str(site.folder)
    site.start("milter")
    said = [site.log(), *site.status()["problems"], *(line.text for line in doctor(site, status=2))]
    assert sum("pymilter writes to freed memory" in text for text in said) == (3 if driver == "pymilter" else 0)


def test_authenticated_mail_is_scanned_only_if_the_setting_says_so(site):
    site.start()
    answer = through_milter(site.milter_port, gtube(FORGED), login="user")
    assert (answer.outcome, answer.added, changes(answer)) == ("accept", {}, REMOVED)
    assert "rule=authenticated" in site.log()
    site.reload(milter={"scan_authenticated": True})
    wait_for(lambda: through_milter(site.milter_port, gtube(), login="user").added, "the workers to reload")


@pytest.mark.parametrize(("on_error", "outcome", "removed"), [("accept", "accept", REMOVED), ("tempfail", "451", [])])
def test_without_an_engine_on_error_decides(site, on_error, outcome, removed):
    site.configure(milter={"on_error": on_error})
    site.start("milter")
    answer = through_milter(site.milter_port, gtube(FORGED), queue_id="UNSCORED")
    assert (answer.outcome.split()[0], answer.added, changes(answer)) == (outcome, {}, removed)
    assert re.search(f"UNSCORED: verdict=none action={on_error} .*the engine is not running", site.log())


def test_unscored_mail_reaches_the_verdict_log_when_the_engine_is_back(site):
    site.configure(milter={"workers": 1})
    site.start("milter")
    through_milter(site.milter_port, gtube(), queue_id="UNSCORED")
    site.start("engine")
    assert "untrained" in through_milter(site.milter_port, gtube()).added["X-Spamicity"]
    (entry,) = wait_for(lambda: site.json("log", "--queue-id", "UNSCORED"), "the verdict log")
    assert entry["verdict"] == "none" and "not running" in entry["rule"]


def test_a_unix_socket_is_closed_to_others_and_may_lie_deep(tmp_path, driver):
    with Site(tmp_path / ("deep" * 30)) as site:
        site.configure(milter={"listen": "unix:milter.sock", "driver": driver}, policy={"subject_prefix": "[SPAM]"})
        site.configure(engine={"device": "none"})
        site.start()
        for path in (site.folder / "milter.sock", site.state_dir / "engine.sock"):
            assert stat.S_IMODE(path.stat().st_mode) == 0o660
        short = tmp_path / "link"
        os.symlink(site.folder, short)

        def subjects(subject):
            answer = through_milter(short / "milter.sock", subject + b"From: a@example.org\r\n\r\n" + GTUBE.encode())
            return [value for _, _, value in answer.changed], answer.added.get("Subject")

        assert subjects("Subject: grün\r\n folded\r\n".encode()) == (["[SPAM] grün\n folded"], None)
        assert subjects(b"Subject: [SPAM] already\r\n") == subjects(b"Subject: gr\xfcn\r\n") == ([], None)
        assert subjects(b"") == ([], "[SPAM]")
