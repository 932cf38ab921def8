"""rspamd's configuration, as `import` carries it over."""

import re
import socket

import pytest

from tests.support.files import with_files, zipped
from tests.support.importing import run_import, write
from tests.support.milter_client import through_milter
from tests.support.rspamd import rspamd_milter
from tests.support.ruling import mail

# By symbol: the rule's options, and its map.
MAPS = {
    "CLIENT": ('type = "ip"', "198.51.100.0/25  # an office\n2001:db8::1\n"),
    "SENDER": ('type = "from"', "Eve@Example.com\nbulk.org\nnoreply\n"),
    "SENDER_TLD": ('type = from; filter = "email:domain:tld"', "bulk.org\n"),
    "SENDER_RE": ("type = 'from'; filter = 'email'; regexp = true", r"/^news-.*@bulk\.org$/i"),
    "RCPT": ('type = "rcpt"; filter = "email:user"', "sales\n"),
    "AUTHOR": ('type = "header"; header = "From"; filter = "email:domain"', "shop.com\n"),
    "REPLY": (
        'type = "header"; header = ["Reply-To", "Cc"]; filter = "email:domain"; regexp = yes',
        r"/(^|\.)free\.net$/",
    ),
    "SUBJECT": ('type = "header"; header = "Subject"; regexp = true', "/\\bwin a prize #\\d/i\n/скидка/iu\n"),
    "MAILER": ('type = "header"; header = "X-Mailer"', '"Bulk Tool 1.0"\n'),
    "HOST": ('type = "url"', "bad.org\n"),
    "HOST_TLD": ('type = "url"; filter = "tld"', "bad.org\n"),
    "HOST_GLOB": ('type = "url"; glob = true', "*.bad.or?\n"),
    "URL": ('type = "url"; filter = "full"; regexp = true', r"/\/pay\?/"),
    "EXTENSION": ('type = "filename"; filter = "extension"', "exe\nscr\n"),
    "TEXT": ('type = "content"; filter = "oneline"; regexp = true', "/wire the money/i\n"),
}
CASES = [
    (mail(), {}),
    (mail("Wire the\nmoney http://bad.org/pay?a"), {"client": "198.51.100.7", "sender": "eve@example.com"}),
    (mail("http://www.bad.org/ ", "Subject: WIN a prize #1\nCc: <a@mx.free.net>\n"), {"sender": "news-1@bulk.org"}),
    (mail("http://notbad.org/bad.org", "Subject: СКИДКА\nCc: a@notfree.net\n"), {"sender": "a@mx.bulk.org"}),
    (mail(fields="X-Mailer: bulk tool 1.0\n"), {"client": "198.51.100.200", "sender": "noreply@example.org"}),
    (mail().replace(b"ann@example.org", b"a@shop.com"), {"recipients": ["sales@example.net"]}),
    (with_files(("a.zip", zipped({"Setup.EXE": b"x"}))), {}),
    (with_files(("a.exe.txt", b"x")), {}),
]


@pytest.fixture
def imported(tmp_path):
    def run(files, status=0):
        return run_import(
            "rspamd", write(tmp_path, {f"local.d/{name}": each for name, each in files.items()}), status=status
        )

    return run


def multimap(name, options):
    return f'{name} {{ {options}; map = "$LOCAL_CONFDIR/local.d/{name}.map"; }}\n'


def test_the_maps_hit_the_same_mail_as_in_the_real_rspamd(imported, tmp_path):
    rules = "".join(multimap(name, f"{options}; score = 0.6") for name, (options, _) in MAPS.items())
    result = imported({"multimap.conf": rules} | {f"{name}.map": f"{entries}\n" for name, (_, entries) in MAPS.items()})
    assert "left out" not in result.report
    write(tmp_path, {"start.lua": 'require "global_functions" ()\n'})  # as the stock rules do
    more, hit = f'lua = "{tmp_path}/start.lua"; multimap {{ {rules.replace("$LOCAL_CONFDIR", str(tmp_path))} }}', set()
    with rspamd_milter(use=["x-spamd-result"], more=more, modules=["multimap"]) as address:
        for message, given in CASES:
            envelope = {"client": "192.0.2.1", "sender": "ann@example.org", "recipients": ["bob@example.net"]} | given
            added = through_milter(int(address.rpartition(":")[2]), message, **envelope).added
            theirs = {name.lower().replace("_", "-") for name in re.findall(r"(\w+)\(", added["X-Spamd-Result"])}
            assert result.hits(message, **envelope) == theirs, message
            hit |= theirs
    assert hit == set(result.policy["rules"])
    assert {rule["points"] for rule in result.policy["rules"].values()} == {0.5}


