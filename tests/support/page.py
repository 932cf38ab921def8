"""The web page, as a user of a browser meets it."""

import os
from base64 import b64decode, b64encode
from pathlib import Path

import pytest
from selenium.webdriver import ActionChains, Keys

from tests.support.browser import chromium, emulate
from tests.support.fronts import TOKEN
from tests.support.site import wait_for

DROP = """
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(arguments[0]), (char) => char.charCodeAt(0))], arguments[1]));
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
        for _ in range(120):
            if self.browser.switch_to.active_element == self.find(selector):
                return
            self.press(Keys.TAB)
        pytest.fail(f"Tab does not reach {selector}")

    def unlock(self):
        self.find("#token").send_keys(TOKEN, Keys.ENTER)
        self.wait_for("#activity")

    def click(self, label):
        def shown():
            buttons = self.browser.find_elements("xpath", f"//button[starts-with(text(), '{label}')]")
            return [button for button in buttons if button.is_displayed()]

        button = wait_for(shown, f"the button {label}")[0]
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", button)
        button.click()

    def drop(self, message, name="mail.eml", then="#verdict"):
        self.browser.execute_script(DROP, b64encode(message).decode(), name)
        self.wait_for(then)

    def open_entry(self, site, queue_id):
        wait_for(lambda: site.json("log", "--queue-id", queue_id), "the log")
        self.browser.get(f"{site.url}/?queue_id={queue_id}")
        self.wait_for("#entries summary")
        self.find("#entries summary").click()

    def numbers(self, selector):
        return [float(text.replace("\u2212", "-")) for text in self.texts(selector)]

    def look(self, name):
        """The state fits a phone. With $PAGE_PICTURES, it is also saved in that folder, for a person to look at."""
        for width in (340, 1280):
            emulate(self.browser, width, 900)
            assert self.browser.execute_script("return document.documentElement.scrollWidth") == width
            if folder := os.environ.get("PAGE_PICTURES"):
                picture = self.browser.execute_cdp_cmd("Page.captureScreenshot", {})["data"]
                Path(folder, f"{name}-{width}.png").write_bytes(b64decode(picture))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


def opened(browser, site):
    """In a new tab, which has no token yet."""
    browser.switch_to.new_window("tab")
    emulate(browser)
    browser.get_log("browser")
    browser.get(site.url)
    page = Page(browser)
    page.wait_for("#locked", "Enter the token")
    return page
