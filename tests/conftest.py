import shutil

import pytest

from spamicity.daemons.milter_driver import DRIVERS
from tests.support.site import Site


@pytest.fixture(scope="module", params=DRIVERS)
def driver(request):
    return request.param


@pytest.fixture
def site(tmp_path, request):
    """An untrained installation with nothing running. Its milter has the test's `driver`, if it has one."""
    with Site(tmp_path / "site") as site:
        if "driver" in request.fixturenames:
            site.configure(milter={"driver": request.getfixturevalue("driver")})
        yield site


@pytest.fixture(scope="session")
def trained_state(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("trained"))
    site.train()
    return site.state_dir


@pytest.fixture
def trained(site, trained_state):
    """The same, trained on tests.support.letters."""
    shutil.copytree(trained_state, site.state_dir)
    return site


def pytest_make_parametrize_id(val, argname):
    """Binary data may hold the time, and parallel workers must give each test the same name."""
    return argname if isinstance(val, bytes) and not val.isascii() else None
