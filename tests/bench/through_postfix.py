"""Sends the spamassassin test mail through a private Postfix, with a retrain in the middle, and accounts for all."""

import argparse
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.bench import sets
from tests.bench.measuring import engine_processes, megabytes, print_table, trained_site
from tests.support.postfix import Postfix


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR")
    sets_dir = parser.parse_args().sets_dir.absolute()
    mails = sets.load(sets_dir, "spamassassin", "test")
    with trained_site(sets_dir, milter={"on_error": "tempfail"}) as site:
        site.start()
        with Postfix(f"inet:127.0.0.1:{site.milter_port}") as postfix, ThreadPoolExecutor(8) as pool:

            def send(number):
                time.sleep(0.03)  # so that mail is still flowing when the retrain ends
                return postfix.send(mails[number].raw, f"{number}@example.org")[0]

            sending = [pool.submit(send, number) for number in range(len(mails))]
            sending[len(mails) // 3].result()
            subprocess.run(site.command("retrain"), check=True, capture_output=True)
            codes = Counter(future.result() // 100 for future in sending)
            delivered = {int(mail["X-Mail-Args"][1:].partition("@")[0]): mail for mail in postfix.delivered()}
        status, memory = site.status(), megabytes(engine_processes(site))
    models = Counter(mail["X-Spamicity"].split("model=")[1] for mail in delivered.values() if mail["X-Spamicity"])
    tagged = Counter(mails[number].spam for number, mail in delivered.items() if mail["X-Spam-Flag"])
    spam = sum(mail.spam for mail in mails)
    rows = [
        ["Sent / delivered / deferred / refused", f"{len(mails):,} / {len(delivered):,} / {codes[4]} / {codes[5]}"],
        ["Scored, by model", ", ".join(f"{count:,} by {name}" for name, count in sorted(models.items()))],
        ["Tagged", f"{tagged[True]} of {spam} spam, {tagged[False]} of {len(mails) - spam:,} ham"],
        ["Backend", f"{status['backend']} on {status['device']}"],
        ["Engine memory, sum of RSS", f"{memory:.0f} MB"],
    ]
    print_table("Through Postfix", ["", ""], rows)
    assert models.total() == len(mails) and len(models) == 2 and status["backend"] == "opencl"


if __name__ == "__main__":
    main()
