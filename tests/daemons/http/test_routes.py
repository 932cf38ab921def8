import json
import math
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from spamicity.mail.limits import MAX_MESSAGE_BYTES
from tests.support.bounces import bounce
from tests.support.fronts import WITH_TOKEN, connect, spamd_request
from tests.support.letters import gtube, letter, words
from tests.support.milter_client import through_milter
from tests.support.outlook import msg_of
from tests.support.parts import need_program
from tests.support.site import wait_for

AS_JSON = {"Content-Type": "application/json"}


def samples(site):
    families = text_string_to_metric_families(site.get("/metrics").body.decode())
    return {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}


@pytest.mark.parametrize(("message", "verdict"), [(letter("ham"), "ham"), (letter("spam"), "spam"), (gtube(), "spam")])
def test_one_mail_gets_one_score_from_every_front_end(served, message, verdict):
    checked = served.check(message)
    assert checked["verdict"] == verdict
    assert served.post("/v1/check", message).json == checked
    by_milter = through_milter(served.milter_port, message).added
    assert by_milter["X-Spamicity"].startswith(f"{checked['spamicity']:.5f} ")
    spamc = [need_program("spamc"), "-x", "-d", "127.0.0.1", "-p", str(served.spamd_port)]
    processed = subprocess.run(spamc, input=message, capture_output=True, check=True).stdout.decode()
    assert all(f"{name}: {value}\r\n" in processed for name, value in by_milter.items())


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain", "multipart/mixed", "x"])
def test_a_raw_message_may_have_any_content_type(served, content_type):
    message = letter("spam") + b"\xff\x00&a=%zz"
    assert (
        served.post("/v1/check", message, {"Content-Type": content_type}).json == served.post("/v1/check", message).json
    )


def test_outlooks_msg_is_converted_and_a_store_is_refused(served):
    message = letter("spam").replace(b"\r\n", b"\n")
    assert served.post("/v1/check", msg_of(message)).json == served.check(message)
    for body, cause in ((msg_of(message)[:700], "cut short"), (b"!BDN" + bytes(600), "readpst")):
        answer = served.post("/v1/check", body)
        assert (answer.status, cause in answer.json["error"]) == (422, True)


def test_an_offer_of_http2_is_ignored(served):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAEAAEAAAAIAAAAB"}
    message = letter("spam", headers=["To: a@example.net", "Upgrade: h2c"])
    assert served.post("/v1/check", message, offer).json == served.check(message)


def test_a_chunked_message_is_read_whole(served):
    message = letter("spam")
    assert served.post("/v1/check", iter([message[:50], message[50:]])).json == served.post("/v1/check", message).json


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"subject": "prize", "body": words("spam", 1)}, f"Subject: prize\n\n{words('spam', 1)}"),
        ({"subject": "a\r\nFrom: b\n\nc", "body": "agenda"}, "Subject: a From: b c\n\nagenda"),
        ({"body": "gagné winner"}, "Subject: \nContent-Type: text/plain; charset=utf-8\n\ngagné winner"),
        ({"body": "win<b>ner</b>", "html": True}, "Subject: \nContent-Type: text/html; charset=utf-8\n\nwin<b>ner</b>"),
    ],
)
def test_json_scores_as_the_message_that_it_describes(served, fields, message):
    assert served.post("/v1/check", json.dumps(fields), AS_JSON).json == served.post("/v1/check", message.encode()).json


@pytest.mark.parametrize("body", [words("spam", 2), "Выигрыш 当选 winner <b> café " * 5])
def test_the_explanation_adds_up_to_the_score(served, body):
    message = letter("spam", body=body, headers=["Content-Type: text/plain; charset=utf-8"])
    answer = served.post("/v1/check?explain=true", message).json
    explanation = answer["explanation"]
    pieces = explanation["headers"] + explanation["content"]
    assert explanation["bias"] + sum(piece["log_odds"] for piece in pieces) == pytest.approx(
        answer["log_odds"], abs=1e-5
    )
    assert body.split()[1] in "".join(piece["text"] for piece in explanation["content"])
    assert explanation["model"] == answer["model"]


