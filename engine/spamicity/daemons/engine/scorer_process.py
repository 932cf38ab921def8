"""The scorer: owns the device, keeps the automaton on it, and scores the batches that the engine sends.

A list of scan texts is answered with a list of scores. The other messages are in child_messages.py.
"""

import json
import logging
import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from spamicity.daemons.engine.child_messages import Refresh, RulesWanted, ScorerState, Trying
from spamicity.daemons.log import start_log
from spamicity.errors import SpamicityError
from spamicity.match.matchers import device_report, open_matcher
from spamicity.model.rules import SiteRules
from spamicity.model.scorer import Scorer
from spamicity.model.site_scorer import scorer_for
from spamicity.processes import Link, relax_collector
from spamicity.store.models import ModelStore

log = logging.getLogger("spamicity.scorer")

_USUAL_MEMORY = 200 << 20
_STARTED_AGAIN = "SPAMICITY_SCORER_STARTED_AGAIN"


class ScorerProcess:
    """A second thread prepares a new model while the first goes on scoring with the old one."""

    def __init__(self, engine: Link, state_dir: str, matcher: str, device: str, avoid: list[str]) -> None:
        _find_kernel_cache(state_dir)
        self._engine = engine
        self._store = ModelStore(Path(state_dir))
        self._matcher, self._device, self._avoid = matcher, device, avoid
        self._turn = threading.Lock()  # the engine must hear of a swap between the batches that it falls between
        self._refreshes: queue.SimpleQueue[Refresh] = queue.SimpleQueue()
        engine.send(RulesWanted())
        self._rules: SiteRules = engine.receive()
        self._loaded = (self._files_stamp(), self._rules)
        self._scorer = self._load(on_try=lambda device: engine.send(Trying(device)))

    def serve(self) -> None:
        self._scorer.scores([b"the first launch compiles"])
        _shed_compiler()
        relax_collector()
        self._announce(0, "")
        threading.Thread(target=self._keep_refreshing, daemon=True).start()
        while True:
            request = self._engine.receive()
            if isinstance(request, Refresh):
                self._refreshes.put(request)
                continue
            with self._turn:
                self._engine.send(list(map(tuple, self._scorer.scores_with_evidence(request))))

    def _load(self, on_try: Callable[[str], None] | None = None) -> Scorer:
        opening = partial(open_matcher, self._matcher, device=self._device, avoid=self._avoid, on_try=on_try)
        on_device = self._device != "none" and self._matcher == "pfac"
        scorer = scorer_for(self._store.active(), self._rules, opening, on_device)
        if scorer.matcher.backend != "opencl":
            self._device = "none"  # having warned once
        return scorer

    def _keep_refreshing(self) -> None:
        while True:
            refresh, scorer, problem = self._refreshes.get(), self._scorer, ""
            self._rules = self._rules if refresh.rules is None else refresh.rules
            if (wanted := (self._files_stamp(), self._rules)) != self._loaded:
                try:
                    scorer, self._loaded = self._load(), wanted
                except Exception as error:
                    problem = str(error)
                    log.error("%s; still serving %s", problem, scorer.model.card.name)
            with self._turn:
                self._scorer = scorer
                self._announce(refresh.number, problem)

    def _announce(self, refresh: int, problem: str) -> None:
        matcher, card = self._scorer.matcher, self._scorer.model.card
        self._engine.send(ScorerState(matcher.backend, matcher.device, device_report(), card, refresh, problem))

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
    if os.geteuid() and not has_home and "XDG_CACHE_HOME" not in os.environ:
        os.environ.setdefault("POCL_CACHE_DIR", os.path.join(state_dir, "kernel-cache"))


def main() -> None:
    start_log("engine")
    engine = Link()
    sys.setswitchinterval(0.0005)  # a batch waits this long at most for the thread that loads a model
    with suppress(ConnectionError):
        try:
            ScorerProcess(engine, **json.loads(sys.argv[1])).serve()
        except SpamicityError as error:
            engine.send(SpamicityError(str(error)))
        except Exception as error:  # its own class could make the engine import OpenCL
            engine.send(RuntimeError(f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    main()
