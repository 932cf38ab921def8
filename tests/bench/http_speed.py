"""The CPU that a mail costs at /v1/check, beside rspamd's /checkv2 with Bayes alone. The target is at most half.

Both learn the same mail and get the same requests, each once. CPU is that of all processes, rspamd's Redis too.
"""

import argparse
import http.client
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import psutil

from tests.bench import peers, sets
from tests.bench.measuring import alternate, cpu_seconds, portions, print_table, trained_site
from tests.support.site import free_port

SET = "spamassassin"  # the one with whole messages
LOADS = ((1, False), (1, True), (8, False), (8, True))  # clients at once, and whether each keeps its connection
SETTLE_SECONDS = 0.5  # for the verdict log to be written


def run(sets_dir, rounds, mails=None):
    """Prints the table. Returns each load's milliseconds of CPU a mail: ours, then rspamd's."""
    messages = [mail.raw for mail in sets.load(sets_dir, SET, "test")][:mails]
    port, results = free_port(), {}
    with trained_site(sets_dir, SET, http={"listen": f"127.0.0.1:{port}"}) as site, peers.rspamd() as rspamd:
        rspamd.learn(sets.load(sets_dir, SET, "train"))
        site.start()
        ours_unseen, theirs_unseen = (portions(messages, len(LOADS) * rounds + 1) for _ in range(2))
        ours = partial(_cpu_a_mail, port, "/v1/check", site.processes, _has_verdict, ours_unseen)
        theirs = partial(
            _cpu_a_mail,
            rspamd.check_port,
            "/checkv2",
            lambda: map(psutil.Process, rspamd.pids()),
            _has_bayes,
            theirs_unseen,
        )
        alternate(1, partial(ours, *LOADS[-1]), partial(theirs, *LOADS[-1]))  # warms both up
        for load in LOADS:
            results[load] = alternate(rounds, partial(ours, *load), partial(theirs, *load))
    rows = [
        (clients, "kept open" if keep else "one a mail", f"{our:.2f}", f"{their:.2f}", f"{our / their:.2f}")
        for (clients, keep), (our, their) in results.items()
    ]
    header = ("Clients", "Connections", "/v1/check, ms", "rspamd /checkv2, ms", "Ratio")
    print_table(f"CPU a mail over HTTP, {len(messages)} mails", header, rows)
    return results


def _cpu_a_mail(port, route, processes, did_the_work, unseen, clients, keep_open):
    messages, before = next(unseen), cpu_seconds(processes())
    with ThreadPoolExecutor(clients) as pool:
        shares = pool.map(partial(_post_all, port, route, keep_open), [messages[i::clients] for i in range(clients)])
        answers = [answer for share in shares for answer in share]
    time.sleep(SETTLE_SECONDS)
    used = cpu_seconds(processes()) - before
    if not did_the_work(answers):
        raise RuntimeError(f"{route} did not classify the mail")
    return 1000 * used / len(messages)


def _post_all(port, route, keep_open, messages):
    """If the server closes a connection all the same, the client opens another."""
    answers = []
    with closing(http.client.HTTPConnection(peers.LOOPBACK, port, timeout=120)) as connection:
        for message in messages:
            connection.request("POST", route, message, {} if keep_open else {"Connection": "close"})
            response = connection.getresponse()
            if response.status != 200:
                raise RuntimeError(f"{route} answered {response.status}: {response.read()}")
            answers.append(json.loads(response.read()))
    return answers


def _has_verdict(answers):
    return all(answer["model"] != "starter" for answer in answers)


def _has_bayes(answers):
    return sum(bool({"BAYES_HAM", "BAYES_SPAM"} & answer["symbols"].keys()) for answer in answers) > len(answers) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR", help="the folder that holds the sets")
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median of this many")
    parser.add_argument("--mails", type=int, help="use only this many of the test mails")
    arguments = parser.parse_args()
    run(arguments.sets_dir.absolute(), arguments.rounds, arguments.mails)


if __name__ == "__main__":
    main()
