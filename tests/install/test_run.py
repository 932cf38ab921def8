"""./run in a copy of its own, with stand-ins for the programs that would change the machine or use the network."""

import shutil
import subprocess
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
STAND_INS = {
    "dpkg-query": 'for name; do :; done; grep -qx "$name" "$HOME/missing" || echo installed',
    "apt-get": 'echo "apt-get $*" >>"$HOME/calls"; [ ! -e "$HOME/broken" ] || { echo "E: no mirror"; exit 100; }',
    "install": 'for path; do :; done; echo "write $path: $(cat)" >>"$HOME/files"',
    "rm": 'echo "rm $*" >>"$HOME/files"',
    "getent": ":",
    "sudo": 'exec "$@"',
    "python3": """case "$*" in
        "-m venv "*) mkdir -p "$4/bin"; cp "$0" "$4/bin/python"; cp "$0" "$4/bin/spamicity";;
        *pip\\ install*) echo "pip install" >>"$HOME/calls";;
        serve*) echo "spamicity $*" >>"$HOME/calls";;
    esac""",
}


@pytest.fixture
def run(tmp_path):
    """Gives the exit status, what the script said, and the calls that it made."""
    for name in ("run", "pyproject.toml"):
        shutil.copy(CHECKOUT / name, tmp_path)
    (tmp_path / "bin").mkdir()
    for name, script in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    def call(*words, missing=()):
        (tmp_path / "missing").write_text("\n".join(missing))
        (tmp_path / "calls").write_text("")
        environment = {"PATH": f"{tmp_path}/bin:/usr/bin:/bin", "HOME": str(tmp_path), "OCL_ICD_VENDORS": str(tmp_path)}
        done = subprocess.run([tmp_path / "run", *words], env=environment, cwd="/", capture_output=True, text=True)
        return done.returncode, done.stderr, (tmp_path / "calls").read_text().splitlines()

    return call


def test_it_installs_only_what_is_missing_and_says_so(run):
    status, said, (update, install, *rest) = run(missing=["libmilter-dev"])
    assert status == 0 and "installing Debian packages: libmilter-dev\n" in said
    assert update.endswith(" update") and install.endswith(" --no-remove libmilter-dev")
    assert rest == ["pip install", "spamicity serve"]


def test_it_installs_again_only_when_pyproject_changes(run, tmp_path):
    run()
    assert run("serve", "--config", "my.yaml") == (0, "", ["spamicity serve --config my.yaml"])
    with (tmp_path / "pyproject.toml").open("a") as pyproject:
        pyproject.write("\n")
    assert run()[2] == ["pip install", "spamicity serve"]


def test_it_stops_with_apts_reason(run, tmp_path):
    (tmp_path / "broken").touch()
    status, said, calls = run(missing=["gcc"])
    assert status == 2 and said.endswith("E: no mirror\nrun: apt-get could not install gcc\n")
    assert all(call.startswith("apt-get") for call in calls)


@pytest.mark.parametrize("has_server", [False, True])
def test_the_tests_get_postgresql_without_a_cluster_and_leave_an_installed_one_alone(run, tmp_path, has_server):
    for name in ("sendmail", "mesa", "clamav", "prometheus", "exim"):
        (tmp_path / ".venv/debian" / name).mkdir(parents=True)
        (tmp_path / ".venv/debian" / name / "libraries").write_text("libc6\n")
    (tmp_path / "files").touch()
    status, _, calls = run("test", missing=["postgresql", "postgresql-20", *["postgresql-15"] * (not has_server)])
    assert status == 0 and any(call.endswith(" postgresql") for call in calls) != has_server
    setting = "/etc/postgresql-common/createcluster.d/spamicity-run.conf"
    changes = [line for line in (tmp_path / "files").read_text().splitlines() if setting in line]
    assert changes == ([] if has_server else [f"write {setting}: create_main_cluster = false", f"rm -f {setting}"])


def test_an_unknown_command_changes_nothing(run):
    status, said, calls = run("isntall", missing=["gcc"])
    assert (status, calls) == (2, []) and "choose from serve, test" in said


@pytest.mark.parametrize(("driver", "needs_pocl"), [("none", True), ("pocl.icd", True), ("nvidia.icd", False)])
def test_a_machine_with_another_opencl_driver_gets_no_pocl(run, tmp_path, driver, needs_pocl):
    (tmp_path / driver).touch()
    status, _, calls = run("build", missing=["pocl-opencl-icd"])
    assert status == 0 and any("pocl-opencl-icd" in call for call in calls) == needs_pocl
