"""The daemon with its ShakeAlert feed, if it has one."""

import logging

from sceewlog import __version__
from sceewlog.config.advice import advice
from sceewlog.config.load import Configuration
from sceewlog.formats.shakealert import ShakeAlert
from sceewlog.live.daemon import Daemon
from sceewlog.senders.base import CONNECTING

log = logging.getLogger(__name__)


class Service:
    def __init__(self, configuration: Configuration, savedir: str | None, with_bus: bool) -> None:
        self.daemon = daemon = Daemon(configuration, configuration.installation.path(savedir) if savedir else None)
        self.started = False
        self._feed = None
        if with_bus:
            daemon.links["bus"] = CONNECTING
        if configuration.settings.feed.active or not with_bus:
            from sceewlog.sources.feed import Feed

            # Without a bus, all that this daemon sends is marked as relayed, so a namesake's messages are welcome.
            speaks = with_bus and any(isinstance(each.route.format, ShakeAlert) for each in daemon.dispatcher.workers)
            own = daemon.formats.instance if speaks else None
            self._feed = Feed(
                configuration.settings.feed, own, daemon.engine.receive, lambda p: daemon.links.update(feed=p)
            )

    def start(self) -> None:
        self.started = True
        names = ", ".join(worker.route.name for worker in self.daemon.dispatcher.workers)
        log.info("sceewlog %s starts; destinations: %s", __version__, names or "none")
        for line in advice(self.daemon.configuration):
            log.warning("%s", line)
        self.daemon.start()
        if self._feed:
            self._feed.start(self.daemon.wait_until_restored)

    def stop(self) -> None:
        if self._feed:
            self._feed.stop()
        self.daemon.stop()
