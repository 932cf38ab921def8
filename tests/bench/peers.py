"""Debian's bogofilter and rspamd, each with a database of its own, to be measured beside spamicity.

rspamd runs its Bayes classifier alone, unless `adapt` adds to that. Its configuration names no map, so it fetches
nothing; it listens on free loopback ports, and its only name server is a loopback socket that is held here.
"""

import http.client
import json
import re
import shutil
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.bench.measuring import cpu_seconds

LOOPBACK = "127.0.0.1"

RSPAMD_CONFIG = """
options {{
    pidfile = "{folder}/rspamd.pid";
    filters = "";
    hs_cache_dir = "{folder}";
    dns {{ nameserver = ["127.0.0.1:{dns}"]; timeout = 1ms; retransmits = 1; }}
}}
logging {{ type = "console"; level = "error"; }}
actions {{ reject = 15; add_header = 3; }}
redis {{ servers = "127.0.0.1:{redis}"; timeout = 30s; }}
group "statistics" {{ .include "$CONFDIR/scores.d/statistics_group.conf" }}
classifier "bayes" {{
    tokenizer {{ name = "osb"; }}
    cache {{ }}
    backend = "redis";
    new_schema = true;
    min_tokens = 11;
    min_learns = 200;
    statfile {{ symbol = "BAYES_HAM"; spam = false; }}
    statfile {{ symbol = "BAYES_SPAM"; spam = true; }}
}}
worker "normal" {{ bind_socket = "127.0.0.1:{check}"; count = {workers}; }}
worker "controller" {{ bind_socket = "127.0.0.1:{learn}"; count = 1; secure_ip = "127.0.0.1"; }}
worker "rspamd_proxy" {{
    bind_socket = "127.0.0.1:{milter}";
    count = {workers};
    milter = yes;
    upstream "local" {{ default = yes; self_scan = yes; }}
}}
"""
# All that Debian's rspamd has switched on, and that needs neither the DNS nor a download
_LOCAL_MODULES = ("forged_recipients", "maillist", "mime_types", "once_received", "phishing")
_LOCAL_RULES = f"""
lua = "$RULESDIR/rspamd.lua";
.include "$CONFDIR/groups.conf"
.include "$CONFDIR/composites.conf"
.include "$CONFDIR/modules.d/chartable.conf"
.include "$CONFDIR/modules.d/regexp.conf"
modules {{ {" ".join(f'path = "$PLUGINSDIR/{name}.lua";' for name in _LOCAL_MODULES)} }}
forged_recipients {{ }}
maillist {{ }}
mime_types {{ }}
once_received {{ symbol = "ONCE_RECEIVED"; symbol_mx = "DIRECT_TO_MX"; }}
phishing {{ symbol = "PHISHING"; openphish_enabled = false; phishtank_enabled = false; }}
"""
_IN_ROOT = 'for each in /dev /proc "$1"; do mkdir -p "$0$each"; mount --rbind "$each" "$0$each"; done; shift'


@dataclass(frozen=True)
class Bogofilter:
    folder: str

    threshold = 0.99  # its default spam_cutoff

    @property
    def command(self):
        return ["bogofilter", "-C", "-d", self.folder]

    def learn(self, mails):
        for spam, flag in ((False, "-n"), (True, "-s")):
            if chosen := [mail for mail in mails if mail.spam == spam]:
                self._run(flag, chosen)

    def scores(self, mails):
        by_path = dict(line.rsplit(maxsplit=1) for line in self._run("-TT", mails).splitlines())
        return [float(by_path[str(mail.path)]) for mail in mails]

    def _run(self, flag, mails):
        names = "".join(f"{mail.path}\n" for mail in mails)
        done = subprocess.run([*self.command, flag, "-b"], input=names, capture_output=True, text=True)
        if done.returncode > 2:  # 0 to 2 are verdicts
            raise RuntimeError(f"bogofilter failed: {done.stderr}")
        return done.stdout


