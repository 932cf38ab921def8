"""Connects to the site's database, and never waits long for it."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from spamicity.errors import SpamicityError
from spamicity.store.site.schema import prepare

_CONNECTING = {"connect_timeout": 5, "tcp_user_timeout": 10_000, "keepalives_idle": 10, "keepalives_interval": 3}
# So that a host which is cut off in the middle of a transaction holds no lock for long.
_SESSION = {
    "search_path": "spamicity",
    "idle_in_transaction_session_timeout": "15s",
    "tcp_user_timeout": "10s",
    "tcp_keepalives_idle": "10s",
    "tcp_keepalives_interval": "3s",
    "synchronous_commit": "on",
    "statement_timeout": "25s",
}


class Database(psycopg.Connection[Any]):
    """In autocommit mode, for the main thread: a timer ends a wait, since a frozen server keeps its sockets alive."""

    patience = 30.0  # seconds, for each answer

    def wait(self, *given: Any, **named: Any) -> Any:
        signal.signal(signal.SIGALRM, self._give_up)
        signal.setitimer(signal.ITIMER_REAL, self.patience)
        try:
            return super().wait(*given, **named)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """All that is read within it is as of one moment."""
        with self.transaction():
            self.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield

    def _give_up(self, *signalled: object) -> None:
        self.close()
        raise psycopg.OperationalError(f"no answer within {self.patience:g}s")


def connect(url: str, patience: float = Database.patience) -> Database:
    """Makes or migrates the tables. Raises SpamicityError."""
    try:
        given = conninfo_to_dict(url)
    except psycopg.Error:  # whose text quotes the URL
        raise SpamicityError("site.database is not a valid URL; in a password, write @ as %40 and / as %2F") from None
    with clear_errors():
        options: dict[str, Any] = {**_CONNECTING, "application_name": "spamicity", **given, "client_encoding": "utf8"}
        database = Database.connect(autocommit=True, **options)
        database.patience = patience
        try:
            query = "SELECT set_config(name, value, false) FROM unnest(%s::text[], %s::text[]) AS given (name, value)"
            database.execute(query, (list(_SESSION), list(_SESSION.values())))
            prepare(database)
        except BaseException:
            database.close()
            raise
    return database


@contextmanager
def clear_errors(kind: type[SpamicityError] = SpamicityError) -> Iterator[None]:
    """Only the first line is kept: the others may quote mail."""
    try:
        yield
    except psycopg.Error as error:
        cause = error.diag.message_primary or str(error).strip().partition("\n")[0]
        raise kind(f"cannot use the site's database: {cause}") from None
