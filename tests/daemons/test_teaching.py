"""HTTP and spamd's TELL put the same into the ledger as `learn` does."""

import http.client
import socket

import pytest

from tests.support.ledgers import listed, named, put, wrapped
from tests.support.site import free_port

TOKEN = "0123456789abcdef0123456789abcdef"


def post(port, message):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("POST", "/v1/learn/spam", message, {"Authorization": f"Bearer {TOKEN}"})
    answer = connection.getresponse()
    return f"{answer.status} {answer.read().decode()}"


def tell(port, message):
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        head = b"TELL SPAMC/1.5\r\nMessage-class: spam\r\nSet: local\r\nContent-length: %d\r\n\r\n" % len(message)
        connection.sendall(head + message)
        return connection.makefile().read().removeprefix("SPAMD/").partition(" ")[2]


@pytest.mark.parametrize(("daemon", "send", "refused"), [("http", post, "422"), ("spamd", tell, "65")])
def test_only_mail_is_learned_and_a_wrapper_is_taken_off(site, daemon, send, refused):
    port, token_file = free_port(), put(site.folder / "token", TOKEN.encode())
    token_file.chmod(0o600)
    site.configure(http={"token_file": str(token_file)}, spamd={"allow_tell": True})
    site.configure(**{daemon: {"listen": f"127.0.0.1:{port}"}})
    site.state_dir.mkdir()
    site.start(daemon)
    for content, cause in ((b"CRYPTED\x03\x07\x02", "mail_crypt"), (b"2 M1e C6760abcd\n\x01\x02N", "dbox")):
        assert (answer := send(port, content)).startswith(refused) and cause in answer
    assert "empty" in send(port, b"\r\n")
    send(port, wrapped(named("inside")))
    assert [(e["subject"], e["origin"], e["standing"]) for e in listed(site)] == [("inside", daemon, "vouched")]
