"""The ledger as a corpus that trains on every core, in memory that does not grow with the mail's text."""

from array import array
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from spamicity.store.ledger import Ledger, ledger_path, open_ledger
from spamicity.training.corpus.examples import Example, Shards
from spamicity.training.corpus.shard_file import Shelf
from spamicity.training.corpus.sharding import shard_count
from spamicity.training.corpus.worker_shards import worker_shards
from spamicity.training.records import StoredText, scan_text_of, stored_text, undated_place


@dataclass(frozen=True)
class LedgerCorpus:
    ham: int
    spam: int
    shards: Shards[Sequence[Example]]
    ledger_position: int


@contextmanager
def ledger_corpus(state_dir: Path, processes: int) -> Iterator[LedgerCorpus]:
    """Copies the scan text out of one snapshot and closes the ledger, so a long fit holds up no one's learning."""
    with closing(Shelf(state_dir)) as shelf:
        with open_ledger(ledger_path(state_dir)) as ledger, ledger.snapshot():
            counts, position = ledger.counts(), ledger.position()
            ids, labels = _in_time_order(ledger)
            shards = shard_count(len(ids))
            for shard in range(shards):
                places = range(shard, len(ids), shards)
                shelf.put(shard, [(stored_text(ledger, ids[place]), bool(labels[place]), place) for place in places])
        with worker_shards(shelf, shards, processes) as stored:
            examples = stored.map(_examples)
            del stored  # frees the first copy's disk space
            yield LedgerCorpus(counts["ham"], counts["spam"], examples, position)


def _in_time_order(ledger: Ledger) -> tuple["array[int]", bytearray]:
    """The ids and the labels: dated mail by date, then the rest."""
    query = ledger.database.execute
    ids, labels = array("q"), bytearray()
    for mail_id, spam in query("SELECT id, spam FROM mail WHERE sent_at IS NOT NULL ORDER BY sent_at, identity"):
        ids.append(mail_id)
        labels.append(spam)
    dated = len(ids)
    undated = "SELECT id FROM mail WHERE sent_at IS NULL AND spam = ? ORDER BY id"
    by_label = [array("q", (row[0] for row in query(undated, (spam,)))) for spam in (False, True)]
    totals = len(by_label[0]), len(by_label[1])
    ids.extend(0 for _ in range(sum(totals)))
    labels.extend(bytes(sum(totals)))
    for spam in (False, True):
        for rank, mail_id in enumerate(by_label[spam]):
            place = dated + undated_place(rank, spam, *totals)
            ids[place], labels[place] = mail_id, spam
    return ids, labels


def _examples(mail: Sequence[tuple[StoredText, bool, int]]) -> Sequence[Example]:
    return [Example(scan_text_of(text), spam, position) for text, spam, position in mail]