def test_actions_of_maps(imported):
    options = {
        "GOOD": 'type = ip; prefilter = true; action = "accept"',
        "BAD": 'type = from; action = "reject"; message = "Go away"',
        "SEEN": 'type = header; header = from; filter = "email:addr"; action = "reject"',
        "JUNK": 'type = from; action = "add header"',
        "HIGH": "type = from; score = 60",
        "GREY": 'type = from; action = "greylist"',
    }
    files = {f"{name}.map": f"{name}@example.com\n" for name in options} | {"GOOD.map": "192.0.2.7\nnonsense\n"}
    result = imported(files | {"multimap.conf": "".join(multimap(*pair) for pair in options.items())})
    assert result.policy["allow"] == {"clients": ["192.0.2.7/32"]}
    assert result.policy["deny"] == {"senders": ["bad@example.com"], "from": ["seen@example.com"]}
    actions = [result.judged(mail(), sender=f"{name}@example.com").action for name in ("bad", "junk", "high", "grey")]
    assert actions == ["reject", "tag", "tag", "accept"]
    assert "BAD.message" in result.reason("multimap.conf", 2) and "greylist" in result.reason("multimap.conf", 6)
    assert "not an IP address" in result.reason("GOOD.map", 2) and "5 of 6 rules" in result.report


def test_what_might_refuse_more_than_rspamd_did_is_a_dry_run(imported):
    rule = multimap("EXE", "type = filename; filter = extension; skip_archives = true; action = reject")
    result = imported({"multimap.conf": rule, "EXE.map": "exe\n"})
    assert result.judged(with_files(("a.zip", zipped({"a.exe": b"x"})))).action == "tag"


def test_a_deny_list_does_not_refuse_what_a_setting_let_through(imported):
    files = {"multimap.conf": multimap("A", "type = ip; action = reject"), "A.map": "192.0.2.1\n"}
    envelope = {"client": "192.0.2.1", "sender": "boss@example.com"}
    assert imported(files).judged(mail(), **envelope).action == "reject"
    result = imported(files | {"settings.conf": 'boss { from = "boss@example.com"; want_spam = yes; }'})
    assert result.judged(mail(), **envelope).action == "tag"


def test_values_in_maps_and_scores_in_groups(imported):
    result = imported(
        {
            "multimap.conf": multimap("A", 'type = from; score = 1.2; symbols = ["B"]')
            + 'C { type = from; map = ["c@example.com"]; }',
            "A.map": "a@example.com\nb@example.com B:2\nd@example.com 0.5\ne@example.com,f@example.com\n",
            "groups.conf": 'group "own" { symbols { "B" { weight = 3; } C { score = -6 } R_SPF_FAIL { score = 9 } } }',
        }
    )
    rules = {rule["when"][0]["sender"]: rule["points"] for rule in result.policy["rules"].values()}
    assert rules == {"a@example.com": 1, "b@example.com": 5, "d@example.com": 0.5, "c@example.com": -5}
    assert result.reason("groups.conf", 1).count("left out") == 1


