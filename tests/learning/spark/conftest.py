import os
from unittest import mock

import pytest

from spamicity.errors import SpamicityError
from spamicity.learning.spark.session import require_spark, spark_session
from tests.support.parts import need
from tests.support.spark import LOOPBACK


@pytest.fixture(scope="session")
def spark_installed():
    try:
        require_spark()
    except SpamicityError:
        need(False, "PySpark and Java")


@pytest.fixture(scope="module")
def spark(spark_installed, tmp_path_factory):
    """local[2], on which viewfs://test/tmp is pytest's folder: a Hadoop file system that needs no server."""
    from pyspark import SparkContext

    mount = {"spark.hadoop.fs.viewfs.mounttable.test.link./tmp": tmp_path_factory.getbasetemp().as_uri()}
    with mock.patch.dict(os.environ), spark_session("local[2]", {**LOOPBACK, **mount}) as session:
        gateway = SparkContext._gateway
        yield session
    # Or Java would stay, as a child of pytest, through all the other tests.
    gateway.shutdown()
    gateway.proc.stdin.close()
    gateway.proc.wait()
    SparkContext._gateway = SparkContext._jvm = None