def test_the_explanation_has_the_recipients_own_report(served):
    message = letter("ham", 4321)
    assert served.post("/v1/learn/spam?user=dee@example.net", message, WITH_TOKEN).status == 200
    answer = served.post("/v1/check?explain&recipient=dee@example.net", message).json
    assert served.post("/v1/forget?user=dee@example.net", message, WITH_TOKEN).status == 200
    explanation = answer["explanation"]
    assert explanation["signals"]["user-junked"] == pytest.approx(answer["signals"]["user-junked"])
    assert sum(line["log_odds"] for line in explanation["lines"]) == pytest.approx(answer["log_odds"], abs=1e-5)


@pytest.mark.parametrize(
    ("route", "body", "headers", "status", "cause"),
    [
        ("/v1/check", b"", {}, 400, "empty"),
        ("/v1/check", b" \r\n", {}, 400, "empty"),
        ("/v1/check", b"{", AS_JSON, 422, "Invalid JSON"),
        ("/v1/check", b"\xff\xfe", AS_JSON, 422, "Invalid JSON"),
        ("/v1/check", b"[" * 100_000, AS_JSON, 422, "Invalid JSON"),
        ("/v1/check", b'{"body": "\\ud800"}', AS_JSON, 422, "Invalid JSON"),
        ("/v1/check", b"[]", AS_JSON, 422, "object"),
        ("/v1/check", b"{}", AS_JSON, 422, "both empty"),
        ("/v1/check", b'{"subject": 5}', AS_JSON, 422, "subject: "),
        ("/v1/check", b'{"text": "hello"}', AS_JSON, 422, "text: "),
        ("/v1/check", b"x", {"Content-Type": "multipart/form-data; boundary=b"}, 415, "--data-binary"),
        ("/v1/check", b"x", {"Content-Encoding": "gzip"}, 415, "uncompressed"),
        ("/v1/check?explain=perhaps", b"x", {}, 422, "explain"),
        ("/v1/learn/eggs", b"x", WITH_TOKEN, 404, "/openapi.json"),
        ("/v1/learn/spam", b"", WITH_TOKEN, 400, "empty"),
        ("/v1/status", b"x", {}, 405, "GET"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_refused_with_its_cause(served, route, body, headers, status, cause):
    got, error = served.post(route, body, headers).refusal
    assert got == status
    assert cause in error


def test_a_body_over_the_limit_is_refused_before_it_is_sent(served):
    with connect(served.http_port) as connection:
        connection.sendall(b"POST /v1/check HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % (MAX_MESSAGE_BYTES + 1))
        assert connection.recv(100).startswith(b"HTTP/1.1 413 ")


def test_the_limit_is_exact_however_the_body_is_sent(served):
    largest = gtube().ljust(MAX_MESSAGE_BYTES, b"\n")
    assert served.post("/v1/check", largest).json["verdict"] == "spam"
    for body in (largest + b"x", iter([largest, b"x"])):
        status, error = served.post("/v1/check", body).refusal
        assert status == 413
        assert str(MAX_MESSAGE_BYTES) in error


def test_learning_takes_effect_at_once_and_forgetting_undoes_it(served):
    message = letter("ham", body="zebra quartz vortex " * 10)

    def teach(route):
        return served.post(route, message, WITH_TOKEN).json["outcome"]

    def score():
        answer = served.post("/v1/check?explain=1", message).json
        pieces = answer["explanation"]["headers"] + answer["explanation"]["content"]
        assert answer["explanation"]["bias"] + sum(p["log_odds"] for p in pieces) == pytest.approx(
            answer["log_odds"], abs=1e-5
        )
        return answer["log_odds"]

    before = score()
    assert [teach(f"/v1/learn/{label}") for label in ("ham", "spam", "spam")] == ["added", "moved", "known"]
    assert served.get("/v1/status").json["learned"] == {"ham": 100, "spam": 101}
    assert score() > before
    assert [teach("/v1/forget"), teach("/v1/forget")] == ["forgotten", "unknown"]
    assert score() == before


def test_the_log_is_searched_paged_and_summed(served):
    for number, label in enumerate(["ham", "spam", "spam"]):
        through_milter(served.milter_port, letter(label), queue_id=f"Q{number}", sender="paged@example.org")

    def found(filters=""):
        return served.get(f"/v1/log?sender=paged@example.org&{filters}", WITH_TOKEN).json

    wait_for(lambda: len(found()) == 3, "the log")
    as_logged = [{key: entry[key] for key in entry.keys() - {"tally", "copy_state", "releases"}} for entry in found()]
    assert as_logged == served.json("log", "--sender", "paged@example.org")[::-1]
    assert [entry["queue_id"] for entry in found(f"limit=1&before_id={found()[0]['id']}")] == ["Q1"]
    assert [entry["queue_id"] for entry in found("verdict=ham")] == ["Q0"]
    summary = served.get("/v1/log/summary?sender=paged@example.org", WITH_TOKEN).json
    assert summary["verdicts"] == {"spam": 2, "ham": 1}
    assert sum(scores["total"] for scores in summary["histogram"]) == 3
    status, error = served.get("/v1/log?limit=0&colour=red", WITH_TOKEN).refusal
    assert status == 422
    assert "limit" in error
    assert "colour" in error


def test_status_is_that_of_the_command(served):
    assert served.get("/v1/status").json == served.status()


def test_metrics_count_the_mail_of_every_front_end(served):
    before = samples(served)
    served.post("/v1/check", letter("spam"))
    served.ask_spamd(spamd_request("CHECK", letter("ham")))
    through_milter(served.milter_port, letter("ham"))
    served.post("/v1/check", b"")
    after = samples(served)
    grown = {key: value - before.get(key, 0) for key, value in after.items()}
    for labels in (("http", "spam", "tag"), ("accept", "ham", "spamd"), ("accept", "ham", "milter")):
        assert grown["spamicity_mails_total", *labels] == 1
    assert grown["spamicity_latency_seconds_bucket", "+Inf"] == grown["spamicity_batch_size_sum",] == 3
    assert grown["spamicity_http_responses_total", "400"] == 1
    assert after["spamicity_errors_total", "failed"] == 0
    assert after["spamicity_model_age_seconds",] > 0
    assert any(key[0] == "spamicity_backend_info" and "numpy" in key for key in after)


def test_the_service_outlives_the_engine(stopped):
    stopped.run("models", "activate", "starter")
    stopped.start("http")
    for _ in range(2):
        assert stopped.get("/healthz").refusal == (503, "the engine does not answer")
        status, error = stopped.post("/v1/check", gtube()).refusal
        assert status == 503
        assert "engine is not running" in error
        assert samples(stopped)["spamicity_engine_up",] == 0
        assert stopped.get("/v1/status").json["running"] is False
        stopped.start("engine")
        assert stopped.get("/healthz").json == {"status": "ok"}
        assert stopped.post("/v1/check?explain", gtube()).json["rule"] == "gtube"
        assert math.isnan(samples(stopped)["spamicity_model_age_seconds",])
        stopped.stop("engine")
    assert stopped.stop("http") == 0


def test_the_metrics_count_what_each_traffic_check_decided(stopped):
    stopped.configure(
        outgoing={"max_recipients": ["1/1h"]},
        policy={"greylist_above": 0},
        senders={"backscatter": "tag"},
        training={"traps": ["trap@example.net"]},
    )
    port = stopped.start().milter_port
    through_milter(port, letter("spam"), recipients=["trap@example.net"])
    through_milter(port, letter("ham"), recipients=["a@example.org", "b@example.org"], login="ann")
    through_milter(port, bounce("9f8e7d6c5b4a3210@example.net"), sender="")
    through_milter(port, letter("ham").replace(b"From: sender", b"From: stranger"))
    decided = {"traps": "discard", "logins": "quarantine", "bounces": "tag", "greylisting": "tempfail"}
    names = [("spamicity_traffic_checks_total", *sorted(["", *each])) for each in decided.items()]
    assert list(map(samples(stopped).get, names)) == [1] * 4
    wait_for(lambda: samples(stopped)[("spamicity_blocked_logins",)] == 1, "the block to be written")