def test_a_maps_url_is_never_fetched(imported):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://user:secret@127.0.0.1:{server.getsockname()[1]}/list"
        rules = f'A {{ type = ip; score = 1;\nmap = "{url}"; }}\nB {{ type = ip; score = 1; map = [\n"{url}",\n'
        result = imported({"multimap.conf": rules + '"fallback+file://${CONFDIR}/local.d/b.map"] }', "b.map": "::1"})
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert list(result.policy["rules"]) == ["b"] and "secret" not in result.report + result.text
    assert all("never fetched" in result.reason("multimap.conf", line) for line in (1, 2, 4))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("type = asn; score = 1", "type asn"),
        ('type = from; score = 1; require_symbols = "R_SPF_ALLOW"', "require_symbols"),
        ('type = from; score = 1; filter = "regexp:/a/"', "filter"),
        ("type = from", "neither a score nor an action"),
        ("type = from; score = 1; enabled = false", "turned off"),
        ("type = from; score = 1; score = 2", "single value"),
        ("type = ip; score = 1", "none of its map's entries"),
    ],
)
def test_a_rule_that_is_left_out_says_why(imported, options, reason):
    result = imported({"multimap.conf": multimap("A", options), "A.map": "a@example.com\n"})
    assert not result.data and reason in result.reason("multimap.conf", 1) and result.reason("A.map", 1)


def test_thresholds(imported, tmp_path):
    write(tmp_path, {"override.d/actions.conf": "reject = 18;\n"})
    result = imported(
        {"actions.conf": 'reject = 12\n"add header" = 9;\ngreylist = 4;\nrewrite_subject = 12;\nsubject = "[SPAM] %s"'}
    )
    assert result.policy == {
        "dry_run": True,
        "tag_above": "7.5 points",
        "reject_above": "15 points",
        "greylist_above": "3.33 points",
        "subject_prefix": "[SPAM]",
    }
    assert result.judged(mail(), log_odds=50).action == "tag"
    assert "replaces it" in result.reason("local.d/actions.conf", 1)


@pytest.mark.parametrize(
    ("action", "module", "policy"),
    [
        ("greylist = 3;", "", {"greylist_above": "2.5 points"}),
        ("greylist = 3;", "timeout = 2min;", {"greylist_above": "2.5 points", "greylist_delay": "2m"}),
        ("", "timeout = 90;", {"greylist_above": "3.33 points", "greylist_delay": "90s"}),
        ("greylist = null;", "enabled = true;", {"greylist_above": "never"}),
        ("greylist = 3;", "enabled = false; timeout = 1min;", {"greylist_above": "never"}),
    ],
)
def test_greylisting(imported, action, module, policy):
    assert imported({"actions.conf": action, "greylist.conf": module}).policy == policy


def test_what_greylisting_leaves_out(imported):
    module = 'timeout = 3d;\nwhitelisted_ip = "/etc/rspamd/quick.map";\nipv4_mask = 19;\n'
    result = imported({"actions.conf": "soft_reject = 9;", "greylist.conf": module})
    assert result.policy == {"greylist_above": "3.33 points"}
    assert "at most 1d" in result.reason("greylist.conf", 1) and "policy.allow" in result.reason("greylist.conf", 2)
    assert result.reason("greylist.conf", 3) and "only once" in result.reason("actions.conf", 1)


@pytest.mark.parametrize(("module", "own"), [("", {"greylist_above": "2.5 points"}), ("enabled = false;", {})])
def test_a_user_s_greylisting(imported, module, own):
    rule = 'ann { rcpt = "ann@example.net"; apply { actions { add_header = 12; greylist = 3; } } }'
    result = imported({"settings.conf": rule, "greylist.conf": module})
    assert result.policy["recipients"] == {"ann@example.net": {"tag_above": "10 points", **own}}


def test_users_settings(imported):
    result = imported(
        {
            "settings.conf": """\
ann { priority = high; rcpt = "Ann@example.net"; apply { actions { add_header = 12; reject = null; }
  BAYES_SPAM = 9; } }
net { priority = medium; rcpt = ["@example.net"]; apply "default" { actions { "add header" = 3 } } }
late { rcpt = "bob@example.net"; apply { actions { add_header = 9; } } }
abuse { rcpt = "abuse"; rcpt = "/^postmaster@.*/"; want_spam = yes; }
friend { rcpt = "ann@example.net"; from = "@shop.example"; whitelist = true; }
office { ip = "192.0.2.0/24"; from = "scanner@example.net"; want_spam = yes; }
users { authenticated = yes; apply { groups_disabled = ["rbl"]; } }
"""
        }
    )
    assert result.policy["recipients"] == {
        "ann@example.net": {
            "tag_above": "10 points",
            "reject_above": "never",
            "allow": {"senders": ["*@shop.example"]},
        },
        "@example.net": {"tag_above": "2.5 points"},
    }
    assert result.policy["allow"] == {"recipients": ["abuse@*", "postmaster@*"]}
    actions = [
        result.judged(mail(), log_odds=20, sender="scanner@example.net", client=f"192.0.{n}.1").action for n in (2, 3)
    ]
    assert actions == ["accept", "tag"]
    assert [line for line in range(1, 9) if result.reason("settings.conf", line)] == [2, 4, 8]


