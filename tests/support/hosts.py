"""An installation that is one of a site's hosts."""

from contextlib import closing

from spamicity.learning.speakers import site_ledger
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

    def labels(self):
        """By identity: whether it is spam, and its standing."""
        with site_ledger(self.settings) as ledger:
            return {row[0]: row[1:] for row in ledger.execute("SELECT identity, spam, standing FROM mail")}

    def statements(self):
        query = "SELECT identity, speaker, way, spam, said_at, host FROM statement WHERE spam IS NOT NULL"
        with site_ledger(self.settings) as ledger:
            return sorted(ledger.execute(query))
