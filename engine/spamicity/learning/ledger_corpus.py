"""The ledger as a corpus that trains on every core, in memory that does not grow with the mail's text."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from spamicity.learning.records import StoredText, scan_text_of, stored_text, undated_place
from spamicity.store.ledger.connection import Ledger, ledger_path, open_ledger
from spamicity.store.ledger.mail import count_taught, sole_users, taught
from spamicity.store.ledger.statements import TRAPS, Standing
from spamicity.training.corpus.examples import TRAPS_NUMBER, Example, Shards
from spamicity.training.corpus.shard_file import ShardFile
from spamicity.training.corpus.sharding import shard_count
from spamicity.training.corpus.worker_shards import worker_shards


@dataclass(frozen=True)
class LedgerCorpus:
    ham: int
    spam: int
    shards: Shards[Sequence[Example]]
    ledger_position: int
    ids: Sequence[int]  # in the ledger, by position in the corpus


@contextmanager
def ledger_corpus(state_dir: Path, processes: int) -> Iterator[LedgerCorpus]:
    """Copies the scan text out of one snapshot and closes the ledger, so a long fit holds up no one's learning."""
    with closing(ShardFile(state_dir)) as shard_file:
        with open_ledger(ledger_path(state_dir)) as ledger, ledger.snapshot():
            position = ledger.position()
            mail = _in_time_order(ledger)
            shards = shard_count(len(mail.ids))
            for shard in range(shards):
                places = range(shard, len(mail.ids), shards)
                shard_file.put(shard, [(stored_text(ledger, mail.ids[place]), mail.blank(place)) for place in places])
        with worker_shards(shard_file, shards, processes) as stored:
            examples = stored.map(_examples)
            del stored  # frees the first copy's disk space
            yield LedgerCorpus(mail.labels.count(0), mail.labels.count(1), examples, position, mail.ids)


def speaker_numbers(users: Iterable[str]) -> dict[str, int]:
    """For Example.speaker. They go by the names, so that the order of learning has no part in the model."""
    return {user: number for number, user in enumerate(sorted({"", *users} - {TRAPS}))} | {TRAPS: TRAPS_NUMBER}


@dataclass(frozen=True)
class _Columns:
    """By position in the corpus."""

    ids: "array[int]"
    labels: bytearray
    vouched: bytearray
    speakers: "array[int]"

    def blank(self, place: int) -> Example:
        return Example(b"", bool(self.labels[place]), place, bool(self.vouched[place]), self.speakers[place])


def _in_time_order(ledger: Ledger) -> _Columns:
    """Dated mail by date, then the rest."""
    count, dated, undated_spam = count_taught(ledger)
    totals, ranks = (count - dated - undated_spam, undated_spam), [0, 0]
    numbers = speaker_numbers(sole_users(ledger))
    columns = _Columns(array("q", [0]) * count, bytearray(count), bytearray(count), array("q", [0]) * count)
    for place, mail in enumerate(taught(ledger)):
        if mail.sent_at is None:
            place = dated + undated_place(ranks[mail.spam], mail.spam, *totals)
            ranks[mail.spam] += 1
        columns.ids[place], columns.labels[place] = mail.id, mail.spam
        columns.vouched[place], columns.speakers[place] = mail.standing == Standing.VOUCHED, numbers[mail.sole_user]
    return columns


def _examples(mail: Sequence[tuple[StoredText, Example]]) -> Sequence[Example]:
    return [blank._replace(text=scan_text_of(text)) for text, blank in mail]
