import socket
from pathlib import Path

import pytest

from spamicity.daemons.http.access import Refusal, check_access, read_token
from spamicity.errors import SpamicityError
from spamicity.settings.address import parse_address
from spamicity.settings.schema import HttpSettings, Settings
from tests.support.fronts import TOKEN, WITH_TOKEN, read_to_end
from tests.support.letters import letter
from tests.support.site import wait_for

PRIVATE = [("POST", "/v1/learn/spam"), ("POST", "/v1/learn/ham"), ("POST", "/v1/forget")]
PRIVATE += [("GET", "/v1/log"), ("GET", "/v1/log/summary"), ("GET", "/v1/%6cog")]
PRIVATE += [("GET", "/v1/kept/A"), ("POST", "/v1/kept/A/release"), ("POST", "/v1/kept/A/learn/ham")]
PRIVATE += [("GET", "/v1/ledger?which=suspects"), ("GET", "/v1/ledger/1"), ("POST", "/v1/ledger/1/ham")]
PRIVATE += [("POST", "/v1/report/spam"), ("POST", "/v1/undo/A"), ("POST", "/v1/recalls/RECALL1/undo")]
PRIVATE += [("POST", "/v1/delivered/A/recall"), ("POST", "/v1/delivered/A/learn/ham"), ("GET", "/v1/compare")]
PRIVATE += [("GET", "/v1/lists"), ("POST", "/v1/lists/deny/add"), ("GET", "/v1/logins"), ("POST", "/v1/logins/unblock")]
LOCAL = [("POST", "/v1/check"), ("GET", "/v1/status"), ("GET", "/metrics"), ("GET", "/openapi.json")]
PUBLIC = [("GET", "/"), ("GET", "/page/main.js"), ("GET", "/healthz")]


def statuses(site, routes, headers=None):
    return {site.request(method, route, letter("ham"), headers).status for method, route in routes}


def settings(listen="127.0.0.1:8892", token_file=None):
    return Settings(state_dir=Path("unused"), http=HttpSettings(parse_address(listen), token_file))


@pytest.mark.parametrize("given", ["", "Bearer", "Bearer wrong", f"Bearer {TOKEN}0", f"Basic {TOKEN}", "Bearer é"])
def test_learning_and_the_log_need_the_token(served, given):
    assert statuses(served, PRIVATE, {"Authorization": given}) == {401}
    assert served.get("/v1/log", {"Authorization": given}).headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8892", "127.0.0.1:8892", "[::1]:8892"])
def test_the_rest_is_open_on_loopback(served, host):
    assert statuses(served, LOCAL + PUBLIC, {"Host": host, "Origin": f"http://{host}"}) == {200}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example.org:8892", "Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.example.org"},
        {"Host": "localhost.example.org"},
        {"X-Forwarded-For": "192.0.2.1"},
    ],
)
def test_another_name_or_a_proxy_counts_as_beyond_loopback(served, headers):
    assert statuses(served, LOCAL, headers) == {401}
    assert statuses(served, LOCAL, headers | WITH_TOKEN) == statuses(served, PUBLIC, headers) == {200}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_sites_are_refused_even_with_the_token(served, headers):
    assert statuses(served, [*LOCAL, *PRIVATE, ("OPTIONS", "/v1/check")], headers | WITH_TOKEN) == {403}


@pytest.mark.parametrize("route", ["/", "/v1/status", "/v1/log", "/page/../access.py"])
def test_every_response_forbids_other_origins(served, route):
    reply = served.get(route)
    assert reply.headers["Content-Security-Policy"].startswith("default-src 'none';")
    assert "unsafe" not in reply.headers["Content-Security-Policy"]
    assert reply.headers["Cross-Origin-Resource-Policy"] == "same-origin"
    assert "Access-Control-Allow-Origin" not in reply.headers
    assert b"import hmac" not in reply.body


def test_beyond_loopback_every_route_but_the_public_ones_needs_the_token(served):
    described = set(served.get("/openapi.json").json["paths"]) - {"/healthz"}
    for route in [*described, "/openapi.json", "/unknown"]:
        check_access(route, {b"authorization": f"bearer {TOKEN}".encode()}, TOKEN, exposed=True)
        with pytest.raises(Refusal) as refused:
            check_access(route, {b"host": b"localhost"}, TOKEN, exposed=True)
        assert refused.value.status == 401
    for _, route in PUBLIC:
        check_access(route, {}, TOKEN, exposed=True)


@pytest.mark.parametrize("listen", ["0.0.0.0:8892", "[::]:8892", "192.0.2.1:8892", "mail.example.org:8892"])
def test_beyond_loopback_without_a_token_is_refused(listen):
    with pytest.raises(SpamicityError, match=r"beyond loopback.*http\.token_file"):
        read_token(settings(listen))


def test_the_daemon_refuses_before_it_listens(stopped):
    stopped.configure(http={"listen": f"0.0.0.0:{stopped.http_port}", "token_file": None})
    assert "beyond loopback" in stopped.error("http")


@pytest.mark.parametrize("content", [b"secret", b"secret\n", b" secret \r\n\r\n", b"\xef\xbb\xbfsecret\r\n"])
def test_the_token_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "token").write_bytes(content)
    assert read_token(settings(token_file=tmp_path / "token")) == "secret"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "No such file"), (b"\n", "is empty"), (b"one\ntwo\n", "one word"), ("x".encode("utf-16"), "ASCII")],
)
def test_a_bad_token_file_is_an_error(tmp_path, content, cause):
    if content:
        (tmp_path / "token").write_bytes(content)
    with pytest.raises(SpamicityError, match=cause):
        read_token(settings(token_file=tmp_path / "token"))


def test_a_reload_sets_the_token_and_a_bad_file_keeps_it(stopped):
    stopped.configure(http={"token_file": None})
    stopped.start("http")
    assert statuses(stopped, PRIVATE) == statuses(stopped, PRIVATE, WITH_TOKEN) == {403}
    assert "http.token_file" in stopped.get("/v1/log").json["error"]
    stopped.reload(http={"token_file": str(stopped.token_file)})
    assert stopped.get("/v1/log", WITH_TOKEN).json == []
    stopped.token_file.write_text("")
    stopped.run("reload")
    wait_for(lambda: "keeping the old token" in stopped.log(), "the reload")
    assert stopped.get("/v1/log", WITH_TOKEN).status == 200
    assert stopped.get("/v1/log", {"Authorization": "Bearer "}).status == 401


def test_it_listens_on_a_unix_socket_and_removes_it(stopped):
    path = stopped.folder / "http.sock"
    stopped.configure(http={"listen": f"unix:{path}"})
    stopped.start("http")
    assert "another `spamicity http`" in stopped.error("http")
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(path))
        connection.sendall(b"GET /v1/status HTTP/1.0\r\nHost: localhost\r\n\r\n")
        assert read_to_end(connection).startswith(b"HTTP/1.1 200 ")
    assert stopped.stop("http") == 0
    assert not path.exists()
