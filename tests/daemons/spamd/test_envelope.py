"""What spamd and HTTP make of the little that their clients tell: the sender to verify, and the user."""

import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.fronts import WITH_TOKEN, FrontSite, connect, spamd_request
from tests.support.letters import letter, words
from tests.support.milter_client import through_milter
from tests.support.name_server import HeldNameServer, NameServer, with_resolv_conf
from tests.support.senders import FORWARDER, GOOD, OWN_ID, RECORDS, STRANGER, mail_from, received_from, with_silent_keys
from tests.support.site import wait_for

MAIL = mail_from("ann@example.org")


@pytest.fixture(scope="module")
def served(tmp_path_factory, trained_state, name_server):
    senders = {"verify": True, "resolver": name_server.address, "authserv_id": OWN_ID, "timeout": "20s"}
    policy = {"honour_dmarc": True, "allow": {"senders": ["friend@example.com"]}}
    with FrontSite(tmp_path_factory.mktemp("served"), trained_state, senders=senders, policy=policy) as site:
        yield site.start()


def as_delivered(message, client, sender="ann@example.org"):
    return f"Return-Path: <{sender}>\r\n{received_from(client)}\r\n".encode() + message


def is_spam(site, message, *headers):
    return b"Spam: True" in site.ask_spamd(spamd_request("CHECK", message, *headers))


def test_spamd_verifies_from_the_servers_own_fields_and_replaces_forged_results(served, keys):
    signed = keys.rsa.sign(MAIL, "example.org", "simple/simple")
    forged = f"Authentication-Results:\r\n {OWN_ID}; spf=pass\r\n".encode()
    message, kept = (as_delivered(extra + signed, STRANGER).replace(b"\r\n", b"\n") for extra in (forged, b""))
    reply = served.ask_spamd(spamd_request("PROCESS", message))
    assert reply.endswith(b"dmarc=pass (p=reject) header.from=example.org\n" + kept)
    assert reply.count(b"Authentication-Results") == 1 and b"spf=fail" in reply
    assert b"SPAMICITY_REJECT" in served.ask_spamd(spamd_request("SYMBOLS", as_delivered(MAIL, STRANGER)))
    assert not is_spam(served, as_delivered(letter("spam"), GOOD, "friend@example.com"))


def test_http_verifies_from_its_parameters_and_concludes_no_failure_without_them(served):
    def check(query, message=MAIL):
        answer = served.post(f"/v1/check?{query}", message).json
        return answer["action"], answer["authentication_results"].rpartition("; ")[2].split()[0]

    assert check(f"client={GOOD}&sender=ann@example.org") == ("accept", "dmarc=pass")
    assert check(f"client={GOOD}&sender=&helo=mail.example.org") == ("accept", "dmarc=pass")
    assert check(f"client={STRANGER}&sender=ann@example.org") == ("reject", "dmarc=fail")
    assert check("", as_delivered(MAIL, STRANGER)) == ("reject", "dmarc=fail")
    assert check(f"client={STRANGER}")[0] == "accept"
    assert check("") == ("accept", "none")
    assert served.post("/v1/check?client=mx", MAIL).status == 422


def test_a_report_counts_for_the_user_that_the_client_names(served):
    first, second = (letter("ham", seed) for seed in (31, 32))
    told = served.ask_spamd(spamd_request("TELL", first, "Set: local", "Message-class: spam", "User: Bob@example.net"))
    assert b"DidSet" in told
    assert served.post("/v1/learn/spam?user=cy+news@example.net", second, WITH_TOKEN).status == 200
    users = ("bob@example.net", "cy@example.net", "root")
    assert [is_spam(served, first, f"User: {user}") for user in users] == [True, False, False]
    verdicts = [served.post(f"/v1/check?recipient={user}", second).json["verdict"] for user in users]
    assert verdicts == ["ham", "spam", "ham"]
    assert served.post("/v1/learn/spam?user=@", second, WITH_TOKEN).status == 422
    assert b" 64 " in served.ask_spamd(spamd_request("TELL", first, "Remove: local", "User: @"))


