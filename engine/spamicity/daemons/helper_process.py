"""A front end's helper. Reads pickled arguments from its parent, and answers each set with a line of JSON."""

import json
import os
import pickle
import pkgutil
import signal
import sys

from spamicity.daemons.lifecycle import start_log
from spamicity.errors import SpamicityError
from spamicity.processes import cap_memory, follow_parent

TASKS = {
    "explain": "spamicity.daemons.http.explaining:explain_message",
    "learn": "spamicity.training.reports:teach",
}
MEMORY_CAP = 2 << 30  # a reader's cap, and room for NumPy and the largest model
_NICENESS = 5  # mail comes first


def main() -> None:
    parent, task = sys.argv[1:]
    follow_parent(int(parent))
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the parent needs it to finish the requests in hand
    start_log(task)
    os.nice(_NICENESS)
    cap_memory(MEMORY_CAP)
    run = pkgutil.resolve_name(TASKS[task])
    while True:
        try:
            arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer = {"result": run(*arguments)}
        except (SpamicityError, OSError) as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
