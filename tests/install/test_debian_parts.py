"""What goes into the Debian package. Building and installing it is tests/debian/check-package's work."""

import re
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest

from deb.licences import copyright_text
from deb.manual import man_page
from spamicity import __version__
from spamicity.admin.main import COMMANDS
from spamicity.extras import LIBRARIES
from tests.support.parts import need_program

DEB = Path(__file__).parents[2] / "deb"
PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(
    ("page", "phrases"),
    [
        ("spamicity.1", [*(f"spamicity {name} [-h]" for name in COMMANDS), "--blocked-urls FILE", "ledger backup"]),
        ("spamicity.yaml.5", ["SETTINGS", "#reject_above: never"]),
        ("spamicity.7", ["COMMANDS", "X-Spam-Flag"]),
    ],
)
def test_man_pages_render_without_a_warning(page, phrases):
    groff = [need_program("groff"), "-man", "-ww", "-Tutf8", "-P-cbou"]
    done = subprocess.run(groff, input=man_page(page), capture_output=True, text=True)
    assert done.stderr == ""
    assert [phrase for phrase in phrases if phrase not in " ".join(done.stdout.split())] == []
    assert "](" not in done.stdout and "\\f" not in done.stdout


def test_every_dependency_has_a_named_licence():
    text = copyright_text(Path(sysconfig.get_path("purelib")), "/here")
    rows = {re.sub("[-_]", "", name).lower(): rest for name, rest in re.findall(r"(?m)^(\S+) +\d\S* +(.+)", text)}
    for requirement in PROJECT["dependencies"]:
        assert "not named" not in rows[re.match(r"[\w-]+", requirement)[0].replace("-", "")]
    assert "GPL" in rows["pymilter"] and "LGPL" in rows["psycopgbinary"]


def test_the_advice_installs_what_the_extras_do():
    assert all(PROJECT["optional-dependencies"][extra] == [library] for extra, library in LIBRARIES.items())


def test_the_changelog_starts_with_this_version():
    assert (DEB / "changelog").read_text().startswith(f"spamicity ({__version__}) ")


def test_scipy_is_used_only_for_what_the_package_keeps_of_it():
    sources = "".join(path.read_text() for path in DEB.parent.glob("engine/**/*.py"))
    assert set(re.findall(r"(?:from|import) (scipy[\w.]*)", sources)) == {"scipy.sparse"}
