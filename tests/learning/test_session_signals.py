from spamicity.learning.ledger_corpus import ledger_corpus
from spamicity.mail.identity import identity
from spamicity.scan_text import scan_text
from spamicity.signals.facts import facts_in
from spamicity.store.files import prepare_state_dir
from spamicity.store.ledger.connection import ledger_path, open_ledger
from tests.support.ledgers import command, put
from tests.support.letters import letter
from tests.support.verdicts import make_entry, write_log


def test_the_signals_of_a_mails_session_reach_training_however_it_is_learned(site):
    mail = [letter("spam", seed) for seed in range(4)]
    prepare_state_dir(site.state_dir)
    failed = ["spf-fail", "dmarc-fail"]
    write_log(site.state_dir, [make_entry(identity=identity(raw), session_signals=failed) for raw in mail[:3]])
    command(site, "learn", "--spam", put(site.folder / "0", mail[0]), put(site.folder / "3", mail[3]))
    command(site, "learn", "--spam", put(site.folder / "1", mail[1]), "--user", "ann")
    command(site, "retrain", "--spam", put(site.folder / "junk/2.eml", mail[2]).parent)
    for _ in ("as cached", "when the scan text is made again"):
        with ledger_corpus(site.state_dir, 1) as corpus:
            shown = [facts_in(example.text) for example in corpus.shards.fold(list, list.__add__)]
        added = [facts.signals[len(facts_in(scan_text(raw)).signals) :] for facts, raw in zip(shown, mail, strict=True)]
        assert added == [failed] * 3 + [[]] and shown[0].sender.address == "sender0@example.org"
        with open_ledger(ledger_path(site.state_dir)) as ledger:
            ledger.database.execute("UPDATE scan_text SET version = 0, text = x''")
