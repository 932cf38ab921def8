import shutil

import pytest

from tests.support.site import Site


@pytest.fixture
def site(tmp_path):
    """An untrained installation with nothing running."""
    with Site(tmp_path / "site") as site:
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
