"""Trains through a standalone Spark master and two workers on loopback, and prints the results as Markdown.

python -m tests.bench.spark_cluster SETS_DIR [--sizes 2000 20000]   kills a worker midway; time and driver's memory
python -m tests.bench.spark_cluster SETS_DIR --agreement            compares verdicts with the local model's
"""

import ipaddress
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pyspark

from tests.bench import sets
from tests.bench.varied_mail import write_varied
from tests.support.site import Site, free_port, wait_for
from tests.support.spark import LOOPBACK, active_substance, as_options

MIDWAY = "fitting weights"  # by this line the mail is parsed and counted, and each worker holds shards
AGREEMENT_TARGET = 0.99
SPARK_HOME = Path(pyspark.__file__).parent
ON_LOOPBACK = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_HOSTNAME": "127.0.0.1"}
SETTINGS = {**LOOPBACK, "spark.scheduler.minRegisteredResourcesRatio": "1"}


def family(process):
    with suppress(psutil.NoSuchProcess):
        return [process, *process.children(recursive=True)]
    return []


def kill_family(process):
    for member in family(process):
        with suppress(psutil.NoSuchProcess):
            member.kill()


@contextmanager
def spark_daemon(folder, kind, ready, *words):
    folder.mkdir(parents=True)
    environment = {
        **os.environ,
        **ON_LOOPBACK,
        "SPARK_HOME": str(SPARK_HOME),
        "SPARK_LOCAL_DIRS": str(folder),
        "SPARK_WORKER_DIR": str(folder),
        "SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false -Dspark.ui.enabled=false",
    }
    program = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{kind.lower()}.{kind}"]
    log = folder / "log"
    with log.open("wb") as file:
        command = [*program, "--host", "127.0.0.1", "--webui-port", "0", *words]
        process = psutil.Popen(command, stdout=file, stderr=file, env=environment, cwd=folder)
    try:
        wait_for(lambda: ready in log.read_text() or process.poll() is not None, f"Spark's {kind}", 180)
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        kill_family(process)
        process.wait()


@contextmanager
def cluster(folder):
    """The master's address, and the processes: the master and then the workers."""
    port = free_port()
    address = f"spark://127.0.0.1:{port}"
    with ExitStack() as stack:
        daemons = [stack.enter_context(spark_daemon(folder / "master", "Master", "ALIVE", "--port", str(port)))]
        for name in ("first", "second"):
            words = ("--cores", "1", "--memory", "2g", address)
            daemons.append(stack.enter_context(spark_daemon(folder / name, "Worker", "Successfully reg", *words)))
        yield address, daemons


def assert_on_loopback(tops):
    for process in (member for top in tops for member in family(top)):
        with suppress(psutil.NoSuchProcess):
            for listening in (c for c in process.net_connections("tcp") if c.status == psutil.CONN_LISTEN):
                assert ipaddress.ip_address(listening.laddr.ip.removeprefix("::ffff:")).is_loopback, listening


def runs_python_tasks(process):
    with suppress(psutil.NoSuchProcess):
        return "pyspark.daemon" in process.cmdline()
    return False


def peak_memory(process):
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])


def train_and_kill(site, options, address, daemons):
    """Seconds, and the peak memory of the driver's Python and of its Java."""
    command = site.command("retrain", *options, "--spark", address, *as_options(SETTINGS))
    started, killed, lines, peaks = time.monotonic(), False, [], {}
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with psutil.Popen(command, env={**os.environ, **ON_LOOPBACK, "PYTHONUNBUFFERED": "1"}, **output) as driver:
        for line in driver.stdout:
            lines.append(line)
            print(line, end="", file=sys.stderr)
            if line.strip() == MIDWAY:
                assert_on_loopback([driver, *daemons])
                assert any(map(runs_python_tasks, family(daemons[-1]))), "the worker ran no task"
                kill_family(daemons[-1])
                killed = True
            for process in family(driver):
                with suppress(psutil.Error, OSError, TypeError):  # it has just ended
                    if process is driver or process.name() == "java":
                        peaks["python" if process is driver else "java"] = peak_memory(process)
    assert killed and driver.returncode == 0 and "Activated" in lines[-1], "".join(lines)
    return time.monotonic() - started, peaks["python"], peaks["java"]


def measure_sizes(arguments, folder):
    yield "| Mails | Time, losing a worker | Driver's Python | Driver's Java | Same model as local |"
    yield "| --- | --- | --- | --- | --- |"
    for mails in arguments.sizes:
        here = folder / str(mails)
        options = write_varied(arguments.sets_dir, arguments.sets, here / "mail", mails)
        local, on_spark = Site(here / "local"), Site(here / "spark")
        with cluster(here) as (address, daemons):
            seconds, python, java = train_and_kill(on_spark, options, address, daemons)
        local.run("retrain", *options)
        assert active_substance(on_spark) == active_substance(local), "the model differs from the local one"
        yield f"| {mails:,} | {seconds:.0f} s | {python / 1e6:.0f} MB | {java / 1e6:.0f} MB | bit for bit |"


def measure_agreement(arguments, folder):
    yield "| Set | Test mails | Verdicts that agree | Same model as local |"
    yield "| --- | --- | --- | --- |"
    with cluster(folder) as (address, _):
        for name in arguments.sets:
            mail = arguments.sets_dir / name
            options = ("--ham", mail / "train/ham", "--spam", mail / "train/spam")
            local, on_spark = Site(folder / name / "local"), Site(folder / name / "spark")
            local.run("retrain", *options)
            on_spark.environment.update(ON_LOOPBACK)
            on_spark.run("retrain", *options, "--spark", address, *as_options(SETTINGS))
            ours, theirs = ([row["verdict"] for row in site.json("check", mail / "test")] for site in (local, on_spark))
            share = sum(one == other for one, other in zip(ours, theirs, strict=True)) / len(ours)
            same = "bit for bit" if active_substance(on_spark) == active_substance(local) else "no"
            assert share >= AGREEMENT_TARGET, f"only {share:.2%} agree on {name}"
            yield f"| {name} | {len(ours):,} | {share:.2%} | {same} |"


def main():
    parser = sets.argument_parser(__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=(2_000, 20_000), metavar="MAILS")
    parser.add_argument("--agreement", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table = list((measure_agreement if arguments.agreement else measure_sizes)(arguments, Path(folder)))
    print("\n".join(table))


if __name__ == "__main__":
    main()
