"""`health`, and the same findings in `status`, at /v1/health and in the metrics."""

import json
import re
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from spamicity.daemons.health import learning, serving, surroundings
from spamicity.daemons.health.report import health_of
from spamicity.model.card import OperatingPoint
from spamicity.settings.load import load_settings
from spamicity.store.models import ModelStore
from spamicity.store.retrain_outcome import last_mishap, noting_outcome
from tests.support.fronts import FrontSite
from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.name_server import HeldNameServer, NameServer
from tests.support.parts import need
from tests.support.releasing import virus_scanner
from tests.support.senders import RECORDS
from tests.support.site import wait_for


def findings(site, *checks):
    found = health_of(load_settings(site.config)).findings
    assert all(each.text and each.effect and each.fix for each in found)
    return [(each.check, each.level, each.text) for each in found if each.check in checks or not checks]


@pytest.fixture
def running(tmp_path, trained_state):
    with FrontSite(tmp_path, trained_state, spamd={"listen": "off"}) as site:
        yield site.start("engine").start("milter").start("http")


def test_all_four_places_see_a_dead_milter_and_healthz_keeps_its_meaning(running):
    assert running.run("health").stdout == "OK: mail is being filtered\n"
    assert running.get("/v1/health").json == running.json("health")[0] == running.status()["health"]
    assert "spamicity_health 0.0" in running.get("/metrics").body.decode()
    assert running.json("log") == []
    running.stop("milter")
    assert re.match(
        r"(?s)CRITICAL: the milter does not .*For mail: no mail.*To do:", running.run("health", status=2).stdout
    )
    answer, metrics = running.get("/v1/health"), running.get("/metrics").body.decode()
    assert (answer.status, answer.json["code"], answer.json["checks"]["engine"]) == (503, 2, "ok")
    assert 'spamicity_health_check{check="milter"} 2.0' in metrics and "spamicity_milter_up 0.0" in metrics
    assert "the milter does not answer" in running.status()["problems"][0]
    assert "Problem:  the milter does not answer" in running.run("status").stdout
    assert running.get("/healthz").status == 200
    running.configure(health={"ignore": ["milter"]})
    running.run("health")


def test_a_frozen_or_foreign_milter_does_not_count(running, monkeypatch):
    monkeypatch.setattr(serving, "_PATIENCE_SECONDS", 0.3)
    frozen = running.processes("spamicity milter")
    try:
        for process in frozen:
            process.send_signal(signal.SIGSTOP)
        assert "timed out" in findings(running, "milter")[0][2]
    finally:
        for process in frozen:
            process.send_signal(signal.SIGCONT)
    monkeypatch.undo()
    with virus_scanner("other") as address:
        running.configure(milter={"listen": address})
        assert "is not this filter's milter" in findings(running, "milter")[0][2]


def test_unscored_mail_is_critical_until_mail_is_scored_again(running):
    running.stop("engine")
    assert findings(running)[0][:2] == ("engine", "critical")
    through_milter(running.milter_port, letter("ham"))
    running.start("engine")
    ((_, level, text),) = wait_for(lambda: findings(running, "unscored"), "the entry")
    assert level == "critical" and "1 of the 1 mails" in text and "the engine is not running" in text
    through_milter(running.milter_port, letter("ham"))
    wait_for(lambda: findings(running)[0][:2] == ("unscored", "warning"), "the second entry")


def test_a_blocked_login_is_a_warning_that_names_nobody(running):
    running.reload(outgoing={"max_recipients": ["1/1h"]})
    wait_for(lambda: through_milter(running.milter_port, letter("ham"), login="ann").quarantine, "the block")
    wait_for(lambda: findings(running) == [("logins", "warning", "1 login is blocked")], "the finding")
    assert b"ann" not in running.get("/v1/health").body


def test_an_untrained_weak_or_old_model(trained, site, monkeypatch):
    card = ModelStore(trained.state_dir).active_card()
    for changes, said in (
        ({"name": "starter"}, "the filter is untrained"),
        (
            {"operating_points": (OperatingPoint(0.003, 9, 0, 0.2),)},
            "ngrams-1 is weak: it catches about 20% of the spam",
        ),
        ({"created": time.time() - 20 * 86400}, "ngrams-1 is 20 days old"),
    ):
        monkeypatch.setattr(learning, "card_in_use", lambda *_, changes=changes: replace(card, **changes))
        assert findings(trained, "model") == [("model", "warning", said)]
    trained.configure(health={"max_model_age": "never"})
    assert findings(trained, "model") == []


