"""Lists and aliases as administrators already have them."""

import pickle
import re
import subprocess
from ipaddress import ip_address

import pytest

from spamicity.errors import SpamicityError
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import sender_rule
from spamicity.settings.load import load_settings
from spamicity.settings.writing import as_data
from tests.support.parts import need_program
from tests.support.settings import settings_of

DENY_SENDERS, ALLOW_SENDERS = "deny: {senders: {file: list}}", "allow: {senders: {file: list}}"
DENY_CLIENTS, ALLOW_CLIENTS = "deny: {clients: {file: list}}", "allow: {clients: {file: list}}"
ALIASES = "aliases: {file: list}"


@pytest.fixture
def policy_from(tmp_path):
    def read(setting, listed):
        (tmp_path / "list").write_text(listed)
        (tmp_path / "spamicity.yaml").write_text(f"policy:\n  {setting}\n")
        return load_settings(tmp_path / "spamicity.yaml").policy

    return read


@pytest.mark.parametrize(
    "listed",
    [
        "Email\na@example.com\nb@example.org",
        "Blocked in June\n\nE-mail address:\na@example.com\nb@example.org",
        "email_address\na@example.com\nemail_address\nb@example.org",
        'Name,Email,Added\n"Lee, Ann",a@example.com,5.1.2026\nInfo,b@example.org,\nCy,,\n,,',
        "sep=;\nE-Mail;Domain;Notiz\na@example.com;example.com;a, b\nb@example.org;example.org;",
        "Recipient\tSender\nme@example.net\ta@example.com\nme@example.net\tb@example.org",
        "Address,Action\na@example.com,Block\nc@example.com,Allow\nb@example.org,550 no",
        'Email,Name,Notes\na@example.com,Block,"first\nsecond"\nb@example.org,OK,INFO',
        "Nom,Contact\nAnn,a@example.com\nBob,b@example.org",
        "a@example.com,REJECT\nc@example.com,OK\nb@example.org,reject",
        'Ann Lee,a@example.com,2026-01-05\n"Bob","b@example.org",',
        "mailto:a@example.com\n<MAILTO:b%40example.org?subject=x>",
        "SMTP:a@example.com\nb@example.org<mailto:b@example.org>",
        'Ann Block <a@example.com>\n"Lee, Bob (IT)" <b@example.org>',
        "Lee, Ann <a@example.com>; Bob <b@example.org>;",
        "'a@example.com' <a@example.com>\n“b@example.org”",
        "'a@example.com',\n\"b@example.org\",",
        '"a@example.com", "b@example.org"',
        "a@example.com, b@example.org",
        "a@example.com;b@example.org",
        "a@example.com ; b@example.org",
        "a@example.com b@example.org",
        "a@example.com (Ann Lee)\nb@example.org ; since June",
        "; ours\na@example.com // phishing\n// more\nb@example.org#old",
        "- a@example.com\n- b@example.org - sends invoices",
        "a@example.com\n    \u200eb@example.org\u200b\xa0",
        "a@example.com REJECT Go away, please\nc@example.net OK\nb@example.org\tdiscard",
        "a@example.com 550 5.7.1 Write to\n  postmaster@example.net instead\nb@example.org\n\tREJECT",
        "a@example.com REJECT\n<> OK\n192.0.2 REJECT\nc@example.com DUNNO\nd@example.com WARN x\n b@example.org REJECT",
        'From:a@example.com ERROR:"550 no"\nTo:c@example.com REJECT\nConnect:example.net REJECT\nb@example.org REJECT',
    ],
)
def test_two_senders(policy_from, listed):
    assert policy_from(DENY_SENDERS, listed).deny.senders == ("a@example.com", "b@example.org")


