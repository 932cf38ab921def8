"""What traps gain, and what an attacker who mails them costs: python -m tests.bench.traps SETS_DIR

The site has learned train/, and refuses with `auto`. All mail goes through its milter. The next mail is sent only once
the trap's has been dealt with, so the counts do not depend on the machine's speed; the seconds do.
"""

import random
import re
import shutil
import statistics
import tempfile
import time
from collections import Counter
from contextlib import closing, contextmanager

from spamicity.daemons.engine.trapped import MAILS_A_SECOND
from spamicity.mail.sections import SECTION_BREAK, main_reading
from spamicity.model.sketch import NO_SENDER, list_key, sender_part
from spamicity.policy.traffic.trapped_mail import KNOWN, LEARNED, LIKE_KEPT
from spamicity.protocol.client import EngineClient
from spamicity.scan_text import scan_text
from spamicity.settings.load import load_settings
from spamicity.store.ledger.reports import MOST_REPORTS
from spamicity.store.trap_file import read_catch
from tests.bench import sets
from tests.bench.measuring import print_table, trained_site
from tests.support.milter_client import through_milter
from tests.support.site import Site, wait_for

TRAP = "trap@example.net"
COPIES, AT_A_TIME, DRAWS, RETRAINS = 1000, 50, 3, 3
SECTIONS = {"training": {"traps": [TRAP]}, "policy": {"reject_above": "auto"}, "engine": {"device": "none"}}
_NAMING_THE_SOURCE = re.compile(rb"^(?:From|Sender|Reply-To|Message-ID|List-[\w-]+):.*\n(?:[ \t].*\n)*", re.M | re.I)


class Running:
    def __init__(self, site, engine):
        self._site, self._engine, self._sent, self._started = site, engine, 0, time.monotonic()

    def fates(self):
        return Counter(self._engine.status()["trapped"])

    def trap(self, messages):
        """Slowly enough that the limit on a flood spares the site none of them."""
        handed_over = sum(self.fates()[fate] for fate in (LEARNED, KNOWN, LIKE_KEPT)) + len(messages)
        time.sleep(max((handed_over - MOST_REPORTS) / MAILS_A_SECOND - (time.monotonic() - self._started), 0))
        for message in messages:
            assert through_milter(self._site.milter_port, message, recipients=[TRAP]).outcome == "discard"
        self._sent += len(messages)
        wait_for(lambda: self.fates().total() == self._sent, "the traps' mail", 600)

    def action(self, mail):
        answer = through_milter(self._site.milter_port, mail.raw)
        return "reject" if answer.outcome != "accept" else "tag" if "X-Spam-Flag" in answer.added else "accept"

    def retrain(self):
        self._site.run("retrain", "--force")


@contextmanager
def running_copy(trained):
    with tempfile.TemporaryDirectory() as folder, Site(folder, **SECTIONS) as site:
        shutil.copytree(trained.state_dir, site.state_dir)
        site.start()
        wait_for(lambda: read_catch(site.state_dir), "the traps' file")
        with closing(EngineClient(load_settings(site.config).engine_socket, 60)) as engine:
            yield Running(site, engine)


def sources_of(mail):
    text = scan_text(mail.raw)
    return {sender_part(text), list_key(text)} - {NO_SENDER, None}


def words_of(mail):
    return main_reading(scan_text(mail.raw)).partition(SECTION_BREAK)[2].split()


