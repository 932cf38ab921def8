"""Builds spamicity_VERSION_ARCH.deb in the checkout, for the Python that runs this and the Debian that it is from.

The package holds a virtual environment with every Python library already built, since Debian's own are too old.
"""

import gzip
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from deb.licences import copyright_text
from deb.trimming import binaries_in, trim

CHECKOUT = Path(__file__).resolve().parents[1]
PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
HOME = "usr/lib/spamicity"
LIBRARIES = f"{HOME}/lib/{PYTHON}/site-packages"
CONFFILE = "etc/spamicity/spamicity.yaml"
DOCS = "usr/share/doc/spamicity"
MAINTAINER = f"{os.environ.get('DEBFULLNAME', 'Local build')} <{os.environ.get('DEBEMAIL', 'nobody@example.invalid')}>"

_LAUNCHER = f"""\
#!/{HOME}/bin/python -P
import sys

from spamicity.admin.main import main

sys.exit(main())
"""
_CONTROL = """\
Package: spamicity
Version: {version}
Architecture: {architecture}
Maintainer: {maintainer}
Installed-Size: {kilobytes}
Depends: {depends}
Suggests: postfix | sendmail, dovecot-sieve
Section: mail
Priority: optional
Description: Bayesian spam filter for Postfix and Sendmail
 A milter that scores mail with a PFAC automaton on OpenCL, on a GPU or the
 CPU, and explains each verdict. It also answers SpamAssassin's clients.
"""


def output_of(*words: object, check: bool = True) -> str:
    command = list(map(str, words))
    return subprocess.run(command, check=check, stdout=subprocess.PIPE, text=True, cwd=CHECKOUT).stdout


def put(path: Path, text: str, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(text.encode(), mtime=0) if path.suffix == ".gz" else text.encode())
    path.chmod(mode)


def install_program(stage: Path, tools: Path) -> None:
    (stage / LIBRARIES).mkdir(parents=True)
    put(stage / HOME / "pyvenv.cfg", "home = /usr/bin\ninclude-system-site-packages = false\n")
    python = stage / HOME / "bin/python"
    python.parent.mkdir()
    python.symlink_to(f"/usr/bin/{PYTHON}")
    output_of(sys.executable, "-m", "venv", tools)
    options = ("--quiet", "--use-pep517", "--disable-pip-version-check", "--no-compile", "--no-warn-script-location")
    options += ("--no-cache-dir",)  # a wheel from the cache may have been built for another Python, and name its folder
    output_of(tools / "bin/python", "-m", "pip", "--python", python, "install", *options, CHECKOUT)
    for path in python.parent.iterdir():
        if path != python:
            path.unlink()
    shutil.rmtree(stage / HOME / "share", ignore_errors=True)
    trim(stage / LIBRARIES, python)
    additions = output_of(python, "-B", "-c", "from spamicity.extras import ADDITIONS; print(ADDITIONS, end='')")
    put(stage / LIBRARIES / "additions.pth", f"{additions}/lib/{PYTHON}/site-packages\n")
    put(stage / "usr/bin/spamicity", _LAUNCHER, 0o755)


def add_system_files(stage: Path) -> None:
    # With state_dir set, a user who forgets sudo is told so, instead of training a filter of their own.
    put(stage / CONFFILE, (CHECKOUT / "config/spamicity.yaml").read_text().replace("\n#state_dir:", "\nstate_dir:"))
    for unit in (CHECKOUT / "systemd").iterdir():
        put(stage / "usr/lib/systemd/system" / unit.name, unit.read_text().replace("/usr/local/bin/", "/usr/bin/"))
    python = [stage / HOME / "bin/python", "-B"]
    for shell, path in (
        ("bash", "bash-completion/completions/spamicity"),
        ("zsh", "zsh/vendor-completions/_spamicity"),
    ):
        put(stage / "usr/share" / path, output_of(*python, "-m", "spamicity", "completion", shell))
    for page in ("spamicity.1", "spamicity.yaml.5", "spamicity.7"):
        put(stage / f"usr/share/man/man{page[-1]}/{page}.gz", output_of(*python, "-m", "deb.manual", page))
    shutil.copytree(CHECKOUT / "docs", stage / DOCS / "docs")
    shutil.copy(CHECKOUT / "README.md", stage / DOCS)
    put(stage / DOCS / "changelog.gz", (CHECKOUT / "deb/changelog").read_text().format(maintainer=MAINTAINER))
    put(stage / "usr/share/lintian/overrides/spamicity", (CHECKOUT / "deb/lintian-overrides").read_text())
    put(stage / DOCS / "copyright", copyright_text(stage / LIBRARIES, f"/{LIBRARIES}"))


