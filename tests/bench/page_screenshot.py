"""Takes the screenshots of the page, on made-up mail: wide and narrow, light and dark. docs/page.png is the first."""

import argparse
import math
import random
import tempfile
import time
from pathlib import Path

from spamicity.policy.score import log_odds_of, points_of, spamicity_of
from tests.support.browser import chromium, emulate
from tests.support.fronts import TOKEN, FrontSite
from tests.support.letters import letter, words, write_letters
from tests.support.milter_client import through_milter
from tests.support.site import wait_for
from tests.support.verdicts import make_entry, write_log

MAIL = """\
From: Prize Desk <claims@example.com>
To: accounts@example.net
Subject: Urgent: your unclaimed prize
Message-ID: <7c41d2@example.com>
Date: Mon, 3 Jun 2024 09:12:00 +0000

Following the review at our quarterly meeting,
you are the guaranteed winner of this week's
lottery jackpot of two million in bitcoin.

Claim your exclusive bonus today. Please see the
attached notes and reply before the deadline.
"""
SENDERS = {
    "ham": ("builds@example.org", "billing@example.net", "support@example.org", "ops@example.net"),
    "spam": ("offers@example.com", "claims@example.com", "deals@shop.example.com"),
}
SUBJECTS = {
    "ham": ("Minutes of the budget review", "Release notes, second draft", "Backup report", "Re: lunch this week?"),
    "spam": ("Your exclusive casino bonus", "Luxury replica discount", "URGENT: claim your inheritance"),
}
USERS = ("accounts@example.net", "sales@example.net", "office@example.net")


def a_day_of_verdicts(status):
    rng, now, threshold = random.Random(3), time.time(), log_odds_of(status["thresholds"]["tag"])
    for number, when in enumerate(range(int(now) - 86_400, int(now), 20)):
        if rng.random() > 0.55 + 0.4 * math.cos((now - when - 9000) / 86_400 * math.tau):
            continue
        label = "spam" if rng.random() < 0.3 else "ham"
        log_odds = threshold + (0.1 + abs(rng.gauss(6, 3))) * (1 if label == "spam" else -1.4)
        refused = log_odds > threshold + 7
        yield make_entry(
            f"{rng.getrandbits(40):010X}",
            time=when,
            sender=rng.choice(SENDERS[label]),
            recipients=rng.sample(USERS, rng.choice((1, 1, 1, 2))),
            subject=rng.choice(SUBJECTS[label]),
            verdict=label,
            action="reject" if refused else "tag" if label == "spam" else "accept",
            points=points_of(log_odds, threshold, label == "spam"),
            spamicity=spamicity_of(log_odds),
            log_odds=log_odds,
            threshold=threshold,
            evidence=[words(label, number + passage, 4) for passage in range(2)],
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the pictures")
    pictures = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as folder, FrontSite(folder, engine={"device": "auto"}) as site:
        write_letters(site.folder / "ham", "spam", [50])
        site.train()
        newsletter = letter("ham", 70, headers=["From: news@example.org", "Subject: This week's roadmap"])
        for user, label in zip(USERS, ("--ham", "--spam"), strict=False):
            site.run("learn", "--user", user, label, "-", stdin=newsletter)
        write_log(site.state_dir, a_day_of_verdicts(site.status()))
        site.configure(policy={"reject_above": "auto"}, kept={"max_age": "7d"})
        site.start()
        through_milter(site.milter_port, MAIL.encode(), queue_id="4F2A1C0B7E", sender="claims@example.com")
        wait_for(lambda: site.json("log", "--queue-id", "4F2A1C0B7E"), "the log")
        with chromium(Path(folder, "profile")) as browser:
            browser.get(site.url)
            browser.find_element("id", "token").send_keys(f"{TOKEN}\n")
            wait_for(browser.find_element("id", "activity").is_displayed, "the charts")
            browser.find_element("id", "mail").send_keys(MAIL)
            browser.find_element("id", "check").click()
            wait_for(browser.find_element("id", "result").is_displayed, "the result")
            wait_for(lambda: browser.find_elements("css selector", "#suspects .item"), "the suspects")
            browser.find_element("css selector", "#entries summary").click()
            for name, width, height in (("wide", 1200, 2800), ("narrow", 375, 5200)):
                for scheme in ("light", "dark"):
                    emulate(browser, width, height, scheme)
                    browser.execute_script("scrollTo(0, 0)")
                    browser.save_screenshot(pictures / f"{name}-{scheme}.png")


if __name__ == "__main__":
    main()
