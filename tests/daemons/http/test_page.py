"""The page in a real browser."""

import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from selenium.webdriver import Keys

from tests.support.browser import emulate
from tests.support.fronts import TOKEN, WITH_TOKEN, FrontSite
from tests.support.letters import gtube, letter, write_letters
from tests.support.messages import mbox
from tests.support.milter_client import through_milter
from tests.support.outlook import msg_of
from tests.support.page import opened
from tests.support.site import wait_for
from tests.support.verdicts import make_entry, write_log

SPAM = letter("spam", body="winner prize lottery jackpot agenda").replace(b"\r\n", b"\n")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """One spam was learned as ham, and one ham as spam."""
    with FrontSite(tmp_path_factory.mktemp("served"), spamd={"listen": "off"}) as site:
        for label, other in (("ham", "spam"), ("spam", "ham")):
            misfiled = write_letters(site.folder / label, other, [50]) / "00050.eml"
            misfiled.write_bytes(misfiled.read_bytes().replace(b"Subject: ", b"Subject: <b>Misfiled</b> "))
        site.train(seeds=range(100, 199))
        yield site.start()


@pytest.fixture
def page(browser, served):
    """Afterwards, the console must hold no error but refusals of a token or of a file."""
    yield opened(browser, served)
    errors = [line["message"] for line in browser.get_log("browser") if line["level"] == "SEVERE"]
    assert [text for text in errors if " 401 " not in text and " 422 " not in text] == []
    browser.close()
    browser.switch_to.window(browser.window_handles[0])


