"""The page with the real Postfix and Dovecot, while the web service runs as the filter's unprivileged user."""

import os
import pwd
import subprocess

import pytest

from tests.support.dovecot import running_dovecot
from tests.support.fronts import WITH_TOKEN, FrontSite
from tests.support.ledgers import put
from tests.support.letters import letter, words
from tests.support.page import browser, opened  # noqa: F401 (fixture)
from tests.support.parts import need_program, need_root
from tests.support.postfix import Postfix
from tests.support.recalling import phish
from tests.support.site import wait_for
from tests.support.unprivileged import FILTER_USER, as_user, open_folder

ANN, BOB, CYD = (f"{name}@example.net" for name in ("ann", "bob", "cyd"))


class Office(FrontSite):
    def command(self, *words):
        return [*(as_user(FILTER_USER) if words[0] == "serve" else ()), *super().command(*words)]


@pytest.fixture(scope="module")
def office(trained_state):
    need_root()
    with open_folder() as folder, Office(folder, trained_state, spamd={"listen": "off"}) as site:
        subprocess.run(["chown", "-R", f"{FILTER_USER}:", site.state_dir], check=True)
        site.start()
        assert {each.username() for each in site.processes("spamicity http")} == {FILTER_USER}
        yield site


@pytest.fixture
def page(office, browser):  # noqa: F811
    page = opened(browser, office)
    page.unlock()
    return page


def test_a_release_shows_each_recipients_result(office, page):
    message, access = letter("spam", 60, f"Dear Ann, {words('spam', 60)}"), put(office.folder / "access", b"")
    restrictions = {"smtpd_recipient_restrictions": f"check_recipient_access texthash:{access}", "max_use": "1"}
    with Postfix(f"inet:127.0.0.1:{office.milter_port}", **restrictions) as postfix:
        office.reload_all(
            policy={"reject_above": 0.9}, kept={"max_age": "1d", "release_to": f"127.0.0.1:{postfix.port}"}
        )
        assert postfix.send(message, recipients=[ANN, BOB, CYD])[0] == 550
        found = wait_for(lambda: [e for e in office.get("/v1/log", WITH_TOKEN).json if e["copy_state"] == "kept"])
        route = f"/v1/kept/{found[0]['kept']}/release"
        assert office.post(f"{route}?to=desk@example.net", None, WITH_TOKEN).status == 422
        access.write_text(f"{BOB} 550 mailbox closed\n")
        page.open_entry(office, found[0]["queue_id"])
        page.find(".release label:nth-child(3) input").click()
        page.click("Release to 2 recipients")
        page.wait_for("#said", f"to {ANN}. The mail server refused {BOB}.")
        ann, bob, cyd = page.texts(".release label")
        assert (ann, cyd.strip()) == (f"{ANN} has it", CYD) and "does not have it" in bob and "mailbox closed" in bob
        assert [mail["X-Spam-Flag"] for mail in postfix.delivered()] == [None]
        page.look("released-to-some")
        access.write_text("")
        page.open_entry(office, found[0]["queue_id"])
        assert page.texts("#entries .action") == ["released to some"]
        page.click("Release to 2 recipients")
        wait_for(lambda: page.texts("#entries .action") == ["released"], "the rest")
        page.wait_for("#said", f"to {BOB}, {CYD}.")
        assert len(postfix.delivered()) == 1
    page.click("Read and explain")
    page.wait_for("#entries .content", "Dear Ann,")
    page.click("Mark as good")
    page.wait_for("#facts", "101 good")
    page.click("Undo")
    page.wait_for("#facts", "100 good")


def test_delivered_mail_is_learned_and_recalled_through_roots_socket(office, page):
    folder, path = office.folder / "dovecot", office.folder / "recall.sock"
    put(folder / "conf.d/own.conf", b"")
    with running_dovecot(folder, ("ann", "bob")) as dovecot, dovecot.postfix_in_front(office.milter_port) as postfix:
        office.reload_all(policy={"reject_above": "never"}, training={"dovecot_config": str(dovecot.config)})
        ids = [postfix.send(phish(user), recipients=[f"{user}@example.net"])[1].split()[-1] for user in ("ann", "bob")]
        wait_for(lambda: dovecot.count("ann", "INBOX") == dovecot.count("bob", "INBOX") == 1, "the delivery")
        page.open_entry(office, ids[0])
        page.click("Mark as spam")
        page.wait_for("#done.failed", "http.recall_socket")

        activator = [need_program("systemd-socket-activate"), "--accept", "--inetd", "--listen", path]
        with subprocess.Popen(
            [*activator, "sh", "-c", 'exec "$@" >&2', "-", *office.command("recall", "--serve")]
        ) as root:
            try:
                wait_for(path.exists, "the socket")
                os.chown(path, pwd.getpwnam(FILTER_USER).pw_uid, -1)
                office.reload_all(http={"recall_socket": str(path)})
                page.click("Mark as spam")
                page.wait_for("#facts", "101 spam")
                page.click("Undo")
                page.wait_for("#facts", "100 spam")
                page.click("Recall from")
                page.wait_for(".copies", "will be moved")
                page.look("recall")
                assert dovecot.count("bob", "INBOX") == 1
                page.click("Move 2 copies")
                page.wait_for("#said", "Moved 2 copies")
                assert [dovecot.count(user, "INBOX") for user in ("ann", "bob")] == [0, 0]
                page.click("Undo")
                page.wait_for("#said", "Put 2 copies")
                assert [dovecot.count(user, "INBOX") for user in ("ann", "bob")] == [1, 1]
                page.wait_for("#facts", "100 spam")
            finally:
                root.terminate()