@pytest.mark.parametrize(
    "listed",
    [
        "192.0.2 OK\n2001:db8 permit",
        "192.0.2.0/24 permit_auth_destination\n198.51.100.0/24 REJECT\n2001:db8::/32 OK\n0.0.0.0/0 DUNNO",
        "192.0.2 1767603600\n203.0.113.5 450 later\na@example.com OK\n2001:db8 OK",
        "Connect:192.0.2 RELAY\nGreetPause:192.0 0\nConnect:IPv6:2001:db8 RELAY",
        "192.0.2.0/24 [2001:db8::]/32",
        "[::ffff:192.0.2.0]/120,[2001:db8::]/32,",
        "mynetworks = 192.0.2.0/24, [2001:db8::]/32",
        "mynetworks =\n    192.0.2.0/24\n# the lab\n    [2001:db8::]/32",
        "myhostname = a\nmynetworks = 10.0.0.0/8\nmynetworks_style = host\nmynetworks=192.0.2.0/24\n [2001:db8::]/32",
        "192.0.2.*\n2001:DB8::/32",
        "192.0.2.\n2001:db8::/32",
        "192.0.2.0 - 192.0.2.255\n2001:db8::/32",
        "192.0.2.0 255.255.255.0\n2001:db8::/32",
        "; Our networks\n192.0.2.0/24 ; SBL1\n2001:db8::/32 (lab)",
        "IP\n192.0.2.0/24\n2001:db8::/32",
        "Site,Network,Since\nOslo,192.0.2.0/24,05.01.2026\nRome,2001:db8::/32,09:00:00",
        "192.0.2.0/24,Oslo office\n2001:db8::/32,Rome",
    ],
)
def test_two_networks(policy_from, listed):
    assert list(map(str, policy_from(ALLOW_CLIENTS, listed).allow.clients)) == ["192.0.2.0/24", "2001:db8::/32"]


def test_a_phrase_that_only_looks_like_a_heading(policy_from):
    rule = policy_from("rules: {a: {text: {file: list}, points: 1}}", 'keywords, cheap\n"a “b” c"').rules["a"]
    assert rule.text == ("keywords, cheap", 'a "b" c')


def test_the_settings_take_the_same_forms():
    lists = {"clients": "!10.1.0.0/16 10.0.0.0/15 [::1]/128", "senders": ["Ann <a@example.com>, mailto:b@example.org"]}
    settings = settings_of(policy={"allow": lists}, senders={"relays": "192.0.2.1, 192.0.2.2"})
    assert as_data(settings.policy.allow, changed_only=True) == {
        "clients": ["10.0.0.0/16", "::1/128"],
        "senders": ["a@example.com", "b@example.org"],
    }
    assert len(settings.senders.relays) == 2


SENDERS_MAP = """
example.com              REJECT
friend@example.com       OK
lists.example.com        DUNNO
bad@lists.example.com    REJECT
partner.example          OK
mallory@partner.example  REJECT
mallory+ok@partner.example OK
sales@                   REJECT
.xyz                     REJECT
"""


@pytest.mark.parametrize(
    ("sender", "allowed"),
    [
        ("a@example.com", False),
        ("a@deep.sub.example.com", False),
        ("a@notexample.com", None),
        ("Friend+x@example.com", True),
        ("a@lists.example.com", None),
        ("a@eu.lists.example.com", None),
        ("bad@lists.example.com", False),
        ("a@partner.example", True),
        ("mallory@partner.example", False),
        ("mallory+ok@partner.example", True),
        ("sales@example.net", False),
        ("sales@partner.example", True),
        ("a@b.xyz", False),
    ],
)
def test_the_narrowest_line_of_a_map_decides_for_either_list(policy_from, sender, allowed):
    for setting, allows in ((ALLOW_SENDERS, True), (DENY_SENDERS, False)):
        policy = policy_from(setting, SENDERS_MAP)
        printed = settings_of(policy=as_data(policy, changed_only=True)).policy
        for each in (policy, printed, pickle.loads(pickle.dumps(policy))):
            assert bool(sender_rule(each, Envelope(sender=sender))) == (allowed is allows)


def test_an_exception_holds_against_the_lists_other_entries(policy_from):
    policy = policy_from("deny: {senders: ['@example.com', '!b@example.com', file: list]}", "a@example.com OK")
    assert [name for name in "abc" if sender_rule(policy, Envelope(sender=f"{name}@example.com"))] == ["c"]


def test_a_cidr_table_is_read_as_postfix_reads_it(policy_from, tmp_path):
    table = "10.1.2.3 REJECT\n10.1.2.0/24 OK\n10.1.7.0/25 DUNNO\n10.1.0.0/16 REJECT\n10.0.0.0/8 OK\n"
    policy = policy_from(f"{{{ALLOW_CLIENTS}, deny: {{clients: {{file: 'cidr:list'}}}}}}", table)
    clients = [f"10.{a}.{b}.{c}" for a in (0, 1, 2) for b in (1, 2, 3, 7) for c in (2, 3, 127, 128)]
    (tmp_path / "main.cf").touch()
    command = [need_program("postmap"), "-c", tmp_path, "-q", "-", f"cidr:{tmp_path}/list"]
    answers = subprocess.run(command, input="\n".join(clients), text=True, capture_output=True, check=True).stdout
    for client, action in map(str.split, answers.splitlines()):
        found = [bool(lists.clients.holding(ip_address(client))) for lists in (policy.allow, policy.deny)]
        assert found == [action == "OK", action == "REJECT"], client
    assert len(answers.splitlines()) == len(clients)


