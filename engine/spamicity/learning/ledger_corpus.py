"""The ledger as a corpus that trains on every core, in memory that does not grow with the mail's text."""

from array import array
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from spamicity.learning.records import StoredText, scan_text_of, stored_text, undated_place
from spamicity.store.ledger.connection import Ledger, Standing, ledger_path, open_ledger
from spamicity.training.corpus.examples import Example, Shards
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
            ids, labels = _in_time_order(ledger)
            query = "SELECT id FROM mail WHERE standing = ?"
            vouched = {mail_id for (mail_id,) in ledger.database.execute(query, (Standing.VOUCHED,))}
            shards = shard_count(len(ids))
            for shard in range(shards):
                mail = [
                    (stored_text(ledger, ids[place]), bool(labels[place]), place, ids[place] in vouched)
                    for place in range(shard, len(ids), shards)
                ]
                shard_file.put(shard, mail)
        with worker_shards(shard_file, shards, processes) as stored:
            examples = stored.map(_examples)
            del stored  # frees the first copy's disk space
            yield LedgerCorpus(labels.count(0), labels.count(1), examples, position, ids)


def _in_time_order(ledger: Ledger) -> tuple["array[int]", bytearray]:
    """The ids and the labels: dated mail by date, then the rest."""
    query = ledger.database.execute
    ids, labels = array("q"), bytearray()
    for mail_id, spam in query("SELECT id, spam FROM taught WHERE sent_at IS NOT NULL ORDER BY sent_at, identity"):
        ids.append(mail_id)
        labels.append(spam)
    dated = len(ids)
    undated = "SELECT id FROM taught WHERE sent_at IS NULL AND spam = ? ORDER BY id"
    by_label = [array("q", (row[0] for row in query(undated, (spam,)))) for spam in (False, True)]
    totals = len(by_label[0]), len(by_label[1])
    ids.extend(0 for _ in range(sum(totals)))
    labels.extend(bytes(sum(totals)))
    for spam in (False, True):
        for rank, mail_id in enumerate(by_label[spam]):
            place = dated + undated_place(rank, spam, *totals)
            ids[place], labels[place] = mail_id, spam
    return ids, labels


def _examples(mail: Sequence[tuple[StoredText, bool, int, bool]]) -> Sequence[Example]:
    return [Example(scan_text_of(text), spam, position, vouched) for text, spam, position, vouched in mail]
