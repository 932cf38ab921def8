"""SpamAssassin's files, lists, options and users, as `import` carries them over."""

import os

import pytest

from tests.support.importing import run_import, write
from tests.support.ruling import mail


@pytest.fixture
def imported(tmp_path):
    return lambda text, files=(), *more: run_import(
        "spamassassin", write(tmp_path, {"local.cf": text, **dict(files)}), *more
    )


def sent_by(author):
    return mail().replace(b"ann@example.org", author.encode())


def test_the_blocklist_tags_and_does_not_refuse(imported):
    result = imported("blacklist_from *@bad.example\nblocklist_from eve@example.com x?z@example.com\n")
    assert result.policy["deny"]["senders"] == result.policy["deny"]["from"] == ["*@bad.example", "eve@example.com"]
    assert result.judged(mail(), sender="a@bad.example").action == "tag"
    assert [result.judged(sent_by(f"{name}@example.com")).action for name in ("eve", "xyz", "xz")] == [
        "tag",
        "tag",
        "accept",
    ]
    assert "only tagged mail" in result.text and "dry_run" in result.report


def test_the_welcomelist_matches_the_envelope_and_from(imported):
    result = imported("whitelist_from *.good.example  Old@example.com\nunwelcomelist_from old@example.com\n")
    assert result.policy["allow"] == {"senders": ["*@*.good.example"]}
    assert result.judged(mail(), log_odds=20, sender="a@news.good.example").action == "accept"
    assert result.judged(sent_by("a@news.good.example"), log_odds=20, sender="b@esp.example").action == "accept"
    assert result.judged(sent_by("old@example.com"), log_odds=20).action == "tag"
    assert "old@example.com" in result.reason("local.cf", 1) and "dry_run" not in result.policy


def test_the_welcomelist_makes_up_for_the_blocklist(imported):
    result = imported("blacklist_from *@example.com b@example.org\nwhitelist_from a@example.com b@example.org\n")
    authors = ("a@example.com", "b@example.org", "c@example.com")
    assert [result.judged(sent_by(each), sender="x@esp.example").action for each in authors] == [
        "accept",
        "accept",
        "tag",
    ]
    assert "b@example.org" in result.reason("local.cf", 1)


def test_other_lists(imported):
    result = imported(
        "whitelist_auth *@bank.example\nwhitelist_from_dkim *@shop.example esp.example\n"
        "whitelist_from_rcvd *@a.example a.example\nall_spam_to abuse@example.net\nwhitelist_to sales@example.net\n"
        "blacklist_subject cheap * pills\nblacklist_uri_host bad.example.org\n"
        "blacklist_from example.org @example.org !a@b.example a@b.example,c@d.example\n"
    )
    assert result.policy["allow"] == {"verified_senders": ["*@bank.example"], "recipients": ["abuse@example.net"]}
    assert result.data["senders"] == {"verify": True} and "deny" not in result.policy
    assert result.judged(mail(), recipients=["sales@example.net"]).signals["rule-welcomelist-to"] == -6
    assert result.judged(mail(fields="Subject: Cheap blue pills\n")).action == "tag"
    assert result.judged(mail("http://www.bad.example.org/x")).action == "tag"
    assert result.judged(mail("http://notbad.example.org/bad.example.org")).action == "accept"
    assert "another domain" in result.reason("local.cf", 2) and "client's name" in result.reason("local.cf", 3)
    assert result.reason("local.cf", 8).count("left out") == 4


def test_a_list_with_a_small_score_only_adds_points(imported):
    result = imported("blacklist_from *@bad.example\nscore USER_IN_BLACKLIST 2\n")
    assert list(result.policy) == ["rules"] and "left out" not in result.report
    assert result.judged(mail(), sender="a@bad.example").signals["rule-blocklist-from"] == 2


def test_options(imported):
    result = imported(
        "required_hits 4\nrequired_score 6.5\nrewrite_header Subject [SPAM _SCORE_]\nrewrite_header From spam\n"
        "trusted_networks 10.9.9.9\nclear_trusted_networks\n"
        "trusted_networks !192.168.1.5 192.168/16 198.51.100. [2001:db8::]/32 !192.168.2.2 mx.example.org\n"
        "internal_networks 192.168.3.0/24\nbayes_sql_password secret\n"
    )
    assert result.policy == {"tag_above": "6.5 points", "subject_prefix": "[SPAM]"}
    assert result.data["senders"] == {
        "relays": ["!192.168.1.5/32", "192.168.0.0/16", "198.51.100.0/24", "2001:db8::/32"]
    }
    assert [line for line in range(1, 10) if result.reason("local.cf", line)] == [1, 4, 5, 7, 9]
    assert "_SCORE_ is dropped" in result.text and "secret" not in result.report


