"""Kept mail from any host, with each host's real `spamicity site`. Each recipient gets it once, whatever happens."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from itertools import count
from types import SimpleNamespace

import pytest

from spamicity.errors import SpamicityError
from spamicity.protocol.site_client import SiteUnavailable
from spamicity.refused import any_host
from spamicity.refused.any_host import copy_states, find_on_any_host, release_on_any_host
from spamicity.refused.finding import NotFound
from spamicity.refused.hold_queue import Held, HoldQueue
from spamicity.refused.passes import PassCheck, shown_with
from spamicity.refused.release import AlreadyReleased
from spamicity.refused.sending import OutcomeUnknown
from spamicity.store.kept import Copy, KeptMail, name_for, time_of
from spamicity.store.passes import PASS_FIELD, PASS_LENGTH
from spamicity.store.releases import BeingReleased, recipient_mark
from spamicity.store.restore_sign import restored_at
from spamicity.store.site import kept_questions as questions
from spamicity.store.verdicts.schema import Logged
from tests.support.browser import chromium
from tests.support.fronts import TOKEN, WITH_TOKEN
from tests.support.hosts import Host
from tests.support.letters import GTUBE, letter
from tests.support.postfix import Postfix
from tests.support.releasing import smtp_server
from tests.support.site import free_port, wait_for
from tests.support.verdicts import make_entry

ANN, BOB = "ann@example.net", "bob@example.net"
_numbers = count(1)


def states_of(settings, copies):
    entries = [Logged(0, make_entry(kept=name, recipients=()), 0, host) for host, name in copies]
    return [each.state for each in copy_states(settings, entries)]


@pytest.fixture(scope="module")
def running(postgres, tmp_path_factory):
    folder, name = tmp_path_factory.mktemp("kept"), postgres.new_database()
    with ExitStack() as stack:
        smtp = stack.enter_context(smtp_server())
        kept = {"max_age": "7d", "release_to": f"127.0.0.1:{smtp.port}", "postfix_config": str(folder / "absent")}
        mx1, mx2 = (stack.enter_context(Host(folder, host, postgres.url(name), kept=kept)) for host in ("mx1", "mx2"))
        imap = stack.enter_context(Host(folder, "imap", postgres.url(name)))
        yield SimpleNamespace(mx1=mx1, mx2=mx2, imap=imap, smtp=smtp, name=name, connect=lambda: postgres.connect(name))


@pytest.fixture
def site(running, monkeypatch):
    monkeypatch.setattr("spamicity.refused.hold_queue.find_program", lambda name: None)  # a failure takes it a second
    running.smtp.mails.clear()
    running.smtp.replies.clear()
    running.smtp.may_answer.set()
    connect(running)
    return running


def connect(site):
    for host in (site.mx1, site.mx2, site.imap):
        if "site" not in host.daemons:
            host.start("site")
    wait_for(lambda: len(listeners(site)) == 3, "every host")


def listeners(site):
    with site.connect() as database:
        is_made = database.execute("SELECT to_regclass('kept_listener')").fetchone()[0]
        return {each.host: each.token for each in questions.listeners(database)} if is_made else {}


def stop(site, host):
    host.stop("site")
    wait_for(lambda: host.name not in listeners(site), "the end of its connection")


@contextmanager
def cut_off(host):
    """For the commands. Its daemon is then left out too, as far as they can tell."""
    socket = host.state_dir / "site.sock"
    socket.rename(aside := socket.with_name("aside"))
    try:
        yield
    finally:
        aside.rename(socket)


def keep(host, queue_id=None, action="reject"):
    """Returns its queue id, its name and the message."""
    number = next(_numbers)
    queue_id, message = queue_id or f"4F2A1C{number:04X}", letter("spam", number)
    copy = Copy(action, "192.0.2.7", f"sales{number}@example.org", [ANN, BOB], True, message)
    KeptMail(host.state_dir).add(name := name_for(queue_id), copy)
    return queue_id, name, message


def log_as_withheld(site, host, queue_id, action, kept=""):
    query = """INSERT INTO verdict (id, written, host, queue_id, action, kept, origin)
        VALUES (%s, 0, %s, %s, %s, %s, 'milter')"""
    with site.connect() as database:
        database.execute(query, (time.time_ns() // 1000, host, queue_id, action, kept))


def sent_to(site):
    return [recipients for recipients, _ in site.smtp.mails]


def test_the_commands_reach_the_mail_of_another_host(site):
    queue_id, name, message = keep(site.mx1, action="quarantine")
    assert site.imap.json("explain", "--queue-id", queue_id.lower())[0]["source"] == f"mx1:{name}"
    site.imap.run("learn", "--spam", "--queue-id", queue_id)
    assert [entry["label"] for entry in site.imap.json("ledger", "list")] == ["spam"]
    site.imap.run("forget", "--queue-id", f"mx1:{queue_id}")
    assert not site.imap.json("ledger", "list")
    said = site.imap.run("release", f"{queue_id}:").stdout
    assert f"Released to {ANN}, {BOB}." in said and "as root on mx1 deletes it" in said
    ((_, sent),) = site.smtp.mails
    assert sent.partition(b"\r\n")[2] == message
    for host in (site.mx1, site.mx2):
        with pytest.raises(AlreadyReleased):
            release_on_any_host(host.settings, queue_id)
    wanted = [("mx1", name), ("mx1", keep(site.mx1)[1]), ("mx1", "4F2A1C.1000000"), ("imap", name), ("mx1", "")]
    assert states_of(site.mx2.settings, wanted) == ["released", "kept", "gone", "gone", ""]
    with site.connect() as database:
        assert not database.execute("SELECT 1 FROM kept_question").fetchall()
        assert "example" not in str(database.execute("SELECT * FROM release_attempt").fetchall())


def test_every_host_has_the_pass_before_the_mail_leaves(site):
    queue_id, _, _ = keep(site.mx1)
    site.smtp.may_answer.clear()
    with ThreadPoolExecutor() as pool:
        done = pool.submit(release_on_any_host, site.mx2.settings, queue_id, [ANN.upper()])
        ((recipients, sent),) = wait_for(lambda: site.smtp.mails, "the mail")
        secret = sent.removeprefix(PASS_FIELD)[:PASS_LENGTH].decode()

        def passes(message, recipient):
            shown = shown_with(site.imap.state_dir, secret, b"Received: from mx1\r\n" + message)
            return PassCheck().honours(shown, "milter", [recipient], site.imap.settings.policy)

        outcomes = [passes(sent, ANN), passes(sent, BOB), passes(sent.replace(b"Subject: ", b"Subject: Pay "), ANN)]
        site.smtp.may_answer.set()
    assert recipients == [ANN] and outcomes == [True, False, False] and not done.result().warning


def test_an_id_that_two_hosts_have_needs_the_host(site):
    queue_id, _, _ = keep(site.mx1)
    _, name, message = keep(site.mx2, queue_id)
    for host in (site.mx1, site.imap):
        with pytest.raises(NotFound, match=rf"name one: mx1:{queue_id} \(.*from <sales.*\), mx2:{queue_id} \("):
            release_on_any_host(host.settings, queue_id)
    assert not site.smtp.mails
    for wanted in (f"MX2:{queue_id}", name, f"mx2:{name}"):
        assert find_on_any_host(site.mx1.settings, wanted).message == message
    with pytest.raises(NotFound, match="no copy on imap"):
        find_on_any_host(site.mx1.settings, f"imap:{queue_id}")
    keep(site.mx2, queue_id)
    with pytest.raises(NotFound, match=f"name one: mx2:{name} "):
        find_on_any_host(site.mx1.settings, f"mx2:{queue_id}")


def test_what_is_out_of_reach_is_named_and_still_makes_an_id_ambiguous(site):
    log_as_withheld(site, "mx2", "5A5A5A5A01", "quarantine")
    with pytest.raises(NotFound, match="as root on mx2"):
        release_on_any_host(site.imap.settings, "5A5A5A5A01")
    log_as_withheld(site, "mx9", "5A5A5A5A02", "reject", name_for("5A5A5A5A02"))
    for wanted in ("5A5A5A5A02", "mx9:5A5A5A5A03"):
        with pytest.raises(SiteUnavailable, match="on mx9, which does not answer"):
            release_on_any_host(site.imap.settings, wanted)
    keep(site.mx1, "5A5A5A5A02")
    with pytest.raises(NotFound, match=r"mx9:5A5A5A5A02 \(that host does not answer"):
        release_on_any_host(site.mx1.settings, "5A5A5A5A02")
    assert not site.smtp.mails


def test_of_releases_at_the_same_moment_one_sends(site):
    queue_id, _, _ = keep(site.mx1)
    with ThreadPoolExecutor() as pool:
        tries = [pool.submit(release_on_any_host, host.settings, queue_id) for host in (site.mx2, site.imap) * 2]
    errors = [error for each in tries if (error := each.exception())]
    assert len(errors) == 3 and all(isinstance(error, AlreadyReleased | BeingReleased) for error in errors)
    assert sent_to(site) == [[ANN, BOB]]


def test_of_a_host_and_its_clone_one_sends(site, monkeypatch):
    queue_id, name, _ = keep(site.mx1)
    shutil.copytree(
        site.mx1.state_dir / "kept",
        site.mx2.state_dir / "kept",
        ignore=lambda _, all: set(all) - {name},
        dirs_exist_ok=True,
    )
    assert find_on_any_host(site.imap.settings, queue_id).name == name

    def overtaken(record, secret):
        """Between reading the notes and claiming."""
        release_on_any_host(site.imap.settings, f"mx2:{name}")

    monkeypatch.setattr("spamicity.refused.site_record.SiteRecord.share_pass", overtaken)
    with pytest.raises(BeingReleased, match="another host"):
        release_on_any_host(site.mx1.settings, queue_id)
    with pytest.raises(AlreadyReleased):
        release_on_any_host(site.mx1.settings, queue_id)
    assert sent_to(site) == [[ANN, BOB]]


def test_a_host_that_is_killed_while_it_sends_leaves_the_outcome_unknown(site):
    queue_id, name, _ = keep(site.mx1)
    site.smtp.may_answer.clear()
    with ThreadPoolExecutor() as pool:
        first = pool.submit(release_on_any_host, site.imap.settings, queue_id)
        wait_for(lambda: site.smtp.mails, "the mail")
        for process in site.mx1.processes():
            process.kill()
        assert isinstance(first.exception(), OutcomeUnknown)
    site.smtp.may_answer.set()
    stop(site, site.mx1)
    connect(site)
    assert states_of(site.imap.settings, [("mx1", name)]) == ["unknown"]
    with pytest.raises(OutcomeUnknown, match="--again"):
        release_on_any_host(site.imap.settings, queue_id)
    assert release_on_any_host(site.imap.settings, queue_id, again=True).recipients == [ANN, BOB]
    with pytest.raises(AlreadyReleased):
        release_on_any_host(site.imap.settings, queue_id, again=True)
    assert len(site.smtp.mails) == 2


def test_a_refusal_by_the_mail_server_can_be_tried_again(site):
    queue_id, name, _ = keep(site.mx1)
    site.smtp.replies["DATA"] = b"451 not now"
    with pytest.raises(SpamicityError, match=r"mx1: cannot release .* 451 not now"):
        release_on_any_host(site.imap.settings, queue_id)
    assert states_of(site.imap.settings, [("mx1", name)]) == ["kept"]
    site.smtp.replies.clear()
    assert release_on_any_host(site.imap.settings, queue_id).recipients == [ANN, BOB]


def test_once_through_a_partition_and_the_restores_of_database_and_host(site, postgres, tmp_path):
    (early, early_name, _), (late, _, _), (untouched, _, _) = (keep(site.mx1) for _ in range(3))
    state, backup, dump = site.mx1.state_dir, tmp_path / "backup", postgres.dump(site.name)
    shutil.copytree(state, backup, ignore=shutil.ignore_patterns("site.sock", "*.db*", ".draft-*"))
    release_on_any_host(site.imap.settings, early)
    stop(site, site.mx1)
    done = release_on_any_host(site.mx1.settings, late)
    assert "Only this host was searched" in done.warning and "not told of this release" in done.warning
    with pytest.raises(SpamicityError):
        release_on_any_host(site.imap.settings, f"mx1:{late}")

    postgres.restore(site.name, dump)
    connect(site)
    wait_for(lambda: states_of(site.imap.settings, [("mx1", early_name)]) == ["released"], "the notes")

    stop(site, site.mx1)
    state.rename(tmp_path / "broken")
    shutil.copytree(backup, state)
    for queue_id in (early, untouched):
        with pytest.raises(OutcomeUnknown, match="restored from a backup"):
            release_on_any_host(site.mx1.settings, queue_id)
    connect(site)
    with pytest.raises(AlreadyReleased):
        release_on_any_host(site.imap.settings, late)
    wait_for(lambda: not restored_at(state), "the comparison")
    with cut_off(site.mx1):
        with pytest.raises(AlreadyReleased):
            release_on_any_host(site.mx1.settings, early)
        release_on_any_host(site.mx1.settings, untouched)
    assert sent_to(site) == [[ANN, BOB]] * 3


def test_a_row_in_the_database_sends_nothing_elsewhere_and_nothing_twice(site):
    queue_id, name, _ = keep(site.mx1, action="quarantine")
    release_on_any_host(site.mx1.settings, name, [ANN])
    release = {"task": "release", "name": name, "to": [], "again": False, "by": "imap"}
    forged = {
        "was not addressed to": release | {"to": [BOB, "other@example.org"]},
        "takes --again together with --to": release | {"to": [ANN], "again": True},
        "has been released already": release | {"to": [ANN]},
        "no copy is kept": {"task": "fetch", "name": "../correspondents.key"},
        "4F2A1C.held: no copy": release | {"name": "4F2A1C.held"},
        "does not understand": release | {"to": [7]},
        "not understand": ["release"],
    }
    with site.connect() as database:
        token = listeners(site)["mx1"]
        database.execute("INSERT INTO release_pass VALUES ('../x', '{}'), (repeat('a', 32), '{\"size\": \"big\"}')")
        database.execute("INSERT INTO release_attempt VALUES (%s, '../x', 2, 'x', 'mx1')", (f"{name}0",))
        database.execute("INSERT INTO release_attempt VALUES (%s, %s, 1, '', 'mx1')", (name_for(queue_id), "b" * 16))
        (lapsed,) = questions.ask(database, [token], release, -1)
        ids = [questions.ask(database, [token], question, 600)[0] for question in forged.values()]
        wait_for(lambda: all(each.is_answered for each in questions.progress_of(database, ids).values()), "the answers")
        for cause, number in zip(forged, ids, strict=True):
            assert cause in json.loads(questions.close(database, number)[1])["error"]
        assert not questions.close(database, lapsed)[0]
    assert sent_to(site) == [[ANN]] and not list(site.mx1.state_dir.glob("passes/aaaa*"))


def test_no_held_mail_is_deleted_on_the_databases_word(site, monkeypatch):
    queue_id, name, message = keep(site.mx1, action="quarantine")
    held, deleted = Held(queue_id, "sales@example.org", [ANN, BOB], time_of(name) - 1, message), []
    monkeypatch.setattr(HoldQueue, "find", lambda queue, wanted: held)
    monkeypatch.setattr(HoldQueue, "delete", lambda queue, wanted: deleted.append(wanted))
    with site.connect() as database:
        marks = " ".join(recipient_mark(name, each) for each in (ANN, BOB))
        database.execute("INSERT INTO release_attempt VALUES (%s, %s, 2, %s, 'mx1')", (name, "a" * 16, marks))
    assert "The original stays on hold" in release_on_any_host(site.mx1.settings, name).remark
    assert not (deleted or site.smtp.mails)
    release_on_any_host(site.mx1.settings, name, [ANN, BOB], again=True)
    assert deleted == [queue_id] and sent_to(site) == [[ANN, BOB]]


@pytest.mark.parametrize("answer", [{"recipients": [7], "refused": {}, "remark": "", "warning": ""}, {"client": 1}])
def test_an_answer_that_makes_no_sense_is_an_error(site, monkeypatch, answer):
    queue_id, _, _ = keep(site.mx1)
    monkeypatch.setattr(any_host, "ask_site", lambda *given, **named: ({"is_taken": True, "answer": answer}, b""))
    for action in (find_on_any_host, release_on_any_host):
        with pytest.raises(SpamicityError, match="makes no sense"):
            action(site.imap.settings, queue_id)


def test_a_mail_that_postfix_refused_is_released_on_another_hosts_page_and_passes_the_filters_of_two_hosts(site):
    filters = f"inet:127.0.0.1:{site.mx1.milter_port}, inet:127.0.0.1:{site.mx2.milter_port}"
    (token := site.mx2.folder / "token").write_text(TOKEN)
    site.mx2.configure(http={"listen": f"127.0.0.1:{(port := free_port())}", "token_file": str(token)})

    def page(method, route):
        with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
            connection.request(method, f"/v1/{route}", headers=WITH_TOKEN)
            return json.load(connection.getresponse())

    with Postfix(filters) as postfix:
        for host in (site.mx1, site.mx2):
            stop(site, host)
            host.configure(policy={"reject_above": 0.9}, engine={"device": "none"}, milter={"workers": 1})
            host.configure(kept={"release_to": f"127.0.0.1:{postfix.port}"})
            host.start()
        wait_for(lambda: len(listeners(site)) == 3, "every host")
        assert postfix.send(letter("ham", 1, GTUBE), recipients=[ANN])[0] == 550
        (entry,) = wait_for(lambda: page("GET", f"log?action=reject&recipient={ANN}"), "the log")
        route = f"kept/mx1%3A{entry['kept']}"
        assert entry["copy_state"] == "kept" and page("GET", route)["action"] == "reject"
        with chromium(site.mx2.folder / "profile") as browser:

            def shown(selector, text=""):
                found = browser.find_elements("css selector", selector)
                return [each for each in found if each.is_displayed() and text in each.text]

            browser.get(f"http://127.0.0.1:{port}")
            wait_for(lambda: shown("#token"), "the form")[0].send_keys(TOKEN + "\n")
            wait_for(lambda: shown("#entries summary .host", "mx1"), "the entry")[0].click()
            shown(".opened button", "Release")[0].click()
            wait_for(lambda: shown("#said", f"to {ANN}."), "the release")
            wait_for(lambda: [each.text for each in shown("#entries .action")].count("released") == 1, "its entry")
        assert "mx1: " in page("POST", f"{route}/release")["error"]
        (mail,) = postfix.delivered()
        assert mail["X-Spam-Flag"] is None
        wait_for(lambda: len(page("GET", "log?text=released")) == 2, "both hosts' entries")
        assert ", and released" in site.imap.run("log", "--queue-id", entry["queue_id"]).stdout
        assert page("POST", f"{route}/learn/spam") == {"outcome": "added"}
