"""Whose turn it is to train."""

import pytest

from spamicity.site.turns import Turn, turn_of
from spamicity.store.site.retrains import Run

NOW, HOUR = 1_000_000.0, 3600


def run(host, hours_ago, state, nightly=True, mailboxes=False):
    came_at = NOW - hours_ago * HOUR
    is_alive = state in ("reading", "ready", "training")
    ready_at = None if state == "reading" else came_at
    began_at = came_at if state in ("training", "trained", "died") else None
    alive_until = NOW + 60 if is_alive else came_at
    return Run(host, host, nightly, mailboxes, came_at, alive_until, ready_at, began_at, state == "trained")


TONIGHT, TIRED, TYPED = run("own", 0, "ready"), run("own", 1.3, "ready"), run("own", 0, "ready", nightly=False)
OWN_TRAINED, MX_TRAINED = run("own", 24, "trained"), run("mx", 24, "trained")
IMAP_READ = run("imap", 24, "ended", mailboxes=True)
FOR_MX, FOR_IMAP = Turn("mx, which trained last"), Turn("imap to read its mailboxes")

CASES = {
    "the first night": (TONIGHT, [], Turn()),
    "another has trained tonight": (TONIGHT, [run("mx", 0.5, "trained")], Turn(trained_by="mx")),
    "another is training": (TONIGHT, [run("mx", 0.1, "training")], Turn("the retrain on mx")),
    "a trainer has died": (TONIGHT, [MX_TRAINED, run("mx", 0.1, "died")], Turn()),
    "a trainer hangs since last night": (TONIGHT, [run("mx", 23, "training"), OWN_TRAINED], Turn()),
    "the last trainer is yet to come": (TONIGHT, [MX_TRAINED], FOR_MX),
    "the last trainer does not come": (TIRED, [MX_TRAINED], Turn()),
    "the last trainer is itself waiting": (TIRED, [MX_TRAINED, run("mx", 0.5, "ready")], FOR_MX),
    "the last trainer has no timer": (TONIGHT, [run("mx", 10, "trained", nightly=False)], Turn()),
    "a typed retrain had all that was read": (TIRED, [run("mx", 1, "trained", nightly=False)], Turn(trained_by="mx")),
    "mailboxes are yet to be read": (TONIGHT, [OWN_TRAINED, IMAP_READ], FOR_IMAP),
    "mailboxes are being read": (TIRED, [OWN_TRAINED, run("imap", 1, "reading", mailboxes=True)], FOR_IMAP),
    "reading takes too long": (TIRED, [OWN_TRAINED, run("imap", 3.1, "reading", mailboxes=True)], Turn()),
    "mailboxes have been read": (TONIGHT, [OWN_TRAINED, IMAP_READ, run("imap", 0.2, "ready", mailboxes=True)], Turn()),
    "a host without mailboxes is not awaited": (TONIGHT, [OWN_TRAINED, run("mx", 24, "ended")], Turn()),
    "nor one that has left": (TONIGHT, [OWN_TRAINED, run("imap", 48, "ended", mailboxes=True)], Turn()),
    "a timer that fires more often": (TONIGHT, [run("own", 6, "trained")], Turn()),
    "typed after tonight's": (TYPED, [run("mx", 0.5, "trained"), IMAP_READ], Turn()),
    "typed during tonight's": (TYPED, [run("mx", 0.1, "training")], Turn("the retrain on mx")),
}


@pytest.mark.parametrize(("own", "others", "expected"), CASES.values(), ids=CASES)
def test_whose_turn_it_is(own, others, expected):
    assert turn_of(own, others, NOW) == expected
