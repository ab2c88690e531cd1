"""The journal as the routes read it."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from sceewlog.core.cache import ExpiringCache
from sceewlog.model import EventRecord
from sceewlog.store import records
from sceewlog.store.changes import AlertedEvent, alerted_events
from sceewlog.store.database import Database
from sceewlog.store.search import Stamp, stamps

log = logging.getLogger(__name__)

CACHED_EVENTS = 400
DAMAGED = (AttributeError, KeyError, TypeError, ValueError)
_KEYS_AT_ONCE = 100

P = ParamSpec("P")
T = TypeVar("T")


class Archive:
    """Every method raises one of the database's FAULTS while it is out of reach."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._cache: ExpiringCache[tuple[Stamp, EventRecord | None]] = ExpiringCache(CACHED_EVENTS)

    def ready(self) -> Database:
        with self._lock:
            if not self._database.salt:
                self._database.prepare()
        return self._database

    def ask(self, query: Callable[Concatenate[sa.Connection, str, P], T], *given: P.args, **named: P.kwargs) -> T:
        with self.ready().engine.connect() as connection:
            return query(connection, self._database.instance, *given, **named)

    def status(self) -> dict[str, Any] | None:
        return self.ask(records.load_status)

    def record(self, key: str) -> EventRecord | None:
        return self.ask(records.load_record, key)

    def alerted(self, limit: int) -> list[AlertedEvent]:
        return self.ask(alerted_events, limit)

    def each(self, keys: Sequence[str]) -> Iterator[tuple[str, EventRecord]]:
        """Those that have an update. Each is read only when it is wanted, and only if it has changed."""
        for start in range(0, len(keys), _KEYS_AT_ONCE):
            some = keys[start : start + _KEYS_AT_ONCE]
            found = self.ask(stamps, some)
            for key in some:
                if key in found and (record := self._cached(key, found[key])) and record.updates:
                    yield key, record

    def _cached(self, key: str, stamp: Stamp) -> EventRecord | None:
        known = self._cache.get(key)
        if known is None or known[0] != stamp:
            try:
                known = stamp, self.record(key)
            except DAMAGED as error:
                log.error("journal: the event with key %s is damaged and left out: %r", key, error)
                known = stamp, None
        with self._lock:
            return self._cache.put(key, known, 0)[1]
