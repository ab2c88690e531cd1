"""The journal as the routes read it."""

import threading
import time
from typing import Any

from sceewlog.core.cache import ExpiringCache
from sceewlog.model import EventRecord
from sceewlog.store import records
from sceewlog.store.changes import AlertedEvent, alerted_events
from sceewlog.store.database import Database

_FRESH_S = 2.0
_SETTLED_S = 900.0  # after this long without a decision, no delivery is still to come
_CACHED_EVENTS = 200


class Archive:
    """Every method raises one of the database's FAULTS while it is out of reach."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._cache: ExpiringCache[tuple[float, float, EventRecord]] = ExpiringCache(_CACHED_EVENTS)

    def ready(self) -> Database:
        with self._lock:
            if not self._database.salt:
                self._database.prepare()
        return self._database

    def status(self) -> dict[str, Any] | None:
        with self.ready().engine.connect() as connection:
            return records.load_status(connection, self._database.instance)

    def record(self, key: str) -> EventRecord | None:
        with self.ready().engine.connect() as connection:
            return records.load_record(connection, self._database.instance, key)

    def alerted(self, limit: int) -> list[AlertedEvent]:
        with self.ready().engine.connect() as connection:
            return alerted_events(connection, self._database.instance, limit)

    def recent(self, limit: int, alerted_only: bool = False) -> dict[str, EventRecord]:
        """By key, newest first, and only events that have an update."""
        with self.ready().engine.connect() as connection:
            sightings = records.recent_events(
                connection, self._database.instance, limit=limit, alerted_only=alerted_only
            )
        found = {each.event_key: self._cached(each) for each in sightings}
        return {key: record for key, record in found.items() if record and record.updates}

    def _cached(self, sighting: records.Sighting) -> EventRecord | None:
        now = time.time()
        if known := self._cache.get(sighting.event_key):
            last_time, loaded, record = known
            if last_time == sighting.last_time and (now - loaded < _FRESH_S or loaded - last_time > _SETTLED_S):
                return record
        if loaded_record := self.record(sighting.event_key):
            with self._lock:
                self._cache.put(sighting.event_key, (sighting.last_time, now, loaded_record), now)
        return loaded_record
