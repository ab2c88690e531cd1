"""What all workers have in common: which alerts they admit, how they count endings, and what they log."""

import logging
import random
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.histories import MAX_REMEMBERED_EVENTS, MEMORY_S
from sceewlog.delivery.destination import Destination
from sceewlog.formats.base import History, Message, notes_of
from sceewlog.model import Alert, Delivery, EventRecord, Fate, Outcome
from sceewlog.senders.base import CONNECTING, Result, Sender

log = logging.getLogger(__name__)

T = TypeVar("T")

HELD_BACK = (Fate.TOO_OLD, Fate.MUTED)
UNDONE = "the cancellation was undone"
# How often a job that waits for a peer is looked at.
PEER_POLL_S = 0.02
# Alerts that grew too old during a restart pass through the queue as well, to be dropped, counted and logged.
_STALE_WINDOW_S = 600.0


class Ruling(NamedTuple):
    """With no field set, the alert goes."""

    wait: bool = False
    skip: str = ""  # names the peer that delivered it
    holder: str = ""  # who keeps a cancellation waiting, by holding the earthquake


@dataclass(slots=True, eq=False)
class Job:
    """`event_key` is the event's key. `messages` are those still to send, and `sent` those not yet reported.

    An alert's messages are composed at its turn, when the history is complete. A mail comes with its own.
    """

    event_key: str
    number: int
    issued: float
    alert: Alert | None = None
    messages: list[Message] | None = None
    sent: list[Message] = field(default_factory=list)
    delivered: int = 0
    detail: str = ""
    refused: int = 0
    failures: int = 0
    overtaken: str = ""
    begun: bool = False  # it is on the link, and its answer is still to come
    # The alert as receivers get it, and how much of a peer's history it was composed from.
    on_wire: Alert | None = None
    composed_after: int = 0
    ruling: Ruling = Ruling()
    has_gaps: bool = False  # it left cells to another push, which then failed
    logged_holder: str = ""

    @property
    def cancels(self) -> bool:
        return self.alert is not None and self.alert.cancel


class Referee(Protocol):
    """Stands between a destination and the peers of this host."""

    def ruling(self, destination: Destination, alert: Alert) -> Ruling: ...

    def is_under_way(self, destination: Destination, alert: Alert) -> bool:
        """Whether a peer of better rank is getting on with as much."""

    def has_warned(self, destination: Destination, alert: Alert) -> bool:
        """Whether receivers hold any host's warning of it."""

    def is_overwritten(self, destination: Destination, alert: Alert) -> bool:
        """Whether any host has sent another earthquake under the ID that receivers know it by."""

    def continued(self, destination: Destination, alert: Alert) -> tuple[Alert, History]:
        """The alert under the ID and number that receivers expect next, and all that any host has sent them."""

    def share(self, destination: Destination, job: Job, delivery: Delivery) -> Delivery:
        """Tell the peers. Returns the delivery with what the journal must keep of them."""