def test_conditions(imported):
    lines = [
        "if (version >= 3.004) && !plugin(Some::Plugin)",
        *("uri A /a/", "ifplugin Mail::SpamAssassin::Plugin::SPF", "uri B /b/", "else", "uri C /c/", "endif"),
        *("else", "if version > 1", "uri D /d/", "else", "uri E /e/", "endif", "endif"),
        *("if can(Other::thing)", "uri F /f/", "else", "uri G /g/", "endif", "endif"),
    ]
    result = imported("\n".join(lines), {"init.pre": "loadplugin Mail::SpamAssassin::Plugin::DKIM\n"})
    assert list(result.policy["rules"]) == ["a", "c"]
    assert "line 3 does not hold" in result.reason("local.cf", 4)
    assert "cannot be decided" in result.reason("local.cf", 18) and "no `if`" in result.reason("local.cf", 20)


def test_includes_and_later_files(imported, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    files = {"more/a.inc": "uri A /old/\ninclude ../local.cf\n", "z.cf": "uri A /new/\n"}
    result = imported("include more/a.inc\ninclude missing\ninclude pipe\n", files)
    assert result.policy["rules"]["a"]["when"] == [{"part": "link", "matches": "new"}]
    assert "z.cf, line 1 replaces it" in result.reason("a.inc", 1) and "never end" in result.reason("a.inc", 2)
    assert "cannot read" in result.reason("local.cf", 2) and "not a plain file" in result.reason("local.cf", 3)


def test_users_are_found_by_their_paths(imported):
    homes = ["example.net/ann/home/.spamassassin", "Bob@example.net", "carol/.spamassassin"]
    homes += ["carol/dave@example.net", "carol/example.net/dave", "example.net/ann/dave@example.net"]  # planted
    files = {f"{home}/user_prefs": f"required_score {n}\n" for n, home in enumerate(homes, 3)}
    result = imported("", files)
    assert result.policy["recipients"] == {
        "ann@example.net": {"tag_above": "3 points"},
        "bob@example.net": {"tag_above": "4 points"},
    }
    assert "--domain" in result.reason("carol/.spamassassin/user_prefs", 1)
    assert "carol@example.com" in imported("", files, "--domain", "example.com").policy["recipients"]


def test_a_users_lists_and_rules_touch_only_her_mail(imported):
    prefs = "whitelist_from news@shop.example\nblacklist_from eve@example.com\nmeta MINE SITE\nscore SITE 9\n"
    files = {"ann@example.net/user_prefs": prefs + "rewrite_header Subject odd tag\ntrusted_networks 10.0.0.0/8\n"}
    result = imported("allow_user_rules 1\nbody SITE /meeting/\n", files)
    for user, allowed, blocked, hits in (
        ("ann", "accept", "tag", {"site", "mine"}),
        ("bob", "tag", "accept", {"site"}),
    ):
        to = {"recipients": [f"{user}@example.net"]}
        assert result.judged(sent_by("news@shop.example"), log_odds=20, **to).action == allowed
        assert result.judged(sent_by("eve@example.com"), **to).action == blocked
        assert result.hits(mail(), **to) == hits
    assert [line for line in range(1, 7) if result.reason("user_prefs", line)] == [4, 5, 6]
    assert "allow_user_rules" in imported("body SITE /meeting/\n", files).reason("user_prefs", 3)


def test_a_users_file_reaches_nothing_outside_her_folder(imported, tmp_path):
    write(tmp_path, {"private": "topsecret words\n", "ann@example.net/user_prefs": f"include {tmp_path}/private\n"})
    (tmp_path / "bob@example.net").mkdir()
    (tmp_path / "bob@example.net/user_prefs").symlink_to(tmp_path / "private")
    result = imported("")
    assert result.report.count("outside the user's folder") == 2 and "topsecret" not in result.report


def test_the_command(site, tmp_path):
    write(tmp_path, {"prefs": "required_score 7\nblacklist_from ann@example.org\n", "empty/readme": ""})
    site.config.write_text(
        site.config.read_text()
        + site.run("import", "spamassassin", tmp_path / "prefs", "--user", "bob@example.net").stdout
    )
    assert site.json("check", "--recipient", "bob@example.net", "-", stdin=mail())[0]["action"] == "tag"
    assert "No such file" in run_import("spamassassin", tmp_path / "none", status=2).report
    assert "holds no .cf file" in run_import("spamassassin", tmp_path / "empty", status=2).report