def test_requests_of_unknown_size_hold_up_no_other(served):
    large = letter("ham") + b"agenda minutes budget\r\n" * 20_000
    with ExitStack() as stack:
        for _ in range(4):  # as Haraka asks; these never finish
            stack.enter_context(connect(served.spamd_port)).sendall(b"HEADERS SPAMC/1.4\r\nUser: x\r\n\r\n" + large)
        stored = zlib.compress(large * 20, 0)  # its reply is never read
        stack.enter_context(connect(served.spamd_port)).sendall(spamd_request("PROCESS", stored, "Compress: zlib"))
        assert b"Spam: False" in served.ask_spamd(b"CHECK SPAMC/1.4\r\n\r\n" + large)


def test_relays_and_dns_faults_bring_no_refusal_and_silent_names_starve_nobody(stopped, name_server, keys):
    def by_both(message, client):
        """Whether spamd and HTTP advise a refusal, and the rule."""
        symbols = stopped.ask_spamd(spamd_request("SYMBOLS", as_delivered(message, client)))
        answer = stopped.post(f"/v1/check?client={client}&sender=ann@example.org&explain", message).json
        assert (b"SPAMICITY_REJECT" in symbols) == (answer["action"] == "reject")
        return answer["action"], answer["rule"]

    policy = {"reject_above": 0.9, "allow": {"verified_senders": ["@example.org"]}, "deny": {"clients": [STRANGER]}}
    spam = mail_from("ann@example.org", body=words("spam", 1, 200))
    with HeldNameServer(name_server, silent="silent", failing=r"^rsa\.") as faulty, ThreadPoolExecutor(80) as pool:
        stopped.configure(senders={"relays": [FORWARDER]}, policy=policy)
        stopped.start()
        from_stranger = f"{received_from(STRANGER)}\r\n".encode() + MAIL
        assert by_both(from_stranger, FORWARDER) == ("tag", f"deny client {STRANGER}/32, from a relay")
        assert by_both(from_stranger, GOOD) == ("accept", "")

        stopped.configure(senders={"verify": True, "resolver": faulty.address, "timeout": "20s"})
        stopped.run("reload")
        wait_for(lambda: by_both(spam, GOOD)[0] == "accept", "the reload")
        for number in range(40):
            pool.submit(stopped.post, "/v1/check", with_silent_keys(MAIL, number))
            pool.submit(stopped.ask_spamd, spamd_request("CHECK", with_silent_keys(MAIL, 40 + number)))
        try:
            wait_for(lambda: sum("silent" in name for name in faulty.asked.copy()) == 400, "their questions", 15)
            elsewhere, allowed = "203.0.113.1", "allow verified sender *@example.org"
            assert by_both(keys.ed25519.sign(spam, "example.org"), elsewhere) == ("accept", allowed)
            spared = f"no answer for dkim; might have been spared: {allowed}"
            assert by_both(keys.rsa.sign(spam, "example.org"), elsewhere) == ("tag", spared)
            assert by_both(spam, elsewhere) == ("reject", "evidence: resembles learned spam")
        finally:
            faulty.release.set()


def test_a_reload_reads_resolv_conf_and_forgets_the_old_resolvers_answers(stopped, monkeypatch):
    def verified():
        by_milter = through_milter(stopped.milter_port, MAIL, GOOD, sender="ann@example.org").added
        by_spamd = stopped.ask_spamd(spamd_request("HEADERS", as_delivered(MAIL, GOOD)))
        return "spf=pass" in by_milter["Authentication-Results"], b"spf=pass" in by_spamd

    path, command = stopped.folder / "resolv.conf", stopped.command
    monkeypatch.setattr(stopped, "command", lambda *words: [*with_resolv_conf(path), *command(*words)])
    with NameServer(for_resolv_conf=True) as old, NameServer(*RECORDS, for_resolv_conf=True) as new:
        path.write_text(f"nameserver {old.host}\n")
        stopped.configure(senders={"verify": True, "timeout": "20s"}, milter={"workers": 1})
        stopped.start()
        assert verified() == (False, False)
        path.write_text(f"# moved\nnameserver {new.host}\n")
        stopped.run("reload")
        wait_for(lambda: verified() == (True, True), "the new resolver", 30)  # the old answers would last a minute


def test_without_the_settings_no_library_is_loaded():
    code = (
        "import sys, spamicity_milter.lifecycle, spamicity_milter.packets, spamicity.daemons.spamd.lifecycle;"
        "print({'dns', 'dkim', 'spf', 'cryptography', 'idna'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
