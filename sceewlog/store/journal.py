"""Writes the journal on a thread of its own. Whatever happens to the database, nobody else waits for it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, TimeoutError
from typing import Any

from sqlalchemy.exc import DataError

from sceewlog.core.histories import MEMORY_S
from sceewlog.model import MAIL_MAX_AGE_S, Decision, Delivery, EventRecord
from sceewlog.store import records
from sceewlog.store.database import FAULTS, Database, explain
from sceewlog.store.schema import key_of

log = logging.getLogger(__name__)

MAX_BACKLOG = 100_000
STATUS_EVERY_S = 2.0
_BATCH = 500
_RETRY_S = 2.0
_ANSWER_S = 2.0
_UNREADABLE = (AttributeError, KeyError, TypeError, ValueError)


class Journal:
    def __init__(self, database: Database, retention_s: float) -> None:
        self.problem = ""
        self.dropped = 0
        self._database = database
        self._retention_s = retention_s
        self._backlog: deque[Decision | Delivery] = deque()
        self._questions: deque[tuple[str, float, Future[EventRecord | None]]] = deque()
        self._added = self._written = 0
        self._awaited: deque[tuple[int, Callable[[], None]]] = deque(maxlen=1000)
        self._wake = threading.Event()
        self._restored = threading.Event()
        self._stopping = False
        self._thread: threading.Thread | None = None

    def start(
        self, restore: Callable[[EventRecord, bool], None], keep_s: float, status: Callable[[], dict[str, Any]]
    ) -> None:
        """`restore` gets each earlier event, newest first, and whether it is recent enough to be buffered."""
        self._thread = threading.Thread(target=self._run, args=(restore, keep_s, status), name="journal", daemon=True)
        self._thread.start()

    def wait_until_restored(self, wait_s: float) -> bool:
        return self._restored.wait(wait_s)

    def add(self, entries: list[Decision | Delivery]) -> None:
        room = max(0, MAX_BACKLOG - len(self._backlog))
        if len(entries) > room and not self.dropped:
            log.error("journal: %d records wait already; further ones are not recorded", MAX_BACKLOG)
        self.dropped += len(entries[room:])
        self._backlog.extend(entries[:room])
        self._added += len(entries[:room])
        if not self.problem:
            self._wake.set()

    def when_stored(self, call: Callable[[], None]) -> None:
        """Call once all that was added so far is written. Of many that wait, the oldest may be left out."""
        if self._written >= self._added:
            call()
        else:
            self._awaited.append((self._added, call))

    def load(self, event_key: str, before: float) -> EventRecord | None:
        """What happened to an event before that time. None if the journal cannot say now."""
        if self.problem:
            return None
        answer: Future[EventRecord | None] = Future()
        self._questions.append((event_key, before, answer))
        self._wake.set()
        try:
            return answer.result(_ANSWER_S)
        except TimeoutError:
            self.problem = self.problem or "it does not answer"
            return None

    def stop(self, wait_s: float) -> None:
        self._stopping = True
        self._wake.set()
        if self._thread:
            self._thread.join(wait_s)

    def _run(
        self, restore: Callable[[EventRecord, bool], None], keep_s: float, status: Callable[[], dict[str, Any]]
    ) -> None:
        restored, logged = False, ""
        while True:
            try:
                self._database.prepare()
                if not restored:
                    self._restore(restore, keep_s)
                    restored = True
                self._restored.set()
                self._serve(status, announce=bool(logged))
                self._database.engine.dispose()
                return
            except FAULTS as error:
                self.problem = explain(error)
                self._restored.set()
                if self.problem != logged:
                    log.error("journal %s: %s; alerts go on without it", self._database.name, self.problem)
                logged = self.problem
                self._database.engine.dispose()
            if self._stopping:
                return
            self._wake.clear()
            self._wake.wait(_RETRY_S)

    def _restore(self, restore: Callable[[EventRecord, bool], None], keep_s: float) -> None:
        now, instance = time.time(), self._database.instance
        with self._database.engine.connect() as connection:
            for event in records.recent_events(connection, instance, now - max(MEMORY_S, keep_s)):
                buffered = now - event.last_time < keep_s
                if not buffered and not event.alerted and now - event.last_time > MAIL_MAX_AGE_S:
                    continue
                try:
                    record = records.load_record(connection, instance, event.event_key)
                except _UNREADABLE as error:
                    log.error("journal: the event with key %s is damaged and left out: %r", event.event_key, error)
                    continue
                if record:
                    restore(record, buffered)

    def _serve(self, status: Callable[[], dict[str, Any]], announce: bool) -> None:
        engine, instance = self._database.engine, self._database.instance
        writer = records.Writer(instance)
        status_due = purge_due = 0.0
        while True:
            self._wake.clear()
            last_round = self._stopping
            self._answer_questions()
            if batch := [self._backlog[index] for index in range(min(len(self._backlog), _BATCH))]:
                writer = self._write(writer, batch)
            while self._awaited and self._awaited[0][0] <= self._written:
                self._awaited.popleft()[1]()
            now = time.time()
            if now >= status_due or (last_round and not self._backlog):
                with engine.begin() as connection:
                    records.save_status(connection, instance, now, status())
                    if now >= purge_due:
                        records.delete_older(connection, instance, now - self._retention_s)
                        purge_due = now + min(3600.0, self._retention_s)
                status_due = now + STATUS_EVERY_S
            if announce:
                log.info("journal: works again")
            self.problem, announce = "", False
            if not self._backlog:
                if last_round:
                    return
                self._wake.wait(status_due - now)

    def _write(self, writer: records.Writer, batch: list[Decision | Delivery]) -> records.Writer:
        """Records leave the backlog only once they are stored, or can never be."""
        try:
            with self._database.engine.begin() as connection:
                writer.write(connection, batch)
        except (DataError, *_UNREADABLE) as error:
            log.error("journal: %d records cannot be stored: %s", len(batch), explain(error))
            self.dropped += len(batch)
            writer = records.Writer(self._database.instance)
        for _ in batch:
            self._backlog.popleft()
        self._written += len(batch)
        return writer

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
