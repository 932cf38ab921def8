"""Finds the kinds of mail of which training saw enough ham for its thresholds to mean something."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from spamicity.model.kinds import HTML
from spamicity.training.held_out.table import MailTable

_ENOUGH_HAM = 10
_ENOUGH_SHARE = 0.25  # of the ham, for a site that has only just begun
_WORTH_NAMING = 0.02  # of the spam


def familiar_kinds(table: MailTable, log_odds: NDArray[np.float64]) -> tuple[str, ...]:
    """Ham that scored as spam does not count, or the spam left in an inbox would vouch for its own kind."""
    ham = [mail for mail in table.recent if not table.spam[mail.position]]
    seen = Counter(kind for mail in ham if log_odds[mail.position] < 0 for kind in mail.kinds)
    return tuple(sorted(kind for kind, count in seen.items() if count >= min(_ENOUGH_HAM, _ENOUGH_SHARE * len(ham))))


def kinds_to_expect(table: MailTable, besides: tuple[str, ...]) -> tuple[str, ...]:
    """Those of the spam, the commonest first; and HTML, which every site gets."""
    spam = [mail for mail in table.recent if table.spam[mail.position]]
    seen = Counter(kind for mail in spam for kind in mail.kinds)
    common = [kind for kind, count in seen.most_common() if count >= _WORTH_NAMING * len(spam)]
    return tuple(kind for kind in dict.fromkeys([*common, HTML]) if kind not in besides)


def ham_of_other_kinds(table: MailTable, kinds: tuple[str, ...]) -> NDArray[np.bool_]:
    other = np.zeros(len(table.spam), bool)
    other[[mail.position for mail in table.recent if not set(mail.kinds).issubset(kinds)]] = True
    return other & ~table.spam
