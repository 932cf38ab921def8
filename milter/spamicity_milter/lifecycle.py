"""The milter daemon: opens the socket with the chosen driver, and keeps its workers running."""

import logging
from contextlib import suppress
from functools import partial
from importlib import import_module
from types import ModuleType

from spamicity.daemons.lifecycle import begin
from spamicity.daemons.milter_driver import chosen_driver, claim_driver, warning_about
from spamicity.daemons.supervisor import supervise
from spamicity.errors import SpamicityError
from spamicity.processes import Link, take_turns
from spamicity.protocol.client import EngineLink
from spamicity.settings.schema import Settings
from spamicity.store.files import prepare_state_dir
from spamicity.store.locks import claim
from spamicity_milter.notices import Notices
from spamicity_milter.worker import Worker

log = logging.getLogger(__name__)


def run_milter(settings: Settings) -> int:
    begin("milter")
    take_turns()
    name = chosen_driver(settings)
    driver = _load(name)
    workers = settings.milter.workers or driver.usual_workers()
    worker = Worker(settings, EngineLink(settings.engine_socket, driver.connect_to_engine), workers)
    with driver.listen(worker) as listener:

        def work(number: int, supervisor: Link) -> None:
            worker.room.enter(number)
            if number == 0:
                Notices(lambda: worker.settings).start()
            driver.serve(worker, listener, number)

        with suppress(SpamicityError):  # only `reload` and `status` need this; the milter keeps no state
            prepare_state_dir(settings.state_dir)
            claim(settings.state_dir, "milter")
            claim_driver(settings, name)
        if warning := warning_about(name):
            log.warning("%s", warning)
        status = supervise(
            [{f"worker {number + 1}": partial(work, number) for number in range(workers)}],
            on_ready=lambda: log.info("listening on %s with the %s driver", settings.milter.listen, name),
            on_reload=lambda: worker.reload(quietly=False),
        )
    log.info("stopped")
    return status


def _load(name: str) -> ModuleType:
    """A driver offers `connect_to_engine`, `usual_workers`, `listen`, and `serve`, which runs in each worker."""
    try:
        return import_module(f"spamicity_milter.{name}_driver")
    except ImportError as error:
        raise SpamicityError(f"cannot load the {name} driver: {error}; change milter.driver") from error
