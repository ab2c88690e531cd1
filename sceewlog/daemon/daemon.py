"""The daemon: it takes messages from its sources, has them decided, and hands the alerts to the destinations."""

from __future__ import annotations

import gc
import logging
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from sceewlog import __version__
from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.assembly.journal import build_journal
from sceewlog.assembly.peers import build_peers
from sceewlog.assembly.reports import build_reporter, mail_destination
from sceewlog.assembly.rules import build_rules
from sceewlog.assembly.sources import build_feed
from sceewlog.config.advice import advice
from sceewlog.config.load import Configuration
from sceewlog.core.decider import Decider
from sceewlog.daemon.metrics import Metrics
from sceewlog.daemon.mutes import MuteWatch
from sceewlog.daemon.recorder import Recorder
from sceewlog.daemon.status import status_of
from sceewlog.delivery.dispatcher import Dispatcher
from sceewlog.delivery.queue_lane import Job
from sceewlog.delivery.workers import worker_for
from sceewlog.errors import InputError
from sceewlog.formats.base import History
from sceewlog.formats.sample import sample_alert
from sceewlog.model import Decision, EventRecord, Item, Outcome
from sceewlog.reports.mail import startup_mail
from sceewlog.reports.schedule import ReportSchedule
from sceewlog.reports.writer import ReportWriter
from sceewlog.senders.base import CONNECTING

if TYPE_CHECKING:
    from sceewlog.sources.feed import Feed

log = logging.getLogger(__name__)

RESTORE_WAIT_S = 3.0
_ROUND_S = 0.02
_LATE_S = 0.5
# The longest that a busy thread, such as one drawing a map, can keep the interpreter from an alert.
_SWITCH_INTERVAL_S = 0.0001


