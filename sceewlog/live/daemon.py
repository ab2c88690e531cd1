"""Everything that runs live behind the sources: engine, workers, journal, reports and metrics."""

from __future__ import annotations

import gc
import logging
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sceewlog.assembly.formats import Formats
from sceewlog.assembly.reports import build_reporter, mail_route
from sceewlog.assembly.routes import Routes
from sceewlog.assembly.rules import build_rules
from sceewlog.config.load import Configuration
from sceewlog.core.core import Core
from sceewlog.delivery.dispatcher import Dispatcher
from sceewlog.delivery.worker import Job, Worker
from sceewlog.errors import InputError
from sceewlog.formats.base import History
from sceewlog.formats.sample import sample_alert
from sceewlog.live.engine import Aftermath, Engine
from sceewlog.live.metrics import Metrics
from sceewlog.logs import log_decision, log_delivery
from sceewlog.model import Decision, Delivery, EventRecord, Fate, Outcome, Want
from sceewlog.reports.book import EMAIL, REPORTS, Book
from sceewlog.reports.mail import startup_mail
from sceewlog.reports.service import ReportService

if TYPE_CHECKING:
    from sceewlog.store.journal import Journal

log = logging.getLogger(__name__)

RESTORE_WAIT_S = 3.0
MAX_AFTERMATH = 1_000_000
_ROUND_S = 0.02
# A decision is logged and recorded only after this, when its alert has left.
_SETTLE_S = 0.008
# The longest that a busy thread, such as one drawing a map, can keep the interpreter from an alert.
_SWITCH_INTERVAL_S = 0.0001


