"""Sends spam with one SASL login through a private Postfix, counts what is relayed, and clears up the held mail."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.bench import sets
from tests.bench.measuring import print_table, trained_site
from tests.support.postfix import Postfix
from tests.support.sasl import sasl_settings

CLIENTS = 8
RECIPIENTS, SPAM = {"max_recipients": ["100/1h", "500/1d"]}, {"max_spam": ["5/1h"]}
NO_LIMITS = {"max_recipients": [], "max_spam": []}
RUNS = (("none", {}, None), ("max_recipients", RECIPIENTS, "release"), ("both", RECIPIENTS | SPAM, "delete"))


def flood(postfix, login, spams, count):
    """From several clients at once, each mail with a sender address of its own."""

    def send(client):
        with postfix.connect(client=f"198.51.100.{client + 1}", login=login) as connection:
            for number in range(client, count, CLIENTS):
                mail, sender, to = spams[number % len(spams)], f"s{number}@example.net", [f"r{number}@example.org"]
                reply = postfix.send(mail, sender, to, connection)
                assert reply[0] == 250, reply

    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(send, range(CLIENTS)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR")
    parser.add_argument("--mails", type=int, default=5000, help="default: %(default)s")
    arguments, rows = parser.parse_args(), []
    sets_dir = arguments.sets_dir.absolute()
    spams = [mail.raw for mail in sets.load(sets_dir, "spamassassin", "test") if mail.spam]
    with (
        trained_site(sets_dir) as site,
        sasl_settings() as sasl,
        Postfix(f"inet:127.0.0.1:{site.milter_port}", **sasl) as postfix,
    ):
        site.configure(kept={"postfix_config": str(postfix.config_dir), "release_to": f"127.0.0.1:{postfix.port}"})
        site.start()
        for name, limits, clearing in RUNS:
            login = f"{name}@example.net"
            site.reload(outgoing=NO_LIMITS | limits)
            flood(postfix, login, spams, arguments.mails)
            relayed, held, cleared = len(postfix.delivered()), postfix.queued("hold"), ""
            assert relayed + held == arguments.mails
            if clearing:
                started = time.perf_counter()
                site.run("logins", clearing, login)
                cleared = f"`logins {clearing}`: {time.perf_counter() - started:.1f} s"
                assert (len(postfix.delivered()), postfix.queued("hold")) == (held * (clearing == "release"), 0)
            logged = len(site.json("log", "--login", login))
            rows.append([name, f"{relayed:,}", f"{held:,}", f"{logged:,}", cleared])
    header = ["Limits", "Relayed", "Held", "Logged with the login", "Clearing the held mail"]
    print_table(f"{arguments.mails:,} spams by one login", header, rows)


if __name__ == "__main__":
    main()
