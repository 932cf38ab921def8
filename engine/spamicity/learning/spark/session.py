"""Starts and stops Spark, sends this package to the executors, and puts Spark's failures in one line."""

import logging
import os
import re
import shutil
import signal
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from spamicity.errors import SpamicityError
from spamicity.extras import install_command

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_PACKAGES = ("spamicity", "spamicity_kernels")
_DEFAULTS = {
    "spark.app.name": "spamicity retrain",
    "spark.ui.enabled": "false",  # it has no password, and the driver may be a mail server
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",  # or a lost executor, which Spark survives, fills the terminal with Java stack traces
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
}
_LOOPBACK = {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1"}
_PYTHON_ERROR = re.compile(r"^([\w.]+(?:Error|Exception)): (.+)", re.MULTILINE)
_JAVA_ERROR = re.compile(r"^(?:: |Caused by: )(?:[\w$]+\.)+[\w$]+: (.+)", re.MULTILINE)


def require_spark() -> None:
    missing = []
    if not find_spec("pyspark"):
        missing.append(f"PySpark ({install_command('spark')})")
    java_home = os.environ.get("JAVA_HOME")
    if not shutil.which(os.path.join(java_home, "bin", "java") if java_home else "java"):
        where = f", which JAVA_HOME={java_home} does not hold" if java_home else ""
        missing.append(f"Java 17 or later{where} (apt install default-jre-headless)")
    if missing:
        raise SpamicityError(f"--spark needs {' and '.join(missing)}")


@contextmanager
def spark_session(master: str, settings: Mapping[str, str]) -> Iterator["SparkSession"]:
    """`settings` are Spark's own. Errors of Spark and of the executors leave as SpamicityError."""
    require_spark()
    from pyspark import SparkConf
    from pyspark.sql import SparkSession

    is_local = re.fullmatch(r"local(\[.*\])?", master)
    if is_local:
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    # A driver that Python starts ignores this setting, and without the variable takes whichever python3 comes first.
    python = settings.get("spark.pyspark.python") or os.environ.get("PYSPARK_PYTHON") or sys.executable
    os.environ["PYSPARK_PYTHON"] = python
    chosen = {**_DEFAULTS, **(_LOOPBACK if is_local else {}), **settings, "spark.master": master}
    with tempfile.TemporaryDirectory(prefix="spamicity-") as folder, one_line_errors(master):
        session = SparkSession.builder.config(conf=SparkConf().setAll(list(chosen.items()))).getOrCreate()
        # PySpark's handler calls Java in the middle of another call. Stopping the session cancels the jobs anyway.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        logging.disable(logging.ERROR)  # Py4J logs a traceback for each interrupted call
        try:
            for package in _PACKAGES:  # unpacked into a folder that is on the executors' Python path
                session.sparkContext.addArchive(f"{_archive(package, Path(folder)).as_uri()}#{package}")
            with one_line_errors(master):  # while Java can still describe the error
                yield session
        finally:
            with suppress(Exception):  # Java may be gone, and that must not hide why
                session.stop()
            logging.disable(logging.NOTSET)


@contextmanager
def one_line_errors(master: str) -> Iterator[None]:
    from py4j.protocol import Py4JError  # type: ignore[import-untyped, import-not-found, unused-ignore]
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JError, PySparkException, ConnectionError) as error:
        raise SpamicityError(_describe(master, error)) from error


def _archive(package: str, folder: Path) -> Path:
    """Executors run the driver's own release, whatever they have installed, with its binaries if those fit them."""
    spec = find_spec(package)
    assert spec and spec.origin
    top, path = Path(spec.origin).parent, folder / f"{package}.zip"
    with zipfile.ZipFile(path, "w", strict_timestamps=False) as archive:
        for file in top.rglob("*"):
            if file.suffix in (".py", ".pxd", ".so"):
                archive.write(file, file.relative_to(top))
    return path


def _describe(master: str, error: Exception) -> str:
    try:
        report = str(error)
    except Exception:  # the text is fetched from Java, which may be gone
        report = "its Java process ended"
    if re.search("stopped SparkContext|SparkContext (was|has been) shut ?down|masters are unresponsive", report):
        return f"Spark at {master} did not answer or ended the job; check its address, and that PySpark is its version"
    python_traceback = report.partition("Traceback (most recent call last)")[2].partition("\n\tat ")[0]
    if in_python := _PYTHON_ERROR.findall(python_traceback):
        kind, cause = in_python[-1]
        if kind.endswith("SpamicityError"):
            return str(cause)
        if kind == "ModuleNotFoundError":
            return f"a Spark executor's Python lacks a library ({cause}); see docs/scale.md for what executors need"
        cause = f"{kind}: {cause}"
    else:
        in_java = _JAVA_ERROR.search(report)
        cause = in_java[1] if in_java else report.strip().partition("\n")[0]
    return f"Spark at {master} failed: {cause[:500].rstrip('.')}; --spark-conf spark.log.level=WARN shows more"
