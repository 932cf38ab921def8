"""CPU time to read a mail, beside the standard library's parser, and the cost of the worst hostile message.

python -m tests.bench.reading SETS_DIR
"""

import email
import time

from spamicity.mail.reading import read_message
from tests.bench.sets import argument_parser, load
from tests.support.hostile import HOSTILE, PAYLOAD, WITH_PAYLOAD


def decode_only(raw):
    """Less than read_message does: no charsets, no HTML, no normalising."""
    return [part.get_payload(decode=True) for part in email.message_from_bytes(raw).walk()]


def cpu_seconds(function, messages):
    start = time.process_time()
    for raw in messages:
        function(raw)
    return time.process_time() - start


def main():
    arguments = argument_parser(__doc__).parse_args()
    for name in arguments.sets:
        messages = [mail.raw for part in ("train", "test") for mail in load(arguments.sets_dir, name, part)]
        rounds = [(cpu_seconds(read_message, messages), cpu_seconds(decode_only, messages)) for _ in range(3)]
        ours, standard = (min(times) / len(messages) * 1e6 for times in zip(*rounds, strict=True))
        print(f"{name}: {ours:.0f} us a mail, {ours / standard:.2f} of the {standard:.0f} us that email takes")
    costs = {}
    for name, make in HOSTILE.items():
        raw = make()
        costs[name] = cpu_seconds(read_message, [raw])
        assert name not in WITH_PAYLOAD or PAYLOAD.decode() in read_message(raw).text, name
    worst = max(costs, key=costs.get)
    print(f"the worst of {len(costs)} hostile messages: {costs[worst]:.2f} s ({worst})")


if __name__ == "__main__":
    main()