class Lane:
    """A subclass has the queue and the thread's loop."""

    def __init__(
        self, destination: Destination, sender: Sender, queue_size: int, report: Callable[[Delivery], None]
    ) -> None:
        self.destination = destination
        self.sender = sender
        self.counts: Counter[Fate] = Counter()
        self.last_latency_s: float | None = None
        self.muted: Callable[[str], str] = lambda name: ""
        self.referee: Referee | None = None
        self._queue_size = queue_size
        self._report = report
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, name=destination.name, daemon=True)
        self._stopping = False
        self._last_failure = ""
        self._logged: str | None = None
        self._quiet_until = 0.0
        # By key, the events of which every alert was held back here, or else that one was let through.
        self._was_let_through: ExpiringCache[bool] = ExpiringCache(2 * MAX_REMEMBERED_EVENTS)

    @property
    def waiting(self) -> int:
        raise NotImplementedError

    @property
    def problem(self) -> str:
        """Empty while the destination works, as far as is known."""
        raise NotImplementedError

    def under_way(self, patience_s: float) -> list[Alert]:
        """The alerts that a peer need not take over: they take time, but are getting on."""
        raise NotImplementedError

    def enqueue(self, job: Job) -> None:
        raise NotImplementedError

    def start(self) -> None:
        self._thread.start()

    def offer(self, alert: Alert) -> None:
        """Never waits. Calls must not overlap."""
        if not self.destination.takes(alert):
            if alert.cancel and (self.problem or self.destination.phones):
                # This receiver will not hear of the cancellation, so it should not hear the stale warning either.
                self._overtake(alert.event_key, cancellations=False, reason="the event was cancelled")
            return
        job = Job(alert.event_key, alert.number, alert.issued, alert)
        if alert.cancel:
            held_back = self._was_let_through.get(job.event_key) is False
            if held_back and not (self.referee and self.referee.has_warned(self.destination, alert)):
                self._finish(job, Fate.SKIPPED, "every alert of this event was held back here")
            else:
                self._admit(job, alert)
        elif reason := self.destination.untimely(alert):
            self._hold_back(job, Fate.TOO_OLD, reason)
        elif reason := self.muted(self.destination.name):
            self._hold_back(job, Fate.MUTED, reason)
        else:
            self._admit(job, alert)
            self._note_let_through(alert)

    def resume(self, key: str) -> None:
        """A cancellation that still waits would be false now."""
        self._overtake(key, cancellations=True, reason=UNDONE)

    def restore(self, record: EventRecord, now: float) -> None:
        """Take over an earlier process's history, and its alerts that had not left."""
        destination = self.destination
        done = [each for each in record.deliveries if each.destination == destination.name]
        destination.remember(done)
        # A push goes on where it stopped, but a script that was started is not run again.
        endings = {each.number: each.fate for each in done if each.fate is not Fate.SENDING or not destination.phones}
        reached = max(endings, default=0)
        waiting: list[Alert] = []
        for decision in record.decisions:
            if decision.outcome is Outcome.RESUME:
                waiting = [each for each in waiting if not each.cancel]
                self.resume(record.event_key)
            if (alert := decision.alert) is None:
                continue
            if alert.cancel and not destination.cancel:
                waiting.clear()
            elif endings.get(alert.number) in HELD_BACK:
                self._was_let_through.use(record.event_key, bool, now)
            elif alert.number in endings:
                self._recall(alert)
            elif alert.number > reached:
                fresh = now - alert.issued < destination.max_age_s + _STALE_WINDOW_S
                # A destination that is new has nothing to cancel.
                waiting += [alert] if fresh or (alert.cancel and done) else []
        for alert in waiting:
            self.offer(alert)

    def stop(self) -> None:
        """Leave after the attempt under way. What still waits stays in the journal."""
        self._stopping = True

    def join(self, wait_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(max(0.0, wait_s))

    def _run(self) -> None:
        raise NotImplementedError

    def _overtake(self, key: str, cancellations: bool, reason: str) -> None:
        """Give up that event's waiting warnings, or its waiting cancellations."""
        raise NotImplementedError

    def _admit(self, job: Job, alert: Alert) -> None:
        self.enqueue(job)

    def _recall(self, alert: Alert) -> None:
        """An alert that an earlier process let through."""
        if not alert.cancel:
            self._note_let_through(alert)

    def _note_let_through(self, alert: Alert) -> None:
        if not self._was_let_through.get(alert.event_key):
            self._was_let_through.put(alert.event_key, True, alert.issued)
        self.destination.note_generation(alert)

    def _hold_back(self, job: Job, fate: Fate, reason: str) -> None:
        self._was_let_through.use(job.event_key, bool, job.issued)
        self._finish(job, fate, reason)

    def _outdated(self, job: Job) -> str:
        """Why the job must not go any more, or nothing."""
        if (alert := job.alert) is None:
            return job.overtaken
        by_peer = bool(alert.cancel and self.referee and self.referee.is_overwritten(self.destination, alert))
        return self.destination.misleading(alert, by_peer) or job.overtaken

    def _life_s(self, job: Job) -> float:
        """A cancellation waits for as long as its alert is remembered, or a false alert would stay standing."""
        return MEMORY_S if job.cancels else self.destination.max_age_s

    def _trying_s(self, job: Job) -> float:
        return min(self._life_s(job), self.destination.give_up_s)

    def _expiry(self, job: Job) -> float:
        return job.issued + self._trying_s(job)

    def _expire(self, job: Job) -> None:
        seconds = self._trying_s(job)
        limit = f"{seconds:g} s" if job.cancels or seconds < self.destination.max_age_s else f"maxAge {seconds:g} s"
        self._finish(job, Fate.EXPIRED, f"older than {limit}" + (f": {self.problem}" if self.problem else ""))

    def _ruling(self, job: Job) -> Ruling:
        """A skip is final: the peer's delivery that it rests on stands in for no other alert."""
        if self.referee and job.alert and not job.ruling.skip:
            job.ruling = self.referee.ruling(self.destination, job.alert)
            if (holder := job.ruling.holder) and holder != job.logged_holder:
                job.logged_holder = holder
                text = "%s: the cancellation of %s waits, as %s still holds that earthquake"
                log.warning(text, self.destination.name, job.event_key, holder)
        return job.ruling

    def _finish(self, job: Job, fate: Fate, detail: str, latency_s: float | None = None) -> None:
        """With `Fate.SENDING` it only reports what has left so far."""
        now, messages = time.time(), 0 if fate is Fate.SENDING else job.delivered
        latency_s = now - job.issued if latency_s is None else latency_s
        notes, job.sent = notes_of(job.sent), []
        delivery = Delivery(
            self.destination.name, job.event_key, job.number, fate, now, latency_s, detail, messages, notes
        )
        self.destination.remember([delivery])
        self._report(self.referee.share(self.destination, job, delivery) if self.referee else delivery)
        with self._lock:
            self.counts[fate] += 1
            if fate is Fate.DELIVERED:
                self.last_latency_s = latency_s

    def _log_change(self) -> None:
        """A lasting problem is logged once."""
        problem = self.problem
        if problem in (self._logged, CONNECTING) or (problem and self._logged and time.monotonic() < self._quiet_until):
            return
        if problem:
            log.warning("%s: %s", self.destination.name, problem)
        elif self._logged or self.sender.problem is not None:
            log.info("%s: %s", self.destination.name, "works again" if self._logged else "ready")
        self._logged, self._quiet_until = problem, time.monotonic() + 10

    def _guard(self, call: Callable[[], T]) -> T | None:
        try:
            return call()
        except Exception:  # the thread must outlive a faulty sender
            log.exception("%s: fault in the sender", self.destination.name)
            return None


def back_off_s(result: Result, failures: int) -> float:
    """After so many earlier failures in a row. The jitter only lengthens: a server's Retry-After is a minimum."""
    return float(min(result.wait_s * 2 ** min(failures, 20), result.max_wait_s) * random.uniform(1, 1.1))
