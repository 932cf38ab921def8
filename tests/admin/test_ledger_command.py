"""`ledger list`, `suspects`, `relabel` and `forget`."""

import pytest

from spamicity.learning.ledger_corpus import ledger_corpus
from spamicity.store.ledger.connection import ledger_path, open_ledger
from tests.support.ledgers import command, labels, listed, named, put
from tests.support.letters import letter, write_letters
from tests.support.messages import mbox


def vouched(site):
    with ledger_corpus(site.state_dir, 1) as corpus:
        return corpus.shards.fold(lambda shard: sum(example.vouched for example in shard), int.__add__)


def test_a_spam_among_the_ham_is_a_suspect_until_it_is_relabelled(trained):
    stray = put(trained.folder / "inbox/1.eml", letter("spam", 1, headers=["Subject: =?utf-8?q?caf=C3=A9=1B[2J?="]))
    trained.run("retrain", "--ham", stray.parent)
    (suspect,) = listed(trained, action="suspects")
    assert (suspect["subject"], suspect["sender"]) == ("café\x1b[2J", "sender1@example.org")
    assert (suspect["label"], suspect["origin"], suspect["date"]) == ("ham", str(stray), 1717372860)
    assert suspect["spamicity"] > 0.9
    assert "café\\x1b[2J" in command(trained, "ledger", "suspects")
    assert "1 moved" in command(trained, "ledger", "relabel", suspect["id"], "spam")
    assert listed(trained, action="suspects") == [] and vouched(trained) == 1
    assert listed(trained, "--limit", 1)[0]["label"] == "spam"
    assert "no entry 999" in command(trained, "ledger", "forget", suspect["id"], 999, status=2)
    assert "1 forgotten" in command(trained, "ledger", "forget", suspect["id"])
    assert len(listed(trained)) == 200


@pytest.mark.parametrize("way", ["learn", "retrain"])
def test_only_mail_that_was_singled_out_is_vouched_for(site, way):
    folder = write_letters(site.folder / "spam", "spam", range(25))
    command(site, way, "--spam", folder, put(site.folder / "box", mbox(named("a"), named("b"))))
    command(site, way, "--spam", *folder.iterdir())
    assert vouched(site) == 0 and labels(site)["a"] == "spam"
    command(site, way, "--spam", folder / "00001.eml")
    command(site, way, "--spam", folder)
    assert vouched(site) == 1


@pytest.mark.parametrize("undo", ["rollback", "import"])
def test_known_mail_that_the_model_misjudges_is_learned_again(trained, undo):
    missed, exported = put(trained.folder / "missed.eml", letter("ham", 1)), trained.folder / "exported"
    command(trained, "models", "export", exported)
    command(trained, "models", "import", exported)
    command(trained, "learn", "--spam", missed)
    command(trained, *(["rollback"] if undo == "rollback" else ["models", "import", exported]))
    assert "verdict=ham" in command(trained, "check", missed)
    assert "1 learned again" in command(trained, "learn", "--spam", missed)
    assert "verdict=spam" in command(trained, "check", missed)
    assert "1 already known" in command(trained, "learn", "--spam", missed)


def test_a_retrain_keeps_the_scan_text_that_it_had_to_make_again(site):
    command(site, "learn", "--spam", write_letters(site.folder / "spam", "spam", range(3)))
    with open_ledger(ledger_path(site.state_dir)) as ledger:
        fresh = ledger.database.execute("SELECT * FROM scan_text").fetchall()
        ledger.database.execute("UPDATE scan_text SET version = 0, text = x'00'")
        command(site, "retrain")
        assert ledger.database.execute("SELECT * FROM scan_text").fetchall() == fresh


def test_piped_mail_has_no_path_as_its_origin(site):
    site.run("retrain", "--ham", "-", stdin=mbox(named("one"), named("two")))
    site.run("learn", "--spam", "-", stdin=named("three"))
    assert {entry["origin"] for entry in listed(site)} == {"standard input:1", "standard input:2", "standard input"}