class Daemon:
    """Making one checks every setting and file, but starts no thread and opens no socket.

    Any thread may hand it a message. `lock` guards the decider, and is only ever held for computing, never for waiting.
    """

    def __init__(self, configuration: Configuration, savedir: str | None = None, with_bus: bool = True) -> None:
        settings = configuration.settings
        self.configuration = configuration
        self.with_bus = with_bus
        self.started = time.time()
        self.stopping = threading.Event()
        self.lock = threading.Lock()
        # Each source enters its link here, with what is wrong with it or "".
        self.links: dict[str, str] = {"bus": CONNECTING} if with_bus else {}
        # Run by the housekeeping thread in each of its rounds.
        self.chores: list[Callable[[], None]] = [self._tick, self._report_overflows]
        self.formats = Formats(configuration)
        self.decider = Decider(settings, build_rules(settings), settings.report.buffer_s)
        self.journal = build_journal(configuration)
        self.recorder = Recorder(self.journal)
        destinations = Destinations(self.formats, offline=False, healthy=self.hears_earthquakes).all()
        self.dispatcher = Dispatcher(
            [worker_for(destination, settings.queue_size, self.recorder.add) for destination in destinations]
        )
        self.decider.all_have_left = lambda: self.dispatcher.idle
        self.mailer = worker_for(mail, 1000, self.recorder.add) if (mail := mail_destination(settings)) else None
        self._workers = [*self.dispatcher.workers, *([self.mailer] if self.mailer else [])]
        self._mutes = MuteWatch(configuration.installation)
        for worker in self.dispatcher.workers:
            worker.muted = self._mutes.reason
        self._peers = build_peers(settings, self._workers, self.hears_earthquakes)
        folder = configuration.installation.path(savedir) if savedir else settings.report.directory
        self.reports = ReportWriter(
            ReportSchedule(settings.report_timeout_s, settings.report.buffer_s),
            build_reporter(self.formats, self.decider.rules, folder),
            self.mailer,
            self.journal.load if self.journal else lambda *_: None,
            self.recorder.add,
        )
        self.reports.reporter.takes_cancellations = {
            destination.name for destination in destinations if destination.cancel
        }
        self.recorder.listeners.append(self.reports.add)
        self._metrics = Metrics(settings.metrics, self.status) if settings.metrics.active else None
        self._feed: Feed | None = None
        if settings.feed.active or not with_bus:
            self._feed = build_feed(self.formats, destinations, with_bus, self.receive, self.links)
        self._overflows: Counter[str] = Counter()
        self._last_tick = 0.0
        self.restored_events = 0
        self._housekeeper = threading.Thread(target=self._keep_house, name="housekeeping", daemon=True)

    def start(self) -> None:
        settings = self.configuration.settings
        names = ", ".join(worker.destination.name for worker in self.dispatcher.workers)
        log.info("sceewlog %s starts; destinations: %s", __version__, names or "none")
        for line in advice(self.configuration):
            log.warning("%s", line)
        self._warm_up()
        if self._metrics:
            self.recorder.listeners.append(self._metrics.observe)
            try:
                self._metrics.start()
            except InputError as error:
                log.error("%s; alerts go on without metrics", error)
        self._mutes.start(self.stopping)
        self.dispatcher.start()
        if self.journal:
            self.journal.start(self._restore, settings.report.buffer_s, self.status)
        if self.mailer:
            self.mailer.start()
            mail = startup_mail(settings.email, self.configuration.installation.name)
            self.mailer.enqueue(Job("", 0, time.time(), messages=[mail]))
        self.reports.start()
        self._housekeeper.start()
        if self._peers:
            self._peers.start(self.wait_until_restored)
        if self._feed:
            self._feed.start(self.wait_until_restored)

    def wait_until_restored(self) -> None:
        """A source calls this before its first message."""
        if self.journal and not self.journal.wait_until_restored(RESTORE_WAIT_S):
            log.warning("journal: not read within %g s; alerts go on meanwhile", RESTORE_WAIT_S)

    def receive(self, items: Iterable[Item], heard: float | None = None) -> bool:
        """Take the objects of one message, and say whether they made an alert. One from the bus has a time `heard`."""
        with self.lock:
            alerted = self._act(self.decider.feed(items, heard or time.time(), from_bus=heard is not None))
            if heard and time.time() - heard > _LATE_S:
                self.decider.note_backlog(time.time())
            fresh = self.decider.buffer.new_origins
            # After an alert the workers render what they need; doing it here first would hold them up.
            ahead = () if alerted else tuple(fresh)
            fresh.clear()
        for origin, phases in ahead:
            for worker in self.dispatcher.workers:
                worker.destination.format.prepare(origin, phases)
        return alerted

    def recall(self, items: Iterable[Item], heard: float) -> None:
        """Know again the objects of a message that an earlier process decided."""
        with self.lock:
            self.decider.recall(items, heard)

    def stop(self) -> None:
        """Takes at most about three seconds, whatever hangs."""
        if not self._housekeeper.is_alive():
            return
        if self._feed:
            self._feed.stop()
        self.stopping.set()
        self._housekeeper.join(0.3)
        self.dispatcher.stop(0.8)
        self.recorder.flush(everything=True)
        self.reports.stop(0.9)
        if self.mailer:
            Dispatcher([self.mailer]).stop(0.5)
        if self._peers:
            self._peers.stop()
        for worker in self.dispatcher.workers:
            if worker.waiting:
                log.warning("%s: %d alerts were still waiting at the stop", worker.destination.name, worker.waiting)
        self.recorder.flush(everything=True)
        if self.journal:
            self.journal.stop(0.8)

    def status(self) -> dict[str, Any]:
        links = {**self.links, **({"journal": self.journal.problem} if self.journal else {})}
        life = {"running": not self.stopping.is_set(), "started": self.started}
        mutes = {"mutes": [{"destination": each.destination, "until": each.until} for each in self._mutes.current()]}
        links |= {"peers": self._peers.problem} if self._peers else {}
        peers = self._peers.status() if self._peers else {}
        return status_of(links, self._workers, self.recorder.decided, self.decider.buffer) | life | mutes | peers

    def hears_earthquakes(self) -> bool:
        return self.links.get("bus", self.links.get("feed")) == ""

    def _act(self, decisions: list[Decision]) -> bool:
        alerted = False
        for decision in decisions:
            self.recorder.add(decision)
            if decision.alert:
                self.dispatcher.offer(decision.alert)
                alerted = True
                if self._peers:
                    self._peers.group.note_alert(decision.alert)
            elif decision.outcome is Outcome.RESUME:
                self.dispatcher.resume(decision.event_key or "")
        return alerted

    def _restore(self, record: EventRecord, whole: bool) -> None:
        with self.lock:
            now = time.time()
            if not self.decider.restore(record, whole, now):
                return  # this process met the event first
            self.restored_events += 1
            if self._peers:
                self._peers.group.restore(record)
            self.dispatcher.restore(record, now)
        self.reports.restore(record, whole)

    def _warm_up(self) -> None:
        """The first alert must not pay for imports and caches, nor any alert for collecting what start-up made."""
        alert = sample_alert()
        for profile in self.decider.rules.profiles:
            profile.objection(alert.update)
        for worker in self.dispatcher.workers:
            try:
                worker.destination.format.compose(alert, History())
            except Exception:
                log.exception("%s: its format fails on a sample alert", worker.destination.name)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.collect()
        gc.freeze()
        gc.set_threshold(10_000, 20, 100)

    def _keep_house(self) -> None:
        while not self.stopping.wait(_ROUND_S):
            for chore in (*self.chores, self.recorder.flush):
                try:
                    chore()
                except Exception:  # the thread must go on: without it nothing is logged or expires
                    log.exception("fault in housekeeping")

    def _tick(self) -> None:
        with self.lock:
            now = time.time()
            if now - self._last_tick > _LATE_S:
                self.decider.note_backlog(now)
            self._last_tick = now
            self._act(self.decider.tick(now))

    def _report_overflows(self) -> None:
        for kind, cache in self.decider.buffer.caches.items():
            if cache.overflows > 2 * self._overflows[kind]:
                self._overflows[kind] = dropped = cache.overflows
                log.error("over the limit of %d %s are buffered: %d old ones were dropped", cache.limit, kind, dropped)
