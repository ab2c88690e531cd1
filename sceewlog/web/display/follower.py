"""The one thread that reads the journal for all viewers."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import sqlalchemy as sa

from sceewlog.store import schema
from sceewlog.store.changes import DecisionTail
from sceewlog.store.database import FAULTS, explain
from sceewlog.store.journal import STATUS_EVERY_S
from sceewlog.web.archive import Archive
from sceewlog.web.display.earthquakes import Earthquake, Earthquakes

log = logging.getLogger(__name__)

_POLL_S = 0.02
_STATUS_POLL_S = 0.5
_RETRY_S = 1.0
_MAX_KNOWN = 50
_OVERDUE_S = STATUS_EVERY_S + 1
_WRITE_NOTHING = schema.status.update().where(sa.false()).values(time=0)


@dataclass(frozen=True)
class Snapshot:
    groups: list[list[Earthquake]] = field(default_factory=list)
    public_groups: list[list[Earthquake]] = field(default_factory=list)
    status: dict[str, Any] | None = None
    unreadable: bool = False


class Follower:
    """It reads only while `wanted` is set. `snapshot` is None until it has; `changed` is called on its thread."""

    def __init__(self, archive: Archive, earthquakes: Earthquakes, changed: Callable[[], None]) -> None:
        self.snapshot: Snapshot | None = None
        self.wanted = threading.Event()
        self._asking_since: float | None = None
        self._archive = archive
        self._earthquakes = earthquakes
        self._changed = changed
        self._tail: DecisionTail | None = None
        self._known: dict[str, Earthquake] = {}
        self._public: dict[str, Earthquake] = {}
        self._status_due = 0.0
        threading.Thread(target=self._run, name="live display", daemon=True).start()

    @property
    def waiting_s(self) -> float:
        """For how long the journal has left the present round of questions unanswered."""
        since = self._asking_since
        return 0.0 if since is None else time.monotonic() - since

    def _run(self) -> None:
        logged = ""
        while True:
            if not self.wanted.is_set():
                self.snapshot, self._tail = None, None
                self.wanted.wait()
            self._asking_since = time.monotonic()
            try:
                self._poll()
                logged = ""
            except Exception as error:  # the thread must go on, and viewers must learn that they see nothing new
                if explain(error) != logged:
                    log.error("live display: %s", logged := explain(error), exc_info=not isinstance(error, FAULTS))
                self._tail = None
                self._publish(replace(self.snapshot or Snapshot(), unreadable=True))
                time.sleep(_RETRY_S)
            self._asking_since = None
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
            if status and status["running"] and time.time() - status["time"] > _OVERDUE_S:
                self._try_writing()
        self._publish(Snapshot(self._shown(self._known), self._shown(self._public), status))

    def _shown(self, known: dict[str, Earthquake]) -> list[list[Earthquake]]:
        """It also forgets the oldest of those that are not shown."""
        groups = self._earthquakes.shown(known.values(), time.time())
        oldest = sorted(known.values(), key=lambda quake: quake.alert.issued)[:-_MAX_KNOWN]
        for key in {quake.key for quake in oldest} - {quake.key for group in groups for quake in group}:
            del known[key]
        return groups

    def _try_writing(self) -> None:
        """A locked journal can still be read, but the daemon cannot write its status. This waits as the daemon does."""
        started = time.monotonic()
        try:
            with self._archive.ready().engine.connect() as connection:
                connection.execute(_WRITE_NOTHING)
        except FAULTS:
            if time.monotonic() - started > _RETRY_S:  # a prompt refusal says only that this login may not write
                raise

    def _read_anew(self) -> None:
        """Back to the last real earthquake, and to before all that may still be under way."""
        self._known, self._public = {}, {}
        for event in self._archive.alerted(_MAX_KNOWN):
            has_real = any(quake.is_real and not quake.merged for quake in self._public.values())
            if has_real and event.last_alert_time < time.time() - 900:
                return
            self._read(event.event_key)

    def _read(self, key: str) -> None:
        try:
            record = self._archive.record(key)
            if record and (quake := self._earthquakes.describe(key, record, public=False)):
                self._known[key] = quake
                has_muted = any(each.muted for each in record.alerts)
                if public := self._earthquakes.describe(key, record, public=True) if has_muted else quake:
                    self._public[key] = public
        except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
            log.error("live display: the event with key %s cannot be shown: %r", key, error)

    def _publish(self, snapshot: Snapshot) -> None:
        before, self.snapshot = self.snapshot, snapshot
        if before is None or replace(before, status=snapshot.status) != snapshot:
            self._changed()
