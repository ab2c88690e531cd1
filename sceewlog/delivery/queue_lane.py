"""One destination's bounded queue and thread: at least once, each event in order, within the alert's useful life."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.lane import PEER_POLL_S, Job, Lane, back_off_s
from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.model import EMAIL, Alert, Delivery, Fate
from sceewlog.senders.base import Result, Sender, Verdict

__all__ = ["Job", "Worker"]

log = logging.getLogger(__name__)

# After so many failures of one job on a link that is up, other events get their turn.
_FAILURES_IN_TURN = 3
# Their work takes seconds when all is well.
_SLOW_TYPES = ("script", "chat", EMAIL)
# Work that has used this share of its life may hang, and a peer must still have time to do it.
_SLOW_SHARE = 0.25


class Worker(Lane):
    def __init__(
        self, destination: Destination, sender: Sender, queue_size: int, report: Callable[[Delivery], None]
    ) -> None:
        super().__init__(destination, sender, queue_size, report)
        self._jobs: deque[Job] = deque()
        self._current: Job | None = None
        self._current_was_tried = False
        # Handed to a sender that tells the result later.
        self._running: set[Job] = set()
        # Held by whoever calls the sender. The deciding thread never waits for it.
        self._using_sender = threading.Lock()
        self._bell: SimpleQueue[None] = SimpleQueue()
        self._failures = 0
        self._rest_until = self._least_rest_until = 0.0
        sender.others_wait = lambda: bool(self._jobs)

    @property
    def waiting(self) -> int:
        with self._lock:
            return len(self._jobs) + (self._current is not None)

    @property
    def problem(self) -> str:
        failing = self.sender.problem is None or (self._failures and self.waiting)
        return self.sender.problem or (self._last_failure if failing else "")

    def under_way(self, patience_s: float) -> list[Alert]:
        if self.destination.type not in _SLOW_TYPES or self.problem:
            return []
        with self._lock:
            jobs = [job for job in (self._current, *self._running, *self._jobs) if job]
        return [job.alert for job in jobs if job.alert and time.time() - job.issued < _SLOW_SHARE * self._life_s(job)]

    def enqueue(self, job: Job) -> None:
        dropped = None
        with self._lock:
            if len(self._jobs) >= self._queue_size:
                dropped = next((each for each in self._jobs if not (each.cancels or each.begun)), self._jobs[0])
                self._jobs.remove(dropped)
            self._jobs.append(job)
        # A long back-off was earned by older alerts.
        self._rest_until = min(self._rest_until, self._least_rest_until)
        if self._bell.empty():
            self._bell.put(None)
        if dropped:
            self._finish(dropped, Fate.OVERFLOWED, f"more than queueSize {self._queue_size} alerts were waiting")

    def stop(self) -> None:
        super().stop()
        self._bell.put(None)

    def _admit(self, job: Job, alert: Alert) -> None:
        """On an idle link the alert leaves from the deciding thread, and the worker only awaits the confirmation."""
        if not (self.sender.can_begin and self.destination.format.quick and self._using_sender.acquire(blocking=False)):
            self.enqueue(job)
            return
        try:
            busy = self._current or self._jobs or self._stopping or time.monotonic() < self._rest_until
            if not (busy or alert.cancel or time.time() >= self._expiry(job) or any(self._ruling(job))):
                with suppress(Exception):  # the worker meets the same fault, and reports it
                    if messages := self._messages(job):
                        self.sender.begin(messages[0])
                        job.begun = True
                        os.sched_yield()  # a broker on this host is woken on this processor
            self.enqueue(job)
        finally:
            self._using_sender.release()

    def _overtake(self, key: str, cancellations: bool, reason: str) -> None:
        with self._lock:
            for job in (self._current, *self._jobs):
                if job and job.event_key == key and job.cancels == cancellations:
                    job.overtaken = reason
        self._bell.put(None)

    def _run(self) -> None:
        self._guard(self.sender.start)
        tend_at = 0.0
        while not self._stopping:
            with self._using_sender:
                if job := self._current or self._take():
                    self._work_on(job)
                    if self._current and self._current_was_tried and self._has_answers_to_collect():
                        self._let_others_pass(job)
                now = time.monotonic()
                if now >= tend_at:
                    tend_at = now + (self._guard(self.sender.tend) or 1.0)
            self._log_change()
            pause_s = tend_at - now
            if self._current:
                pause_s = min(pause_s, self._rest_until - now, self._expiry(self._current) - time.time())
            elif self._jobs:
                pause_s = 0 if job else PEER_POLL_S
            if pause_s > 0:
                with suppress(Empty):
                    self._bell.get(timeout=pause_s)
            # A cancellation can wait for days, so it has one try in each turn.
            if self._current and self._current.cancels and self._current_was_tried and self._jobs:
                self._let_others_pass(self._current)
        with self._using_sender:
            self._guard(self.sender.close)

    def _take(self) -> Job | None:
        """The oldest job, but for those of events that wait for a peer."""
        with self._lock:
            jobs = list(self._jobs if self.referee else [self._jobs[0]] if self._jobs else ())
        held = set()
        for job in jobs:
            due = job.begun or job.overtaken or time.time() >= self._expiry(job)
            if job.event_key not in held and (due or not self._ruling(job).wait):
                with self._lock, suppress(ValueError):  # it has overflowed meanwhile
                    self._jobs.remove(job)
                    self._current, self._current_was_tried = job, False
                    return job
            held.add(job.event_key)
        return None

    def _has_answers_to_collect(self) -> bool:
        with self._lock:
            return any(job.begun for job in self._jobs)

    def _let_others_pass(self, job: Job) -> None:
        """Its event goes to the end of the queue, in its order."""

        def receivers_id(each: Job) -> str:
            return each.alert.event_id if each.alert else each.event_key

        with self._lock:
            jobs = sorted([job, *self._jobs], key=lambda each: receivers_id(each) == receivers_id(job))
            self._jobs, self._current = deque(jobs), None

    def _work_on(self, job: Job) -> None:
        # What is on the link already is confirmed, whatever has happened since.
        begun, job.begun = job.begun, False
        if not begun and (reason := self._outdated(job)):
            self._finish(job, Fate.SUPERSEDED, reason)
        elif not begun and (ruling := self._ruling(job)).skip:
            self._finish(job, Fate.BY_PEER, ruling.skip)
        elif not begun and time.time() >= self._expiry(job):
            self._expire(job)
        elif not begun and ruling.wait:
            with self._lock:
                self._jobs.appendleft(job)
                self._current = None
        elif begun or time.monotonic() >= self._rest_until:
            try:
                self._attempt(job, job.messages if begun and job.messages else self._messages(job))
            except Exception as error:  # a fault in a format or sender costs this alert alone
                log.exception(
                    "%s: fault while sending alert %d of %s", self.destination.name, job.number, job.event_key
                )
                self._finish(job, Fate.FAILED, f"{type(error).__name__}: {describe(error)}")

    def _messages(self, job: Job) -> list[Message]:
        alert = job.alert
        if alert is None or self.destination.type == EMAIL:
            return job.messages or []
        if self.referee:
            alert, history = self.referee.continued(self.destination, alert)
            if job.composed_after != history.count and not job.delivered:
                job.messages = None  # a peer has sent something meanwhile
        else:
            history = self.destination.history(job.event_key)
        if job.messages is None:
            expires, job.on_wire, job.composed_after = job.issued + self._life_s(job), alert, history.count
            composed = self.destination.compose(alert, history)
            job.messages = [Message(each.body, each.note, each.parts, expires) for each in composed]
        return job.messages

    def _attempt(self, job: Job, messages: list[Message]) -> None:
        if not messages:
            self._finish(job, Fate.SKIPPED, "nothing new for this destination")
            return
        results = self.sender.send_all(messages, lambda: bool(job.overtaken) or time.time() >= self._expiry(job))
        again, pause = [], None
        for message, result in zip(messages, results, strict=False):
            if result.verdict is Verdict.RETRY:
                again.append(message)
                pause = result if pause is None or result.wait_s > pause.wait_s else pause
            elif result.verdict is Verdict.DELIVERED:
                job.sent.append(message)
                job.delivered, job.detail = job.delivered + 1, job.detail or result.detail
            else:
                job.refused, job.detail = job.refused + 1, result.detail
        job.messages = again + messages[len(results) :]
        if pause and pause.pending:
            job.begun, self._last_failure = True, pause.detail or self._last_failure
            self._let_others_pass(job)
            return
        if pause:
            self._rest(job, pause, progress=len(again) < len(results))
            return
        self._failures, self._last_failure = 0, job.detail if job.refused else ""
        if results and (later := results[-1].later):
            self._await(job, later)
        elif not job.messages:
            self._finish(job, Fate.FAILED if job.refused else Fate.DELIVERED, job.detail)

    def _await(self, job: Job, later: Future[Result]) -> None:
        latency_s = time.time() - job.issued

        def finish(done: Future[Result]) -> None:
            succeeded = done.result().verdict is Verdict.DELIVERED
            job.delivered *= succeeded
            self._finish(job, Fate.DELIVERED if succeeded else Fate.FAILED, done.result().detail, latency_s)
            with self._lock:
                self._running.discard(job)

        with self._lock:
            self._running.add(job)
        self._finish(job, Fate.SENDING, "it was started")
        later.add_done_callback(finish)

    def _rest(self, job: Job, result: Result, progress: bool) -> None:
        self._failures = 0 if progress else self._failures
        now = time.monotonic()
        # Another request's failure must not cut short a pause that the receiver has asked for.
        self._least_rest_until = max(self._least_rest_until, now + result.wait_s)
        self._rest_until = max(self._least_rest_until, now + back_off_s(result, self._failures))
        self._last_failure = result.detail
        self._failures += 1
        job.failures += 1
        self._current_was_tried = True
        others_may_work = self.sender.overlaps or not self.sender.problem
        if job.failures % _FAILURES_IN_TURN == 0 and self._jobs and others_may_work and result.wait_s:
            self._let_others_pass(job)

    def _finish(self, job: Job, fate: Fate, detail: str, latency_s: float | None = None) -> None:
        super()._finish(job, fate, detail, latency_s)
        if self._current is job:
            self._current = None
