"""Who sends a mail from the site, as a real Postfix tells it: a SASL login, a web server, or a user of the machine."""

import re
import shutil

import pytest

from tests.support.letters import letter
from tests.support.postfix import Postfix
from tests.support.sasl import sasl_settings
from tests.support.site import Site, wait_for

AWAY, HOME = "friend@example.org", "user@example.net"
HEADER_CHECK = r"/^Received: by \S+ \(Postfix, from userid ([0-9]+)\)\s+id (\w+);/ PREPEND X-Local-User: $1 $2"


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state, driver):
    outgoing = {"max_recipients": ["1000/1h"], "clients": ["203.0.113.80"]}
    sections = {"milter": {"driver": driver}, "outgoing": outgoing, "senders": {"relays": ["10.0.0.25"]}}
    with Site(tmp_path_factory.mktemp("site"), **sections) as site, sasl_settings() as sasl:
        shutil.copytree(trained_state, site.state_dir)
        site.start()
        milter = f"inet:127.0.0.1:{site.milter_port}"
        main_cf = {
            "non_smtpd_milters": milter,
            "relay_domains": "example.net",
            "mynetworks": "127.0.0.0/8 10.0.0.0/8 203.0.113.80",
            "header_checks": "regexp:$config_directory/header_checks",
        }
        postfix = Postfix(milter, **main_cf, **sasl)
        (postfix.config_dir / "header_checks").write_text(HEADER_CHECK + "\n")
        with postfix:
            yield site, postfix


def login_in_log(running, send):
    site, postfix = running
    before = site.log().count("action=")
    send(postfix)
    wait_for(lambda: site.log().count("action=") > before, "the log")
    assert len(postfix.delivered()) == 1
    line = [line for line in site.log().splitlines() if "action=" in line][-1]
    return found[1] if (found := re.search(r" login=(\S+)", line)) else None


@pytest.mark.parametrize(
    ("who", "recipient", "login"),
    [
        ({"client": "198.51.100.7", "login": "Sales@Example.NET"}, AWAY, "sales@example.net"),
        ({"client": "10.0.0.80", "login": "shop"}, HOME, "shop"),
        ({"client": "10.0.0.80"}, AWAY, "client:10.0.0.80"),
        ({"client": "203.0.113.80"}, HOME, "client:203.0.113.80"),
        ({"client": "10.0.0.80"}, HOME, None),  # as from a proxy or fetchmail
        ({"client": "10.0.0.25"}, AWAY, None),  # a relay
        ({"client": "198.51.100.7"}, HOME, None),
    ],
)
def test_mail_over_smtp_is_named_by_its_login_or_else_its_client(running, who, recipient, login):
    assert login_in_log(running, lambda postfix: postfix.send(letter("ham"), recipients=[recipient], **who)) == login


@pytest.mark.parametrize("sender", [None, "root", "anything@example.com"])
def test_local_mail_is_named_by_its_user_whatever_it_claims(running, sender):
    mail = letter("ham", headers=["X-Local-User: 0 4F2A1C0B7E"])
    assert login_in_log(running, lambda postfix: postfix.submit(mail, [AWAY], sender, "nobody")) == "local:nobody"
