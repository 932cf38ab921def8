"""What the engine's loop exchanges with its readers and its scorer. They are its own children, so these are pickled.

A Read, its LogDetails and a Score cross as plain tuples, which takes a fraction of the time.
"""

from collections.abc import Sequence
from pickle import PickleBuffer
from typing import TYPE_CHECKING, Any, NamedTuple

from spamicity.mail.other_filters import Marks
from spamicity.model.card import ModelCard
from spamicity.model.rules import SiteRules
from spamicity.policy.lookout import Lookout

if TYPE_CHECKING:
    from spamicity.mail.message_ids import Quoted
    from spamicity.refused.passes import Shown

TEXT, HOSTS = 1, 2
IDENTITY = 4  # it hashes the whole message, so it is worked out only on request
ORIGINAL = 8  # the mail inside another filter's report is read in its place
QUOTED_IDS, NULL_SENDER = 16, 32  # for what may be a bounce


class ToRead(NamedTuple):
    """Answered with a Read for each message, or with only the hosts that it links to."""

    messages: list[PickleBuffer]
    wanted: list[int]  # of each: a sum of the flags above
    careful: bool
    lookout: Lookout | None = None  # for these and all later messages


class LogDetails(NamedTuple):
    """What a reader notes about a message for the verdict log."""

    message_id: str = ""
    subject: str = ""
    author: str = ""  # the From field
    written: bytes = b""  # the text, before it was normalised
    identity: bytes | None = None
    release_pass: "Shown | None" = None  # of a mail that an administrator released
    as_raw_text: bool = False
    marks: Marks | None = None  # of other filters


NO_DETAILS = LogDetails()


class Read(NamedTuple):
    scan_text: bytes
    gtube: bool
    details: LogDetails
    authors: Sequence[str] = ()
    quoted: "Quoted | None" = None
    hosts: Sequence[str] = ()


class RulesWanted(NamedTuple):
    """From a scorer that starts. Answered with the site's rules."""


class Trying(NamedTuple):
    """From a scorer that starts, before it opens a device that may crash it."""

    device: str


class Refresh(NamedTuple):
    """Asks the scorer to look at the models on disk. Answered with its state."""

    number: int
    rules: SiteRules | None  # if they have changed


class ScorerState(NamedTuple):
    backend: str
    device: str
    devices: Any  # as `status` shows them
    card: ModelCard
    refresh: int  # the number of the Refresh that this answers, or 0 at the start
    problem: str  # why the model on disk could not be loaded