def test_a_map_of_clients_needs_no_order(policy_from):
    networks = policy_from(DENY_CLIENTS, "192.0 REJECT\n192.0.2 OK\n192.0.2.7 REJECT").deny.clients
    assert [bool(networks.holding(ip_address(f"192.0.{end}"))) for end in ("1.1", "2.1", "2.7")] == [True, False, True]


def test_a_table_is_named_as_in_postfix(policy_from, tmp_path):
    assert policy_from("deny: {senders: {file: 'hash:list'}}", "a@example.com REJECT").deny.senders == (
        "a@example.com",
    )
    assert load_settings(tmp_path / "spamicity.yaml").list_files == (tmp_path / "list",)
    (tmp_path / "list.db").write_bytes(bytes(64))
    with pytest.raises(SpamicityError, match="compiled table; name the text that it is made from, list"):
        policy_from("deny: {senders: {file: list.db}}", "")


def test_what_can_have_no_effect_is_warned_of(policy_from, caplog):
    assert policy_from(DENY_SENDERS, "a@example.com OK").deny.senders == ()
    assert "policy.deny.senders is empty, as no line there refuses senders" in caplog.text
    assert policy_from(DENY_SENDERS, "localhost\nxyz").deny.senders == ("*@localhost", "*@xyz")
    assert "line 2: policy.deny.senders is 'xyz'" in caplog.text


@pytest.mark.parametrize(
    "listed",
    [
        "sales@example.org Ann Lee <ann@example.org>",
        'sales@example.org "Lee, Ann" <ann@example.org>',
        "sales@example.org Shop/Ann <ann@example.org>",
        "sales@example.org Lee, Ann <ann@example.org>",
        "sales@example.org: ann@example.org (Ann Lee)",
        "Sales Desk <sales@example.org> Ann <ann@example.org>",
        "<sales@example.org>\tmailto:ann@example.org,",
        "example.org\nsales@example.org ann@example.org",
        "example.org (ours; since June)\nsales@example.org\n\tann@example.org, Ann@example.org",
        "sales@example.org -> ann@example.org",
        "sales@example.org ann@example.org ; the shop",
        "sales@example.org = ann@example.org",
        "sales@example.org,ann@example.org",
        '"sales@example.org";"ann@example.org";',
        "Our aliases\nalias,target,note\nsales@example.org,ann@example.org,the shop",
        "User;Alias\nann@example.org;sales@example.org",
    ],
)
def test_one_alias(policy_from, listed):
    assert policy_from(ALIASES, listed).aliases == {"sales@example.org": "ann@example.org"}


def test_a_catch_all_leaves_alone_what_has_a_line_of_its_own(policy_from):
    table = """
@example.org      ann@example.org
ann@example.org   ann@example.org
team@example.org  Ann <ann@example.org>, Bob <bob@example.org>
pair@example.org  ann@example.org bob@example.org
list:             :include:/etc/mail/list
log:              /var/log/mail.box
bob:              \\bob, "|/usr/bin/vacation bob"
gone@example.org  error:nouser
cy@example.org    example.org/cy/
@old.example      %1@example.org
"""
    policy = policy_from(f"{{{ALIASES}, user_domain: example.org}}", table)
    own = [f"{name}@example.org" for name in ("ann", "team", "pair", "list", "log", "bob", "gone", "cy")]
    assert list(map(policy.user_of, [*own, "other@example.org", "team@old.example"])) == [*own, *own[:2]]


