"""What the traffic checks ask of the correspondents: who never waits for greylisting, and which mail was sent here."""

from collections.abc import Sequence

from spamicity.policy.envelope import Envelope
from spamicity.senders.addresses import ip_address_in, is_inside, mail_address
from spamicity.senders.correspondents import Correspondents
from spamicity.settings.schema import Settings
from spamicity.signals.session import seems_forged


class KnownSenders:
    def __init__(self, settings: Settings) -> None:
        retention = settings.senders.correspondents
        self._correspondents = Correspondents(settings.state_dir, retention) if retention else None

    def include(self, envelope: Envelope) -> bool:
        """A correspondent needs no proof here, since a forger gains only a few minutes. A fault counts as a yes."""
        if (client := ip_address_in(envelope.client)) and is_inside(client):  # a printer or fetchmail may not retry
            return True
        return self.is_correspondent(envelope)

    def is_correspondent(self, envelope: Envelope) -> bool:
        """Unproven, and also after a fault."""
        if not self._correspondents or seems_forged(envelope.signals):
            return False
        addresses = filter(None, map(mail_address, {envelope.sender, *envelope.authors[:1]}))
        return any(self._correspondents.knows_address(address) is not False for address in addresses)

    def sent_any(self, message_ids: Sequence[bytes], seconds: float) -> bool | None:
        return self._correspondents.knows_any_id(message_ids, seconds) if self._correspondents else False
