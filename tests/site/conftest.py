from contextlib import ExitStack

import pytest

from tests.support.hosts import Host
from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    """Shared, so a test that stops or freezes it must bring it back."""
    with Postgres() as server:
        yield server


@pytest.fixture
def database(postgres):
    """The name of a new one."""
    return postgres.new_database()


@pytest.fixture
def new_host(postgres, database, tmp_path):
    """Makes a Host of that database from a name and sections of settings. Nothing runs on it yet."""
    with ExitStack() as stack:
        yield lambda name, **sections: stack.enter_context(Host(tmp_path, name, postgres.url(database), **sections))
