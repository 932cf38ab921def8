import pytest

from spamicity.errors import SpamicityError
from spamicity.settings.writing import as_data
from tests.support.settings import settings_of


def test_limits_are_read_as_people_write_them_and_written_back():
    own = {"News": {"max_spam": []}, "client:[2001:DB8:0::1]": {"max_recipients": "9/m"}}
    given = {"max_recipients": ["1,000 / 1D", "100/h"], "logins": own, "notify": "off"}
    outgoing = settings_of(outgoing=given).outgoing
    assert [(each.most, each.seconds) for each in outgoing.max_recipients] == [(1000, 86400), (100, 3600)]
    assert list(outgoing.logins) == ["news", "client:2001:db8::1"] and outgoing.notify is None
    assert (outgoing.logins["news"].max_spam, outgoing.logins["news"].max_recipients) == ((), None)
    assert settings_of(outgoing=as_data(outgoing)).outgoing == outgoing


@pytest.mark.parametrize(
    ("outgoing", "advice"),
    [
        ({"max_recipients": [100]}, "a number and a period"),
        ({"max_recipients": "100/1h, 500/1d"}, "several go in a list"),
        ({"max_spam": ["0/1h"]}, "above 0 before the /"),
        ({"max_spam": ["5/60"]}, "a period from 1s to 1y"),
        ({"max_spam": ["5/1ms"]}, "a period from 1s to 1y"),
        ({"logins": {"@example.org": {}}}, "not a domain or a pattern"),
        ({"logins": {"client:10.0.0.0/8": {}}}, "one IP address"),
        ({"logins": {"ann": {"max_recipient": []}}}, "did you mean max_recipients"),
        ({"notify": "@example.org"}, "one address"),
        ({"notify": "a@example.org, b@example.org"}, "one address"),
    ],
)
def test_a_bad_value_gets_advice(outgoing, advice):
    with pytest.raises(SpamicityError, match=f"line .*outgoing.*{advice}"):
        settings_of(outgoing=outgoing)