@pytest.mark.parametrize(
    ("setting", "listed", "line", "cause"),
    [
        (DENY_SENDERS, "Spammers\na@example.com", 1, "# before a heading"),
        (DENY_SENDERS, "Email,Email 2\na@example.com,b@example.org", 1, "several columns"),
        (DENY_SENDERS, "Email,Action\na@example.com,maybe", 2, "expected an action"),
        (DENY_SENDERS, "Name,Email\nAnn,a@example.com\nb@example.org", 3, "column 2"),
        (DENY_SENDERS, "a@example.com,example.com", 1, "its whole domain"),
        (DENY_SENDERS, "a@example.com\nb@example,org", 2, "'org' is no entry"),
        (DENY_SENDERS, "a@example.com/b@example.org", 1, "a comma between two"),
        (DENY_SENDERS, "a@example.com Bob <b@example.org>", 1, "two addresses"),
        (DENY_SENDERS, "a@example.com greylist", 1, "an action such as REJECT"),
        (DENY_SENDERS, "a@example.com\tgreylist", 1, "is no entry"),
        (DENY_SENDERS, "a@example.com,REJECT\nb@example.org,maybe", 2, "is no entry"),
        (DENY_SENDERS, "a@example.com 550", 1, "an action such as REJECT"),
        (DENY_SENDERS, "a@example.com REJECT\nb@example.org HOLD", 2, "delays or holds"),
        (DENY_SENDERS, "a@example.com 450 later", 1, "delays or holds"),
        (DENY_SENDERS, "a@example.com REJECT\na@example.com OK", 2, "line 1 says otherwise"),
        (DENY_SENDERS, "a@example.com OK\nb@example.org", 2, "needs an action"),
        (DENY_SENDERS, "<> REJECT", 1, "bounces"),
        (DENY_SENDERS, "192.0.2.1", 1, "under `clients`"),
        (DENY_SENDERS, "/^.*@example\\.com$/ REJECT", 1, "regular expression"),
        (DENY_SENDERS, "/spam@example.com/i REJECT", 1, "regular expression"),
        (DENY_CLIENTS, "/^192\\.0\\./ REJECT", 1, "regular expression"),
        (DENY_CLIENTS, "10.0.0.0/8 REJECT\nmail.example.com OK", 2, "not matched by name"),
        (DENY_CLIENTS, "10.0.0.0/8 REJECT\n10.1.1.1 OK", 2, "10.0.0.0/8 on line 1 matches first"),
        (DENY_CLIENTS, "!10.0.0.0/8 REJECT", 1, "everyone else"),
        (DENY_CLIENTS, "if 10.0.0.0/8\n10.1.0.0/16 REJECT\nendif", 1, "`if` and `endif`"),
        (DENY_CLIENTS, "10.0.0.9-10.0.0.1", 1, "first address to its last"),
        (ALLOW_CLIENTS, "10.0.0.0/8 !10.1.0.0/16", 1, "matches first"),
        (ALLOW_CLIENTS, "mynetworks = 10.0.0.0/8 hash:/etc/postfix/more", 1, "not followed"),
        (ALLOW_CLIENTS, "mynetworks = 10.0.0.0/8\n192.0.2.0/24", 2, "indent"),
        (ALLOW_CLIENTS, "mynetworks_style = subnet", 1, "does not set mynetworks"),
        (ALIASES, "sales@example.org Ann Lee ann@example.org", 1, "Name <user@example.org>"),
        (ALIASES, "root: ann\n  sales: bob", 1, "start each alias at the left"),
        (ALIASES, "example.org\n  sales@example.org ann@example.org", 1, "start each alias at the left"),
        (ALIASES, "sales@example.org, info@example.org ann@example.org", 1, "one alias a line"),
        (DENY_SENDERS, "a@example.com info about him\nb@example.org", 2, "needs an action"),
        (ALIASES, "root: ann\nsales@example.org", 2, "whom it reaches"),
        (ALIASES, "/^sales@/ ann@example.org", 1, "regular expression"),
        ("deny: {senders: {file: 'pcre:list'}}", "", 2, "a pcre table cannot be read"),
        ("allow: {clients: [!10.1.0.0/16 10.0.0.0/8]}", "", 2, "starts with ! in quotes"),
        ("rules: {a: {text: {file: list}, points: 1}}", "Phrase,Points\nact now,2", 1, "the same points"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(policy_from, setting, listed, line, cause):
    with pytest.raises(SpamicityError, match=f", line {line}: .*{re.escape(cause)}"):
        policy_from(setting, listed)


@pytest.mark.parametrize(
    "listed",
    [
        "Phrases\nAct now\nyes, you",
        'Our list\n\nNote,Phrase\nold,act now\n,"yes, you"',
        "- act now\n- yes, you",
        'act now,,\n"yes, you",,\n,,',
        "“act now”\nyes, you",
    ],
)
def test_two_phrases(policy_from, listed):
    assert policy_from("rules: {a: {text: {file: list}, points: 1}}", listed).rules["a"].text == ("act now", "yes, you")
