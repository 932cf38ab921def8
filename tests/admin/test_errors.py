"""Each mistake gives one clear line and exit status 2."""

import socket

import pytest

from tests.support.letters import letter


@pytest.mark.parametrize("command", ["serve", "engine", "milter", "retrain", "reload", "models"])
def test_a_bad_setting(site, command):
    site.config.write_text("policy:\n  reject_above: often\n")
    assert "spamicity.yaml, line 2: policy.reject_above is 'often'" in site.error(command)


@pytest.mark.parametrize(
    "words", ["check", "forget", "learn --spam", "retrain --ham", "models import", "ledger restore"]
)
def test_a_missing_path(site, words):
    assert "/no/such/path" in site.error(*words.split(), "/no/such/path")


@pytest.mark.parametrize("command", ["serve", "milter"])
def test_a_taken_port(site, command):
    with socket.create_server(("127.0.0.1", site.milter_port)):
        assert f"{site.milter_port}: another process is listening" in site.error(command)


@pytest.mark.parametrize("words", ["serve", "engine", "status", "check -"])
def test_a_damaged_model_with_none_before_it(trained, words):
    (trained.state_dir / "models/ngrams-1.model").write_bytes(b"damaged")
    assert "ngrams-1.model is damaged" in trained.error(*words.split(), stdin=letter("ham"))


def test_a_missing_device(site):
    site.configure(engine={"device": "abacus"})
    assert "no such OpenCL device" in site.error("serve")


def test_a_state_dir_that_is_a_file(site):
    site.state_dir.write_text("")
    assert "state_dir: it is a file" in site.error("engine")


def test_a_file_where_the_socket_belongs_is_kept(site):
    site.configure(milter={"listen": "unix:spamicity.yaml"})
    assert "not a socket" in site.error("milter")
    assert site.config.is_file()


def test_one_folder_as_both_labels(site):
    assert "both --spam and --ham" in site.error("retrain", "--spam", site.folder, "--ham", site.folder)


def test_a_second_engine_leaves_the_first_alone(site):
    site.start("engine")
    assert f"another engine (process {site.daemons['engine'].pid})" in site.error("engine")
    assert site.status()["running"]
