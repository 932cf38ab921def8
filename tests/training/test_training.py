import subprocess

from tests.support.letters import letter, write_letters
from tests.support.milter_client import through_milter
from tests.support.site import Site

PROBES = [letter(label, seed) for label in ("ham", "spam") for seed in range(3)]


def scores(site):
    folder = site.folder / "probes"
    folder.mkdir(exist_ok=True)
    for number, probe in enumerate(PROBES):
        (folder / f"{number}.eml").write_bytes(probe)
    return [result["log_odds"] for result in site.json("check", folder)]


def served_model(site):
    return through_milter(site.milter_port, letter("ham")).added["X-Spamicity"].split("model=")[1]


def mislabelled(site):
    spam, ham = (write_letters(site.folder / f"not-{label}", label, range(300, 360)) for label in ("spam", "ham"))
    return "--ham", spam, "--spam", ham


def test_too_little_mail_is_kept_and_the_rest_named(site):
    assert "15 more ham and 15 more spam" in site.train(seeds=range(5)).stdout
    assert (site.status()["learned"], site.status()["model"]) == ({"ham": 5, "spam": 5}, "starter")
    output = site.train(seeds=range(5, 60)).stdout
    assert "110 added, 10 already known" in output and "of spam caught" in output and "Activated ngrams-1" in output


def test_a_junk_folder_inside_the_ham_is_spam_alone(site):
    write_letters(site.folder / "Maildir/cur", "ham", range(3))
    write_letters(site.folder / "Maildir/.Junk/cur", "spam", range(2))
    output = site.run("retrain", "--spam", site.folder / "Maildir/.Junk", "--ham", site.folder / "Maildir").stdout
    assert "Ledger: 5 added." in output and site.status()["learned"] == {"ham": 3, "spam": 2}


def test_forget_and_retrain_give_a_model_that_never_saw_the_mail(trained, tmp_path):
    never_saw = Site(tmp_path / "other")
    never_saw.train()
    trained.run("learn", "--ham", "-", stdin=PROBES[-1])
    trained.run("retrain")
    assert scores(trained) != scores(never_saw)
    trained.run("forget", "-", stdin=PROBES[-1])
    trained.run("retrain")
    assert scores(trained) == scores(never_saw)


def test_retrain_and_rollback_reach_the_running_engine(trained):
    trained.start()
    before = scores(trained)
    assert "now serves ngrams-2" in trained.train(seeds=range(200, 260)).stdout
    assert served_model(trained) == "ngrams-2" and scores(trained) != before
    trained.run("rollback")
    assert served_model(trained) == "ngrams-1" and scores(trained) == before
    listed = [(model["model"], model["active"], model["ham"]) for model in trained.json("models")]
    assert listed == [("ngrams-1", True, 100), ("ngrams-2", False, 160)]
    assert "no previous model" in trained.error("rollback")


def test_a_clearly_worse_model_is_kept_but_not_activated_unless_forced(trained):
    assert "NOT activated" in trained.run("retrain", *mislabelled(trained)).stdout
    assert [model["active"] for model in trained.json("models")] == [True, False]
    trained.run("retrain", "--force")
    assert trained.status()["model"] == "ngrams-3"


def test_old_models_are_dropped_but_never_the_active_one(trained):
    trained.configure(training={"keep_models": 1})
    trained.run("retrain", *mislabelled(trained))
    trained.run("retrain")
    assert [model["model"] for model in trained.json("models")] == ["ngrams-1", "ngrams-3"]


def test_one_training_serves_another_server(trained, tmp_path):
    other, exported = Site(tmp_path / "other"), tmp_path / "exported"
    trained.run("models", "export", exported)
    other.run("models", "import", exported)
    assert scores(other) == scores(trained)
    exported.write_bytes(exported.read_bytes()[:-1])
    assert "damaged" in other.error("models", "import", exported)
    assert len(other.json("models")) == 1


def test_a_damaged_model_gives_way_to_the_previous_one(trained):
    before = scores(trained)
    trained.train(seeds=range(200, 220))
    (trained.state_dir / "models/ngrams-2.model").write_bytes(b"")
    trained.start()
    assert served_model(trained) == "ngrams-1" and scores(trained) == before
    assert "using the previous model" in trained.log()
    trained.run("retrain")
    assert served_model(trained) == "ngrams-3"


def test_a_damaged_ledger_stops_no_mail_and_a_backup_repairs_it(trained):
    backup, before = trained.folder / "backup", scores(trained)
    trained.run("ledger", "backup", backup)
    (trained.state_dir / "ledger.db").write_bytes(b"damaged" * 1000)
    trained.start()
    assert served_model(trained) == "ngrams-1"
    assert "ledger restore" in trained.error("learn", "--spam", "-", stdin=letter("spam"))
    assert "damaged" in trained.status()["problems"][0]
    assert "damaged" in trained.error("ledger", "restore", trained.config)
    trained.run("ledger", "restore", backup)
    trained.run("retrain")
    assert served_model(trained) == "ngrams-2" and scores(trained) == before


def test_two_retrains_at_once_both_finish(site):
    processes = []
    for first in (0, 50):
        seeds = range(first, first + 50)
        ham, spam = (write_letters(site.folder / f"{label}{first}", label, seeds) for label in ("ham", "spam"))
        processes.append(subprocess.Popen(site.command("retrain", "--ham", ham, "--spam", spam)))
    assert [process.wait() for process in processes] == [0, 0]
    assert [(model["ham"], model["active"]) for model in site.json("models")] == [(50, False), (100, True)]
