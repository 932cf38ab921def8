"""CPU time from bytes to scan text, beside another installation's, and the cost of the worst hostile message.

python -m tests.bench.reading SETS_DIR [--against OTHER/.venv/bin/python] [--sets html spamassassin]

Each round starts a process for each side, which warms up on other mail and then reads every mail once, so that no
cache has seen it. The sides take turns every few mails, and so meet the same load.
"""

import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from spamicity.mail.reading import read_message
from tests.bench.sets import argument_parser, load
from tests.support.hostile import HOSTILE, PAYLOAD, WITH_PAYLOAD

# Answers each line of paths with the CPU seconds that they took, in any child too, and those of the signals alone.
_READER = """
import gc, resource, sys, time
try:
    from spamicity import scan_text as module
except ImportError:
    from spamicity.mail import scan_text as module  # in 0.1.0
scan_text = module.scan_text
cpu = lambda: time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
scan_text(b"Content-Type: application/pdf\\n\\n%PDF-1.4")  # a reader loads the library for these once in its life
for number, line in enumerate(sys.stdin):
    messages = [open(path, "rb").read() for path in line.rstrip("\\n").split("\\0")]
    start = cpu()
    for raw in messages:
        scan_text(raw)
    total = cpu() - start
    readings = [module.read_message(raw) for raw in messages] if hasattr(module, "facts_about") else []
    start = cpu()
    for reading in readings:
        module.facts_about(reading)
    print(total, cpu() - start if readings else 0, flush=True)
    if not number:
        gc.freeze(), gc.set_threshold(20_000)  # as the engine's readers do
"""
_TURN = 20  # mails
_WARMING = 300


def seconds_for(reader, paths):
    print("\0".join(map(str, paths)), file=reader.stdin, flush=True)
    return [float(word) for word in reader.stdout.readline().split()]


def one_round(pythons, warming, paths):
    """Microseconds a mail for each side: in all, and for the signals."""
    with ExitStack() as stack:
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        readers = [stack.enter_context(subprocess.Popen([each, "-I", "-c", _READER], **options)) for each in pythons]
        for reader in readers:
            seconds_for(reader, warming)
        turns = [[seconds_for(each, paths[at : at + _TURN]) for each in readers] for at in range(0, len(paths), _TURN)]
    return [[sum(each) / len(paths) * 1e6 for each in zip(*side, strict=True)] for side in zip(*turns, strict=True)]


def worst_hostile():
    costs = {}
    for name, make in HOSTILE.items():
        raw = make()
        start = time.process_time()
        text = read_message(raw).text
        costs[name] = time.process_time() - start
        assert name not in WITH_PAYLOAD or PAYLOAD.decode() in text, name
    worst = [f"{costs[name]:.2f} s ({name})" for name in sorted(costs, key=costs.get, reverse=True)[:5]]
    return f"the worst of {len(costs)} hostile messages: {', '.join(worst)}"


def main():
    parser = argument_parser(__doc__)
    parser.set_defaults(sets=["html", "spamassassin"])
    parser.add_argument("--against", type=Path, metavar="PYTHON", help="that of another installation of spamicity")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-hostile", action="store_true")
    arguments = parser.parse_args()
    pythons = [sys.executable, *filter(None, [arguments.against])]
    training = [mail.path for mail in load(arguments.sets_dir, "spamassassin", "train")]
    warming = training[:: len(training) // _WARMING]
    for name in arguments.sets:
        paths = [mail.path for mail in load(arguments.sets_dir, name, "test")]
        rounds = [one_round(pythons, warming, paths) for _ in range(arguments.rounds)]
        total, signals = (median(sides[0][at] for sides in rounds) for at in (0, 1))
        line = f"{name}: {total:.0f} us a mail, of which {signals:.0f} for signals"
        if arguments.against:
            whole = median(ours[0] / theirs[0] for ours, theirs in rounds)
            text_only = median((ours[0] - ours[1]) / (theirs[0] - theirs[1]) for ours, theirs in rounds)
            line += f"; {whole:.3f} of the other's {median(sides[1][0] for sides in rounds):.0f} us"
            line += f", or {text_only:.3f} without signals"
        print(line, flush=True)
    if not arguments.no_hostile:
        print(worst_hostile())


if __name__ == "__main__":
    main()
