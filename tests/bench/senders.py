"""CPU a mail at the milter socket with senders verified, beside rspamd making the same checks.

Public mail gets a From in one of 50 domains and an RSA-2048 signature. Each domain has a DMARC policy, and an SPF
record that includes a provider's three. The filters have met those domains, but no mail twice, so the hosts that it
links to are often new. Every envelope sender is new, as in bulk mail. Both filters ask one dnsmasq on loopback, whose
CPU is not counted. spamicity also checks the reverse name and HELO, and writes its header.
"""

import http.client
import json
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import count
from pathlib import Path

import dkim

from spamicity.daemons.milter_driver import DRIVERS
from tests.bench import peers, sets
from tests.bench.measuring import CLIENTS, PARTS, print_table
from tests.bench.turns import Lessons, cpu_cells, side_of, take_turns, times_less, wait_cell
from tests.support.milter_client import MilterClient, split_message
from tests.support.name_server import NameServer, address, host, txt
from tests.support.opendkim import Key

DOMAINS, MAILS = 50, 1000
LISTS = [{"zone": "bl.test", "of": "client"}, {"zone": "dbl.test", "of": "domain"}]
RSPAMD_VERIFY = """
modules { path = "$PLUGINSDIR/spf.lua"; path = "$PLUGINSDIR/dmarc.lua"; path = "$PLUGINSDIR/rbl.lua"; }
spf { spf_cache_size = 2k; }
dkim { dkim_cache_size = 2k; }
dmarc { }
"""
RSPAMD_LISTS = """
rbl { rbls {
    client { symbol = "CLIENT_LISTED"; rbl = "bl.test"; checks = ["from"]; }
    domain { symbol = "DOMAIN_LISTED"; rbl = "dbl.test"; checks = ["urls"]; selector = "from:domain"; no_ip = true; }
} }
"""
SETUPS = {
    "SPF, DKIM, DMARC": ({"verify": True}, RSPAMD_VERIFY),
    "Those and two DNS lists": ({"verify": True, "dns_lists": LISTS}, RSPAMD_VERIFY + RSPAMD_LISTS),
}
_serial = count()


