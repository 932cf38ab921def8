"""A PostgreSQL server of the tests' own, on loopback and a Unix socket."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import psycopg

from tests.support.parts import need
from tests.support.site import free_port, wait_for

PASSWORD = "tiger-lily-42"


def program(name):
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[4]))
    need(found, "PostgreSQL")
    return str(found[-1])


class Postgres:
    """`within` goes before the server's command, such as one that enters a network namespace."""

    def __init__(self, address="127.0.0.1", within=(), parent=None, **settings):
        program("postgres")
        self.address, self.port = address, free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="spamicity-postgres-", dir=parent))
        self.process = None
        self._numbers = count()
        self._as_user = []
        if os.geteuid() == 0:  # as whom it will not run
            shutil.chown(self.folder, "postgres")
            self._as_user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--init-groups"]
        self._within = list(within)
        self._settings = {"fsync": "off", "jit": "off", "shared_buffers": "32MB", **settings}
        self.data = self.folder / "data"
        initdb = [program("initdb"), "--no-sync", "--no-locale", "--encoding=UTF8", "--username=postgres", self.data]
        subprocess.run([*self._as_user, *initdb], check=True, capture_output=True, cwd="/")
        (self.data / "pg_hba.conf").write_text("local all all trust\nhost all all all scram-sha-256\n")

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        where = {"listen_addresses": self.address, "port": self.port, "unix_socket_directories": self.folder}
        options = [f"--{name}={value}" for name, value in {**where, **self._settings}.items()]
        command = [*self._within, *self._as_user, program("postgres"), "-D", self.data, *options]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd="/")

        def answers():
            assert self.process.poll() is None, (self.folder / "log").read_text()
            with suppress(psycopg.OperationalError), self.connect():
                return True

        wait_for(answers, "PostgreSQL")
        return self

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait(60)

    def kill(self):
        processes = self._signal(signal.SIGKILL)
        if self.process:
            self.process.wait()
        wait_for(lambda: not any(map(_is_alive, processes)), "PostgreSQL to end")

    @contextmanager
    def frozen(self):
        self._signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._signal(signal.SIGCONT)

    def connect(self, name="postgres"):
        """As the superuser."""
        given = {"host": str(self.folder), "port": self.port, "user": "postgres", "dbname": name}
        return psycopg.connect(**given, options="-c search_path=spamicity", autocommit=True)

    def new_database(self):
        """Returns its name, which is also that of a role with no rights but to own it."""
        name = f"site{next(self._numbers)}"
        with self.connect() as server:
            server.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{PASSWORD}'")
            server.execute(f"CREATE DATABASE {name} OWNER {name} STRATEGY file_copy")
        return name

    def url(self, name):
        return f"postgresql://{name}:{PASSWORD}@{self.address}:{self.port}/{name}"

    def dump(self, name):
        return self._client("pg_dump", "--format=custom", "--compress=0", name)

    def restore(self, name, dump):
        """Into the database as it runs."""
        with self.connect(name) as database:
            database.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = %s", (name,))
        self._client("pg_restore", "--clean", "--if-exists", "--single-transaction", f"--dbname={name}", input=dump)

    def _client(self, name, *words, input=None):
        command = [program(name), f"--host={self.folder}", f"--port={self.port}", "--username=postgres", *words]
        done = subprocess.run(command, input=input, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def _signal(self, number):
        """The server is stopped first, so that it starts no process meanwhile."""
        if not self.process or self.process.poll() is not None:
            return []
        server = psutil.Process(self.process.pid)
        server.suspend()
        processes = [*server.children(), server]
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return processes


def _is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
