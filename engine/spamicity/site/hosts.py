from spamicity.site.exchange import Exchange, Request
from spamicity.store.site.connection import Database


class HostsExchange(Exchange):
    def step(self, database: Database) -> bool:
        return False


REQUESTS: dict[str, Request] = {}