def dependencies(stage: Path) -> list[str]:
    """The interpreter, an OpenCL driver, and the packages of the shared libraries that the binaries link to."""
    linked = set(re.findall(r"=> (/\S+)", output_of("ldd", *binaries_in(stage / LIBRARIES), check=False)))
    outside = [Path(path) for path in linked if not Path(path).resolve().is_relative_to(stage)]
    # The folder names the architecture. What is above it varies, since /lib is a link to /usr/lib.
    names = [f"*lib/{path.parent.name}/{path.name}" for path in outside]
    packages = set(re.findall(r"^([\w.+-]+):", output_of("dpkg-query", "--search", *names), re.MULTILINE))
    libc = os.confstr("CS_GNU_LIBC_VERSION").split()[-1]
    return [PYTHON, "pocl-opencl-icd | opencl-icd", "passwd", f"libc6 (>= {libc})", *sorted(packages - {"libc6"})]


def add_control_files(stage: Path, version: str, architecture: str) -> None:
    files = []
    for path in sorted(stage.rglob("*")):
        if not path.is_symlink():
            path.chmod(0o755 if path.is_dir() or path.stat().st_mode & 0o100 else 0o644)
            files += [path] if path.is_file() else []
    control = _CONTROL.format(
        version=version,
        architecture=architecture,
        maintainer=MAINTAINER,
        kilobytes=sum(-(-path.stat().st_size // 1024) for path in files),
        depends=", ".join(dependencies(stage)),
    )
    put(stage / "DEBIAN/control", control)
    put(stage / "DEBIAN/conffiles", f"/{CONFFILE}\n")
    sums = [f"{hashlib.md5(path.read_bytes()).hexdigest()}  {path.relative_to(stage)}\n" for path in files]
    put(stage / "DEBIAN/md5sums", "".join(sums))
    for script in (CHECKOUT / "deb/scripts").iterdir():
        put(stage / "DEBIAN" / script.name, script.read_text(), 0o755)


def build() -> Path:
    os.umask(0o022)
    with tempfile.TemporaryDirectory(prefix="spamicity-") as scratch:
        stage = Path(scratch, "stage").resolve()
        install_program(stage, Path(scratch, "tools"))
        add_system_files(stage)
        version = output_of(stage / HOME / "bin/python", "-B", "-m", "spamicity", "--version").split()[-1]
        compile_all = [sys.executable, "-W", "ignore", "-m", "compileall", "-f", "-q", "-j0"]
        subprocess.run([*compile_all, "-s", str(stage), "-p", "/", str(stage / LIBRARIES)], check=True, stdout=2)
        architecture = output_of("dpkg", "--print-architecture").strip()
        add_control_files(stage, version, architecture)
        package = CHECKOUT / f"spamicity_{version}_{architecture}.deb"
        output_of("dpkg-deb", "--root-owner-group", "-Zxz", "-z2", "--build", stage, package)
    return package


if __name__ == "__main__":
    try:
        print(build())
    except subprocess.CalledProcessError as error:
        sys.exit(f"cannot build the package: `{' '.join(map(str, error.cmd[:4]))} ...` failed; its reason is above")
