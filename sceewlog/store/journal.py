"""Writes the journal on a thread of its own. Whatever happens to the database, nobody else waits for it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, TimeoutError
from math import inf
from pathlib import Path
from typing import Any, Protocol, TypeVar

from sqlalchemy.exc import DataError

from sceewlog.clock import SteadyClock
from sceewlog.delivery.witness import Sent
from sceewlog.model import MAIL_MAX_AGE_S, MEMORY_S, Entry, EventRecord, Fact
from sceewlog.store import records
from sceewlog.store.codec import load_fact
from sceewlog.store.continuity import Continuity
from sceewlog.store.database import FAULTS, Database, explain
from sceewlog.store.pruning import prune
from sceewlog.store.schema import key_of
from sceewlog.store.sent import write_merges, write_sent

log = logging.getLogger(__name__)

MAX_BACKLOG = 100_000
MAX_UNARCHIVED_BYTES = 100_000_000
STATUS_EVERY_S = 2.0
_BATCH, _SENT_BATCH = 500, 50
_RETRY_S = 2.0
_ANSWER_S = 2.0
_QUIET_S = 2.0  # waiting for the disk is put off until no row has come for so long
_PRUNING_PAUSE_S = 0.01  # which leaves the database to other writers, and the interpreter to alerts
_UNREADABLE = (AttributeError, KeyError, TypeError, ValueError)
_EVENTS_AT_ONCE = 100

T = TypeVar("T")


class Reader(Protocol):
    """Is given the past once: the facts, then each event, the newest first, and whether it is still to be buffered."""

    def load_facts(self, facts: list[Fact], newest: float) -> None: ...

    def load(self, record: EventRecord, whole: bool) -> None: ...

    def finish_loading(self) -> None: ...


class Journal:
    def __init__(
        self, database: Database, retention_s: float, archive_s: float = inf, mark: Path | None = None
    ) -> None:
        self.fault = ""  # why it cannot be written now
        self.dropped = 0
        self._database = database
        self._continuity = Continuity(database, mark)
        self._retention_s = retention_s
        self._archive_s = archive_s
        self._backlog: deque[Entry] = deque()
        # Messages wait apart, as a restart needs the other rows first.
        self._unarchived: deque[Sent] = deque()
        self._added_bytes = self._archived_bytes = 0
        self._questions: deque[tuple[str, float, Future[EventRecord | None]]] = deque()
        self._added = self._written = 0
        self._awaited: deque[tuple[int, Callable[[], None]]] = deque(maxlen=1000)
        self._wake = threading.Event()
        self._recent_read = threading.Event()
        self._unread: list[records.Sighting] | None = None
        self._stopping = self._works = False
        self._pruning: Iterator[bool] | None = None
        self._prune_due = 0.0
        self._clock = SteadyClock()  # so that a clock that jumps ahead deletes nothing
        self._thread: threading.Thread | None = None

    @property
    def loss(self) -> str:
        """Set until the next start, once rows have vanished."""
        return self._continuity.loss

    @property
    def problem(self) -> str:
        return self.fault or self.loss

    def start(self, reader: Reader | None, keep_s: float, status: Callable[[], dict[str, Any]]) -> None:
        self._thread = threading.Thread(target=self._run, args=(reader, keep_s, status), name="journal", daemon=True)
        self._thread.start()

    def wait_for_recent_events(self, wait_s: float) -> bool:
        """Also true once it is known that they cannot be read."""
        return self._recent_read.wait(wait_s)

    def add(self, entries: Iterable[Entry | Sent]) -> None:
        for entry in entries:
            if not isinstance(entry, Sent) and len(self._backlog) < MAX_BACKLOG:
                self._backlog.append(entry)
                self._added += 1
            elif isinstance(entry, Sent) and self._added_bytes - self._archived_bytes < MAX_UNARCHIVED_BYTES:
                self._unarchived.append(entry)
                self._added_bytes += _size_of(entry)
            else:
                if not self.dropped:
                    log.error("journal: too many records wait already; further ones are not recorded")
                self.dropped += 1
        if not self.fault:
            self._wake.set()

    def when_stored(self, call: Callable[[], None]) -> None:
        """Call once all that was added so far is written. Of many that wait, the oldest may be left out."""
        if self._written >= self._added:
            call()
        else:
            self._awaited.append((self._added, call))

    def load(self, event_key: str, before: float) -> EventRecord | None:
        """What happened to an event before that time. None if the journal cannot say now."""
        if self.fault:
            return None
        answer: Future[EventRecord | None] = Future()
        self._questions.append((event_key, before, answer))
        self._wake.set()
        try:
            return answer.result(_ANSWER_S)
        except TimeoutError:
            self.fault = self.fault or "it does not answer"
            return None

    def stop(self, wait_s: float) -> None:
        self._stopping = True
        self._wake.set()
        if self._thread:
            self._thread.join(wait_s)

    def _run(self, reader: Reader | None, keep_s: float, status: Callable[[], dict[str, Any]]) -> None:
        logged = ""
        while True:
            try:
                self._database.prepare()
                if reader:
                    self._read_past(reader, keep_s)
                    reader = None
                self._recent_read.set()
                self._serve(status, announce=bool(logged))
                self._database.engine.dispose()
                return
            except FAULTS as error:
                if self._works:  # at once, as it may only be that the tables have to be made again
                    log.warning("journal: %s; it is opened again", explain(error))
                    self._works = False
                    continue
                self.fault = explain(error)
                self._recent_read.set()
                if self.fault != logged:
                    log.error("journal %s: %s; alerts go on without it", self._database.name, self.fault)
                logged = self.fault
                self._database.engine.dispose()
            if self._stopping:
                return
            self._wake.clear()
            self._wake.wait(_RETRY_S)

    def _read_past(self, reader: Reader, keep_s: float) -> None:
        """After a fault it goes on where it was. Nothing is written before the end, so no row is this process's."""
        now, instance = time.time(), self._database.instance
        with self._database.engine.connect() as connection:
            if self._unread is None:
                rows = records.fact_rows(connection, instance, now - 2 * MEMORY_S)
                recent = records.recent_events(connection, instance, now - max(MEMORY_S, keep_s))
                facts = records.latest_facts(filter(None, (_read("a fact", load_fact, row) for row in rows)))
                reader.load_facts(facts, recent[0].last_time if recent else 0.0)
                self._unread = recent
            while events := self._unread[:_EVENTS_AT_ONCE]:
                found = records.load_rows(connection, instance, [each.event_key for each in events])
                for event in events:
                    age_s, rows_of_event = now - event.last_time, found[event.event_key]
                    # One without an update may hold an earlier release's word of a removal.
                    if event.alerted or age_s < max(keep_s, MAIL_MAX_AGE_S) or not rows_of_event[1]:
                        name = f"the event with key {event.event_key}"
                        if record := _read(name, records.record_of, rows_of_event, age_s > max(keep_s, MAIL_MAX_AGE_S)):
                            reader.load(record, age_s < keep_s)
                del self._unread[: len(events)]
                self._recent_read.set()
        reader.finish_loading()

    def _serve(self, status: Callable[[], dict[str, Any]], announce: bool) -> None:
        engine, instance = self._database.engine, self._database.instance
        writer = records.Writer(instance)
        status_due = flush_due = 0.0
        while True:
            self._wake.clear()
            last_round = self._stopping
            with engine.connect() as connection:
                if self._continuity.has_broken(connection):
                    writer, status_due, flush_due = records.Writer(instance), 0.0, 0.0
            self._answer_questions()
            if self._backlog or self._unarchived:
                flush_due = time.monotonic() + _QUIET_S
            if self._backlog:
                writer = self._write(writer, _first(self._backlog, _BATCH))
            elif self._unarchived:
                self._archive(_first(self._unarchived, _SENT_BATCH))
            elif not last_round:
                self._prune_a_little()
            while self._awaited and self._awaited[0][0] <= self._written:
                self._awaited.popleft()[1]()
            now, is_idle = time.monotonic(), not (self._backlog or self._unarchived)
            if now >= status_due or (last_round and is_idle):
                with engine.begin() as connection:
                    records.save_status(connection, instance, saved := time.time(), status())
                self._continuity.note_saved(saved)
                status_due = now + STATUS_EVERY_S
            if is_idle and (now >= flush_due or last_round):
                self._database.flush()
                self._continuity.note_on_disk()
                flush_due = inf
            if announce:
                log.info("journal: works again")
            self.fault, self._works, announce = "", True, False
            if is_idle:
                if last_round:
                    return
                self._wake.wait(_PRUNING_PAUSE_S if self._pruning else min(status_due, flush_due) - now)

    def _prune_a_little(self) -> None:
        if self._pruning is None and time.monotonic() >= self._prune_due:
            now = min(time.time(), self._clock())
            self._pruning = prune(self._database, now - self._retention_s, now - self._archive_s)
            self._prune_due = time.monotonic() + min(3600.0, self._retention_s, self._archive_s)
        if self._pruning and not next(self._pruning, False):
            self._pruning = None

    def _write(self, writer: records.Writer, batch: list[Entry]) -> records.Writer:
        """Records leave the backlog only once they are stored, or can never be."""
        try:
            with self._database.engine.begin() as connection:
                writer.write(connection, batch)
                write_merges(connection, self._database.instance, batch)
        except (DataError, *_UNREADABLE) as error:
            log.error("journal: %d records cannot be stored: %s", len(batch), explain(error))
            self.dropped += len(batch)
            writer = records.Writer(self._database.instance)
        for _ in batch:
            self._backlog.popleft()
        self._written += len(batch)
        return writer

    def _archive(self, batch: list[Sent]) -> None:
        try:
            with self._database.engine.begin() as connection:
                write_sent(connection, self._database.instance, batch)
        except (DataError, *_UNREADABLE) as error:
            log.error("journal: %d messages cannot be archived: %s", len(batch), explain(error))
            self.dropped += len(batch)
        for _ in batch:
            self._archived_bytes += _size_of(self._unarchived.popleft())

    def _answer_questions(self) -> None:
        while self._questions:
            event_key, before, answer = self._questions.popleft()
            record = None
            try:
                with self._database.engine.connect() as connection:
                    record = records.load_record(connection, self._database.instance, key_of(event_key), before)
                record = record or EventRecord(event_key)
            except _UNREADABLE as error:
                log.error("journal: the event %s is damaged: %r", event_key, error)
            finally:
                answer.set_result(record)


def _first(queue: deque[T], count: int) -> list[T]:
    """Another thread may append meanwhile, which an iterator would not stand."""
    return [queue[index] for index in range(min(len(queue), count))]


def _size_of(sent: Sent) -> int:
    return len(sent.body) + 1000  # about as much holds its note and the rest


def _read(name: str, read: Callable[..., T], *rows: object) -> T | None:
    try:
        return read(*rows)
    except _UNREADABLE as error:
        log.error("journal: %s is damaged and left out: %r", name, error)
        return None
