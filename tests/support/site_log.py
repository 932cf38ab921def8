"""Searches a site's verdict log without a daemon."""

from contextlib import closing

from spamicity.protocol import site_answers
from spamicity.protocol.logs import open_log
from spamicity.protocol.site_client import SiteUnavailable
from spamicity.protocol.wire import SITE, FrameBuffer, encode
from spamicity.site.exchange import open_database
from spamicity.site.verdicts import REQUESTS
from spamicity.store.verdicts.query import Query


class Answers:
    """Stands where site.sock would, and has the real database answer. `is_up` false is a daemon that has stopped."""

    def __init__(self, monkeypatch, stack):
        self.is_up, self.notices = True, []
        self._hosts, self._stack = {}, stack
        monkeypatch.setattr(site_answers, "ask_site", self._answer)

    def log(self, host):
        if host.state_dir not in self._hosts:
            settings = host.settings
            self._hosts[host.state_dir] = settings, self._stack.enter_context(closing(open_database(settings)))
        return open_log(self._hosts[host.state_dir][0], self.notices.append)

    def search(self, host, /, **filters):
        return list(self.log(host).search(Query(**filters)))

    def queue_ids(self, host, /, **filters):
        return [logged.entry.queue_id for logged in self.search(host, **filters)]

    def _answer(self, state_dir, request, fields, seconds):
        if not self.is_up:
            raise SiteUnavailable("`spamicity site` is not running on this host")
        frames = FrameBuffer()
        frames.add(b"".join(encode(SITE, fields)))
        return REQUESTS[request].answer(*self._hosts[state_dir], frames.take().fields, b"")
