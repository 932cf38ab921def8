"""The scorer: owns the device, keeps the automaton on it, and scores the batches that the engine sends."""

import json
import logging
import os
import queue
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from spamicity.daemons.scanner.parent import connect_to_parent
from spamicity.errors import SpamicityError
from spamicity.match.matchers import open_matcher
from spamicity.model.scorer import Scorer
from spamicity.protocol import wire
from spamicity.store.models import ModelStore

log = logging.getLogger("spamicity.scorer")

_USUAL_MEMORY = 200 << 20
_STARTED_AGAIN = "SPAMICITY_SCORER_STARTED_AGAIN"


class ScorerProcess:
    """A second thread prepares a new model while the first goes on scoring with the old one."""

    def __init__(self, channel: wire.Channel, state_dir: str, matcher: str, device: str, avoid: list[str]) -> None:
        _find_kernel_cache(state_dir)
        self._channel = channel
        self._store = ModelStore(Path(state_dir))
        self._matcher, self._device, self._avoid = matcher, device, avoid
        self._turn = threading.Lock()  # the engine must hear of a swap between the batches that it falls between
        self._refreshes: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._stamp = self._files_stamp()
        self._scorer = self._load()

    def serve(self) -> None:
        self._scorer.scores([b"the first launch compiles"])
        _shed_compiler()
        self._announce(0, "")
        threading.Thread(target=self._keep_refreshing, daemon=True).start()
        while True:
            frame = self._channel.receive()
            if frame.kind == wire.REFRESH:
                self._refreshes.put(frame.fields["number"])
                continue
            with self._turn:
                scores = self._scorer.scores(frame.parts())
                answer = [(log_odds, _as_text(for_spam), _as_text(for_ham)) for log_odds, for_spam, for_ham in scores]
                self._channel.send(wire.ANSWER, {"scores": answer})

    def _load(self) -> Scorer:
        model = self._store.active()
        matcher = open_matcher(self._matcher, model.pattern_set, self._device, self._avoid)
        if matcher.backend != "opencl":
            self._device = "none"  # having warned once
        return Scorer(model, matcher)

    def _keep_refreshing(self) -> None:
        while True:
            number, scorer, problem = self._refreshes.get(), self._scorer, ""
            if (stamp := self._files_stamp()) != self._stamp:
                try:
                    scorer, self._stamp = self._load(), stamp
                except Exception as error:
                    problem = str(error)
                    log.error("%s; still serving %s", problem, scorer.model.card.name)
            with self._turn:
                self._scorer = scorer
                self._announce(number, problem)

    def _announce(self, refresh: int, problem: str) -> None:
        matcher, card = self._scorer.matcher, asdict(self._scorer.model.card)
        state = {"backend": matcher.backend, "device": matcher.device, "card": card}
        self._channel.send(wire.READY, {**state, "refresh": refresh, "problem": problem})

    def _files_stamp(self) -> list[tuple[str, int, int]] | None:
        try:
            with os.scandir(self._store.directory) as entries:
                return sorted((e.name, e.inode(), e.stat().st_ctime_ns) for e in entries if e.name[0] != ".")
        except OSError:
            return None


def _shed_compiler() -> None:
    """Building the kernels leaves 100 MB in the process. Started again, it finds them in the driver's cache."""
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    if resident > _USUAL_MEMORY and _STARTED_AGAIN not in os.environ:
        os.execve(sys.executable, sys.orig_argv, {**os.environ, _STARTED_AGAIN: "1"})


def _find_kernel_cache(state_dir: str) -> None:
    """PoCL offers no device to a user who has nowhere to keep its builds, as system users often do not."""
    has_home = os.access(os.environ.get("HOME", ""), os.W_OK)
    if not has_home and "XDG_CACHE_HOME" not in os.environ:
        os.environ.setdefault("POCL_CACHE_DIR", os.path.join(state_dir, "kernel-cache"))


def _as_text(passages: list[bytes]) -> str:
    """Separated by NUL, which scan text never holds. Latin-1 carries any bytes through JSON."""
    return b"\0".join(passages).decode("latin-1")


def main() -> None:
    channel = connect_to_parent()
    sys.setswitchinterval(0.0005)  # a batch waits this long at most for the thread that loads a model
    with suppress(ConnectionError):
        try:
            ScorerProcess(channel, **json.loads(sys.argv[2])).serve()
        except SpamicityError as error:
            channel.send(wire.ERROR, {"error": str(error), "device": False})
        except Exception as error:
            channel.send(wire.ERROR, {"error": f"{type(error).__name__}: {error}", "device": True})


if __name__ == "__main__":
    main()
