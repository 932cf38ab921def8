"""`retrain --spark`: its options, and what its paths mean."""

import os
import re
from argparse import ArgumentParser, Namespace
from urllib.parse import unquote, urlsplit

from spamicity.admin import labelled_mail
from spamicity.admin.terminal import Problems, note
from spamicity.errors import SpamicityError
from spamicity.model.model import Model
from spamicity.settings.schema import Settings
from spamicity.training.methods import needs_mail
from spamicity.training.trainer import Options

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:/")
_MASTER = re.compile(r"local(\[(\d+|\*)(, ?\d+)?\])?$|local-cluster\[|yarn$|spark://.+:\d+$|k8s://.")


def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("training on Spark")
    group.add_argument(
        "--spark",
        metavar="MASTER",
        help="such as local[*], spark://HOST:7077 or yarn; a PATH may then be a URI, and is not added to the ledger",
    )
    group.add_argument(
        "--spark-conf", metavar="KEY=VALUE", action="append", default=[], help="a Spark setting; may be repeated"
    )


def check(arguments: Namespace, method: str) -> None:
    """Finds the mistakes that need no cluster to find."""
    if arguments.spark is None:
        if arguments.spark_conf:
            raise SpamicityError("--spark-conf needs --spark MASTER")
        for path in (*arguments.ham, *arguments.spam):
            if _URI.match(path) and not os.path.exists(path):
                raise SpamicityError(f"{path}: reading a URI needs --spark MASTER, such as --spark 'local[*]'")
        return
    from spamicity.learning.spark.session import require_spark

    if not _MASTER.match(arguments.spark):
        raise SpamicityError(f"--spark {arguments.spark}: give local[CORES], spark://HOST:PORT, yarn or k8s://URL")
    if not needs_mail(method):
        raise SpamicityError(f"the method {method} trains on no mail; leave out --spark")
    if "-" in (*arguments.ham, *arguments.spam):
        raise SpamicityError("Spark's executors cannot read standard input (-); give a path, or `learn` the mail first")
    for setting in arguments.spark_conf:
        if not re.match(r"[^=\s]+=", setting):
            raise SpamicityError(f"--spark-conf {setting}: write KEY=VALUE, such as spark.executor.memory=4g")
    require_spark()


def train(arguments: Namespace, settings: Settings, method: str, options: Options, problems: Problems) -> Model:
    from spamicity.learning.spark.session import spark_session
    from spamicity.learning.spark.training import ClusterMail, train_on_cluster

    paths = {label: [_without_file_scheme(path) for path in getattr(arguments, label)] for label in ("ham", "spam")}
    mounted = {label: [path for path in paths[label] if not _URI.match(path)] for label in paths}
    stored = {label: [path for path in paths[label] if _URI.match(path)] for label in paths}
    files = labelled_mail.labelled_files(Namespace(**mounted))
    mail = ClusterMail(files, stored, arguments.attached, settings.policy.subject_prefix)
    with spark_session(arguments.spark, dict(setting.split("=", 1) for setting in arguments.spark_conf)) as session:
        return train_on_cluster(session, settings.state_dir, mail, method, options, note, problems)


def _without_file_scheme(path: str) -> str:
    return unquote(urlsplit(path).path) if path.startswith("file:/") else path