@dataclass(frozen=True)
class Rspamd:
    milter_port: int  # self-scanning milter workers
    check_port: int  # POST /checkv2
    learn_port: int  # POST /learnspam and /learnham
    rspamd_pid: int
    redis_pid: int
    redis_port: int
    folder: Path

    threshold = 1e-9  # any BAYES_SPAM symbol

    def pids(self):
        """Every process that works on a mail: rspamd, its workers and its Redis."""
        workers = psutil.Process(self.rspamd_pid).children(recursive=True)
        return [self.rspamd_pid, *(worker.pid for worker in workers), self.redis_pid]

    def check(self, raw):
        return _post(self.check_port, "/checkv2", raw)

    def learn(self, mails):
        """Returns how many it took: it declines a mail with too few words, or with words that it has learned."""

        def learn_one(mail):
            return _post(self.learn_port, "/learnspam" if mail.spam else "/learnham", mail.raw).get("success", False)

        with ThreadPoolExecutor(4) as pool:
            return sum(pool.map(learn_one, mails))

    def save(self, path):
        """What it has learned, for a new one to start with."""
        subprocess.run(["redis-cli", "-p", str(self.redis_port), "save"], check=True, capture_output=True)
        return shutil.copy(self.folder / "dump.rdb", path)

    def wait_for_rules(self):
        """Until a helper has compiled its patterns for Hyperscan, it uses a slower matcher."""
        processes = [psutil.Process(pid) for pid in self.pids()]
        while True:
            before = cpu_seconds(processes)
            time.sleep(2.5)
            if cpu_seconds(processes) < before + 0.1:
                return

    def scores(self, mails):
        with ThreadPoolExecutor(4) as pool:
            return [_bayes_score(answer) for answer in pool.map(self.check, [mail.raw for mail in mails])]


@contextmanager
def bogofilter():
    with tempfile.TemporaryDirectory() as folder:
        yield Bogofilter(folder)


def with_local_rules(compiled, config):
    """`compiled` is a folder that keeps the compiled patterns from one start to the next."""
    config = re.sub(r'hs_cache_dir = ".*"', f'hs_cache_dir = "{compiled}"', config)
    config = re.sub(r'group "statistics".*', "", config).replace("reject = 15", "reject = 1000")
    return config.replace('filters = ""', 'filters = "chartable,regexp"') + _LOCAL_RULES


@contextmanager
def rspamd(workers=2, adapt=lambda config: config, learned=None, root=None):
    """`learned` is a file from `Rspamd.save`. `root` is the folder of another Debian, whose rspamd is to run."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        name_server = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        name_server.bind((LOOPBACK, 0))
        ports = _free_ports("redis", "milter", "check", "learn")
        config = Path(folder, "rspamd.conf")
        dns = name_server.getsockname()[1]
        config.write_text(adapt(RSPAMD_CONFIG.format(folder=folder, workers=workers, dns=dns, **ports)))
        if learned:
            shutil.copy(learned, Path(folder, "dump.rdb"))
        redis_command = ["redis-server", "--bind", LOOPBACK, "--port", str(ports["redis"]), "--save", ""]
        redis = stack.enter_context(_daemon(redis_command, folder, ports["redis"]))
        places = [f"--var={name}={folder}" for name in ("LOCAL_CONFDIR", "DBDIR", "RUNDIR", "LOGDIR")]
        command = ["rspamd", "--no-fork", "--insecure", "--config", config, *places]
        if root:
            entering = f'{_IN_ROOT}; exec chroot "$0" "$@"'
            command = ["unshare", "--mount", "sh", "-ec", entering, root, tempfile.gettempdir(), *command]
        main = stack.enter_context(_daemon(command, folder, ports["check"]))
        peer = Rspamd(
            ports["milter"], ports["check"], ports["learn"], main.pid, redis.pid, ports["redis"], Path(folder)
        )
        peer.check(b"Subject: ready?\r\n\r\nready?\r\n")  # the port opens before the workers answer
        yield peer


def _bayes_score(answer):
    """Positive for spam. The probability saturates, so the symbol's score breaks some of the ties."""
    for name, sign in (("BAYES_SPAM", 1), ("BAYES_HAM", -1)):
        if symbol := answer["symbols"].get(name):
            return sign * float(symbol["options"][0].removesuffix("%")) + symbol["score"]
    return 0.0


def _post(port, route, body):
    connection = http.client.HTTPConnection(LOOPBACK, port, timeout=120)
    try:
        connection.request("POST", route, body)
        return json.loads(connection.getresponse().read() or b"{}")
    finally:
        connection.close()


def _free_ports(*names):
    with ExitStack() as stack:
        return {name: stack.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for name in names}


@contextmanager
def _daemon(command, folder, port):
    log = Path(folder, f"{command[0]}.log")
    with log.open("wb") as output, subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process:
        try:
            deadline = time.monotonic() + 120
            while not _listens(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{command[0]} did not start: {log.read_text(errors='replace')}")
                time.sleep(0.05)
            yield process
        finally:
            process.terminate()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
