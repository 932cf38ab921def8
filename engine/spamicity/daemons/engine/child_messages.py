"""What the engine's loop exchanges with its readers and its scorer. They are its own children, so these are pickled."""

from collections.abc import Mapping, Sequence
from pickle import PickleBuffer
from typing import TYPE_CHECKING, Any, NamedTuple

from spamicity.mail.other_filters import Marks
from spamicity.model.card import ModelCard
from spamicity.model.rules import SiteRules
from spamicity.policy.lookout import Lookout

if TYPE_CHECKING:
    from spamicity.mail.message_ids import Quoted
    from spamicity.refused.passes import Shown


class ToRead(NamedTuple):
    """Answered with a Read for each message, or with the hosts that it links to."""

    messages: list[PickleBuffer]
    identify: list[bool]  # an identity hashes the whole message, so it is worked out only on request
    careful: bool
    links_only: list[bool]
    observed: list[bool]
    lookout: Lookout | None = None  # for these and all later messages
    bounces: Mapping[int, bool] = {}  # the places of those that may be one, and whether their sender is empty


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