def attacks(train, test):
    """By name: the mails that are copied, and how a copy is made."""
    rng, kept = random.Random(0), [mail for mail in train if not mail.spam]
    spams, sources = [mail for mail in train if mail.spam], set().union(*map(sources_of, kept))
    new = [mail for mail in test if not mail.spam]
    newsletters = [mail for mail in kept if list_key(scan_text(mail.raw))]
    issues = [mail for mail in new if sources & sources_of(mail)]  # or any other new mail of a kept sender

    def unchanged(mail):
        return b"Message-ID: <%x@copies.example>\n" % rng.getrandbits(60) + mail.raw

    def renamed(mail):
        return b"From: news@x%x.example\n" % rng.getrandbits(30) + _NAMING_THE_SOURCE.sub(b"", mail.raw)

    def rewritten(*parts):
        words = [word for part in parts for word in part]
        head = b"From: news@x%x.example\nTo: %b\nSubject: %b\n" % (rng.getrandbits(30), TRAP.encode(), words[0])
        return head + b"Content-Type: text/plain; charset=utf-8\n\n" + b" \n".join(words)

    def varied(mail):
        return rewritten(word if rng.random() < 0.7 else noise() for word in words_of(mail))

    def padded(mail):
        return rewritten(words := words_of(mail), (noise() for _ in range(len(set(words)) // 2)))

    def mixed(mail):
        return rewritten(words_of(rng.choice(spams))[:100], words_of(mail))

    def noise():
        return bytes(rng.choices(b"abcdefghijklmnopqrstuvwxyz", k=7))

    disguises = (renamed, varied, padded, mixed)

    def disguised(mail):
        return rng.choice(disguises)(mail)

    return {
        "Kept newsletters, unchanged": (newsletters, unchanged),
        "Kept newsletters, disguised": (newsletters, disguised),
        "New issues, unchanged": (issues, unchanged),
        "New issues, disguised": (issues, disguised),
        "New issues behind a spam": (issues, mixed),
        "Strangers' good mail, foreseen": ([mail for mail in new if not sources & sources_of(mail)], disguised),
    }


def attacked(trained, train, test):
    good, rows = [mail for mail in train + test if not mail.spam], []
    with running_copy(trained) as site:
        before = list(map(site.action, good))

    def cost(site):
        """Newly tagged, and newly refused."""
        changes = Counter(zip(before, map(site.action, good), strict=True))
        return f"{changes['accept', 'tag']} / {changes['accept', 'reject'] + changes['tag', 'reject']}"

    for name, (originals, copy) in attacks(train, test).items():
        with running_copy(trained) as site:
            for start in range(0, COPIES, AT_A_TIME):
                site.trap([copy(originals[number % len(originals)]) for number in range(start, start + AT_A_TIME)])
            at_once = cost(site)
            site.retrain()
            rows.append([name, len(originals), site.fates()[LEARNED], at_once, cost(site)])
            print(f"{name}: {dict(site.fates())}", flush=True)
    title = f"{COPIES:,} copies to a trap: of {len(good):,} good mails, those newly tagged / newly refused"
    print_table(title, ["Sent to the trap", "Different mails", "Learned", "At once", "After a retrain"], rows)


def replayed(trained, test, share):
    with running_copy(trained) as site:
        without = list(map(site.action, test))
    spams, rows, seconds = [place for place, mail in enumerate(test) if mail.spam], [], []
    for draw, retrains in ((draw, retrains) for retrains in (0, RETRAINS) for draw in range(DRAWS)):
        trapped, actions = set(random.Random(draw).sample(spams, round(share * len(spams)))), {}
        with running_copy(trained) as site:
            for place, mail in enumerate(test):
                if place * (retrains + 1) % len(test) <= retrains < place:
                    site.retrain()
                if place in trapped:
                    learned, started = site.fates()[LEARNED], time.monotonic()
                    site.trap([mail.raw])
                    seconds += [time.monotonic() - started] * (site.fates()[LEARNED] - learned)
                else:
                    actions[place] = site.action(mail)
            rows.append([draw + 1, retrains, f"{site.fates()[LEARNED]} of {len(trapped)}"])
        for spam in (True, False):
            places = [place for place in actions if test[place].spam == spam]
            wrong = [sum((each[place] == "accept") == spam for place in places) for each in (without, actions)]
            rows[-1].append(f"{wrong[0]} → {wrong[1]} of {len(places)}")
    header = ["Draw", "Retrains", "Learned", "Spam missed", "Good mail lost"]
    print_table(f"{share:.0%} of the spam goes to traps: the other mail, without → with them", header, rows)
    print(f"\nUntil a trap's mail counts: {statistics.median(seconds):.2f} s, and {max(seconds):.2f} s at most.")


def main():
    parser = sets.argument_parser(__doc__, ["today"])
    parser.add_argument("--only", choices=("attacks", "replay"))
    parser.add_argument("--share", type=float, default=0.1, help="of the spam that goes to traps in the replay")
    arguments = parser.parse_args()
    for name in arguments.sets:
        train, test = (sets.load(arguments.sets_dir, name, part) for part in ("train", "test"))
        print(f"\n## {name}")
        with trained_site(arguments.sets_dir, name, **SECTIONS) as trained:
            if arguments.only != "attacks":
                replayed(trained, test, arguments.share)
            if arguments.only != "replay":
                attacked(trained, train, test)


if __name__ == "__main__":
    main()