@pytest.fixture
def other_site():
    """A server on loopback that answers with an empty page, and keeps the paths that it was asked for."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def learned(site):
    return site.get("/v1/status").json["learned"]


def test_a_mail_is_checked_marked_and_unmarked_by_keyboard_alone(page, served):
    page.wait_for("#health.ok", served.get("/v1/status").json["model"])
    page.tab_to("#mail")
    page.press(SPAM.decode(), Keys.TAB, Keys.ENTER)
    page.wait_for("#verdict", "Spam")
    assert page.numbers("#points") == [served.post("/v1/check?explain=1&log=0", SPAM).json["points"]]
    assert "tagged as spam from 5.0" in page.find(".scale").text
    assert "lottery" in page.texts(".content mark.spam")
    assert "agenda" in page.texts(".content mark.ham")

    page.tab_to("#mark-spam")
    page.press(Keys.ENTER)
    page.wait_for("#said", "Enter the token first")
    page.press(TOKEN, Keys.ENTER)
    page.wait_for("#activity")
    for button, counts in (("#mark-spam", "100 good, 101 spam"), ("#mark-ham", "101 good, 100 spam")):
        page.tab_to(button)
        page.press(Keys.SPACE)
        page.wait_for("#facts", counts)
    page.wait_for("#said", f"Marked {page.find('#checked-name').text} as good.")
    page.look("marked")
    for counts in ("100 good, 101 spam", "100 good, 100 spam"):
        page.press("u")
        page.wait_for("#facts", counts)


def test_the_buttons_go_when_another_mail_is_pasted(page):
    page.drop(SPAM)
    assert page.find("#mark-spam").is_displayed()
    page.find("#mail").send_keys("Another mail")
    assert not page.find("#mark-spam").is_displayed() and not page.texts("#verdict")


def test_what_is_not_one_mail_is_named_and_a_long_mail_is_not_cut_in_silence(page):
    for content, said in (
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "it is an image"),
        (mbox(SPAM, SPAM), "is a mailbox"),
        (bytes(range(1, 200)) + b"\0", "binary data"),
    ):
        page.drop(content, "dropped", then="#check-notice")
        page.wait_for("#check-notice", said)
        assert not page.texts("#verdict")
    page.look("not-mail")
    page.drop(SPAM + b"lorem ipsum\n" * 25_000 + gtube().partition(b"\r\n\r\n")[2])
    page.wait_for("#file-remark", "Only the first 200 kB of its 300 kB are shown")
    assert page.find("#mail").get_property("readOnly")


def test_a_dropped_file_is_sent_byte_for_byte(page, served):
    message = "Subject: выигрыш\r\nContent-Type: text/plain; charset=koi8-r\r\n\r\nзаберите winner\r\n".encode("koi8-r")
    page.drop(message)
    assert "заберите" in page.find(".content").text
    assert page.numbers("#points") == [served.post("/v1/check?explain=1", message).json["points"]]


def test_a_dropped_outlook_file_is_named_and_scored(page, served):
    page.drop(msg_of(SPAM))
    assert page.find("#mail").get_property("value") == "(mail.eml)"
    assert "lottery" in page.texts(".content mark.spam")


def test_a_wrong_token_and_an_empty_mail_are_explained(page):
    page.find("#token").send_keys("wrong", Keys.ENTER)
    page.wait_for("#locked", "The token is wrong")
    page.find("#check").click()
    page.wait_for("#check-notice", "Paste a mail first")
    page.unlock()


def test_filters_combine_stay_in_the_address_and_page(page, served):
    for seed in range(20):
        through_milter(served.milter_port, letter("ham", seed), queue_id=f"HAM{seed}", sender="many@example.org")
    wanted = letter("spam", headers=["From: 8827316452@example.top", "Subject: =?utf-8?q?Caf=C3=A9?= prize"])
    through_milter(
        served.milter_port, wanted, queue_id="WANTED", sender="many@example.org", recipients=["ann@a.example"]
    )
    through_milter(served.milter_port, letter("ham"), queue_id="BOUNCE", sender="")
    wait_for(lambda: served.get("/v1/log?queue_id=BOUNCE", WITH_TOKEN).json, "the log")
    (entry,) = served.get("/v1/log?queue_id=WANTED", WITH_TOKEN).json
    page.unlock()
    page.find("[name=sender]").send_keys("any@example.org", Keys.ENTER)
    page.wait_for("#log-notice", "as a part")
    assert page.texts("#entries .sender") == ["many@example.org"] * 15
    page.find("#older").click()
    wait_for(lambda: len(page.texts("#entries .entry")) == 21, "the second page")
    page.find("[name=recipient]").send_keys("ann@a", Keys.ENTER)
    wait_for(lambda: page.texts("#entries .subject") == ["Café prize"], "the search")
    assert page.browser.current_url.endswith("/?sender=any%40example.org&recipient=ann%40a")
    day = time.strftime("%Y-%m-%d", time.localtime(entry["time"]))
    for query, selector, text in (
        ("text=%3C%3E", "#entries .sender", "<> (a bounce)"),
        ("sender=many&until=2020-01-01", "#log-notice", "No mail matches."),
        (f"text=cafe&since={day}&until={day}", "#entries .subject", "Café prize"),
    ):
        page.browser.get(f"{served.url}/?{query}")
        wait_for(lambda selector=selector, text=text: page.texts(selector) == [text], text)
    page.tab_to("#entries summary")
    page.press(Keys.ENTER)
    page.wait_for(".entry dl", entry["evidence"][0])
    *addends, total = page.numbers(".tally b")
    assert sum(addends) == pytest.approx(total) and total == entry["points"]
    assert page.texts(".tally code") == ["content", *entry["signals"]] and entry["signals"]
    assert "mail is spam from 5.0" in page.find(".tally").text


@pytest.mark.parametrize("message", [letter("spam", 77), letter("ham", 77), gtube()], ids=["spam", "ham", "gtube"])
def test_the_rows_add_up_to_the_points_and_no_other_scale_is_shown(page, message):
    page.drop(message)
    *addends, total = page.numbers(".sum b")
    assert sum(addends) == pytest.approx(total) and [total] == page.numbers("#points")
    assert (total == 999) == ("GTUBE test string" in page.find(".sum").text)
    assert not re.search("(?i)log-odds|spamicity|standing|vouched|\\bham\\b", page.find("#result .sum").text)


def test_traffic_parts_refused_from_tagged_mail_and_leaves_out_checks(page, served):
    def totals():
        page.browser.refresh()
        page.wait_for("#totals span")
        return {text.partition(" ")[2]: int(text.split()[0]) for text in page.texts("#totals span")}

    page.unlock()
    before = totals()
    served.post("/v1/check", gtube())
    write_log(served.state_dir, [make_entry(action=action) for action in ("tag", "reject", "reject")])
    wait_for(lambda: served.get("/v1/log?origin=http&text=gtube", WITH_TOKEN).json, "the log")
    assert {name: count - before[name] for name, count in totals().items()} == {
        "delivered": 0,
        "tagged as spam": 1,
        "refused": 2,
    }
    assert page.find("#volume i.reject").size["height"] > 0


def test_a_sender_is_blocked_from_the_log_and_an_undo_brings_back_what_was_there(page, served):
    def outcome(recipient):
        return through_milter(served.milter_port, message, queue_id="BLOCK", recipients=[recipient]).outcome[:3]

    message = letter("ham", headers=["From: Shop <offers@shop.example>"])
    assert outcome("ann@example.net") == "acc"
    page.unlock()
    page.open_entry(served, "BLOCK")
    page.click("Block")
    page.wait_for("#said", "Blocked offers@shop.example for ann@example.net.")
    assert (outcome("ann@example.net"), outcome("bob@example.net")) == ("550", "acc")
    page.click("Allow")
    page.wait_for("#said", "Allowed offers@shop.example")
    page.click("Undo")
    page.wait_for("#said", "Undone")
    assert outcome("ann@example.net") == "550"
    page.find("[aria-label='For whom']").send_keys("for everyone")
    page.click("Block")
    page.wait_for("#said", "for everyone")
    assert outcome("bob@example.net") == "550"
    page.browser.execute_script("document.getElementById('lists').open = true; scrollTo(0, 1e5)")
    page.wait_for("#list-rows", "by the web page")
    page.look("lists")
    for left in (1, 0):
        page.click("Remove")
        wait_for(lambda left=left: len(page.texts("#list-rows tbody tr")) == left, "the removal")
    page.find("[name=entry]").send_keys("*", Keys.ENTER)
    page.wait_for("#done.failed", "nearly all mail")
    assert served.json("deny") == []


def test_quick_keys_each_settle_one_mail_and_can_be_undone(page, served):
    def listed(which):
        return served.get(f"/v1/ledger?which={which}", WITH_TOKEN).json

    disputed = letter("ham", 70, headers=["Subject: The newsletter"])
    for user, label in (("ann@example.net", "--ham"), ("bob@example.net", "--spam")):
        served.run("learn", "--user", user, label, "-", stdin=disputed)
    page.unlock()
    page.wait_for("#review-count", "3")
    assert [text.split()[0] for text in page.texts("#review .subject")] == ["The", *["<b>Misfiled</b>"] * 2]
    page.tab_to("#disputed summary")
    page.press(Keys.ENTER)
    page.wait_for("#disputed .opened", "Reported as spam by bob@example.net")
    page.wait_for("#disputed .content", "The newsletter")
    page.look("review")
    before, first = learned(served), listed("suspects")[0]["label"]
    page.press("c", "r", "c")
    assert page.texts("#review-count") == ["0"]
    wait_for(lambda: listed("disputed") == listed("suspects") == [], "all three")
    on_screen = "const {top, bottom} = arguments[0].getBoundingClientRect(); return top > 0 && bottom < innerHeight"
    assert page.browser.execute_script(on_screen, page.find("#said"))
    changed = learned(served)
    page.press("u", "u")
    wait_for(lambda: len(page.texts("#suspects .item")) == len(listed("suspects")) == 2, "the undoing")
    assert learned(served)[first] == changed[first] + 1 and sum(learned(served).values()) == sum(before.values())
    served.run("forget", "-", stdin=disputed)


def test_a_blocked_login_a_trial_and_a_dead_milter(browser, stopped):
    stopped.configure(spamd={"listen": "off"}, outgoing={"max_recipients": ["1/1h"]})
    stopped.configure(policy={"recipients": {"new@example.net": {"observe": True}}})
    stopped.start("engine").start("milter").start("http")
    for _ in range(2):
        through_milter(stopped.milter_port, letter("ham"), login="ann")
    write_log(stopped.state_dir, [make_entry(observed=True, other_verdict=theirs) for theirs in ("ham", "spam")])
    wait_for(lambda: stopped.get("/v1/logins", WITH_TOKEN).json[:1] and stopped.json("log", "--action", "quarantine"))
    page = opened(browser, stopped)
    page.wait_for("#health.warning", "1 login is blocked")
    page.unlock()
    page.click("Unblock")
    page.look("logins")
    page.click("The password is safe")
    page.wait_for("#health.ok")
    assert not through_milter(stopped.milter_port, letter("ham"), login="ann").quarantine
    page.tab_to("#trial summary")
    page.press(Keys.ENTER)
    page.wait_for("#comparison", "agree on 1 of 2 mails")
    page.browser.execute_script("scrollTo(0, 1e5)")
    page.look("trial")
    stopped.stop("milter")
    page.browser.get(stopped.url)
    page.wait_for("#health.critical", "No mail is filtered")
    page.look("critical")
    stopped.stop("http")
    page.find("#search").send_keys(Keys.ENTER)
    page.wait_for("#site-notice", "does not answer")
    assert not page.texts("#entries .entry")


@pytest.mark.parametrize("kind", ["html", "plain"])
def test_mail_stays_text(page, served, other_site, kind):
    markup = f"<img src={other_site.url}/image onerror=document.title='run'><script src={other_site.url}/x></script>"
    message = letter("spam", body=f"winner {markup}", headers=[f"Content-Type: text/{kind}", f"Subject: {markup}"])
    through_milter(served.milter_port, message, queue_id=kind, sender=f"x{markup}@example.org")
    wait_for(lambda: served.get(f"/v1/log?queue_id={kind}", WITH_TOKEN).json, "the log")
    page.unlock()
    page.drop(message)
    page.wait_for(".content", "<img src=")
    page.wait_for(".sender", "<img src=")
    assert page.browser.find_elements("css selector", "main img, main script") == []
    assert page.browser.title == "spamicity"
    assert other_site.asked == []


def test_another_site_can_neither_read_nor_teach(browser, served, other_site):
    script = """
        const [url, token, body] = arguments;
        const attempts = [
            fetch(`${url}/v1/status`),
            fetch(`${url}/v1/check`, {method: "POST", body, mode: "no-cors"}),
            fetch(`${url}/v1/learn/spam`, {method: "POST", body, mode: "no-cors"}),
            fetch(`${url}/v1/learn/spam`, {method: "POST", body, headers: {Authorization: `Bearer ${token}`}}),
        ];
        return Promise.allSettled(attempts).then((all) => all.map(({status}) => status));
    """
    before = served.get("/v1/status").json
    browser.get(other_site.url)
    assert browser.execute_script(script, served.url, TOKEN, SPAM.decode()) == ["rejected"] * 4
    after = served.get("/v1/status").json
    assert (after["learned"], after["engine"]["mails"]) == (before["learned"], before["engine"]["mails"])
    assert 'spamicity_http_responses_total{code="403"} 4.0' in served.get("/metrics").body.decode()


def test_it_fits_a_phone_in_light_and_dark(page):
    page.unlock()
    page.drop(letter("spam", body="winner" * 100))
    page.wait_for(".entry")
    backgrounds = []
    for scheme in ("light", "dark"):
        emulate(page.browser, 320, 640, scheme)
        assert page.browser.execute_script("return document.documentElement.scrollWidth") == 320
        backgrounds.append(int(page.find("body").value_of_css_property("background-color")[5:].split(",")[0]))
    assert backgrounds[0] > 200 > 50 > backgrounds[1]