class Daemon:
    """Making one checks every setting and file, but starts no thread and opens no socket."""

    def __init__(self, configuration: Configuration, savedir: Path | None = None) -> None:
        self.configuration = configuration
        # Each source enters its link here, with what is wrong with it or "".
        self.links: dict[str, str] = {}
        self.look_up: Callable[[Want], None] | None = None
        settings = configuration.settings
        self.formats = Formats(configuration)
        rules = build_rules(settings)
        self._aftermath: Aftermath = deque(maxlen=MAX_AFTERMATH)
        routes = Routes(self.formats, offline=False, healthy=self._hears_earthquakes).all()
        workers = [Worker(each, each.make_sender(), settings.queue_size, self._aftermath.append) for each in routes]
        self.dispatcher = Dispatcher(workers)
        self.engine = Engine(Core(settings, rules, settings.report.buffer_s), self.dispatcher, self._aftermath)
        mail = mail_route(settings)
        self._mailer = Worker(mail, mail.make_sender(), 1000, self._aftermath.append) if mail else None
        self._journal = self._make_journal()
        self.reports = ReportService(
            Book(settings.report_timeout_s, settings.report.buffer_s),
            build_reporter(self.formats, rules, savedir or settings.report.directory),
            self._mailer,
            self._journal.load if self._journal else lambda *_: None,
            self._aftermath.append,
        )
        self._decided: Counter[Outcome] = Counter()
        self._overflows: Counter[str] = Counter()
        self._started = time.time()
        self._stopping = threading.Event()
        self._housekeeper = threading.Thread(target=self._keep_house, name="housekeeping", daemon=True)
        self._metrics = Metrics(settings.metrics, self.status) if settings.metrics.active else None

    def start(self) -> None:
        settings = self.configuration.settings
        self._warm_up()
        if self._metrics:
            try:
                self._metrics.start()
            except InputError as error:
                log.error("%s; alerts go on without metrics", error)
        self.dispatcher.start()
        if self._journal:
            self._journal.start(self._restore, settings.report.buffer_s, self.status)
        if self._mailer:
            self._mailer.start()
            self._mailer.enqueue(Job("", 0, time.time(), messages=[startup_mail(settings.email, self.name)]))
        self.reports.start()
        self._housekeeper.start()

    @property
    def name(self) -> str:
        return self.configuration.installation.name

    def wait_until_restored(self) -> None:
        """A source calls this before its first message."""
        if self._journal and not self._journal.wait_until_restored(RESTORE_WAIT_S):
            log.warning("journal: not read within %g s; alerts go on meanwhile", RESTORE_WAIT_S)

    def stop(self) -> None:
        """Takes at most about three seconds, whatever hangs."""
        if not self._housekeeper.is_alive():
            return
        self._stopping.set()
        self._housekeeper.join(0.3)
        self.dispatcher.stop(0.8)
        self._record(float("inf"))
        self.reports.stop(0.9)
        if self._mailer:
            Dispatcher([self._mailer]).stop(0.5)
        for worker in self.dispatcher.workers:
            if worker.waiting:
                log.warning("%s: %d alerts were still waiting at the stop", worker.route.name, worker.waiting)
        self._record(float("inf"))
        if self._journal:
            self._journal.stop(0.8)

    def status(self) -> dict[str, Any]:
        links = {**self.links, **({"journal": self._journal.problem} if self._journal else {})}
        workers = [*self.dispatcher.workers, *([self._mailer] if self._mailer else [])]
        destinations = [
            {
                "name": worker.route.name,
                "type": worker.route.type,
                "problem": worker.problem,
                "waiting": worker.waiting,
                "counts": {fate.value: worker.counts[fate] for fate in Fate},
                "last_latency_s": worker.last_latency_s,
            }
            for worker in workers
        ]
        carriers = [each["problem"] for each in destinations if each["type"] not in (EMAIL, "firestore")]
        return {
            "healthy": not any(carriers) and not any(links.get(name) for name in ("bus", "feed")),
            "running": not self._stopping.is_set(),
            "started": self._started,
            "links": links,
            "decisions": {outcome.value: self._decided[outcome] for outcome in Outcome},
            "buffered": {kind: len(shelf) for kind, shelf in self.engine.core.buffer.shelves.items()},
            "destinations": destinations,
        }

    def _hears_earthquakes(self) -> bool:
        return self.links.get("bus", self.links.get("feed")) == ""

    def _make_journal(self) -> Journal | None:
        settings = self.configuration.settings.journal
        if not settings.active:
            return None
        from sceewlog.store.database import Database
        from sceewlog.store.journal import Journal

        return Journal(Database(settings.url, self.name), settings.retention_days * 86400)

    def _restore(self, record: EventRecord, whole: bool) -> None:
        if self.engine.restore(record, whole) and whole:
            self.reports.restore(record)

    def _warm_up(self) -> None:
        """The first alert must not pay for imports and caches, nor any alert for collecting what start-up made."""
        alert = sample_alert()
        for profile in self.engine.core.rules.profiles:
            profile.objection(alert.update)
        for worker in self.dispatcher.workers:
            try:
                worker.route.format.compose(alert, History())
            except Exception:
                log.exception("%s: its format fails on a sample alert", worker.route.name)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.collect()
        gc.freeze()
        gc.set_threshold(10_000, 20, 100)

    def _keep_house(self) -> None:
        while not self._stopping.wait(_ROUND_S):
            try:
                self.engine.tick()
                wants = self.engine.core.buffer.wants
                while wants:
                    want = wants.popleft()
                    if self.look_up:
                        self.look_up(want)
                self._record(time.time())
                self._report_overflows()
            except Exception:  # the thread must go on: without it nothing is logged or expires
                log.exception("fault in housekeeping")

    def _record(self, now: float) -> None:
        entries: list[Decision | Delivery] = []
        # A clock that was set back must not hold entries here.
        while self._aftermath and not 0 <= now - self._aftermath[0].time < _SETTLE_S:
            entries.append(self._aftermath.popleft())
        if not entries:
            return
        if self._journal:
            self._journal.add(entries)
        self.reports.add(entries)
        for entry in entries:
            if isinstance(entry, Decision):
                self._decided[entry.outcome] += 1
                log_decision(entry)
            else:
                if self._metrics:
                    self._metrics.observe(entry)
                if entry.detail or entry.destination != REPORTS:
                    log_delivery(entry)

    def _report_overflows(self) -> None:
        for kind, shelf in self.engine.core.buffer.shelves.items():
            if shelf.overflows > 2 * self._overflows[kind]:
                self._overflows[kind] = shelf.overflows
                log.error(
                    "more than the limit of %d %s are buffered: %d old ones were dropped",
                    shelf.limit,
                    kind,
                    shelf.overflows,
                )
