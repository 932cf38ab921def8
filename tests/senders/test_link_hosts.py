import pytest

from spamicity.senders.link_hosts import link_hosts


@pytest.mark.parametrize(
    ("text", "hosts"),
    [
        ("see HTTP://Shop.Example.ORG/a?b=http://inner.example", ["example.org", "shop.example.org"]),
        (
            "www.one.example, WWW.two.example. Www.three.example",
            ["one.example", "two.example", "www.one.example", "www.two.example"],
        ),
        ("http://user@host.example:8080/ x://a.b ://", ["host.example"]),
        ("http://pills&#46;example/", ["pills.example"]),
        ("https://www.google.com/url?q=http://target.example/", ["target.example"]),
        ("www.", []),
    ],
)
def test_hosts_are_found_however_the_link_is_written(text, hosts):
    assert link_hosts(f"Subject: x\n\n{text}".encode()) == hosts
