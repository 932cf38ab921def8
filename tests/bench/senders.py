"""CPU a mail at the milter socket with senders verified and a warm cache, beside rspamd making the same checks.

    python -m tests.bench.senders SETS_DIR

Public mail gets a From in one of 50 domains and an RSA-2048 signature. Each domain has a DMARC policy, and an SPF
record that includes a provider's three. Every envelope sender is new, as in bulk mail. Both filters ask one dnsmasq on
loopback, whose CPU is not counted. spamicity also checks the reverse name and HELO, and writes its header.
"""

import argparse
import http.client
import json
import re
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import count
from operator import itemgetter
from pathlib import Path
from statistics import median

import dkim
import psutil

from spamicity.daemons.milter_driver import DRIVERS
from tests.bench import peers, sets
from tests.bench.measuring import CLIENTS, cpu_seconds, print_table, trained_site
from tests.support.milter_client import MilterClient, split_message
from tests.support.name_server import NameServer, address, host, txt
from tests.support.opendkim import Key
from tests.support.site import Site

DOMAINS, MAILS = 50, 300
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
    "None": ({}, ""),
    "SPF, DKIM, DMARC": ({"verify": True}, RSPAMD_VERIFY),
    "Those and two DNS lists": ({"verify": True, "dns_lists": LISTS}, RSPAMD_VERIFY + RSPAMD_LISTS),
}
_serial = count()


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("sets_dir", type=Path, metavar="SETS_DIR")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        key = Key(folder, "bench")
        server = stack.enter_context(NameServer(*_records(key), ttl=3600))
        trained = stack.enter_context(trained_site(arguments.sets_dir))
        lessons = sets.load(arguments.sets_dir, "spamassassin", "train")
        lessons = [mail for spam in (False, True) for mail in [each for each in lessons if each.spam == spam][:400]]
        sites = [stack.enter_context(Site(folder / driver, milter={"driver": driver})) for driver in DRIVERS]
        for site in sites:
            shutil.copytree(trained.state_dir, site.state_dir)
            site.start()
        mail = {name: _signed_set(arguments.sets_dir, name, key) for name in ("spamassassin", "html")}
        rows = []
        for setup, (senders, modules) in SETUPS.items():
            for site in sites:
                site.reload(senders={**senders, "resolver": server.address, "timeout": "20s"})
            with peers.rspamd(adapt=partial(_with_modules, modules, server)) as rspamd:
                rspamd.learn(lessons)
                rows += [
                    [name, setup, *_compare(sites, rspamd, mail[name], senders, arguments.rounds)] for name in mail
                ]
    header = ["Mail", "Checks of the sender", *(f"spamicity, `{driver}`" for driver in DRIVERS), "rspamd"]
    print_table("CPU a mail at the milter socket, content included, in ms", header, sorted(rows, key=itemgetter(0)))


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


def _signed_set(sets_dir, name, key):
    mails = sets.load(sets_dir, name, "test")
    return [_signed(mail.raw, number, key) for number, mail in enumerate(mails[:: -(-len(mails) // MAILS)])]


def _signed(raw, number, key):
    fields, body = split_message(raw)
    fields = [(name, value) for name, value in fields if re.fullmatch(rb"[\w-]+", name) and b"\0" not in value]
    fields = [(name, value) for name, value in fields if name.lower() not in (b"from", b"dkim-signature")]
    head = b"".join(b"%b: %b\n" % field for field in [*fields, (b"From", f"news@{_domain(number)}".encode())])
    message = head.replace(b"\n", b"\r\n") + b"\r\n" + body.rstrip() + b"\r\n"
    signing = key.selector.encode(), _domain(number).encode(), key.path.read_bytes()
    return dkim.sign(message, *signing, canonicalize=(b"relaxed", b"relaxed")) + message


def _compare(sites, rspamd, signed, senders, rounds):
    messages = list(map(split_message, signed))
    milters = {site.milter_port: site.processes for site in sites}
    milters[rspamd.milter_port] = lambda: map(psutil.Process, rspamd.pids())
    *ours, _ = [_send_all(port, messages) for port in milters]  # this round warms the caches
    if senders:
        _check_all_verify([answer for answers in ours for answer in answers], rspamd, signed, "dns_lists" in senders)
    costs = {port: [] for port in milters}
    for _ in range(rounds):  # they take turns, so that a drift in the machine's speed touches all alike
        for port, processes in milters.items():
            before = cpu_seconds(processes())
            assert all(answer.outcome == "accept" for answer in _send_all(port, messages))
            costs[port].append((cpu_seconds(processes()) - before) / len(messages) * 1000)
    return [f"{median(cost):.2f}" for cost in costs.values()]


def _send_all(port, messages):
    def send(number, message):
        with MilterClient(port, _client(number)) as connection:
            return connection.send(message, sender=f"bounce-{next(_serial)}@{_domain(number)}")

    with ThreadPoolExecutor(CLIENTS) as pool:
        return list(pool.map(send, count(), messages))


def _check_all_verify(answers, rspamd, signed, with_lists):
    headers = [answer.added["Authentication-Results"] for answer in answers]
    failed = [header for header in headers if header.count("=pass") != 4]
    assert not failed, (len(failed), failed[:3])
    symbols = _rspamds_symbols(rspamd, signed[0])
    assert {"R_SPF_ALLOW", "R_DKIM_ALLOW", "DMARC_POLICY_ALLOW"} <= symbols, symbols
    assert ("CLIENT_LISTED" in symbols) == with_lists, symbols


def _rspamds_symbols(rspamd, message):
    connection = http.client.HTTPConnection(peers.LOOPBACK, rspamd.check_port, timeout=120)
    with closing(connection):
        connection.request("POST", "/checkv2", message, {"IP": _client(0), "From": f"bounce@{_domain(0)}"})
        return json.loads(connection.getresponse().read())["symbols"].keys()


if __name__ == "__main__":
    main()