def test_dns_lists(imported, tmp_path):
    shipped = """rbl { rbls {
        stock { rbl = "old.example"; checks = ['from'];
            symbols_prefixes { from = 'RBL' } returncodes { X = "127.0.0.9" } }
        untouched { rbl = "other.example"; }
    } .include(try=true) "$LOCAL_CONFDIR/local.d/rbl.conf" }"""
    write(
        tmp_path,
        {
            "modules.d/rbl.conf": shipped,
            "scores.d/rbl_group.conf": "symbols { RBL_X { weight = 6 } UNTOUCHED { weight = 1 } }",
        },
    )
    result = imported(
        {
            "rbl.conf": """rbls {
                stock { rbl = "key.new.example"; }
                own { rbl = "bl.example"; from = true; returncodes { LOW = ["127.0.0.2", "127.0.0.3"];
                    NONE = "127.0.0.4"; }
                    received = true; }
                links { rbl = "uri.example"; checks = ["urls"]; returnbits { BIT = 64; } }
                hashed { rbl = "h.example"; checks = ["emails"]; hash = "sha1"; }
            }""",
            "rbl_group.conf": "symbols = { LOW { weight = 2.4; } BIT { score = 1.2; } }",
        }
    )
    assert result.data["senders"]["dns_lists"] == [
        {"zone": "key.new.example", "of": "client", "codes": ["127.0.0.9"], "points": 5, "name": "rbl-x"},
        {"zone": "bl.example", "of": "client", "codes": ["127.0.0.2/31"], "points": 2, "name": "low"},
        {
            "zone": "uri.example",
            "of": "domain",
            "codes": ["127.0.0.64/26", "127.0.0.192/26"],
            "points": 1,
            "name": "bit",
        },
    ]
    assert [line for line in range(1, 9) if result.reason("rbl.conf", line)] == [4, 5, 7]


def test_the_language(imported):
    result = imported(
        {
            "multimap.conf": """\
/* A { type = ip; /* nested */ } */
"A": {"type": "header", "header": 'Subject', regexp = on  # why
  description = <<EOD
Two } lines
of text
EOD
  score = 1.2, map = ${LOCAL_CONFDIR}/local.d/a.map
}
.include(try=true) "$LOCAL_CONFDIR/local.d/none.inc"
.include(glob=true) "$CURDIR/more/*.inc"
""",
            "more/b.inc": 'B\n{\ntype = ip; map = "/etc/rspamd/local.d/b.map"; score = 6 }\n.include "$CURDIR/b.inc"\n',
            "a.map": "/Minutes/\r\n",
            "b.map": "\ufeff192.0.2.1",
            "dkim_signing.conf": '# keys\nselector = "mail";\n',
            "redis.conf": 'password = "secret";\n',
        }
    )
    assert result.hits(mail(), client="192.0.2.1") == {"a", "b"}
    assert "never end" in result.reason("b.inc", 4) and "OpenDKIM" in result.reason("dkim_signing.conf", 2)
    assert result.report.count("left out") == 3 and "secret" not in result.report


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("A {\ntype = ip;\n", "line 3: expected a closing }"),
        ('A { map = "x;\n}', "line 1: expected a value"),
        ("A = 1;\n}", "line 2: expected a name"),
        ("{% if a %}\n", "template"),
        ("a { " * 1000, "too deeply"),
    ],
)
def test_a_file_that_rspamd_could_not_read_is_an_error(imported, text, error):
    result = imported({"multimap.conf": text}, status=2)
    assert error in result.report and not result.text
