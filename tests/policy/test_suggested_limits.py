"""Limits from a site's history, which a thief must not teach."""

import pytest

from spamicity.policy.traffic.suggested_limits import DAY, Sent, suggest

OFFICE = {"max_recipients": ["60/1h", "150/1d"], "max_spam": ["5/1h"]}


def burst(day, mails, recipients=1, is_spam=False, was_stopped=False, hour=9):
    return [Sent(day * DAY + hour * 3600 + number, recipients, is_spam, was_stopped) for number in range(mails)]


def office():
    """The busiest hour has 30 recipients, and the busiest day 55."""
    history = {f"user{n}": [mail for day in range(30) for mail in burst(day, 1 + n)] for n in range(5)}
    return history | {"ann": burst(3, 10, 3) + burst(3, 25, hour=15)}


def test_the_suggestion_is_twice_the_busiest_hour_and_day():
    assert suggest(office()) == (OFFICE, {}, [])
    assert suggest({}) == ({}, {}, [])


def test_an_hour_may_span_midnight():
    history = {"ann": burst(1, 20, hour=23.9) + burst(2, 20, hour=0.1)}
    assert suggest(history).site["max_recipients"] == ["80/1h", "80/1d"]


@pytest.mark.parametrize(
    "stolen",
    [
        burst(20, 5000, is_spam=None),
        [mail for day in range(20, 25) for mail in burst(day, 2000, is_spam=None)],
        burst(20, 60, is_spam=True),
        burst(20, 90) + burst(20, 1, was_stopped=True, hour=10),
    ],
)
def test_a_theft_teaches_nothing(stolen):
    history = office()
    history["user1"] += stolen
    site, own, left_out = suggest(history)
    assert (site, own) == (OFFICE, {}) and {day.login for day in left_out} == {"user1"}


def test_nor_does_one_that_is_all_the_history():
    site, _, left_out = suggest({"ann": burst(1, 5000, is_spam=None)})
    assert site == {"max_recipients": ["20/1h", "50/1d"]} and left_out[0].recipients == 5000


def test_a_regular_bulk_sender_gets_limits_of_its_own():
    weekly = [mail for day in (1, 8, 15, 22) for mail in burst(day, 20, 100)]
    site, own, left_out = suggest(office() | {"news": weekly + burst(25, 900, 100)})
    assert site == OFFICE and own["news"]["max_recipients"] == ["4000/1h", "4000/1d"]
    assert [day.recipients for day in left_out] == [90_000]
