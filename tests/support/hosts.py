"""An installation that is one of a site's hosts."""

from contextlib import closing

from spamicity.settings.load import load_settings
from spamicity.site.exchange import open_database
from spamicity.store.files import prepare_state_dir
from tests.support.site import Site


class Host(Site):
    """`start("site")` runs its real daemon; `exchange` takes the steps in this process, which is far cheaper."""

    def __init__(self, parent, name, url, **sections):
        super().__init__(parent / name, site={"database": url, "host": name}, **sections)
        self.name = name
        prepare_state_dir(self.state_dir)

    @property
    def settings(self):
        return load_settings(self.config)

    def exchange(self, *kinds):
        """Until each kind of Exchange has nothing left to do."""
        settings = self.settings
        with closing(open_database(settings)) as database:
            for exchange in (kind(settings) for kind in kinds):
                while exchange.step(database):
                    pass