def main():
    parser = sets.argument_parser(__doc__.partition("\n")[0], ("today", "spamassassin"))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--earlier", metavar="PYTHON", help="also measure the spamicity that this Python has")
    arguments, rows = parser.parse_args(), []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        key = Key(folder, "bench")
        server = stack.enter_context(NameServer(*_records(key), ttl=3600))
        for name in arguments.sets:
            lessons = Lessons(arguments.sets_dir.absolute(), name, folder)
            test = sets.load(arguments.sets_dir, name, "test")
            mail = [_signed_set(mails, key) for mails in (lessons.warm_up, test[:: -(-len(test) // MAILS)])]
            for setup in SETUPS:
                rounds = [_round(lessons, *mail, server, setup, arguments.earlier) for _ in range(arguments.rounds)]
                rows += [[name, setup, side, *_cells(rounds, side)] for side in rounds[0]]
    header = ["Mail", "Checks", "Filter", *PARTS, "All", "Times less than rspamd", "99th percentile"]
    print_table("CPU a mail at the milter socket, content included, in ms", header, rows)


def _domain(number):
    return f"sender{number % DOMAINS}.org"


def _client(number):
    return f"198.51.100.{number % DOMAINS + 1}"


def _records(key):
    others = " ".join(f"ip4:203.0.113.{16 * block}/28" for block in range(12))
    return [
        txt("_spf.provider.test", f"v=spf1 {' '.join(f'include:{part}.provider.test' for part in 'abc')} ~all"),
        txt("a.provider.test", f"v=spf1 {others} ~all"),
        txt("b.provider.test", f"v=spf1 {others} ip4:198.51.100.0/24 ~all"),
        txt("c.provider.test", "v=spf1 ip6:2001:db8::/32 ~all"),
        address("client.example.org", _client(0)),
        host("2.0.0.127.bl.test", "127.0.0.2"),
        host("test.dbl.test", "127.0.1.2"),
        host("1.100.51.198.bl.test", "127.0.0.2"),
        *(host(f"mx.{_domain(number)}", _client(number)) for number in range(DOMAINS)),
        *(txt(_domain(number), "v=spf1 include:_spf.provider.test -all") for number in range(DOMAINS)),
        *(txt(f"_dmarc.{_domain(number)}", "v=DMARC1; p=reject") for number in range(DOMAINS)),
        *(key.record(_domain(number)) for number in range(DOMAINS)),
    ]


def _with_modules(modules, server, config):
    config = re.sub(r"dns \{.*\}", f'dns {{ nameserver = ["{server.address}"]; timeout = 10s; }}', config)
    return config.replace('filters = ""', 'filters = "dkim"') + modules if modules else config


def _signed_set(mails, key):
    """Each with its number, which tells its domain and its client."""
    return [(number, _signed(mail.raw, number, key)) for number, mail in enumerate(mails)]


def _signed(raw, number, key):
    fields, body = split_message(raw)
    fields = [(name, value) for name, value in fields if re.fullmatch(rb"[\w-]+", name) and b"\0" not in value]
    fields = [(name, value) for name, value in fields if name.lower() not in (b"from", b"dkim-signature")]
    head = b"".join(b"%b: %b\n" % field for field in [*fields, (b"From", f"news@{_domain(number)}".encode())])
    message = head.replace(b"\n", b"\r\n") + b"\r\n" + body.rstrip() + b"\r\n"
    signing = key.selector.encode(), _domain(number).encode(), key.path.read_bytes()
    return dkim.sign(message, *signing, canonicalize=(b"relaxed", b"relaxed")) + message


def _round(lessons, warm_up, signed, server, setup, earlier):
    checks, modules = SETUPS[setup]
    senders = {**checks, "resolver": server.address, "timeout": "20s"}
    with ExitStack() as stack:
        filters = {
            f"`{driver}`{', earlier' if python else ''}": stack.enter_context(
                lessons.spamicity(python, milter={"driver": driver}, senders=senders)
            )
            for driver in DRIVERS
            for python in dict.fromkeys([None, earlier])
        }
        rspamd = stack.enter_context(lessons.rspamd(adapt=partial(_with_modules, modules, server)))
        sides = {name: side_of(each) for name, each in {**filters, "rspamd": rspamd}.items()}
        messages = [[(number, split_message(raw)) for number, raw in some] for some in (warm_up, signed)]
        outcomes = take_turns(sides, *messages, _send_all)
        assert all(answer.outcome == "accept" for outcome in outcomes.values() for answer, _ in outcome.answers)
        answers = [answer for name in filters for answer, _ in outcomes[name].answers]
        _check_all_verify(answers, rspamd, signed[0][1], "dns_lists" in checks)
    return outcomes


def _cells(rounds, side):
    return [*cpu_cells(rounds, side), f"{times_less(rounds, side, 'rspamd'):.1f}", wait_cell(rounds, side, 0.99)]


def _send_all(port, messages):
    def send(number, message):
        started = time.perf_counter()
        with MilterClient(port, _client(number)) as connection:
            answer = connection.send(message, sender=f"bounce-{next(_serial)}@{_domain(number)}")
        return answer, time.perf_counter() - started

    with ThreadPoolExecutor(CLIENTS) as pool:
        return list(pool.map(send, *zip(*messages, strict=True)))


def _check_all_verify(answers, rspamd, first, with_lists):
    headers = [answer.added["Authentication-Results"] for answer in answers]
    failed = [header for header in headers if header.count("=pass") != 4]
    assert not failed, (len(failed), failed[:3])
    symbols = _rspamds_symbols(rspamd, first)
    assert {"R_SPF_ALLOW", "R_DKIM_ALLOW", "DMARC_POLICY_ALLOW"} <= symbols, symbols
    assert ("CLIENT_LISTED" in symbols) == with_lists, symbols


def _rspamds_symbols(rspamd, message):
    connection = http.client.HTTPConnection(peers.LOOPBACK, rspamd.check_port, timeout=120)
    with closing(connection):
        connection.request("POST", "/checkv2", message, {"IP": _client(0), "From": f"bounce@{_domain(0)}"})
        return json.loads(connection.getresponse().read())["symbols"].keys()


if __name__ == "__main__":
    main()
