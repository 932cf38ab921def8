"""What a backup holds, by the names in the state directory."""

from spamicity.store import correspondents, recalls
from spamicity.store.files import INBOX
from spamicity.store.ledger import schema as ledger_schema
from spamicity.store.traffic import file as traffic_file
from spamicity.store.traffic import table as traffic_table
from spamicity.store.verdicts import handover, losses
from spamicity.store.verdicts import schema as log_schema

FORMAT = 1
LABEL = "spamicity-backup.json"  # the first member
LEDGER = "ledger.db"
SETTINGS = "restored-settings"  # the settings file and its lists, which a restore does not put in force

WITH_THE_LEDGER = ("models", "users", "lists", "trapped", INBOX)  # they must fit it
BEFORE_THE_LOG = (handover.WAITING, handover.TAKEN)  # in the order in which entries pass through them
DATABASES = {  # with the newest format that this release knows
    LEDGER: ledger_schema.VERSION,
    "verdicts.db": log_schema.VERSION,
    correspondents.TABLE_FILE: 0,
    traffic_file.TABLE_FILE: traffic_table.VERSION,
    "recalls.db": recalls.VERSION,
}
THE_REST = (  # copies come before the notes of their releases, which are then never the older
    *(correspondents.KEY_FILE, losses.FILE_NAME, f"{traffic_file.TABLE_FILE}.lost", "unreadable.json"),
    *("kept", "releases", "site"),
)
NAMES = (*WITH_THE_LEDGER, *BEFORE_THE_LOG, *DATABASES, *THE_REST, SETTINGS)


def is_wanted(name: str) -> bool:
    """Of site/, only the sign by which a restored host knows to ask the site before it releases mail."""
    top, *rest = name.split("/")
    is_plain = all(part not in ("", ".", "..") and not part.startswith(".draft-") for part in rest)
    return top in NAMES and is_plain and (top != "site" or rest in ([], ["releases.compared"]))
