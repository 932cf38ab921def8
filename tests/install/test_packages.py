"""A wheel, and pip from git, each give a spamicity that needs nothing from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.letters import gtube
from tests.support.milter_client import through_milter
from tests.support.parts import need_program
from tests.support.site import Site

CHECKOUT = Path(__file__).parents[2]
PACKAGED = (
    "pyproject.toml", "hatch_build.py", "README.md", ".gitignore", "engine", "milter", "kernels", "config", "systemd"
)  # fmt: skip
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation")


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class InstalledSite(Site):
    def command(self, *words):
        return [self.folder / "venv/bin/spamicity", *map(str, words), "--config", self.config]


def wheel_of(source, folder):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, source)
    return next(folder.glob("spamicity-*.whl"))


def git_url_of(source, folder):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "--force", "."], [*identity, "commit", "-m", "Test"]):
        run(need_program("git"), *words, cwd=source)
    return f"git+file://{source}"


@pytest.mark.parametrize("package", [wheel_of, git_url_of])
def test_the_installed_command_filters_mail(tmp_path, package, monkeypatch):
    source, venv = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(
        CHECKOUT, source, ignore=lambda at, names: set(names) - set(PACKAGED) if at == str(CHECKOUT) else ()
    )
    # One module is compiled anew. The others' binaries are up to date and are taken as they are, to save minutes.
    next(source.glob("engine/spamicity/compiled/spamicity.mail.text.novelty-*.so")).unlink()
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    # Lends our dependencies. The .pth file that points at the checkout is not read from a folder added this way.
    packages = Path(sysconfig.get_path("purelib", vars={"base": venv}))
    (packages / "lent.pth").write_text(sysconfig.get_path("purelib"))
    run(venv / "bin/python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", package(source, tmp_path))
    shutil.rmtree(source)
    monkeypatch.chdir(tmp_path)

    where = "import json, spamicity as a, spamicity_milter as b, spamicity_kernels as c; "
    files = json.loads(run(venv / "bin/python", "-c", where + "print(json.dumps([m.__file__ for m in (a, b, c)]))"))
    assert all(Path(file).is_relative_to(venv) for file in files)
    compiled = "from spamicity.mail.html import render as a; from spamicity.mail.text import novelty as b; print(a, b)"
    assert run(venv / "bin/python", "-c", compiled).count(".so'>") == 2
    with InstalledSite(tmp_path) as site:
        site.start()
        assert through_milter(site.milter_port, gtube()).added["X-Spam-Flag"] == "YES"
        assert site.status()["backend"] == "opencl"
        assert f"ExecStart={venv}/bin/spamicity " in site.run("setup", "systemd").stdout
        assert "file-into-junk.sieve" in site.run("setup", "dovecot").stdout