def test_a_failed_nightly_retrain_shows_until_one_succeeds(trained):
    trained.configure(training={"mailboxes": [str(trained.folder / "gone")]})
    trained.run("retrain", "--nightly", status=2)
    assert re.search("the nightly retrain of .*gone", findings(trained, "retrain")[0][2])
    trained.configure(training={"mailboxes": []})
    trained.run("retrain")
    assert findings(trained, "retrain") == []


def test_a_retrain_that_is_killed_is_told_from_one_that_runs(tmp_path):
    with pytest.raises(KeyboardInterrupt), noting_outcome(tmp_path, is_nightly=True):
        assert last_mishap(tmp_path) is None
        raise KeyboardInterrupt
    assert "was cut off" in last_mishap(tmp_path).text


def test_the_resolver_and_each_list(site):
    with NameServer(*RECORDS) as server, HeldNameServer(server) as dead:
        site.configure(senders={"resolver": server.address, "dns_lists": ["bl.test", "dead.test"], "timeout": "20s"})
        assert [text.split()[3] for *_, text in findings(site, "dns")] == ["dead.test"]
        site.configure(senders={"resolver": dead.address, "timeout": "50ms"})
        assert ["does not work" in text for *_, text in findings(site, "dns")] == [True]


@pytest.mark.parametrize(
    ("megabytes", "inodes", "levels"),
    [(5000, 10**5, []), (500, 10**5, ["warning"]), (1, 10**5, ["critical"]), (5000, 0, ["critical"])],
)
def test_the_disk(trained, monkeypatch, megabytes, inodes, levels):
    disk = {"f_frsize": 1 << 20, "f_blocks": 10**5, "f_bavail": megabytes, "f_files": 10**6, "f_favail": inodes}
    monkeypatch.setattr(surroundings.os, "statvfs", lambda path: SimpleNamespace(f_flag=0, **disk))
    assert [level for _, level, _ in findings(trained, "disk")] == levels


def test_a_failed_device_and_a_missing_one(site):
    def said(**engine):
        state = {"failed_devices": [], "matcher": "pfac", "backend": "numpy"} | engine
        return [each.text for each in serving.check_device(load_settings(site.config), state)]

    assert said(failed_devices=["GPU 0"]) == ["the device 'GPU 0' failed"]
    assert (said(), said(backend="opencl")) == (["no OpenCL device is of use"], [])


def test_too_few_open_files(site, monkeypatch):
    command = site.command
    monkeypatch.setattr(site, "command", lambda *words: ["prlimit", "--nofile=256:256", *command(*words)])
    site.start("milter")
    assert findings(site, "open-files") == [("open-files", "warning", "the milter may open only 256 files")]
    assert "it may open only 256 files" in site.log()


def test_the_alert_rules_pass_promtool_and_fire_on_the_real_metrics(running):
    promtool = Path(sys.prefix) / "debian/prometheus/usr/bin/promtool"
    need(promtool.exists(), "promtool, which ./run test unpacks")
    running.environment["PATH"] += f":{promtool.parent}"
    running.run("setup", "prometheus", "--into", running.folder)
    rules = yaml.safe_load((running.folder / "spamicity.rules.yml").read_text())["groups"][0]["rules"]

    def scenario(firing):
        metrics = running.get("/metrics").body.decode()
        assert all(name in metrics for rule in rules for name in re.findall(r"spamicity_\w+", rule["expr"]))
        series = [*re.findall(r"(?m)^(spamicity_health\S*) (\d)", metrics), ('up{job="spamicity"}', "1")]
        samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing]
        return {
            "interval": "1m",
            "input_series": [{"series": name, "values": f"{value}+0x30"} for name, value in series],
            "promql_expr_test": [{"expr": "count by (alertname) (ALERTS)", "eval_time": "20m", "exp_samples": samples}],
        }

    scenarios = [scenario([])]
    running.stop("milter")
    scenarios.append(scenario(["SpamicityNotFiltering"]))
    (running.folder / "test.yml").write_text(json.dumps({"rule_files": ["spamicity.rules.yml"], "tests": scenarios}))
    done = subprocess.run([promtool, "test", "rules", running.folder / "test.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
