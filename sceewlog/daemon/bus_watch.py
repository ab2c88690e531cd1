"""What the daemon does about the bus: catching up after each connect, and missing the modules that it needs."""

import logging
import time
from collections.abc import Callable

from sceewlog.adapter.channel import MISSING_AFTER_S
from sceewlog.daemon.daemon import Daemon
from sceewlog.sources.bus import microseconds

log = logging.getLogger(__name__)

_SILENT_ADAPTER_S = 8.0
_DATABASE_WAIT_S = 3.0


class BusWatch:
    """`tell` sends a frame to the adapter. `check` is called about once a second."""

    def __init__(self, daemon: Daemon, tell: Callable[..., None]) -> None:
        self.last_heard = time.monotonic()
        self._daemon = daemon
        self._tell = tell
        self._problem = daemon.links["bus"]
        self._lost_at: float | None = None
        self._gap: tuple[float, str] | None = None
        self._last_reports = dict.fromkeys(daemon.configuration.settings.watch.modules, 0.0)
        self._missing: set[str] = set()
        self._asked_of_all = False
        if self._last_reports:
            daemon.links["modules"] = ""

    @property
    def adapter_is_silent(self) -> bool:
        return time.monotonic() - self.last_heard > _SILENT_ADAPTER_S

    def note_link(self, problem: str) -> None:
        now = time.monotonic()
        if not problem:
            self._last_reports = dict.fromkeys(self._last_reports, now)
            since = "before this start" if self._lost_at is None else f"in the {now - self._lost_at:.1f} s without it"
            self._gap, self._lost_at = (now, since), None
            self._catch_up()
        elif not self._problem:
            self._lost_at = now
        self._problem = self._daemon.links["bus"] = problem
        log.log(logging.ERROR if problem else logging.INFO, "messaging: %s", problem or "listening")

    def note_report(self, client: str) -> None:
        if client in self._last_reports:
            self._last_reports[client] = time.monotonic()
            if client in self._missing:
                self._missing.discard(client)
                log.info("watch: %s is on the bus again", client)

    def check(self) -> None:
        now, links = time.monotonic(), self._daemon.links
        links["bus"] = self._problem or ("the adapter does not answer" if self.adapter_is_silent else "")
        if not self._problem and self._daemon.has_loaded and not self._asked_of_all:
            self._catch_up()  # the journal was slow, or down
        if (gap := self._gap) and now - gap[0] > _DATABASE_WAIT_S:
            self._gap = None
            if links.get("database") != "":
                log.warning(
                    "messaging: there was a gap, and no database to fill it: what was published %s is missed", gap[1]
                )
        for client, last in list(self._last_reports.items()):
            if not links["bus"] and now - last > MISSING_AFTER_S and client not in self._missing:
                self._missing.add(client)
                log.error("watch: %s has not been heard on the bus for %g s", client, MISSING_AFTER_S)
        if self._last_reports:
            links["modules"] = f"not on the bus: {', '.join(sorted(self._missing))}" if self._missing else ""

    def _catch_up(self) -> None:
        with self._daemon.lock:
            self._asked_of_all = self._daemon.has_loaded
            questions = self._daemon.node.decider.open_questions(self._daemon.clock())
        events = [
            (fact.event.id, fact.event.generation, fact.created and microseconds(fact.created), origin_id)
            for fact, origin_id in questions
        ]
        self._tell("catch up", self._daemon.configuration.settings.max_age_s, events)
