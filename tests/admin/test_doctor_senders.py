from spamicity.admin.checks.senders import check_senders
from tests.support.name_server import HeldNameServer, NameServer
from tests.support.senders import RECORDS
from tests.support.settings import settings_of


def said(**sections):
    return [f"{finding.grade} {finding.text}" for finding in check_senders(settings_of(**sections))]


def test_doctor_says_how_to_turn_verifying_on_and_what_needs_it():
    off, idle = said(policy={"honour_dmarc": True})
    assert off.startswith("ok") and "senders.verify: true" in off
    assert idle.startswith("warn policy.honour_dmarc")


def test_doctor_tests_the_resolver_and_each_list_and_shows_no_key():
    lists = ["bl.test", "k3yk3yk3yk3yk3yk3yk3yk3y.dead.test", {"zone": "bl.test", "of": "domain"}]
    with NameServer(*RECORDS) as server, HeldNameServer(server) as dead, NameServer(otherwise="127.0.0.2") as lying:
        assert said(senders={"verify": True, "resolver": server.address, "dns_lists": lists, "timeout": "20s"})[1:] == [
            "ok the DNS list bl.test passes its tests",
            "warn the DNS list dead.test lists 127.0.0.1, and so perhaps everything, so it is not used",
            "warn the DNS list bl.test does not list its test entry test, so it is not used",
        ]
        for bad, timeout, cause in ((dead, "50ms", "no answer"), (lying, "20s", "not believed")):
            (finding,) = said(senders={"verify": True, "resolver": bad.address, "timeout": timeout})
            assert finding.startswith(f"FAIL the resolver at {bad.address}") and cause in finding
