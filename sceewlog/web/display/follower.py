"""The one thread that reads the journal for all viewers."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from sceewlog.store.changes import DecisionTail
from sceewlog.store.database import FAULTS, explain
from sceewlog.web.archive import Archive
from sceewlog.web.display.earthquakes import Earthquake, Earthquakes

log = logging.getLogger(__name__)

_POLL_S = 0.02
_STATUS_POLL_S = 0.5
_RETRY_S = 1.0
_MAX_KNOWN = 50


@dataclass(frozen=True)
class Snapshot:
    groups: list[list[Earthquake]] = field(default_factory=list)
    status: dict[str, Any] | None = None
    unreadable: bool = False


class Follower:
    """It reads only while `wanted` is set. `snapshot` is None until it has; `changed` is called on its thread."""

    def __init__(self, archive: Archive, earthquakes: Earthquakes, changed: Callable[[], None]) -> None:
        self.snapshot: Snapshot | None = None
        self.wanted = threading.Event()
        self._archive = archive
        self._earthquakes = earthquakes
        self._changed = changed
        self._tail: DecisionTail | None = None
        self._known: dict[str, Earthquake] = {}
        self._status_due = 0.0
        threading.Thread(target=self._run, name="live display", daemon=True).start()

    def _run(self) -> None:
        logged = ""
        while True:
            if not self.wanted.is_set():
                self.snapshot, self._tail = None, None
                self.wanted.wait()
            try:
                self._poll()
                logged = ""
            except Exception as error:  # the thread must go on, and viewers must learn that they see nothing new
                if explain(error) != logged:
                    log.error("live display: %s", logged := explain(error), exc_info=not isinstance(error, FAULTS))
                self._tail = None
                self._publish(replace(self.snapshot or Snapshot(), unreadable=True))
                time.sleep(_RETRY_S)
            time.sleep(_POLL_S)

    def _poll(self) -> None:
        database = self._archive.ready()
        self._tail = self._tail or DecisionTail(database.instance)
        with database.engine.connect() as connection:
            keys = self._tail.changed_events(connection)
        if keys is None:
            self._read_anew()
        for key in (keys or [])[:_MAX_KNOWN]:
            self._read(key)
        status_due = keys is None or time.monotonic() >= self._status_due
        if not keys and not status_due:
            return
        status = self.snapshot.status if self.snapshot else None
        if status_due:
            status, self._status_due = self._archive.status(), time.monotonic() + _STATUS_POLL_S
        groups = self._earthquakes.shown(self._known.values(), time.time())
        newest = sorted(self._known.values(), key=lambda quake: quake.alert.issued)[-_MAX_KNOWN:]
        self._known = {quake.key: quake for group in (newest, *groups) for quake in group}
        self._publish(Snapshot(groups, status))

    def _read_anew(self) -> None:
        """Back to the last real earthquake, and to before all that may still be under way."""
        self._known = {}
        for event in self._archive.alerted(_MAX_KNOWN):
            has_real = any(quake.is_real and not quake.merged for quake in self._known.values())
            if has_real and event.last_alert_time < time.time() - 900:
                return
            self._read(event.event_key)

    def _read(self, key: str) -> None:
        try:
            if (record := self._archive.record(key)) and record.alerts:
                self._known[key] = self._earthquakes.describe(key, record)
        except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
            log.error("live display: the event with key %s cannot be shown: %r", key, error)

    def _publish(self, snapshot: Snapshot) -> None:
        before, self.snapshot = self.snapshot, snapshot
        if before is None or (before.groups, before.unreadable) != (snapshot.groups, snapshot.unreadable):
            self._changed()
