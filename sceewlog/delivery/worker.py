"""One destination's bounded queue and thread: at least once, in order, within the alert's useful life."""

import logging
import random
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from sceewlog.delivery.route import Route
from sceewlog.errors import describe
from sceewlog.formats.base import Message, notes_of
from sceewlog.model import Alert, Delivery, Fate
from sceewlog.senders.base import CONNECTING, Result, Sender, Verdict

log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class Job:
    """`messages` are those still to send. An alert's are composed at its turn, when the history is complete."""

    event_id: str
    number: int
    issued: float
    alert: Alert | None = None
    messages: list[Message] | None = None
    sent: list[Message] = field(default_factory=list)
    detail: str = ""
    refused: int = 0
    overtaken: str = ""


class Worker:
    def __init__(self, route: Route, sender: Sender, queue_size: int, report: Callable[[Delivery], None]) -> None:
        self.route = route
        self.sender = sender
        self.counts: Counter[Fate] = Counter()
        self.last_latency_s: float | None = None
        self._queue_size = queue_size
        self._report = report
        self._jobs: deque[Job] = deque()
        self._current: Job | None = None
        self._newest: dict[str, Job] = {}
        self._lock = threading.Lock()
        # Held by whoever calls the sender. The deciding thread never waits for it.
        self._using_sender = threading.Lock()
        self._bell: SimpleQueue[None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=route.name, daemon=True)
        self._stopping = False
        self._failures = 0
        self._rest_until = 0.0
        self._last_failure = ""
        self._logged: str | None = None
        self._quiet_until = 0.0

    @property
    def waiting(self) -> int:
        with self._lock:
            return len(self._jobs) + (self._current is not None)

    @property
    def problem(self) -> str:
        """Empty while the destination works, as far as is known."""
        return self.sender.problem or (self._last_failure if self.sender.problem is None or self._current else "")

    def start(self) -> None:
        self._thread.start()

    def offer(self, alert: Alert) -> None:
        if self.route.takes(alert):
            job = Job(alert.event_id, alert.number, alert.issued, alert)
            if self.sender.can_begin and self.route.format.quick and self._using_sender.acquire(blocking=False):
                try:
                    self._begin(job, alert)
                    self.enqueue(job)
                finally:
                    self._using_sender.release()
            else:
                self.enqueue(job)
        elif alert.cancel and (self.problem or self.route.phones):
            # This receiver will not hear of the cancellation, so it should not hear the stale warning either.
            with self._lock:
                for waiting in (self._current, *self._jobs):
                    if waiting and waiting.event_id == alert.event_id:
                        waiting.overtaken = "the event was cancelled"

    def enqueue(self, job: Job) -> None:
        with self._lock:
            if self.route.phones:
                if earlier := self._newest.get(job.event_id):
                    earlier.overtaken = f"alert {job.number} is newer"
                self._newest[job.event_id] = job
            dropped = self._jobs.popleft() if len(self._jobs) >= self._queue_size else None
            self._jobs.append(job)
        if self._bell.empty():
            self._bell.put(None)
        if dropped:
            self._finish(dropped, Fate.OVERFLOWED, f"more than queueSize {self._queue_size} alerts were waiting")

    def stop(self) -> None:
        """Leave after the attempt under way. What still waits stays in the journal."""
        self._stopping = True
        self._bell.put(None)

    def join(self, wait_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(max(0.0, wait_s))

    def _begin(self, job: Job, alert: Alert) -> None:
        """On an idle link the alert leaves from the deciding thread, and this worker only awaits the confirmation."""
        busy = self._current or self._jobs or self._stopping or time.monotonic() < self._rest_until
        if busy or self._life_left(job) <= 0:
            return
        with suppress(Exception):  # the worker meets the same fault, and reports it
            job.messages = self.route.compose(alert)
            if job.messages:
                self.sender.begin(job.messages[0])

    def _run(self) -> None:
        self._guard(self.sender.start)
        tend_at = 0.0
        while not self._stopping:
            with self._using_sender:
                if job := self._current or self._take():
                    self._work_on(job)
                now = time.monotonic()
                if now >= tend_at:
                    tend_at = now + (self._guard(self.sender.tend) or 1.0)
            self._log_change()
            if self._current or not self._jobs:
                pause_s = tend_at - now
                if self._current:
                    pause_s = min(pause_s, self._rest_until - now, self._life_left(self._current))
                if pause_s > 0:
                    with suppress(Empty):
                        self._bell.get(timeout=pause_s)
        with self._using_sender:
            self._guard(self.sender.close)

    def _take(self) -> Job | None:
        with self._lock:
            self._current = self._jobs.popleft() if self._jobs else None
            return self._current

    def _life_left(self, job: Job) -> float:
        return job.issued + self.route.max_age_s - time.time()

    def _work_on(self, job: Job) -> None:
        if job.overtaken:
            self._finish(job, Fate.SUPERSEDED, job.overtaken)
        elif self._life_left(job) <= 0:
            cause = f": {self.problem}" if self.problem else ""
            self._finish(job, Fate.EXPIRED, f"older than maxAge {self.route.max_age_s:g} s{cause}")
        elif time.monotonic() >= self._rest_until:
            try:
                self._attempt(job)
            except Exception as error:  # a fault in a format or sender costs this alert alone
                log.exception("%s: fault while sending alert %d of %s", self.route.name, job.number, job.event_id)
                self._finish(job, Fate.FAILED, f"{type(error).__name__}: {describe(error)}")

    def _attempt(self, job: Job) -> None:
        if job.messages is None:
            assert job.alert is not None
            job.messages = self.route.compose(job.alert)
        if not job.messages:
            self._finish(job, Fate.SKIPPED, "nothing new for this destination")
            return
        results = self.sender.send_all(job.messages, lambda: bool(job.overtaken) or self._life_left(job) <= 0)
        again, pause = [], None
        for message, result in zip(job.messages, results, strict=False):
            if result.verdict is Verdict.RETRY:
                again.append(message)
                pause = result if pause is None or result.wait_s > pause.wait_s else pause
            elif result.verdict is Verdict.DELIVERED:
                job.sent.append(message)
                job.detail = job.detail or result.detail
            else:
                job.refused, job.detail = job.refused + 1, result.detail
        job.messages = again + job.messages[len(results) :]
        if pause:
            self._rest(pause, progress=len(again) < len(results))
            return
        self._failures, self._last_failure = 0, job.detail if job.refused else ""
        if not job.messages:
            self._finish(job, Fate.FAILED if job.refused else Fate.DELIVERED, job.detail)

    def _rest(self, result: Result, progress: bool) -> None:
        self._failures = 0 if progress else self._failures
        # The jitter only lengthens: a server's Retry-After is a minimum.
        wait_s = min(result.wait_s * 2 ** min(self._failures, 20), result.max_wait_s) * random.uniform(1, 1.1)
        self._failures += 1
        self._rest_until, self._last_failure = time.monotonic() + wait_s, result.detail

    def _finish(self, job: Job, fate: Fate, detail: str) -> None:
        now = time.time()
        notes = notes_of(job.sent)
        delivery = Delivery(
            self.route.name, job.event_id, job.number, fate, now, now - job.issued, detail, len(job.sent), notes
        )
        self.route.remember([delivery])
        self._report(delivery)
        with self._lock:
            self.counts[fate] += 1
            if fate is Fate.DELIVERED:
                self.last_latency_s = delivery.latency_s
            if self._newest.get(job.event_id) is job:
                del self._newest[job.event_id]
            if self._current is job:
                self._current = None

    def _log_change(self) -> None:
        """A lasting problem is logged once."""
        problem = self.problem
        if problem in (self._logged, CONNECTING) or (problem and self._logged and time.monotonic() < self._quiet_until):
            return
        if problem:
            log.warning("%s: %s", self.route.name, problem)
        elif self._logged or self.sender.problem is not None:
            log.info("%s: %s", self.route.name, "works again" if self._logged else "ready")
        self._logged, self._quiet_until = problem, time.monotonic() + 10

    def _guard(self, call: Callable[[], float | None]) -> float | None:
        try:
            return call()
        except Exception:  # the thread must outlive a faulty sender
            log.exception("%s: fault in the sender", self.route.name)
            return None
