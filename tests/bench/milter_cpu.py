"""CPU a mail at the milter socket, for each process and driver, beside rspamd; latency and memory under that load."""

import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from spamicity.daemons.milter_driver import DRIVERS
from tests.bench import peers, sets
from tests.bench.measuring import CLIENTS, PARTS, drive_milter, engine_processes, megabytes, print_table
from tests.bench.turns import Lessons, cpu_cells, side_of, take_turns, times_less, wait_cell
from tests.support.milter_client import split_message
from tests.support.site import Site

TRAINED_ON = {"html": "today"}  # it has no training half
BAYES = "rspamd, Bayes alone"


def main():
    parser = sets.argument_parser(__doc__, ("today", "html", "spamassassin"))
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median of this many")
    parser.add_argument("--clients", type=int, default=CLIENTS)
    parser.add_argument("--local-rules", action="store_true", help="also measure rspamd with its local rules")
    parser.add_argument("--rspamd-root", metavar="FOLDER", help="also measure the rspamd of the Debian in this folder")
    parser.add_argument("--earlier", metavar="PYTHON", help="also measure the spamicity that this Python has")
    arguments, lessons = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.sets:
            if (taught := TRAINED_ON.get(name, name)) not in lessons:
                lessons[taught] = Lessons(arguments.sets_dir.absolute(), taught, folder)
            mails, memory = sets.load(arguments.sets_dir, name, "test"), []
            rounds = [_round(lessons[taught], mails, arguments, Path(folder), memory) for _ in range(arguments.rounds)]
            _print_cpu(f"{name}, {len(mails):,} mails, {arguments.clients} clients", rounds)
            _print_memory(memory)


def _round(lessons, mails, arguments, folder, memory):
    with ExitStack() as stack:
        filters = {name: stack.enter_context(each) for name, each in _filters(lessons, arguments, folder)}
        for name, each in filters.items():
            if "local rules" in name:
                each.wait_for_rules()
        warm_up, messages = ([split_message(mail.raw) for mail in some] for some in (lessons.warm_up, mails))
        sides = {name: side_of(each) for name, each in filters.items()}
        outcomes = take_turns(sides, warm_up, messages, partial(drive_milter, clients=arguments.clients))
        sites = {name: each for name, each in filters.items() if isinstance(each, Site)}
        memory.append({name: _memory_of(site) for name, site in sites.items()})
        for name, outcome in outcomes.items():
            answers = [answer for answer, _ in outcome.answers]
            assert all(answer.outcome == "accept" for answer in answers), name
            if name in sites:
                assert all("X-Spamicity" in answer.added for answer in answers), name
            else:
                _check_rspamd(filters[name], mails, answers, "local rules" in name)
    return outcomes


def _filters(lessons, arguments, folder):
    for driver in DRIVERS:
        yield f"`{driver}`", lessons.spamicity(milter={"driver": driver})
        if arguments.earlier:
            yield f"`{driver}`, earlier", lessons.spamicity(arguments.earlier, milter={"driver": driver})
    roots = {"rspamd": None} | ({"The other rspamd": arguments.rspamd_root} if arguments.rspamd_root else {})
    for title, root in roots.items():
        yield f"{title}, Bayes alone", lessons.rspamd(root)
        if arguments.local_rules:
            (compiled := folder / title.replace(" ", "-")).mkdir(exist_ok=True)
            yield f"{title}, local rules", lessons.rspamd(root, adapt=partial(peers.with_local_rules, compiled))


def _check_rspamd(rspamd, mails, answers, has_rules):
    """Its milter leaves ham unmarked, so its answers are held against those of its HTTP port."""
    marked = [bool(answer.added or answer.changed) for answer in answers]
    expected = [rspamd.check(mail.raw) for mail in mails]
    symbols = {symbol for each in expected for symbol in each["symbols"]}
    assert symbols & {"BAYES_HAM", "BAYES_SPAM"} and (len(symbols) > 20) == has_rules, symbols
    assert sum(marked) > len(mails) / 10
    if not has_rules:  # rules also judge the envelope, which only the milter was given
        differing = sum(flag != (each["action"] != "no action") for flag, each in zip(marked, expected, strict=True))
        assert differing < len(mails) / 50


def _memory_of(site):
    daemons = (engine_processes(site), site.processes("spamicity milter"))
    return [megabytes(processes, kind) for processes in daemons for kind in ("rss", "uss")]


def _print_cpu(title, rounds):
    rows = [
        [
            name,
            *cpu_cells(rounds, name),
            f"{times_less(rounds, name, BAYES):.1f}",
            f"{times_less(rounds, '`direct`', name):.1f}",
            *(wait_cell(rounds, name, share) for share in (0.5, 0.99)),
        ]
        for name in rounds[0]
    ]
    ratios = ["Times less than rspamd's Bayes", "Times `direct`"]
    print_table(
        f"CPU a mail in ms: {title}", ["Filter", *PARTS, "All", *ratios, "Median wait", "99th percentile"], rows
    )


def _print_memory(rounds):
    rows = [
        [name, *(f"{median(column):.0f}" for column in zip(*(each[name] for each in rounds), strict=True))]
        for name in rounds[0]
    ]
    header = ["Filter", "Engine, resident", "Engine, not shared", "Milter, resident", "Milter, not shared"]
    print_table("Memory after that load, MB", header, rows)


if __name__ == "__main__":
    main()
