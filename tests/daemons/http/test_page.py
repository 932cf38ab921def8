"""The page in a real browser."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from selenium.webdriver import ActionChains, Keys

from tests.support.browser import chromium, emulate
from tests.support.fronts import TOKEN, WITH_TOKEN
from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.site import wait_for

SPAM = letter("spam", body="winner prize lottery jackpot agenda").replace(b"\r\n", b"\n")
DROP = """
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(arguments[0])], "mail.eml"));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
"""


class Page:
    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = (
            "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility()).map(e => e.innerText)"
        )
        return self.browser.execute_script(script, selector)

    def wait_for(self, selector, text=""):
        wait_for(lambda: any(text in shown for shown in self.texts(selector)), f"{text!r} in {selector}")

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def tab_to(self, selector):
        for _ in range(30):
            if self.browser.switch_to.active_element == self.find(selector):
                return
            self.press(Keys.TAB)
        pytest.fail(f"Tab does not reach {selector}")

    def unlock(self):
        self.find("#token").send_keys(TOKEN, Keys.ENTER)
        self.wait_for("#activity")

    def drop(self, message):
        self.browser.execute_script(DROP, list(message))
        self.wait_for("#verdict")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def page(browser, served):
    """Afterwards, the console must hold no error but refusals for want of the token."""
    browser.switch_to.new_window("tab")  # which has no token yet
    emulate(browser)
    browser.get_log("browser")
    browser.get(served.url)
    page = Page(browser)
    page.wait_for("#locked", "Enter the token")
    yield page
    assert [
        line for line in browser.get_log("browser") if line["level"] == "SEVERE" and "401" not in line["message"]
    ] == []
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


def test_a_mail_is_checked_and_marked_by_keyboard_alone(page, served):
    page.wait_for("#status", served.get("/v1/status").json["model"])
    page.wait_for("#status", "NumPy")
    page.tab_to("#mail")
    page.press(SPAM.decode(), Keys.TAB, Keys.ENTER)
    page.wait_for("#verdict", "Spam")
    assert page.texts("#spamicity") == [f"{served.post('/v1/check', SPAM).json['spamicity']:.4f}"]
    assert f"tag from {served.get('/v1/status').json['thresholds']['tag']:.4f}" in page.find("#scale").text
    assert "lottery" in page.texts("#content mark.spam")
    assert "agenda" in page.texts("#content mark.ham")

    page.tab_to("#mark-spam")
    page.press(Keys.ENTER)
    page.wait_for("#taught", "Enter the token first")
    page.press(TOKEN, Keys.ENTER)
    page.wait_for("#activity")
    for button, said, learned in (("#mark-spam", "Learned.", 101), ("#forget", "Forgotten.", 100)):
        page.tab_to(button)
        page.press(Keys.SPACE)
        page.wait_for("#taught", said)
        page.wait_for("#status", f"100 ham, {learned} spam")


def test_a_dropped_file_is_sent_byte_for_byte(page, served):
    message = "Subject: выигрыш\r\nContent-Type: text/plain; charset=koi8-r\r\n\r\nзаберите winner\r\n".encode("koi8-r")
    page.drop(message)
    assert "заберите" in page.find("#content").text
    assert page.texts("#spamicity") == [f"{served.post('/v1/check', message).json['spamicity']:.4f}"]


def test_a_wrong_token_and_an_empty_mail_are_explained(page):
    page.find("#token").send_keys("wrong", Keys.ENTER)
    page.wait_for("#locked", "The token is wrong")
    page.find("#check").click()
    page.wait_for("#check-notice", "Paste a mail first")
    page.unlock()


def test_verdicts_are_charted_searched_and_paged(page, served):
    for seed in range(25):
        through_milter(served.milter_port, letter("ham", seed), queue_id=f"HAM{seed}", sender="many@example.org")
    through_milter(served.milter_port, letter("spam"), queue_id="WANTED", sender="one@example.org")
    (entry,) = wait_for(lambda: served.get("/v1/log?queue_id=WANTED", WITH_TOKEN).json, "the log")
    page.unlock()
    verdicts = served.get("/v1/log/summary", WITH_TOKEN).json["verdicts"]
    assert page.texts("#totals span") == [f"{verdicts['ham']} ham", f"{verdicts['spam']} spam"]
    for chart in ("#volume", "#histogram"):
        assert page.find(f"{chart} i.ham").size["height"] > 0
        assert page.find(f"{chart} i.spam").size["height"] > 0
    page.find("#search").send_keys("many@", Keys.ENTER)
    wait_for(lambda: page.texts(".sender") == ["many@example.org"] * 20, "the first page")
    page.find("#older").click()
    wait_for(lambda: len(page.texts(".entry")) == 25, "the second page")
    page.find("#search").clear()
    page.find("#search").send_keys("wanted", Keys.ENTER)
    wait_for(lambda: page.texts(".sender") == ["one@example.org"], "the search")
    page.tab_to(".entry summary")
    page.press(Keys.ENTER)
    page.wait_for(".entry dl", entry["evidence"][0])


@pytest.mark.parametrize("kind", ["html", "plain"])
def test_mail_stays_text(page, served, other_site, kind):
    markup = f"<img src={other_site.url}/image onerror=document.title='run'><script src={other_site.url}/x></script>"
    message = letter("spam", body=f"winner {markup}", headers=[f"Content-Type: text/{kind}", f"Subject: {markup}"])
    through_milter(served.milter_port, message, queue_id=kind, sender=f"x{markup}@example.org")
    wait_for(lambda: served.get(f"/v1/log?queue_id={kind}", WITH_TOKEN).json, "the log")
    page.unlock()
    page.drop(message)
    page.wait_for("#content", "<img src=")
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
